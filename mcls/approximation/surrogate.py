"""What a method has learnt of f, and the Sobol' indices that follow from it.

The variance that a group of inputs causes in a polynomial is a sum of squared coefficients. For
other fits it is sampled, by Saltelli's and Jansen's formulas: Saltelli et al., Comput. Phys.
Commun. 181 (2010) 259-270.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mcls.approximation.basis import Basis
from mcls.domain import Domain
from mcls.domain.measures import Measure, Uniform, converted
from mcls.errors import InputError

_POINTS, _VALUES = 2**14, 2**16  # for a sampled variance, and for all its indices together
_BLOCKS = 8  # their spread gives the indices' errors


@dataclass(frozen=True)
class HeldOutSample:
    """Random points, f there, and what a fit that had not seen each point predicts for it."""

    z: np.ndarray
    values: np.ndarray  # (m, k)
    predictions: np.ndarray
    weights: np.ndarray  # the domain's density over the density that was sampled


@dataclass(frozen=True)
class Expansion:
    """The outputs as combinations of polynomials, or of other functions where those fit better.

    `coefficients` is (K, k), on the basis that `measures` and `indices` name. With `functions`,
    which map (m, d) points to (m,) values, the fit is their combination by the rows of `mixing`.
    """

    measures: Sequence[Measure]
    indices: np.ndarray
    coefficients: np.ndarray
    functions: Sequence[Callable[[np.ndarray], np.ndarray]] = ()
    mixing: np.ndarray | None = None
    held_out: HeldOutSample | None = None

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self.mixing is None:
            return Basis(self.measures, self.indices).combine(self.coefficients, z)
        return np.column_stack([function(z) for function in self.functions]) @ self.mixing

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Expansion":
        """For other outputs, which a linear map makes from these along the last axis."""
        held_out = self.held_out and replace(
            self.held_out,
            values=linear(self.held_out.values),
            predictions=linear(self.held_out.predictions),
        )
        mixing = None if self.mixing is None else linear(self.mixing)
        return replace(
            self, coefficients=linear(self.coefficients), mixing=mixing, held_out=held_out
        )


class Variances(NamedTuple):
    whole: np.ndarray  # (k,)
    first: np.ndarray  # (groups, k): of each group alone
    total: np.ndarray  # with its interactions
    first_error: np.ndarray  # the standard errors of those two, where they were sampled
    total_error: np.ndarray


def variances(expansion: Expansion, groups: Sequence[Sequence[int]]) -> Variances:
    if expansion.mixing is not None:
        return _by_sampling(expansion, groups)
    squares, involved = np.square(np.abs(expansion.coefficients)), expansion.indices > 0
    in_group = np.array([involved[:, list(group)].any(axis=1) for group in groups])
    is_alone = in_group & (in_group.sum(axis=0) == 1)
    first, total = is_alone @ squares, in_group @ squares
    return Variances(involved.any(axis=1) @ squares, first, total, 0 * first, 0 * total)


def _by_sampling(expansion: Expansion, groups: Sequence[Sequence[int]]) -> Variances:
    """On pairs of points that differ in one group."""
    from scipy.stats import qmc

    d = len(expansion.measures)
    u = qmc.Sobol(2 * d, rng=0).random(_POINTS)
    first, second = (converted(own, [Uniform()] * d, expansion.measures) for own in np.hsplit(u, 2))
    count = int(np.clip(2 ** (_VALUES // len(groups)).bit_length() // 2, 512, _POINTS))
    values = expansion(first)
    mean = values.mean(axis=0)
    others = expansion(second[:count]) - mean
    changes = np.array(
        [
            expansion(np.where(np.isin(range(d), group), second[:count], first[:count]))
            for group in groups
        ]
    )
    changes -= values[:count]
    terms = np.array([(changes * others.conj()).real, np.square(np.abs(changes)) / 2])
    blocks = terms.reshape(2, len(groups), _BLOCKS, -1, len(mean)).mean(axis=3)
    (alone, total), errors = blocks.mean(axis=2), blocks.std(axis=2, ddof=1) / math.sqrt(_BLOCKS)
    return Variances(values.var(axis=0), np.clip(alone, 0, total), total, errors[0], errors[1])


class Surrogate:
    """A fit of f in the user's coordinates: call it with an array that has one row per point.

    `indices` and `coefficients` give the best polynomial in the orthonormal basis. The surrogate
    is that polynomial if `is_polynomial`, and otherwise a closer fit of another kind.
    """

    def __init__(self, domain: Domain, expansion: Expansion) -> None:
        self._domain, self._expansion = domain, expansion
        self.indices, self.coefficients = expansion.indices, expansion.coefficients
        self.is_polynomial = expansion.mixing is None

    def __call__(self, x: Any) -> np.ndarray:
        x, width = np.asarray(x, dtype=float), len(self._domain.names)
        if x.ndim < 2 and (width == 1 or x.size == width):
            x = x.reshape(-1, width)
        if x.ndim != 2 or x.shape[1] != width:
            raise InputError(f"the surrogate takes an (m, {width}) array, not shape {x.shape}.")
        z = self._domain.to_standard(x)
        values, jacobian = self.at_standard(z), self._domain.jacobian(z)
        if jacobian is not None:
            values /= jacobian[:, None]
        return values[:, 0] if values.shape[1] == 1 else values

    def at_standard(self, z: np.ndarray) -> np.ndarray:
        """The fit of f times the domain's Jacobian, as (m, k), in standard coordinates."""
        return self._expansion(converted(z, self._domain.measures, self._expansion.measures))

    @functools.cached_property
    def held_out(self) -> HeldOutSample | None:
        """Its points are in standard coordinates. None if the method kept no such sample."""
        sample, measures = self._expansion.held_out, self._expansion.measures
        return sample and replace(sample, z=converted(sample.z, measures, self._domain.measures))

    @property
    def held_out_error(self) -> Any:
        """The root mean square error at points that the fit had not seen; NaN without any."""
        sample = self._expansion.held_out
        if sample is None:
            return _unwrapped(np.full(len(self._scale), np.nan))
        squares = np.square(np.abs(sample.values - sample.predictions) / self._scale)
        return _unwrapped(np.sqrt(np.average(squares, 0, sample.weights)) * self._scale)

    @property
    def variance(self) -> Any:
        with np.errstate(over="ignore"):
            return _unwrapped(self._variances.whole * self._scale * self._scale)

    @property
    def sobol_first(self) -> np.ndarray:
        return self._shares(self._variances.first)

    @property
    def sobol_total(self) -> np.ndarray:
        return self._shares(self._variances.total)

    @property
    def sobol_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """How far those two may be from the fit's own indices; 0 for a polynomial."""
        return self._shares(self._variances.first_error), self._shares(self._variances.total_error)

    @functools.cached_property
    def _scale(self) -> np.ndarray:
        """Dividing by this keeps squares within floating point."""
        largest = np.abs(self.coefficients).max(axis=0)
        return np.where(largest > 0, largest, 1.0)

    @functools.cached_property
    def _variances(self) -> Variances:
        domain, groups = self._domain, list(self._domain.groups.values())
        # With a Jacobian the fit is not one of f, and there may be no probability to speak of.
        if domain.has_jacobian:
            unknown = np.full((len(groups), len(self._scale)), np.nan)
            return Variances(unknown[0], unknown, unknown, unknown, unknown)
        return variances(self._expansion.mapped(lambda columns: columns / self._scale), groups)

    def _shares(self, parts: np.ndarray) -> np.ndarray:
        """One per group of inputs, in a row per output if there are several. NaN for a flat fit."""
        shares = parts / np.where(self._variances.whole > 1e-28, self._variances.whole, np.nan)
        return shares[:, 0] if shares.shape[1] == 1 else shares.T


def _unwrapped(per_output: np.ndarray) -> Any:
    return float(per_output[0]) if len(per_output) == 1 else per_output
