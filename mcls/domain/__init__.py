"""Where an integral is taken: axes, their measures, and the maps from standard coordinates."""

from mcls.domain.cells import Discrete
from mcls.domain.densities import Density
from mcls.domain.entries import Breaks
from mcls.domain.product import Domain
from mcls.domain.regions import Ball, Simplex, Sphere

__all__ = ["Ball", "Breaks", "Density", "Discrete", "Domain", "Simplex", "Sphere"]
