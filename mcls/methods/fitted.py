"""Moved to `mcls.methods.fit_estimators`."""

from mcls.methods.fit_estimators import ConstantTerm, CorrectedFit  # noqa: F401
