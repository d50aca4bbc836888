"""Monte Carlo integration with least squares."""

import importlib
from typing import TYPE_CHECKING, Any

from mcls.errors import InputError, IntegrationWarning

if TYPE_CHECKING:
    from mcls.domain import Domain
    from mcls.integration import from_samples, integrate
    from mcls.result import Result

__version__ = "0.1.0"
__all__ = ["Domain", "InputError", "IntegrationWarning", "Result", "from_samples", "integrate"]

# Loaded on first use, so that the command line starts without numpy.
_HOMES = {
    "Domain": "domain",
    "Result": "result",
    "from_samples": "integration",
    "integrate": "integration",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcls' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"mcls.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
