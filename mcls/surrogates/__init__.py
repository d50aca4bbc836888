"""Control variates: functions that imitate f and have a known mean.

A new kind is a file with a subclass of `interface.Fit`, and one line in `FITS`.
"""

from mcls.surrogates.interface import Fit
from mcls.surrogates.linked_sum import LinkedSum
from mcls.surrogates.sparse import SparsePolynomial
from mcls.surrogates.tensor_train import TensorTrain

FITS: list[type[Fit]] = [
    SparsePolynomial,
    TensorTrain,
    LinkedSum,
]
