"""An external program as a model: its templates, its runs, and the reading of its output."""

from mcls.evaluation.programs.program import Program

__all__ = ["Program"]
