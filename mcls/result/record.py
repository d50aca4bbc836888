"""The result of an integration."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mcls.result import display


@dataclass(frozen=True, eq=False)
class Result:
    """An estimate with its error bar.

    `float(result)` is the value, `print(result)` gives a short summary, and a notebook shows a
    table.

    Attributes
    ----------
    value : float, complex or ndarray
        The estimate. With several outputs it has the shape of one value of f.
    stderr : float or ndarray
        Its standard error. It is NaN where the method has no error estimate.
    interval : tuple
        The lower and the upper end of the confidence interval, each shaped like `value`.
    evaluations : int
        The number of points at which f was evaluated.
    status : str
        "ok", or a short word for why the result needs care. Any other status also raises an
        `IntegrationWarning`.
    message : str
        What the status means, and what to do about it.
    method : str
        The method, with the options that differ from its defaults.
    level : float
        The confidence level of `interval`.
    log : bool
        Whether `value`, `stderr` and `interval` describe the logarithm of the integral.
    names : tuple of str
        The names of the inputs.
    n, basis_size, cond
        The degree, the number of terms and the condition number of the fit. Without a fit they are
        None, None and NaN.
    stderr_classic : float or ndarray
        The textbook error bar of a least-squares fit, which is too small for small samples.
    details : dict
        What the method has to add, such as an acceptance rate.
    surrogate : callable or None
        The fit. It takes an (m, d) array of points, and stands in for f.

    Examples
    --------
    >>> import mcls
    >>> result = mcls.integrate("x^2", [(0, 3)], "mc", M=10_000, seed=0)
    >>> print(result)
    8.990, 95% interval 8.832 to 9.148 (10000 evaluations, mc)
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
    names: tuple[str, ...] = ()
    log: bool = False

    @property
    def failing_point(self) -> list[float] | None:
        """From `mcls.probability`: the most likely input at which f passes the threshold."""
        return self.details.get("failing_point")

    @property
    def variance(self) -> Any:
        """The variance of the fit over the inputs."""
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
        return {name: display.as_plain_data(getattr(self, name)) for name in names}

    def __float__(self) -> float:
        if np.iscomplexobj(self.value):
            raise TypeError("this result is complex: use complex(result), or result.value.")
        return complex(self).real

    def __complex__(self) -> complex:
        if np.size(self.value) != 1:
            raise TypeError(f"this result has {np.size(self.value)} outputs: use result.value.")
        return complex(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else str(self)

    def __str__(self) -> str:
        return display.summary(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def __repr__(self) -> str:
        shown = ["value", "stderr", "interval", "evaluations", "method"]
        shown += ["status"] if self.basis_size is None else ["basis_size", "cond", "status"]
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"
