"""The import path under which `Result` was released."""

from mcls.integration.result import Result

__all__ = ["Result"]
