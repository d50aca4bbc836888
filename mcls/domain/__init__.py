"""Where an integral is taken: axes, their measures, and the maps from standard coordinates."""

from mcls.domain.product import Domain

__all__ = ["Domain"]
