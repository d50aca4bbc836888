"""A design is plain data: points, and the estimator that turns their values into an estimate."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.least_squares import EPSILON
from mcls.approximation.surrogate import Expansion
from mcls.domain import Domain
from mcls.errors import InputError
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail
from mcls.status import Status, first_of

# No error bar is below this share of the terms that were summed.
ROUNDING_FLOOR = 2 * EPSILON


def t_quantile(level: float, dof: Any = math.inf) -> Any:
    """The half-width of an interval at this level, in standard errors."""
    return stdtrit(dof, (1 + level) / 2)


@dataclass(frozen=True)
class Estimate:
    """A method's answer: the mean of f over the standard coordinates, before any volume.

    A method gives `value` and `stderr`, as arrays with one entry per output; `stderr` is NaN where
    there is no error bar. `dof` counts the degrees of freedom of the t interval. A `status` other
    than "ok" becomes a warning that `message` explains, and `details` passes to the result as it
    is. A method that fits a polynomial also gives its degree `n`, its `basis_size`, its condition
    number `cond`, the `expansion` itself, and the textbook error bar `stderr_classic`.
    The fields after those tell the checks how the estimate was found.
    """

    value: np.ndarray
    stderr: np.ndarray
    dof: Any = math.inf  # of the t quantile: one number, or one per output
    status: str = Status.OK
    message: str = ""
    n: int | None = None
    basis_size: int | None = None
    cond: float = math.nan
    expansion: Expansion | None = None
    details: dict[str, Any] = field(default_factory=dict)
    stderr_classic: np.ndarray | None = None
    # The size of the terms that were summed, which sets the rounding floor. By default, mean |f|.
    magnitude: np.ndarray | None = None
    extra_width: Any = 0.0  # what the interval adds to that of the t quantile, such as a bias
    log_unit: np.ndarray | None = None  # of these numbers, if f is given by its logarithm
    is_exhaustive: bool = False  # a sum over every value of the inputs
    is_focused: bool = False  # a search gathered the points, so the evaluator's runs are no guide
    has_fixed_nodes: bool = False  # it rests on them, and not on random points
    covers_failures: bool = False  # the error bar allows for the failed runs already
    levels: dict[str, Any] = field(default_factory=dict)  # the fields of a `MultilevelResult`

    def half_width(self, level: float, margin: float = 1.0) -> np.ndarray:
        """Of the interval, were the standard error `margin` times as large."""
        floor = ROUNDING_FLOOR * (0 if self.magnitude is None else self.magnitude)
        stderr = np.maximum(margin * self.stderr, floor)
        return t_quantile(level, self.dof) * stderr + self.extra_width

    def flagged(self, status: Status, message: str) -> "Estimate":
        """With this concern, after any that it has."""
        earlier = {} if self.status == Status.OK else {self.status: self.message}
        word, message = first_of(earlier | {status: message})
        return dataclasses.replace(self, status=word, message=message)

    def times(self, scale: np.ndarray) -> "Estimate":
        """The estimate for outputs that are `scale` times as large."""
        scaled: dict[str, Any] = {
            name: getattr(self, name) * scale
            for name in ("value", "stderr", "stderr_classic", "magnitude", "extra_width")
            if getattr(self, name) is not None
        }
        if self.expansion is not None:
            scaled["expansion"] = self.expansion.mapped(lambda columns: columns * scale)
        return dataclasses.replace(self, **scaled)


_ESTIMATORS: dict[str, type["Estimator"]] = {}


def is_built_in(definition: object) -> bool:
    """Whether mcls itself defines this function or class."""
    return str(getattr(definition, "__module__", "")).startswith("mcls.")


@dataclass(frozen=True)
class Estimator:
    """Turns the values of f at a design's points into an `Estimate`.

    A subclass is a frozen dataclass of JSON scalars that defines `__call__(design, values,
    domain)`, where `values` has one row per point and one column per output. Design files store
    the class's name and its fields, so neither may ever be renamed.
    """

    # Whether scaling f scales the estimate alike, so that extreme values may be rescaled first.
    scales_with_f: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        # A user's class of the same name must not change what a stored design means.
        if not is_built_in(_ESTIMATORS.get(cls.__name__)) or is_built_in(cls):
            _ESTIMATORS[cls.__name__] = cls

    def __call__(self, design: "Design", values: np.ndarray, domain: Domain) -> Estimate:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        return {"estimator": type(self).__name__, **dataclasses.asdict(self)}


def load_estimator(description: Mapping[str, Any]) -> Estimator:
    """The estimator whose `describe()` gave `description`."""
    settings = dict(description)
    try:
        return _ESTIMATORS[settings.pop("estimator")](**settings)
    except (KeyError, TypeError):
        raise InputError(
            f"this version of mcls does not know the estimator {dict(description)}. Upgrade mcls, "
            "or, if the class is your own, import it and read the design from Python."
        ) from None


@dataclass(frozen=True)
class Design:
    """Where to evaluate f, and how to combine the values.

    `points` is an (m, d) array in standard coordinates, as `Domain.from_cube` gives them. The
    `estimator` receives the values there, and may use `weights`, which has one number per point.
    `closed` says that points may lie on the boundary, and `details` passes to the result.
    """

    points: np.ndarray
    estimator: Estimator
    weights: np.ndarray | None = None
    closed: bool = False
    details: dict[str, Any] = field(default_factory=dict)

    def require_values(self, log: bool) -> None:
        """Refuse logarithms where their unknown unit would change the estimate."""
        if log and not self.estimator.scales_with_f:
            raise InputError(
                "hit-or-miss and its like need the values of f, not their logarithms. Use "
                "method='mc'."
            )

    def estimate(self, values: np.ndarray, domain: Domain) -> Estimate:
        scale = safe_scale(values)
        if self.estimator.scales_with_f and (scale != 1).any():
            estimate = self.estimator(self, values / scale, domain).times(scale)
        else:
            estimate = self.estimator(self, values, domain)
        terms = values.T if self.weights is None else values.T * self.weights
        if estimate.status == Status.OK and any(map(has_heavy_tail, terms, estimate.stderr)):
            estimate = estimate.flagged(Status.HEAVY_TAILED, HEAVY_TAIL)
        return dataclasses.replace(estimate, details=self.details | estimate.details)


def safe_scale(values: np.ndarray) -> np.ndarray:
    """For each output, a power of two to divide by so that no square overflows or underflows."""
    exponents = np.frexp([max(column.max(), -column.min()) for column in values.T])[1]
    return np.ldexp(1.0, np.where(np.abs(exponents) > 100, exponents - 1, 0))


@dataclass(frozen=True)
class Mean(Estimator):
    """The mean of weight × value, with the error bar that `groups` independent groups give.

    The rows hold the first node of every draw, then the second, and so on up to `nodes`. Within
    each of those runs the draws come group after group.
    """

    groups: int
    nodes: int = 1

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        if design.weights is not None:
            values = values * design.weights[:, None]
        return mean_of_groups(values, self.groups, self.nodes)


def mean_of_groups(terms: np.ndarray, groups: int, nodes: int = 1) -> Estimate:
    # Outputs first: numpy sums pairwise, and so accurately, only along contiguous memory.
    terms = np.ascontiguousarray(terms.T)
    outputs, value = len(terms), terms.mean(axis=1)
    magnitude = np.abs(terms).mean(axis=1)
    if groups < 2:
        return Estimate(value, np.full(outputs, np.nan), magnitude=magnitude)
    if nodes > 1:
        terms = terms.reshape(outputs, nodes, -1).mean(axis=1)
    if terms.shape[1] > groups:
        terms = terms.reshape(outputs, groups, -1).mean(axis=2)
    stderr = terms.std(axis=1, ddof=1) / math.sqrt(groups)
    return Estimate(value, stderr, dof=groups - 1, magnitude=magnitude)


def mean_of_replicates(values: np.ndarray, sizes: np.ndarray) -> Estimate:
    """`values` has one row per replicate. A replicate's variance is taken to go as 1/size."""
    shares, dof = sizes / sizes.sum(), len(sizes) - 1
    value = shares @ values
    return Estimate(value, np.sqrt(shares @ (values - value) ** 2 / dof), dof)


def satterthwaite(variances: np.ndarray, dof: Any) -> np.ndarray:
    """The degrees of freedom of a sum of variances along the last axis, each with its own `dof`.

    A few terms may carry the whole sum, as the cells at a jump do, and leave it far less certain
    than their number suggests. A sum of zeros has infinitely many.
    """
    total = variances.sum(axis=-1, keepdims=True)
    shares = variances / np.where(total > 0, total, 1)
    with np.errstate(divide="ignore"):
        return 1 / (shares**2 / dof).sum(axis=-1)
