"""Reads one entry of a domain, in any of the ways that users may write it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcls.domain.axes import (
    Axis,
    ClassicalInput,
    InfiniteInterval,
    Interval,
    LognormalInput,
    RandomInput,
)
from mcls.domain.measures import Beta, Gamma, Measure, Normal, Uniform
from mcls.errors import InputError, did_you_mean
from mcls.parsing.arguments import real_number
from mcls.parsing.formula import Formula
from mcls.parsing.spec import Spec, parse_call


def read_axis(entry: Any) -> Axis:
    if isinstance(entry, Axis):
        return entry
    if isinstance(entry, str):
        if entry.count(":") == 1:
            return _interval(*entry.split(":"))
        if entry.strip()[:1].isalpha():
            return _named_distribution(*parse_call(entry))
    elif isinstance(entry, Mapping):
        if "dist" in entry:
            parameters = {str(key): value for key, value in entry.items() if key != "dist"}
            return _named_distribution(str(entry["dist"]), [], parameters)
    elif hasattr(entry, "cdf"):
        return _distribution(entry)
    elif (isinstance(entry, list | tuple) or np.ndim(entry) == 1) and len(entry) == 2:
        return _interval(*entry)
    raise InputError(
        f"cannot read {entry!r}. An axis is (low, high), written 'low:high' as text, or a "
        "continuous scipy.stats distribution such as norm(loc=10, scale=0.1)."
    )


def _number(value: Any, name: str) -> float:
    """A number, infinity, or a constant formula such as 2*pi."""
    if isinstance(value, str):
        text = value.strip().lower().replace(".inf", "inf")
        try:
            value = float(text)
        except ValueError:
            value = Formula(value, ["pi", "e"])(pi=math.pi, e=math.e)
    return real_number(value, name, finite=False)


def _interval(low: Any, high: Any) -> Axis:
    start, end = _number(low, "the lower limit"), _number(high, "the upper limit")
    if start != end and (math.isinf(start) or math.isinf(end)):
        return InfiniteInterval(start, end)
    return Interval(start, end)


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _named_distribution(name: str, positional: list[Any], keywords: dict[str, Any]) -> Axis:
    import scipy.stats

    families = {k: v for k, v in vars(scipy.stats).items() if hasattr(v, "shapes")}
    if name not in families:
        hint = "Write 'norm'." if name.lower() == "normal" else did_you_mean(name, families)
        raise InputError(f"scipy.stats has no distribution {name!r}. {hint}")
    names = _parameter_names(families[name])
    for key in keywords:
        if key not in names:
            raise InputError(f"{name} has no parameter {key!r}. {did_you_mean(key, names)}")
    values = [_number(value, f"a parameter of {name}") for value in positional]
    keywords = {key: _number(value, key) for key, value in keywords.items()}
    try:
        frozen = families[name](*values, **keywords)
    except TypeError:
        raise InputError(f"{name} takes the parameters {', '.join(names)}.") from None
    return _distribution(frozen)


def _distribution(frozen: Any) -> Axis:
    import scipy.stats

    if isinstance(frozen, scipy.stats.rv_continuous):
        if frozen.numargs:
            raise InputError(f"give {frozen.name} its parameters: {frozen.shapes}.")
        frozen = frozen()
    family = getattr(frozen, "dist", None)
    continuous = isinstance(family, scipy.stats.rv_continuous) or (
        hasattr(frozen, "icdf")
        and not any("Discrete" in kind.__name__ for kind in type(frozen).__mro__)
    )
    if not continuous:
        raise InputError("a distribution must be continuous and of one variable.")
    support = np.asarray(frozen.support(), dtype=float)
    if support.shape != (2,):
        raise InputError("a distribution has arrays as parameters; give one distribution an axis.")
    if np.isnan(support).any():
        raise InputError("a distribution has invalid parameters; a scale must be positive.")
    if family is None:
        if isinstance(frozen, scipy.stats.Normal):
            return _distribution(scipy.stats.norm(frozen.mean(), frozen.standard_deviation()))
        return RandomInput(frozen, str(frozen))
    given = dict(zip(_parameter_names(family), frozen.args, strict=False)) | frozen.kwds
    parameters = {"loc": 0.0, "scale": 1.0} | {key: float(value) for key, value in given.items()}
    text = str(Spec(family.name, parameters))
    # A user's subclass may reuse a name, so the class must be scipy's too.
    if type(family) is not type(getattr(scipy.stats, family.name, None)):
        return RandomInput(frozen, text)
    return _with_own_polynomials(frozen, text, parameters)


def _with_own_polynomials(frozen: Any, text: str, parameters: dict[str, float]) -> Axis:
    loc, scale = real_number(parameters["loc"], "loc"), real_number(parameters["scale"], "scale")
    measure: Measure
    match frozen.dist.name:
        case "lognorm":
            axis = LognormalInput(frozen, text, Normal(), loc, scale)
            axis.sigma = parameters["s"]
            return axis
        case "norm":
            measure = Normal()
        case "uniform":
            measure = Uniform()
        case "beta":
            measure = Beta(parameters["a"], parameters["b"])
        case "gamma" | "erlang" | "expon":
            measure = Gamma(parameters.get("a", 1.0))
        case "chi2":
            measure, scale = Gamma(parameters["df"] / 2), 2 * scale
        case _:
            return RandomInput(frozen, text)
    return ClassicalInput(frozen, text, measure, loc, scale)
