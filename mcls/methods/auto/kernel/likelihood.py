"""Choose the kernel's shape: the most probable one, given the values and a cautious prior."""

import numpy as np
from scipy import optimize

from mcls.approximation.normal_equations import NormalEquations
from mcls.methods.auto import tuning
from mcls.methods.auto.kernel.shape import SHARPNESS, Shape
from mcls.methods.auto.kernel.system import KernelSystem

# For the rates, bends, growths and ridge weights, then the two heights and the nugget.
# Within these bounds the rules of `KernelAxis` still resolve the kernel.
_LEAST = ([-9, -0.9, -1.5, -1.5], [-40, -40, -40])
_GREATEST = ([0.7, 0.9, 1.5, 1.5], [6, 6, 6])
# Steps of about equal effect, from which the optimiser starts.
_STEPS = ([1, 0.15, 0.075, 0.1], [4, 4, 6])


def likeliest_shape(s: np.ndarray, values: np.ndarray, start: Shape | None, steps: int) -> Shape:
    """For values at the variables s, after about so many evaluations."""
    count, d = s.shape
    growths, values = (
        _growths_of_a_product(s, values),
        (values - values.mean()) / (values.std() or 1),
    )
    room = np.clip(count / d / tuning.POINTS_PER_KERNEL_AXIS, *tuning.KERNEL_ROOM)
    centre = _spread_out(tuning.KERNEL_PRIOR_CENTRE, d)
    centre[2 * d : 3 * d] = growths
    width = _spread_out(tuning.KERNEL_PRIOR_WIDTH, d)
    width[d:-3] *= room
    if len(np.unique(values)) < tuning.DISTINCT_SHARE * count:
        # On a plateau the likelihood would grow without bound as the envelope shrank.
        width[2 * d : 3 * d] /= 100
    unit = np.minimum(_spread_out(_STEPS, d), width)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        deviations = (x * unit - centre) / width
        value, gradient = deviance(Shape(x * unit), s, values)
        value, gradient = value + deviations @ deviations, gradient + 2 * deviations / width
        return value / count, gradient * unit / count

    first = _first_guess(s, values, centre, width) if start is None else start.parameters
    bounds = optimize.Bounds(_spread_out(_LEAST, d) / unit, _spread_out(_GREATEST, d) / unit)
    options = {"maxfun": steps, "maxls": 5, "ftol": 1e-5, "maxcor": 30}
    found = optimize.minimize(
        objective, first / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Shape(found.x * unit)


def deviance(shape: Shape, s: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus twice the log likelihood, up to a constant, and its gradient."""
    count = len(s)
    features, envelope = shape.features(s), shape.envelope(s)
    wide, middle, narrow = shape.gaussians(features, features)
    matrix = wide + middle
    matrix += narrow
    matrix.flat[:: count + 1] += shape.nugget(count)
    equations = NormalEquations.of(matrix.T, overwrite=True)
    if equations is None:
        return 100.0 * count, np.zeros(len(shape.parameters))
    system = KernelSystem(equations, values, envelope)
    value = (
        count * np.log(system.variance) + 2 * np.log(equations.factor.diagonal() * envelope).sum()
    )

    by_entry = equations.inverse()
    by_entry -= np.outer(system.coefficients / system.variance, system.coefficients)
    by_logs = [np.vdot(by_entry, middle), np.vdot(by_entry, narrow)]
    by_logs.append(np.trace(by_entry) * np.exp(shape.parameters[-1]))
    middle *= SHARPNESS[1]
    narrow *= SHARPNESS[2]
    wide += middle
    wide += narrow
    wide *= by_entry
    by_features = 2 * (wide @ features - wide.sum(axis=1)[:, None] * features)
    t = shape.bent(s)
    by_t = by_features[:, :-1] * shape.rates + by_features[:, -1:] * shape.ridge
    enveloped = system.remainder + system.constants[0]
    return value, np.r_[
        (by_features * features).sum(axis=0)[:-1],
        (by_t * (s * t + (s - t) / shape.bends)).sum(axis=0),
        (2 - 2 * system.coefficients * enveloped / system.variance) @ s,
        by_features[:, -1] @ t,
        by_logs,
    ]


def _first_guess(
    s: np.ndarray, values: np.ndarray, centre: np.ndarray, width: np.ndarray
) -> np.ndarray:
    """The slopes of a plane say which inputs matter, and where the ridge may run."""
    d, slopes = s.shape[1], _plane(s, values)[0]
    guess = centre.copy()
    guess[:d] = np.log(0.05 + 0.25 * np.abs(slopes))
    guess[3 * d : -3] = slopes * np.minimum(width[3 * d : -3], 0.2)
    guess[-1] = -12
    return guess


def _growths_of_a_product(s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The slopes of log |f| if that is far nearer to a plane than f is, and otherwise zeros."""
    if not ((values > 0).all() or (values < 0).all()):
        return np.zeros(s.shape[1])
    slopes, unexplained = _plane(s, np.log(np.abs(values)))
    return slopes * (unexplained < tuning.NEARER_A_PLANE * _plane(s, values)[1])


def _plane(s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Its slopes, and the share of the variance that it leaves."""
    centred = s - s.mean(axis=0)
    slopes = NormalEquations.damped(centred.T @ centred, 0.01).solve(centred.T @ values)
    return slopes, (values - centred @ slopes).var() / (values.var() + 1e-300)


def _spread_out(numbers: tuple[list, list], d: int) -> np.ndarray:
    return np.r_[np.repeat(numbers[0], d), numbers[1]].astype(float)
