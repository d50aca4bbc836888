"""A larger design that holds all the points of a smaller one."""

import dataclasses
import itertools

import numpy as np
from scipy.stats import qmc

from mcls.domain.measures import inside_unit
from mcls.errors import InputError
from mcls.files.designs.records import StoredDesign
from mcls.integration import draw_design
from mcls.methods import Design, choose_method
from mcls.methods.auto import CrossFitted
from mcls.surrogates.cross_validation import Folds

# Their rows are independent and alike if their points are, so more can simply follow.
_ONE_ROW_PER_DRAW = ("mc", "mcls-c0", "wmcls-c0", "hit-or-miss")
_DIGITS = 53
# The points come back through a distribution function, which garbles their last digits.
_AGREEMENT = 1e-6


def extended(stored: StoredDesign, M: int, rng: np.random.Generator) -> StoredDesign:
    """The old points keep their numbers, and the new ones follow."""
    old, choice = stored.design, choose_method(stored.method)
    name, count = choice.method.name, len(old.points)
    kind = "sobol" if name == "auto" else choice.point_kind(stored.domain.d)
    is_independent = kind == "iid" and name in _ONE_ROW_PER_DRAW
    if not is_independent and not (kind == "sobol" and name in ("auto", "sobol", "mc")):
        raise InputError(
            f"a design of {stored.method} cannot be extended, since its points depend on its size. "
            f"Those of auto, sobol, {', '.join(_ONE_ROW_PER_DRAW)} can."
        )
    if count >= M:
        raise InputError(f"M is the new total, so it must exceed the design's {count} points.")
    if isinstance(old.estimator, CrossFitted):
        fresh = _four_sequences(old, M)
    else:
        fresh = draw_design(stored.domain, choice, M, getattr(old.estimator, "n", None), rng)
    if len(fresh.points) <= count:
        raise InputError(f"M = {M} leaves no room for more points in each sequence. Raise M.")
    if is_independent or choice.options.get("scramble") is False:
        points, kept = fresh.points.copy(), np.arange(count)
    else:
        points, kept = _continued_sequences(stored, fresh, rng)
    points[kept] = old.points
    weights = None
    if old.weights is not None and fresh.weights is not None:
        weights = np.concatenate([old.weights, fresh.weights[count:]])
    rows = np.concatenate([kept[stored.rows], np.setdiff1d(np.arange(len(points)), kept)])
    design = dataclasses.replace(fresh, points=points, weights=weights)
    return dataclasses.replace(stored, design=design, rows=rows)


def _four_sequences(old: Design, M: int) -> Design:
    """The size and the estimator of a design in which none of the sequences gets shorter."""
    layout = Folds.within(M)
    while layout.block > 1 and any(np.less(layout.lengths[: len(_lengths(old))], _lengths(old))):
        layout = Folds(layout.block // 2, M // (layout.block // 2))
    return Design(
        np.empty((layout.count, old.points.shape[1])), CrossFitted(layout.block, kernel=True)
    )


def _continued_sequences(
    stored: StoredDesign, fresh: Design, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points for `fresh` that continue the old sequences, and the old points' rows among them."""
    u, points = stored.domain.to_cube(stored.design.points), np.empty_like(fresh.points)
    kept: list[int] = []
    start = 0
    for had, has in itertools.zip_longest(_lengths(stored.design), _lengths(fresh), fillvalue=0):
        following = continued(u[len(kept) : len(kept) + had], has, rng)
        if following is None:
            raise InputError(
                "the design's points are no Sobol' sequence, so it cannot be extended."
            )
        points[start + had : start + has] = stored.domain.from_cube(following)
        kept += range(start, start + had)
        start += has
    return points, np.array(kept)


def _lengths(design: Design) -> list[int]:
    """Of the design's sequences, which follow one another."""
    count, estimator = len(design.points), design.estimator
    if isinstance(estimator, CrossFitted):
        return Folds(estimator.block, count // estimator.block).lengths
    groups = getattr(estimator, "groups", 1)
    return [count // groups] * groups


def continued(u: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray | None:
    """The points that follow u in its scrambled Sobol' sequence, up to `count` in all, or None.

    scipy scrambles the binary digits t of each coordinate to L t + s (mod 2), where s is a random
    shift and L a random lower triangular matrix with ones on its diagonal. The first 2^m points use
    only the first m digits of t, so they reveal s and the first m columns of L, and no more.
    Drawing the other columns afresh gives just the law of a sequence that was longer from the
    start. No seed is needed, and no later change to a random generator can break it.
    """
    (known, d), places = u.shape, (count - 1).bit_length()
    plain = _digits(qmc.Sobol(d, scramble=False, bits=_DIGITS).random_base2(places)[:count])
    given = _digits(u)
    shift = given[0] if known else rng.integers(2**_DIGITS, size=d)
    scrambled = np.tile(shift, (count, 1))
    for place in range(places):
        digit, first_use = 1 << (_DIGITS - 1 - place), 1 << place
        if first_use < known:
            column = given[first_use] ^ scrambled[first_use]
        else:
            column = digit | rng.integers(digit, size=d)
        scrambled ^= np.where(plain & digit, column, 0)
    points = np.ldexp(scrambled, -_DIGITS)
    if known and np.abs(points[:known] - u).max() > _AGREEMENT:
        return None
    return inside_unit(points[known:])


def _digits(u: np.ndarray) -> np.ndarray:
    return np.minimum(np.ldexp(u, _DIGITS).astype(np.int64), 2**_DIGITS - 1)
