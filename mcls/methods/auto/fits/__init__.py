"""Control variates: functions that imitate f and have a known mean.

A new kind is a file with a subclass of `interface.Fit`, and one line in `FITS`.
"""

from mcls.methods.auto.fits.interface import Fit
from mcls.methods.auto.fits.linked_sum import LinkedSum
from mcls.methods.auto.fits.sparse import SparsePolynomial
from mcls.methods.auto.fits.tensor_train import TensorTrain

FITS: list[type[Fit]] = [
    SparsePolynomial,
    TensorTrain,
    LinkedSum,
]
