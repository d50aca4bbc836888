"""Inputs that depend on each other: each is a smooth map from independent axes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcls.domain.axes import Axis, ClassicalInput, Interval, RandomInput
from mcls.domain.cells import no_density
from mcls.domain.measures import Beta, Normal
from mcls.errors import InputError
from mcls.parsing.arguments import real_array
from mcls.parsing.spec import format_call

# What rounding may leave of an asymmetry, or of a zero eigenvalue.
_ROUNDING = 1e-10


class Joint(ABC):
    """A map from the values w of independent `axes` to one or more columns of x.

    `before` holds the columns of x that come earlier in the domain.
    """

    axes: tuple[Axis, ...]
    supports: list[tuple[float, float]]  # bounds on each column
    text: str
    length = 1.0  # as for an axis: the volume, or 1 for a probability
    has_text = True
    has_infinite_limits = False
    depends_on: Sequence[int] = ()  # columns of `before`

    @abstractmethod
    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray: ...

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        raise no_density(self.text)

    def independent_parts(self) -> list[tuple["Axis | Joint", list[int]]]:
        """The same inputs in the smallest independent groups, each with its columns."""
        return [(self, list(range(len(self.supports))))]

    def __repr__(self) -> str:
        return self.text


class Copula(Joint):
    """Marginals whose normal scores have a given correlation matrix: a Gaussian copula."""

    def __init__(self, marginals: Sequence[Axis], correlation: np.ndarray, text: str) -> None:
        self.marginals, self._correlation, self.text = marginals, correlation, text
        self._factor = _lower_factor(correlation)
        self.axes = (normal_axis(),) * self._factor.shape[1]
        self.supports = [(marginal.low, marginal.high) for marginal in marginals]
        self.length = math.prod(marginal.length for marginal in marginals)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        columns = []
        for marginal, scores in zip(self.marginals, self._factor @ w.T, strict=True):
            columns.append(np.clip(marginal.from_score(scores), *marginal.inner_ends))
        return np.column_stack(columns)

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self._scores(x) @ np.linalg.pinv(self._factor).T

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        if len(self.axes) < len(self.marginals):
            raise no_density("a perfect correlation")
        excess = np.square(self._scores(x)) - np.square(self.to_axes(x, before))
        densities = [marginal.density(x[:, j]) for j, marginal in enumerate(self.marginals)]
        copula = np.exp(excess.sum(axis=1) / 2) / self._factor.diagonal().prod()
        return np.prod(densities, axis=0) * copula

    def independent_parts(self) -> list[tuple[Axis | Joint, list[int]]]:
        parts: list[tuple[Axis | Joint, list[int]]] = []
        for columns in linked_groups(self._correlation != 0):
            marginals = [self.marginals[column] for column in columns]
            block = self._correlation[np.ix_(columns, columns)]
            part = Copula(marginals, block, self.text) if len(columns) > 1 else marginals[0]
            parts.append((part, columns))
        return parts

    def _scores(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.to_score(x[:, j]) for j, axis in enumerate(self.marginals)])


def multivariate_normal(mean: Any, cov: Any = 1) -> Copula:
    mean, spread, correlation = _standardised(mean, cov, "mean", "cov")
    marginals = [normal_axis(*pair) for pair in zip(mean.tolist(), spread.tolist(), strict=True)]
    text = format_call("multivariate_normal", mean=mean, cov=_square(cov, len(mean), "cov"))
    return Copula(marginals, correlation, text)


class MultivariateT(Joint):
    """Given the first j standardised coordinates, the next is a scaled t with df + j degrees."""

    def __init__(self, loc: Any, shape: Any = 1, df: Any = 1) -> None:
        from scipy import stats

        self._loc, spread, correlation = _standardised(loc, shape, "loc", "shape")
        self._df = float(real_array(df, "df", 0))
        if self._df <= 0:
            raise InputError(f"df must be positive, not {df!r}.")
        self._factor = spread[:, None] * _lower_factor(correlation)
        self._dfs = self._df + np.arange(self._factor.shape[1])
        self.axes = tuple(RandomInput(stats.t(own), f"t(df={own:g})") for own in self._dfs)
        self.supports = [(-math.inf, math.inf)] * len(self._loc)
        shape = _square(shape, len(self._loc), "shape")
        self.text = format_call("multivariate_t", loc=self._loc, shape=shape, df=self._df)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        y, total = np.empty(w.shape), np.full(len(w), self._df)
        for j, df in enumerate(self._dfs):
            y[:, j] = w[:, j] * np.sqrt(total / df)
            total = total + np.square(y[:, j])
        return self._loc + y @ self._factor.T

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        y = (x - self._loc) @ np.linalg.pinv(self._factor).T
        earlier = np.cumsum(np.square(np.insert(y[:, :-1], 0, 0, axis=1)), axis=1)
        return y / np.sqrt((self._df + earlier) / self._dfs)

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        from scipy import stats

        if len(self.axes) < len(self._loc):
            raise no_density(self.text)
        shape = self._factor @ self._factor.T
        return np.atleast_1d(stats.multivariate_t(self._loc, shape, self._df).pdf(x))


class Dirichlet(Joint):
    """Shares that sum to 1. Each takes a beta-distributed part of what the earlier ones left."""

    def __init__(self, alpha: Any) -> None:
        alpha = real_array(alpha, "alpha", 1)
        if len(alpha) < 2 or alpha.min() <= 0:
            raise InputError(f"alpha must be two or more positive numbers, not {alpha.tolist()}.")
        self.axes = tuple(beta_axis(alpha[j], alpha[j + 1 :].sum()) for j in range(len(alpha) - 1))
        self.supports = [(0.0, 1.0)] * len(alpha)
        self.text = format_call("dirichlet", alpha=alpha)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        ones = np.ones((len(w), 1))
        return np.hstack([w, ones]) * np.hstack([ones, np.cumprod(1 - w, axis=1)])

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        left = np.cumsum(x[:, ::-1], axis=1)[:, ::-1]
        return (x / np.where(left == 0, 1, left))[:, :-1]


def normal_axis(loc: float = 0.0, scale: float = 1.0) -> Axis:
    from scipy import stats

    text = format_call("norm", loc=loc, scale=scale)
    return ClassicalInput(stats.norm(loc, scale), text, Normal(), loc, scale)


def beta_axis(a: float, b: float) -> Axis:
    from scipy import stats

    a, b = float(a), float(b)
    if a == b == 1:
        return Interval(0.0, 1.0)
    return ClassicalInput(stats.beta(a, b), format_call("beta", a=a, b=b), Beta(a, b), 0.0, 1.0)


def correlation_matrix(given: Any, size: int) -> np.ndarray:
    """The matrix, once it is seen to be a correlation matrix. One number serves every pair."""
    matrix = real_array(given, "correlation")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size):
        raise InputError(
            f"correlation must be a {size} by {size} matrix, with one row per input, and not of "
            f"shape {matrix.shape}."
        )
    if np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise InputError(
            f"correlation must have ones on its diagonal, not {matrix.diagonal().tolist()}. If it "
            "is a covariance matrix, divide each entry by its two standard deviations."
        )
    if np.abs(matrix).max() > 1 + _ROUNDING:
        raise InputError(
            f"a correlation lies between -1 and 1, but one has the size {np.abs(matrix).max():g}."
        )
    return _semidefinite(matrix, "correlation")


def linked_groups(links: np.ndarray) -> list[list[int]]:
    """The connected components of the graph with this adjacency matrix, in order."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(links, directed=False)[1]
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))


def _square(given: Any, size: int, name: str) -> np.ndarray:
    """As in scipy, a number or a list stands for a diagonal matrix."""
    matrix = real_array(given, name)
    if matrix.shape in ((), (size,)):
        return matrix * np.eye(size)
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be a {size} by {size} matrix, not of shape {matrix.shape}.")
    return matrix


def _standardised(centre: Any, given: Any, centre_name: str, name: str) -> tuple[np.ndarray, ...]:
    """The centre, the scales and the correlation matrix of an elliptical distribution."""
    centre = real_array(centre, centre_name, 1)
    matrix = _square(given, len(centre), name)
    if matrix.diagonal().min() <= 0:
        raise InputError(f"the diagonal of {name} must be positive. Put a constant input into f.")
    spread = np.sqrt(matrix.diagonal())
    return centre, spread, _semidefinite(matrix / np.outer(spread, spread), name)


def _semidefinite(matrix: np.ndarray, name: str) -> np.ndarray:
    asymmetry = np.abs(matrix - matrix.T)
    if asymmetry.max() > _ROUNDING:
        row, column = (int(i) + 1 for i in np.unravel_index(asymmetry.argmax(), matrix.shape))
        raise InputError(
            f"{name} must be symmetric, but its entries ({row}, {column}) and ({column}, {row}) "
            "differ."
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"{name} is not positive semidefinite: it has the negative eigenvalue {least:.3g}, so "
            "no inputs can have all of these correlations at once. Weaken those that conflict."
        )
    return (matrix + matrix.T) / 2


def _lower_factor(matrix: np.ndarray) -> np.ndarray:
    """Cholesky's factor, less the columns that a singular matrix leaves empty."""
    factor = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        rest = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > 1e-13:
            factor[j:, j] = rest / math.sqrt(rest[0])
    return factor[:, factor.any(axis=0)]
