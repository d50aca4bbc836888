"""Designs: the points for a model that runs elsewhere, and the values that come back."""

from mcls.files.designs.plans import RunPlan, design, read_design

__all__ = ["RunPlan", "design", "read_design"]
