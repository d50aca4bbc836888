"""Built-in and user problems, and their reference values."""

from mcls.problems import builtin, fitzhugh_nagumo, genz  # noqa: F401  (they register problems)
from mcls.problems.problem import PROBLEMS, Problem, builtin_problem

__all__ = ["PROBLEMS", "Problem", "builtin_problem"]
