"""What every method returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Result:
    """An integral with its error bar.

    `value`, `stderr` and the ends of `interval` are numbers for one output, arrays for several.
    `stderr` is NaN where the method has no error estimate. `status` is "ok", or a short word
    that `message` explains. `n`, `basis_size` and `surrogate` are None without a fit.
    """

    value: Any
    stderr: Any
    interval: tuple[Any, Any]
    evaluations: int
    basis_size: int | None = None
    cond: float = math.nan
    status: str = "ok"
    message: str = ""
    method: str = ""
    n: int | None = None
    level: float = 0.95
    stderr_classic: Any = math.nan
    details: dict[str, Any] = field(default_factory=dict)
    surrogate: Any = None

    @property
    def variance(self) -> Any:
        """The variance of the fitted polynomial over the inputs."""
        return None if self.surrogate is None else self.surrogate.variance

    @property
    def sobol_first(self) -> Any:
        """Each input's share of `variance` on its own."""
        return None if self.surrogate is None else self.surrogate.sobol_first

    @property
    def sobol_total(self) -> Any:
        """Each input's share of `variance`, its interactions included."""
        return None if self.surrogate is None else self.surrogate.sobol_total

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: NaN is None, and an infinity is "inf"."""
        names = (item.name for item in fields(self) if item.name != "surrogate")
        return {name: _plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        shown = ["value", "stderr", "interval", "evaluations", "method"]
        shown += ["status"] if self.basis_size is None else ["basis_size", "cond", "status"]
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
