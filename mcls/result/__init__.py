"""What every entry point returns, and how it is shown as text, HTML and JSON."""

from mcls.result.record import Result

__all__ = ["Result"]
