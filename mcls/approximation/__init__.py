"""Orthonormal bases, index sets and least squares."""
