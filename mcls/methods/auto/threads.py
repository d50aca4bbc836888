"""One BLAS thread for the fits.

Their matrices are too small to gain from more, and a sum taken in another order could tip a
choice of terms, so that one seed would give different answers on different numbers of cores.
"""

import functools
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")
