"""Bayesian quadrature, for smooth integrands that have none of the other fits' forms.

f is taken for c + e(s) (c' + G(s)), where s holds the standardised inputs, the envelope e is
exp(growths · s), and G is a Gaussian process. Each s is warped to t = (exp(a s) - 1)/a. The kernel
sees every t times its own rate, and a ridge: one weighted sum of them, since a simulation often
depends sharply on one combination of its inputs. Of the distance r there, it is

    exp(-r²/2) + h exp(-4r²/2) + h' exp(-16r²/2),

whose narrow terms take up what is less smooth. This shape is the posterior mode under a cautious
prior. The fit's mean is a sum of products of integrals in one variable, and one factorisation gives
all its leave-one-out residuals.

A. O'Hagan, Bayes-Hermite quadrature, J. Statist. Plann. Inference 29 (1991) 245-260.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.polynomials import gauss_rule, gauss_rule_of_points, score_rule
from mcls.domain import Discrete, Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Beta, Measure, Normal, Piecewise, Uniform
from mcls.surrogates.interface import Fit, fitting_measures, normal_scores

# From this many points on, the shape is improved on so many of them, in so many steps.
STAGES = ((0, 256, 30), (512, 512, 12), (2048, 1024, 6))  # a step costs the cube of its points
STEPS_FROM_A_START = 16  # a shape from fewer points is already near the best one
NEARER_A_PLANE = 0.3  # e should follow log |f| if a plane leaves this share of what it does of f
DISTINCT_SHARE = 0.9  # with fewer distinct values, f has a plateau or takes few values
MOST_SKEWNESS = 1.0  # a bounded input with more is seen through its normal score
# For the log rates, warps, growths and ridge weights; then the logs of h, h' and the nugget:
PRIOR_CENTRE = ([-2.3, 0, 0, 0], [-4.2, -8.4, -16])  # a gentle and very smooth f
PRIOR_WIDTH = ([1.0, 0.08, 0.07, 0.1], [4, 4, 10])
LEAST = ([-9, -0.9, -1.5, -1.5], [-40, -40, -40])  # within these, the rules resolve the kernel
GREATEST = ([0.7, 0.9, 1.5, 1.5], [6, 6, 6])
UNITS = ([1, 0.15, 0.075, 0.1], [4, 4, 6])  # the optimiser's first steps, of about equal effect
# With few points an input, warps, growths and ridges would fit chance. Their prior has the widths
# above at this many, and scales with the points between these factors.
POINTS_PER_KERNEL_AXIS, ROOM = 6, (0.1, 2.5)
GAUSS_NODES, SCORE_NODES, FINE_NODES, MOST_WAVES = 64, 161, 4097, 400  # of the rules for means
REACH = 8  # a Gaussian, and its spectrum, are below rounding this many deviations out
BLOCK_ENTRIES = 2**15  # the three Gaussians stay in the processor's cache

SHARPNESS = (1, 4, 16)  # `Shape.gaussians` gets these by squaring


@dataclass(frozen=True)
class KernelAxis:
    """A variable s: the standardised `quantity` of z, or without one the normal score of z."""

    measure: Measure
    nodes: np.ndarray  # a rule for means over the variable
    weights: np.ndarray
    quantity: Callable[[np.ndarray], np.ndarray] | None = None
    centre: float = 0.0
    spread: float = 1.0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self.quantity is None:
            return normal_scores(self.measure, z)
        return (self.quantity(z) - self.centre) / self.spread


def kernel_axes(domain: Domain) -> list[KernelAxis]:
    return list(map(_kernel_axis, domain.axes, fitting_measures(domain)))


def variables(axes: Sequence[KernelAxis], z: np.ndarray) -> np.ndarray:
    return np.column_stack([axis(column) for axis, column in zip(axes, z.T, strict=True)])


def _kernel_axis(axis: Axis, measure: Measure) -> KernelAxis:
    """A bounded input is taken as it is, since its quantile function may have kinks."""
    if isinstance(axis, Discrete):
        return _standardised(measure, axis.to_user, axis.values, np.array(axis.cells.widths))
    if type(axis) is RandomInput and measure == Uniform():
        z, weights = score_rule(measure, FINE_NODES)
        candidate = _standardised(measure, axis.to_user, axis.to_user(z), weights)
    elif isinstance(measure, Uniform | Piecewise | Beta):
        smooth = measure if isinstance(measure, Beta) else Uniform()
        candidate = _standardised(measure, np.asarray, *gauss_rule(smooth, GAUSS_NODES))
    else:
        return _by_scores(measure)
    is_even = abs(candidate.weights @ candidate.nodes**3) < MOST_SKEWNESS
    return candidate if is_even else _by_scores(measure)


def _by_scores(measure: Measure) -> KernelAxis:
    return KernelAxis(measure, *score_rule(Normal(), SCORE_NODES))


def _standardised(
    measure: Measure,
    quantity: Callable[[np.ndarray], np.ndarray],
    values: np.ndarray,
    weights: np.ndarray,
) -> KernelAxis:
    centre = weights @ values
    spread = np.sqrt(weights @ np.square(values - centre)) or 1.0
    rule = gauss_rule_of_points((values - centre) / spread, weights, GAUSS_NODES)
    return KernelAxis(measure, *rule, quantity, centre, spread)


@dataclass(frozen=True)
class Shape:
    """`parameters` holds d each of log rates, warps, growths and ridge weights, then three logs."""

    parameters: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        return np.exp(self._by_axis[0])

    @property
    def warps(self) -> np.ndarray:
        return np.where(np.abs(self._by_axis[1]) < 1e-4, 1e-4, self._by_axis[1])

    @property
    def growths(self) -> np.ndarray:
        return self._by_axis[2]

    @property
    def ridge(self) -> np.ndarray:
        return self._by_axis[3]

    @property
    def heights(self) -> np.ndarray:
        """Of the three Gaussians."""
        return np.exp([0.0, *self.parameters[-3:-1]])

    def nugget(self, count: int) -> float:
        """The variance of noise. Its floor keeps the matrix of `count` points positive definite."""
        return float(np.exp(self.parameters[-1])) + 1e-15 * count

    @property
    def _by_axis(self) -> np.ndarray:
        return self.parameters[:-3].reshape(4, -1)

    def warped(self, s: np.ndarray, axes: slice | int = slice(None)) -> np.ndarray:
        return np.expm1(self.warps[axes] * s) / self.warps[axes]

    def features(self, s: np.ndarray) -> np.ndarray:
        t = self.warped(s)
        return np.column_stack([t * self.rates, t @ self.ridge])

    def envelope(self, s: np.ndarray) -> np.ndarray:
        return np.exp(s @ self.growths)

    def gaussians(self, rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
        """The three terms of the kernel between two sets of features."""
        wide = rows @ columns.T
        wide -= 0.5 * np.einsum("ij,ij->i", rows, rows)[:, None]
        wide -= 0.5 * np.einsum("ij,ij->i", columns, columns)
        # The floor keeps the sixteenth power from the slow range of subnormal numbers.
        np.exp(np.clip(wide, -38, 0, out=wide), out=wide)
        middle = np.square(wide)
        np.square(middle, out=middle)
        narrow = np.square(middle)
        np.square(narrow, out=narrow)
        middle *= self.heights[1]
        narrow *= self.heights[2]
        return [wide, middle, narrow]

    def matrix(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        wide, middle, narrow = self.gaussians(rows, columns)
        wide += middle
        wide += narrow
        return wide


class KernelSystem:
    """K α + H β = y/e and Hᵀα = 0, where the columns of H are 1 and 1/e."""

    def __init__(self, equations: NormalEquations, values: np.ndarray, envelope: np.ndarray):
        self.equations = equations
        trend = np.column_stack([np.ones(len(values)), 1 / envelope])
        solved = equations.solve(np.column_stack([values / envelope, trend]))
        self.solved_trend = solved[:, 1:]
        gram = trend.T @ self.solved_trend
        # Under a flat envelope the two constants are one.
        self.trend_covariance = np.linalg.inv(gram + 1e-8 * np.diag(gram.diagonal()))
        self.constants = self.trend_covariance @ (trend.T @ solved[:, 0])
        self.remainder = values / envelope - trend @ self.constants
        # Solved afresh, since a difference of the solutions above cancels if the trend fits well.
        self.coefficients = equations.solve(self.remainder)
        # The variance of the process under which the values are most likely.
        self.variance = max(float(self.coefficients @ self.remainder) / len(values), 1e-300)

    def left_out_residuals(self) -> np.ndarray:
        """In units of the envelope."""
        of_trend = (self.solved_trend @ self.trend_covariance * self.solved_trend).sum(axis=1)
        return self.coefficients / (self.equations.inverse_diagonal() - of_trend)


def likeliest_shape(s: np.ndarray, values: np.ndarray, start: Shape | None, steps: int) -> Shape:
    """For values at the variables s, after about so many evaluations."""
    count, d = s.shape
    growths = _growths_of_a_product(s, values)
    values = (values - values.mean()) / (values.std() or 1)
    room = np.clip(count / d / POINTS_PER_KERNEL_AXIS, *ROOM)
    centre = _spread_out(PRIOR_CENTRE, d)
    centre[2 * d : 3 * d] = growths
    width = _spread_out(PRIOR_WIDTH, d)
    width[d:-3] *= room
    if len(np.unique(values)) < DISTINCT_SHARE * count:
        # On a plateau the likelihood would grow without bound as the envelope shrank.
        width[2 * d : 3 * d] /= 100
    unit = np.minimum(_spread_out(UNITS, d), width)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        deviations = (x * unit - centre) / width
        value, gradient = deviance(Shape(x * unit), s, values)
        value, gradient = value + deviations @ deviations, gradient + 2 * deviations / width
        return value / count, gradient * unit / count

    first = _first_guess(s, values, centre, width) if start is None else start.parameters
    bounds = optimize.Bounds(_spread_out(LEAST, d) / unit, _spread_out(GREATEST, d) / unit)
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
    t = shape.warped(s)
    by_t = by_features[:, :-1] * shape.rates + by_features[:, -1:] * shape.ridge
    enveloped = system.remainder + system.constants[0]
    return value, np.r_[
        (by_features * features).sum(axis=0)[:-1],
        (by_t * (s * t + (s - t) / shape.warps)).sum(axis=0),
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
    return slopes * (unexplained < NEARER_A_PLANE * _plane(s, values)[1])


def _plane(s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Its slopes, and the share of the variance that it leaves."""
    centred = s - s.mean(axis=0)
    slopes = NormalEquations.damped(centred.T @ centred, 0.01).solve(centred.T @ values)
    return slopes, (values - centred @ slopes).var() / (values.var() + 1e-300)


def _spread_out(numbers: tuple[list, list], d: int) -> np.ndarray:
    return np.r_[np.repeat(numbers[0], d), numbers[1]].astype(float)


def kernel_means(
    axes: Sequence[KernelAxis], shape: Shape, features: np.ndarray
) -> tuple[np.ndarray, float]:
    """The mean over z of e(z) k(z, point) for each point, and that of e(z) e(z') k(z, z').

    The ridge u ties all axes together. But a Gaussian of u is an average of waves exp(iωu), and
    each wave is a product over the axes again.
    """
    warped = [shape.warped(axis.nodes, number) for number, axis in enumerate(axes)]
    means = np.array([axis.weights @ t for axis, t in zip(axes, warped, strict=True)])
    squares = np.array([axis.weights @ t**2 for axis, t in zip(axes, warped, strict=True)])
    spread = math.sqrt(np.abs(squares - means**2) @ shape.ridge**2)
    span = np.abs(features[:, -1] - means @ shape.ridge).max() + REACH * spread
    singles, double = np.zeros(len(features)), 0.0
    for sharpness, height in zip(SHARPNESS, shape.heights, strict=True):
        frequencies, shares = _waves(math.sqrt(sharpness), span)
        at_points = np.exp(-1j * np.outer(features[:, -1], frequencies))
        overall = np.ones(len(frequencies))
        for number, (axis, t) in enumerate(zip(axes, warped, strict=True)):
            weights = axis.weights * np.exp(shape.growths[number] * axis.nodes)
            waves = weights[:, None] * np.exp(1j * np.outer(shape.ridge[number] * t, frequencies))
            nodes = shape.rates[number] * t
            at_points *= _smoothed(features[:, number], nodes, waves, sharpness)
            overall *= (_smoothed(nodes, nodes, waves, sharpness) * waves.conj()).real.sum(axis=0)
        singles += height * at_points.real @ shares
        double += height * overall @ shares
    return singles, double


def _waves(rate: float, span: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(-(rate u)²/2) = Σ shares cos(frequencies u) for |u| < span, by the trapezoid rule."""
    step = max(2 * math.pi / (REACH + rate * span), REACH / MOST_WAVES)
    scores = np.arange(0, REACH, step)
    shares = np.exp(-(scores**2) / 2) * np.where(scores > 0, 2, 1)
    return rate * scores, shares / shares.sum()


def _smoothed(at: np.ndarray, nodes: np.ndarray, waves: np.ndarray, sharpness: int) -> np.ndarray:
    gaussians = np.exp(np.maximum(-sharpness / 2 * np.square(at[:, None] - nodes), -60))
    return (gaussians @ waves.view(float)).view(complex)


@dataclass(frozen=True)
class KernelFit(Fit):
    name = "kernel"

    axes: Sequence[KernelAxis]
    shape: Shape
    features: np.ndarray
    coefficients: np.ndarray
    constants: np.ndarray  # inside the envelope, and outside it
    posterior_mean: float
    posterior_error: float  # of that mean, were f drawn from the fitted process
    left_out: np.ndarray  # at each point, the residual of the fit to the others

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite([self.mean(), self.posterior_error, self.left_out.sum()]).all())

    def __call__(self, z: np.ndarray) -> np.ndarray:
        s = variables(self.axes, z)
        features, process = self.shape.features(s), np.empty(len(z))
        for rows in _blocks(len(z), len(self.features)):
            process[rows] = self.shape.matrix(features[rows], self.features) @ self.coefficients
        return self.constants[1] + self.shape.envelope(s) * (self.constants[0] + process)

    def mean(self) -> float:
        return self.posterior_mean

    def held_out(self, z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The residuals at points that begin as its own did: leave-one-out there, plain beyond."""
        own = len(self.left_out)
        return np.r_[self.left_out[: len(z)], values[own:] - self(z[own:])]


def fit_kernel(
    axes: Sequence[KernelAxis], z: np.ndarray, values: np.ndarray, start: Shape | None = None
) -> KernelFit:
    """Values must vary. The shape is learnt from the first points, and may go on from `start`."""
    s, centre, spread = variables(axes, z), values.mean(), values.std()
    standard = (values - centre) / spread
    stages = [stage for stage in STAGES if len(s) >= stage[0]]
    shape = start
    for _, count, steps in stages if start is None else stages[-2:]:
        most = steps if start is None else min(steps, STEPS_FROM_A_START)
        shape = likeliest_shape(s[:count], values[:count], shape, most)
    assert shape is not None
    features, envelope = shape.features(s), shape.envelope(s)
    equations, nugget = _factorised(shape, features)
    system = KernelSystem(equations, standard, envelope)

    singles, double = kernel_means(axes, shape, features)
    pairs = zip(axes, shape.growths, strict=True)
    envelope_mean = math.prod(axis.weights @ np.exp(growth * axis.nodes) for axis, growth in pairs)
    trend_means = np.array([envelope_mean, 1.0])
    mean = singles @ system.coefficients + trend_means @ system.constants
    unmatched = trend_means - singles @ system.solved_trend
    unknown = double - singles @ equations.solve(singles)
    # The difference cancels down to the nugget's share, and rounding may take it below that.
    unknown = max(unknown + unmatched @ system.trend_covariance @ unmatched, nugget / len(s))
    return KernelFit(
        axes,
        shape,
        features,
        spread * system.coefficients,
        spread * system.constants + [0, centre],
        centre + spread * mean,
        spread * math.sqrt(system.variance * unknown),
        spread * envelope * system.left_out_residuals(),
    )


def _factorised(shape: Shape, features: np.ndarray) -> tuple[NormalEquations, float]:
    """With the nugget that it took."""
    count = len(features)
    nugget, matrix = shape.nugget(count), np.zeros((count, count))
    while True:
        for rows in _blocks(count, count // 2):
            matrix[rows, : rows.stop] = shape.matrix(features[rows], features[: rows.stop])
        matrix.flat[:: count + 1] += nugget
        if equations := NormalEquations.of(matrix.T, overwrite=True):
            return equations, nugget
        nugget *= 30


def _blocks(count: int, width: int) -> list[slice]:
    rows = max(BLOCK_ENTRIES // max(width, 1), 8)
    return [slice(start, start + rows) for start in range(0, count, rows)]
