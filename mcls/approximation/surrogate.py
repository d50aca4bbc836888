"""A fit in the user's coordinates, with the statistics that follow from it."""

import dataclasses
import functools
from typing import Any

import numpy as np

from mcls.approximation.expansion import Expansion, HeldOutSample
from mcls.approximation.variances import Variances, variances
from mcls.domain import Domain
from mcls.domain.measures import converted
from mcls.errors import InputError


class Surrogate:
    """Stands in for f: call it with an array that has one row per point.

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
        return sample and dataclasses.replace(
            sample, z=converted(sample.z, measures, self._domain.measures)
        )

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
        if domain.jacobian(domain.from_cube(np.full((1, domain.d), 0.5))) is not None:
            unknown = np.full((len(groups), len(self._scale)), np.nan)
            return Variances(unknown[0], unknown, unknown, unknown, unknown)
        return variances(self._expansion.mapped(lambda columns: columns / self._scale), groups)

    def _shares(self, parts: np.ndarray) -> np.ndarray:
        """One per group of inputs, in a row per output if there are several. NaN for a flat fit."""
        shares = parts / np.where(self._variances.whole > 1e-28, self._variances.whole, np.nan)
        return shares[:, 0] if shares.shape[1] == 1 else shares.T


def _unwrapped(per_output: np.ndarray) -> Any:
    return float(per_output[0]) if len(per_output) == 1 else per_output
