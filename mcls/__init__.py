"""Monte Carlo integration with least squares."""

import importlib
from typing import TYPE_CHECKING, Any

from mcls.errors import InputError, IntegrationWarning

if TYPE_CHECKING:
    from mcls.domain import Ball, Breaks, Density, Discrete, Domain, Simplex, Sphere
    from mcls.evaluation.programs import Program
    from mcls.files.designs import RunPlan, design, read_design
    from mcls.files.estimates import estimate
    from mcls.integration import from_samples, integrate
    from mcls.integration.contract import check_method
    from mcls.integration.levels import multilevel
    from mcls.integration.probabilities import probability
    from mcls.integration.result import Result
    from mcls.status import Status

__version__ = "0.1.0"
__all__ = [
    "Ball",
    "Breaks",
    "Density",
    "Discrete",
    "Domain",
    "InputError",
    "IntegrationWarning",
    "Program",
    "Result",
    "RunPlan",
    "Simplex",
    "Sphere",
    "Status",
    "check_method",
    "design",
    "estimate",
    "from_samples",
    "integrate",
    "multilevel",
    "probability",
    "read_design",
]

# Each name is loaded on first use, so that the command line starts without numpy.
_HOMES = {
    "Ball": "domain",
    "Breaks": "domain",
    "Density": "domain",
    "Discrete": "domain",
    "Domain": "domain",
    "Program": "evaluation.programs",
    "Result": "integration.result",
    "RunPlan": "files.designs",
    "Simplex": "domain",
    "Sphere": "domain",
    "Status": "status",
    "check_method": "integration.contract",
    "design": "files.designs",
    "estimate": "files.estimates",
    "from_samples": "integration",
    "integrate": "integration",
    "multilevel": "integration.levels",
    "probability": "integration.probabilities",
    "read_design": "files.designs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcls' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"mcls.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
