"""Built-in and user problems, and their reference values."""

# Importing these modules registers their problems.
from mcls.problems import builtin, fitzhugh_nagumo, genz, hidden_mass, suspension, with_levels  # noqa: F401
from mcls.problems.problem import PROBLEMS, Problem, builtin_problem

__all__ = ["PROBLEMS", "Problem", "builtin_problem"]
