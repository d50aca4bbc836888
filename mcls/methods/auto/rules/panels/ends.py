"""The sum over the panels, with what lies nearest to a singular or noisy end extrapolated."""

import math

import numpy as np

from mcls.methods.auto import tuning
from mcls.methods.auto.rules.panels.mesh import ENDS, Mesh
from mcls.methods.auto.rules.panels.series import rest_before_noise, rest_of_series


class PanelSum:
    """`is_settled` marks, for each piece and output, where random points must not correct it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._errors = mesh, mesh.pieces.errors()
        self._masses = mesh.pieces.widths[:, None] * mesh.pieces.coefficients[:, 0]
        self.is_settled = np.zeros(self._masses.shape, dtype=bool)
        self.is_divergent = False
        self.error = sum(
            self._at_noisy_end(end) if end in mesh.noisy_ends else self._at_end(end) for end in ENDS
        )
        # Where only a part is noise, it grows towards some point, and random points would meet it.
        if mesh.pieces.widths @ mesh.is_noise < 0.5:
            is_noise = mesh.is_noise[:, None] & ~self.is_settled
            self.error = self.error + tuning.NOISE_MARGIN * (self._errors * is_noise).sum(axis=0)
            self.is_settled |= is_noise
        self.value = np.array([math.fsum(own) for own in self._masses.T])

    @property
    def has_unresolved_pole(self) -> bool:
        """Whether a piece is still far from f, though too narrow to matter for a bounded f."""
        errors = (self._errors * ~self.is_settled)[self._mesh.pieces.widths < 1e-4]
        return bool((errors > 1e-3 * self._mesh.magnitude).any())

    def _at_end(self, end: int) -> np.ndarray:
        # Random points seldom come near enough to a pole to show what the nodes have missed.
        misfit = self._errors[end] * self._mesh.is_rough_only_at(end)
        error = np.where(misfit > 0.01 * np.abs(self._masses[end]), misfit / 2, 0)
        width = self._mesh.pieces.widths[end]
        if width > tuning.GRADED:
            return error
        last, *octaves = self._by_octave(self._masses, end)[:4]
        rest, doubt = rest_of_series(*octaves)
        is_singular = ~np.isnan(rest) & (self._errors[end] > 1e-4 * np.abs(last))
        self.is_divergent |= bool((is_singular & np.isinf(rest)).any())
        is_singular &= np.isfinite(rest)
        if width <= tuning.DEEPLY_GRADED:
            self.is_settled[end] = is_singular
            self._masses[end] = np.where(is_singular, rest, last)
        else:  # f may still level off, so the series only widens the error bar
            doubt = np.abs(rest - last) / 1.5
        return np.where(is_singular, doubt, error)

    def _at_noisy_end(self, end: int) -> np.ndarray:
        order, starts = self._mesh.pieces.octaves(end)
        masses, noise = (self._by_octave(own, end)[:0:-1] for own in (self._masses, self._errors))
        errors = self._errors[end].copy()
        for output, (own, own_noise) in enumerate(zip(masses.T, noise.T, strict=True)):
            # Beyond the clean octaves, rounding may have made f smooth again, and wrong.
            is_clean = own_noise <= tuning.MOST_NOISE * np.abs(own)
            clean = np.flatnonzero(is_clean[:-1] & is_clean[1:] & (own[1:] != 0))
            runs = np.split(clean, np.flatnonzero(np.diff(clean) > 1) + 1)
            run = max(runs, key=len)
            first, stop = (run[0], run[-1] + 2) if len(run) else (0, len(own))
            kept, rest, error = rest_before_noise(own[first:stop], own_noise[first:stop])
            inner = order[: starts[-1 - first - kept]]
            if np.isfinite(error):
                self._masses[inner, output], self._masses[end, output] = 0, rest
                self.is_settled[inner, output], errors[output] = True, error
                self.is_divergent |= np.isinf(rest_of_series(*own[first : first + kept][:-4:-1])[0])
        return errors

    def _by_octave(self, per_piece: np.ndarray, end: int) -> np.ndarray:
        """Sums over the end piece, and then over each octave from the nearest on."""
        order, starts = self._mesh.pieces.octaves(end)
        return np.add.reduceat(per_piece[order[: starts[-1]]], starts[:-1])
