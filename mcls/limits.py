"""Sizes past which a request is refused before anything large is allocated."""

DIMENSION = 1_000
BASIS_SIZE = 20_000
FIT_BYTES = 4 * 2**30
# Points times dimension: 4 GiB of coordinates.
COORDINATES = 2**29
# Beyond this, polynomials of normal, gamma and beta inputs overflow in the tails.
DISTRIBUTION_DEGREE = 100
FORMULA_CHARACTERS = 200_000
# Brackets and operators that are open at once; each may hold an array of values.
FORMULA_DEPTH = 1_000
STUDY_CELLS = 20_000_000
