"""Functions that imitate f, one kind a module, and the cross-validation that judges them.

A new kind is a subclass of `interface.LeastSquaresFit`, and an entry in `FITS`.
"""

from mcls.surrogates.interface import LeastSquaresFit
from mcls.surrogates.linked_sum import LinkedSum
from mcls.surrogates.sparse import SparsePolynomial
from mcls.surrogates.tensor_train import TensorTrain

FITS: list[type[LeastSquaresFit]] = [SparsePolynomial, TensorTrain, LinkedSum]
