"""Reads scipy's distributions, whether they come as objects or by name."""

from typing import Any

import numpy as np

from mcls.domain.axes import Axis, ClassicalInput, LognormalInput, RandomInput
from mcls.domain.cells import Discrete, DiscreteDistribution
from mcls.domain.densities import RESOLUTION, Density, InvertedDensity
from mcls.domain.joints import Dirichlet, Joint, MultivariateT, multivariate_normal
from mcls.domain.measures import Beta, Gamma, Measure, Normal, Uniform
from mcls.errors import InputError
from mcls.parsing.arguments import constant, real_number
from mcls.parsing.spec import Spec, bind_parameters


def scipy_families() -> dict[str, Any]:
    import scipy.stats

    return {name: family for name, family in vars(scipy.stats).items() if hasattr(family, "shapes")}


def named_distribution(family: Any, positional: list[Any], keywords: dict[str, Any]) -> Any:
    names = _parameter_names(family)
    given = bind_parameters(family.name, names, family.numargs, positional, keywords)
    return family(**{key: constant(value, key) for key, value in given.items()})


def is_distribution(entry: Any) -> bool:
    return any(hasattr(entry, method) for method in ("cdf", "pdf", "pmf"))


def read_distribution(frozen: Any) -> Axis | Joint:
    import scipy.stats

    if isinstance(frozen, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        if frozen.numargs:
            raise InputError(f"give {frozen.name} its parameters: {frozen.shapes}.")
        frozen = frozen()
    if hasattr(frozen, "dist") or hasattr(frozen, "icdf"):
        support = np.asarray(frozen.support(), dtype=float)
        if support.shape != (2,):
            raise InputError(
                "a distribution has arrays as parameters; give one distribution per input."
            )
        if np.isnan(support).any():
            raise InputError(
                "a distribution has invalid parameters; a scale must be positive, and a "
                "probability must lie between 0 and 1."
            )
        return _of_a_family(frozen) if hasattr(frozen, "dist") else _random_variable(frozen)
    match type(frozen).__name__:
        case "multivariate_normal_frozen":
            return multivariate_normal(frozen.mean, frozen.cov)
        case "multivariate_t_frozen":
            return MultivariateT(frozen.loc, frozen.shape, frozen.df)
        case "dirichlet_frozen":
            return Dirichlet(frozen.alpha)
        case "gaussian_kde" if frozen.d == 1:
            reach = 9 * np.sqrt(frozen.covariance.item())
            return Density(frozen.pdf, frozen.dataset.min() - reach, frozen.dataset.max() + reach)
    if hasattr(frozen, "pdf") and not type(frozen).__module__.startswith("scipy"):
        return Density(frozen.pdf, *(frozen.support() if hasattr(frozen, "support") else ()))
    raise InputError(
        "of scipy's joint distributions, multivariate_normal, multivariate_t and dirichlet can be "
        "used, once they have their parameters. For other dependent inputs, give their marginals "
        "to mcls.Domain(marginals, correlation=R)."
    )


def _parameter_names(family: Any) -> list[str]:
    scale = ["scale"] if hasattr(family, "pdf") else []
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *scale]


def _random_variable(variable: Any) -> Axis | Joint:
    """One of scipy's newer objects, such as `stats.Normal()` or a mixture."""
    import scipy.stats

    if isinstance(variable, scipy.stats.Normal):
        return read_distribution(scipy.stats.norm(variable.mean(), variable.standard_deviation()))
    is_discrete = any("Discrete" in kind.__name__ for kind in type(variable).__mro__)
    axis = (DiscreteDistribution if is_discrete else RandomInput)(variable, str(variable))
    axis.has_text = False
    return axis


def _of_a_family(frozen: Any) -> Axis:
    import scipy.stats

    family = frozen.dist
    is_discrete = isinstance(family, scipy.stats.rv_discrete)
    given = dict(zip(_parameter_names(family), frozen.args, strict=False)) | frozen.kwds
    parameters = {"loc": 0.0} if is_discrete else {"loc": 0.0, "scale": 1.0}
    parameters |= {key: np.asarray(value, dtype=float).tolist() for key, value in given.items()}
    if is_discrete and hasattr(family, "xk"):
        return Discrete(family.xk + parameters["loc"], family.pk)
    text = str(Spec(family.name, parameters))
    # A user's subclass may reuse a name, so the class must be scipy's too.
    is_scipys = type(family) is type(getattr(scipy.stats, family.name, None))
    axis: Axis
    if is_discrete:
        axis = DiscreteDistribution(frozen, text)
    elif not _defines(family, "_ppf"):
        axis = RandomInput(_with_fast_quantiles(frozen, parameters), text)
    else:
        axis = (
            _with_own_polynomials(frozen, text, parameters)
            if is_scipys
            else RandomInput(frozen, text)
        )
    axis.has_text = is_scipys
    return axis


def _defines(family: Any, method: str) -> bool:
    """Whether the family overrides one of the methods that scipy documents for subclasses."""
    import scipy.stats

    return getattr(type(family), method) is not getattr(scipy.stats.rv_continuous, method)


def _with_fast_quantiles(frozen: Any, parameters: dict[str, float]) -> Any:
    """scipy's generic ppf searches for each quantile, and integrates the density at each step."""
    standard, within = frozen.dist(**parameters | {"loc": 0, "scale": 1}), None
    low, high = map(float, standard.support())
    has_cdf = _defines(frozen.dist, "_cdf")
    try:
        if has_cdf:
            within = float(standard.ppf(RESOLUTION / 10)), float(standard.ppf(1 - RESOLUTION / 10))
        inverted = InvertedDensity(
            standard.pdf, (low, high), within, parameters["loc"], parameters["scale"]
        )
        if abs(inverted.area - 1) > 1e-6:
            raise InputError(
                f"the density integrates to {inverted.area:.7g}, and not to 1. Check its support, "
                "or give it as mcls.Density(pdf, low, high), which normalises it."
            )
    except (ValueError, RuntimeError):
        if not has_cdf:
            raise
        return frozen
    return inverted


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
