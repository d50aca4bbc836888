"""The entry point `multilevel`, and its result."""

from mcls.integration.levels.entry import multilevel
from mcls.integration.levels.result import MultilevelResult

__all__ = ["MultilevelResult", "multilevel"]
