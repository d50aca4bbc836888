"""Reads one entry of a domain, in any of the ways that users may write it."""

import inspect
import itertools
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcls.domain import distributions
from mcls.domain.axes import Axis, interval
from mcls.domain.cells import BrokenAxis, Discrete
from mcls.domain.densities import Density
from mcls.domain.dependent import DependentInterval, Limit
from mcls.domain.joints import Dirichlet, Joint, MultivariateT, multivariate_normal
from mcls.domain.regions import Ball, Simplex, Sphere
from mcls.errors import InputError, did_you_mean, shortened
from mcls.parsing.arguments import constant, real_array
from mcls.parsing.formula import CoordinateFormula
from mcls.parsing.spec import bind_parameters, parse_call


@dataclass(frozen=True)
class Breaks:
    """An interval or a distribution with known break points, as an entry of a domain.

    f may have a kink, a jump or an integrable singularity at each point, and is never called there.
    As text, an interval with a break point is written "0:1/3:1".

    Parameters
    ----------
    entry
        An interval such as (0, 1), or a continuous distribution.
    at : float or sequence of float
        The break points, in the units of x.

    Examples
    --------
    >>> import mcls
    >>> round(mcls.integrate("abs(x)^-0.5", [mcls.Breaks((-1, 4), at=0)], seed=0).value, 5)
    6.0
    """

    entry: Any
    at: Any


_INFINITY = re.compile(r"\s*[-+]?\.?inf(inity)?\s*", re.IGNORECASE)
# What may be written as name(parameter=value), besides scipy's distributions of one variable.
_BY_NAME: dict[str, Callable[..., Any]] = {
    "ball": Ball,
    "breaks": Breaks,
    "density": Density,
    "dirichlet": Dirichlet,
    "discrete": Discrete,
    "multivariate_normal": multivariate_normal,
    "multivariate_t": MultivariateT,
    "simplex": Simplex,
    "sphere": Sphere,
}


def read_entry(entry: Any, earlier: Sequence[str]) -> Axis | Joint:
    """`earlier` names the columns that come before this entry, on which its limits may depend."""
    if isinstance(entry, Axis | Joint):
        return entry
    if isinstance(entry, Breaks):
        return _broken(read_entry(entry.entry, earlier), real_array(entry.at, "at").ravel())
    if isinstance(entry, str):
        is_call = (
            entry.rstrip().endswith(")") and entry.partition("(")[0].strip().lower() == "breaks"
        )
        if ":" in entry and not is_call:
            return _from_limits(entry.split(":"), earlier)
        if entry.strip()[:1].isalpha():
            return read_entry(_from_name(*parse_call(entry)), earlier)
    elif isinstance(entry, Mapping):
        if is_table_of_values(entry):
            return Discrete(list(entry), list(entry.values()))
        if "dist" in entry or "values" in entry:
            parameters = {str(key): value for key, value in entry.items() if key != "dist"}
            return read_entry(
                _from_name(str(entry.get("dist", "discrete")), [], parameters), earlier
            )
    elif distributions.is_distribution(entry):
        return distributions.read_distribution(entry)
    elif callable(entry):  # as in scipy's nquad, it returns both limits
        return DependentInterval(Limit(entry, earlier, item=0), Limit(entry, earlier, item=1))
    elif isinstance(entry, list | tuple) or np.ndim(entry) == 1:
        if len(entry) == 2 and not any(map(np.ndim, entry)):
            return _from_limits(list(entry), earlier)
        raise InputError(
            f"cannot read {shortened(repr(entry))}. Each input has one pair (low, high), unlike in "
            "scipy's (lows, highs). For break points write 'low:point:high' or "
            "mcls.Breaks((low, high), at=points), and for a list of values "
            "mcls.Discrete(values, probabilities)."
        )
    raise InputError(
        f"cannot read {shortened(repr(entry))}. An input is (low, high), written 'low:high' as "
        "text, or a scipy.stats distribution such as norm(loc=10, scale=0.1). "
        "help(mcls.Domain) lists the other forms."
    )


def is_table_of_values(mapping: Mapping[Any, Any]) -> bool:
    """As {1: 0.9, 5: 0.1} is, which gives each value its probability."""
    items = [*mapping, *mapping.values()]
    return bool(items) and all(isinstance(item, numbers.Real) for item in items)


def _from_limits(limits: list[Any], earlier: Sequence[str]) -> Axis | Joint:
    if len(limits) > 2:
        points = [constant(limit, "a break point") for limit in limits]
        if len({a < b for a, b in itertools.pairwise(points) if a != b}) > 1:
            raise InputError(f"the break points of {':'.join(limits)} must lie in order.")
        return _broken(interval(points[0], points[-1]), np.array(points[1:-1]))
    start = _limit(limits[0], "the lower limit", earlier)
    end = _limit(limits[1], "the upper limit", earlier)
    if isinstance(start, float) and isinstance(end, float):
        return interval(start, end)
    return DependentInterval(Limit(start, earlier), Limit(end, earlier))


def _limit(given: Any, name: str, earlier: Sequence[str]) -> Any:
    """A number where the limit is constant, and else its formula or function."""
    if callable(given):
        return given
    is_formula = isinstance(given, str) and not _INFINITY.fullmatch(given)
    try:
        if is_formula and CoordinateFormula(given, earlier).columns:
            return given
    except InputError as error:
        raise InputError(f"{error} A limit may depend on earlier inputs only.") from None
    return constant(given, name)


def _broken(whole: Axis | Joint, points: np.ndarray) -> Axis:
    if not isinstance(whole, Axis):
        raise InputError("break points need constant limits, or a distribution of one variable.")
    return BrokenAxis(whole, points.tolist()) if whole.length else whole


def _from_name(name: str, positional: list[Any], keywords: dict[str, Any]) -> Any:
    if name.lower() in _BY_NAME:
        maker = _BY_NAME[name.lower()]
        parameters = inspect.signature(maker).parameters
        required = sum(parameter.default is parameter.empty for parameter in parameters.values())
        return maker(**bind_parameters(name, list(parameters), required, positional, keywords))
    families = distributions.scipy_families()
    if name not in families:
        hint = did_you_mean("norm" if name.lower() == "normal" else name, [*families, *_BY_NAME])
        raise InputError(f"there is no distribution or region {name!r}. {hint}")
    return distributions.named_distribution(families[name], positional, keywords)
