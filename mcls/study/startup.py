"""A study is hundreds of short processes, so what Python does before and after each one counts."""

import atexit
import gc
import importlib.util
import sys

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Importing scipy touches every attribute of numpy. These two are a tenth of a short job.
_UNUSED = ("f2py", "testing")


def shorten() -> None:
    """Call first, in a process that will run one stage and end."""
    if "numpy" in sys.modules:  # then the process is someone else's
        return
    # Imports make many objects and no garbage, so search for it seldom, and not at the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)

    import numpy

    for name in _UNUSED:
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
