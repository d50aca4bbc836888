"""A fitted polynomial in the user's coordinates, with the statistics its coefficients give."""

import functools
from typing import Any

import numpy as np

from mcls.approximation.basis import Basis, Expansion
from mcls.domain import Domain
from mcls.domain.measures import inside_unit
from mcls.errors import InputError


class Surrogate:
    """Stands in for f: call it with an (m, d) array."""

    def __init__(self, domain: Domain, expansion: Expansion) -> None:
        self._domain, self._measures = domain, tuple(expansion.measures)
        self.indices, self.coefficients = expansion.indices, expansion.coefficients

    def __call__(self, x: Any) -> np.ndarray:
        x, d = np.asarray(x, dtype=float), self._domain.d
        if x.ndim < 2 and (d == 1 or x.size == d):
            x = x.reshape(-1, d)
        if x.ndim != 2 or x.shape[1] != d:
            raise InputError(f"the surrogate takes an (m, {d}) array, not shape {x.shape}.")
        z = self._domain.to_standard(x)
        jacobian = self._domain.jacobian(z)
        for axis, own in enumerate(self._domain.measures):
            if self._measures[axis] != own:  # this axis was fitted through its quantiles
                z[:, axis] = self._measures[axis].ppf(inside_unit(own.cdf(z[:, axis])))
        values = self._basis.combine(self.coefficients, z)
        if jacobian is not None:
            values /= jacobian[:, None]
        return values[:, 0] if values.shape[1] == 1 else values

    @property
    def variance(self) -> Any:
        variance = self._sum_of_squares(self.indices.sum(axis=1) > 0, 1.0)
        return float(variance[0]) if len(variance) == 1 else variance

    @property
    def sobol_first(self) -> np.ndarray:
        involved = self.indices.T > 0
        return self._shares(involved & (involved.sum(axis=0) == 1))

    @property
    def sobol_total(self) -> np.ndarray:
        return self._shares(self.indices.T > 0)

    @functools.cached_property
    def _basis(self) -> Basis:
        return Basis(self._measures, self.indices)

    def _sum_of_squares(self, terms: np.ndarray, scale: Any) -> np.ndarray:
        squares = terms @ np.square(np.abs(self.coefficients) / scale)
        # Infinite limits bring no probability over which f could vary.
        has_infinite_limits = self._domain.jacobian(np.full((1, self._domain.d), 0.5)) is not None
        return squares * np.nan if has_infinite_limits else squares

    def _shares(self, terms: np.ndarray) -> np.ndarray:
        """(d,) for one output and (k, d) for several; NaN where the fit does not vary."""
        with np.errstate(invalid="ignore"):
            scale = np.abs(self.coefficients).max(axis=0)
            total = self._sum_of_squares(self.indices.sum(axis=1) > 0, scale)
            shares = self._sum_of_squares(terms, scale) / np.where(total > 1e-28, total, np.nan)
        return shares[:, 0] if shares.shape[1] == 1 else shares.T
