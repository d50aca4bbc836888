"""Values of f kept on disk, point by point, in a folder named after f's fingerprint."""

import contextlib
import functools
import hashlib
import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrationWarning
from mcls.evaluation.cache.fingerprint import Fingerprint, fingerprint
from mcls.evaluation.cache.records import FAILED, VALUES, Records, split_bytes
from mcls.evaluation.cache.watched_files import FileDigests, Watch
from mcls.evaluation.failures import show_point

_FORMAT = 1
# A model may count its calls or memoise. What it does to itself does not make it another model.
_before_it_ran: dict[Fingerprint, Fingerprint] = {}
# A model may read a file once and remember it, so all its later values depend on that file too.
_read_so_far: dict[Fingerprint, FileDigests] = {}
# f's values at each of some points; None where a run failed.
Evaluate = Callable[[np.ndarray], list[np.ndarray | None]]
_RECHECKED = 3
# Sums round differently in blocks of another size, and on another processor.
_ROUNDING = 1e-12
# How many standard deviations pass for noise after each further round of runs. The first limit is
# low, since passing it only costs another round. With three points, the last wrongly condemns a
# model with normal noise about once in 10,000 times.
_LIMITS = (2.0, 3.0, 5.0)


class Cache:
    """`call` is anything besides f itself that decides its values, such as further arguments."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        f: Callable[..., Any],
        vectorized: bool,
        call: object = None,
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"cache must be the path of a folder, not {folder!r}.")
        self.watch = Watch()
        self._model = f if call is None else (f, call)
        self._ran = False
        now = fingerprint(self._model)
        self._identity = _before_it_ran.get(now, now)
        self._files = _read_so_far.setdefault(self._identity, {})
        name = hashlib.sha256(repr((_FORMAT, *self._identity, vectorized)).encode()).hexdigest()
        self._records = _open_store(Path(folder).expanduser().absolute() / name[:32], os.getpid())
        self._records.refresh()

    def recheck(self, x: np.ndarray, evaluate: Evaluate) -> None:
        """Starts afresh if f no longer gives the stored values, at rows of x if it has those.

        It checks even if it has none of them, lest new values be stored among stale ones.
        """
        stored = self._records.values
        keys = [key for key in _keys(x) if key in stored]
        if len(keys) < _RECHECKED:
            keys = [key for key in stored if len(key) == 8 * x.shape[1]]
        if not keys:
            return
        self._ran = True
        keys = [keys[place] for place in _spread_choice([stored[key] for key in keys])]
        difference = find_difference(
            np.frombuffer(b"".join(keys), "<f8").reshape(len(keys), -1),
            [_decoded([stored[key]])[0] for key in keys],
            evaluate,
            lambda value: _encoded(value[None])[0] in stored.values(),
        )
        if difference is not None:
            folder = self._records.set_aside()
            old, new = (np.squeeze(value).tolist() for value in difference[1:])
            warnings.warn(
                f"the model has changed since the cache was filled: at "
                f"{show_point(difference.point)} it gave {old}, and now gives {new}. The cache "
                f"starts afresh; the old values are in {folder}, as *.stale.",
                IntegrationWarning,
                stacklevel=2,
            )

    def look_up(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which rows of x are known, and their values."""
        found = [self._records.values.get(key) for key in _keys(x)]
        known = np.array([value is not None for value in found], dtype=bool)
        self._ran |= not known.all()
        if not known.any():
            return known, np.empty(0)
        values, shape = _decoded(list(filter(None, found))), self._records.shape
        return known, values.reshape(-1, *shape) if math.prod(shape) == values.shape[1] else values

    def failures(self, x: np.ndarray, among: np.ndarray) -> dict[int, str]:
        """The rows of x whose runs have failed before, with the reasons."""
        reasons, rows = self._records.failures, np.flatnonzero(among).tolist()
        found = zip(rows, _keys(x[rows]), strict=True)
        return {row: reasons[key].decode() for row, key in found if key in reasons}

    def note_files(self, files: FileDigests) -> None:
        self._files.update(files)

    def store(self, x: np.ndarray, values: np.ndarray, files: FileDigests) -> None:
        self.note_files(files)
        if len(x):
            self._records.note_shape(values.shape[1:])
            self._records.append(VALUES, _keys(x), _encoded(values), self._files)

    def store_failures(self, x: np.ndarray, reasons: dict[int, str]) -> None:
        for row, reason in reasons.items():
            text = reason.encode(errors="replace")
            self._records.append(FAILED, _keys(x[row : row + 1]), [text], self._files)

    def close(self) -> None:
        if self._ran:
            with contextlib.suppress(InputError):
                after = self._identity._replace(memory=fingerprint(self._model).memory)
                _before_it_ran[after] = self._identity


# The cells of a job share their records, and do not each read the folder again. A forked child must
# not append to its parent's file, hence the process id.
@functools.lru_cache(maxsize=1)
def _open_store(folder: Path, process_id: int) -> Records:
    return Records(folder)


def _keys(x: np.ndarray) -> list[bytes]:
    return split_bytes(x.astype("<f8", copy=False).tobytes(order="C"), 8 * x.shape[1])


def _encoded(values: np.ndarray) -> list[bytes]:
    """Complex numbers, in which a NaN for the imaginary part marks a real value."""
    pairs = values.reshape(len(values), -1).astype("<c16")
    if values.dtype.kind != "c":
        pairs.imag = np.nan
    return split_bytes(pairs.tobytes(order="C"), 16 * pairs.shape[1])


def _decoded(entries: list[bytes]) -> np.ndarray:
    pairs = np.frombuffer(b"".join(entries), "<c16").reshape(len(entries), -1)
    real = np.isnan(pairs.imag)
    return pairs.real.copy() if real.all() else np.where(real, pairs.real, pairs)


class Discrepancy(NamedTuple):
    point: np.ndarray
    stored: np.ndarray
    now: np.ndarray


def _spread_choice(values: Sequence[bytes]) -> list[int]:
    """The places of a few stored values, far apart and if possible not all alike."""
    chosen = sorted({round(place) for place in np.linspace(0, len(values) - 1, _RECHECKED)})
    if len({values[place] for place in chosen}) == 1:  # zero nearly everywhere, perhaps
        others = (place for place, value in enumerate(values) if value != values[0])
        chosen[-1] = next(others, chosen[-1])
    return chosen


def find_difference(
    x: np.ndarray,
    stored: list[np.ndarray],
    evaluate: Evaluate,
    is_stored_somewhere: Callable[[np.ndarray], bool],
) -> Discrepancy | None:
    """A point at which f no longer gives the stored value, or None.

    No inspection of f can see all that it depends on. But a noisy model never repeats itself, so a
    difference counts only if it is large beside those between further runs at the same points.
    """
    # First one at a time and later together, so that a dependence on the block shows as noise too.
    checked = [
        Discrepancy(point, old, new)
        for point, old in zip(x, stored, strict=True)
        if (new := evaluate(point[None])[0]) is not None
    ]
    for difference in checked:
        if difference.stored.shape != difference.now.shape or np.isnan(difference.now).any():
            return difference
    if not checked:
        return None
    x, old, new = map(np.array, zip(*checked, strict=True))
    old, runs = _finite(old), [_finite(new)]
    rounding = _ROUNDING * np.abs(old).max(axis=0, where=np.abs(old) < 1e100, initial=0)
    distance = np.abs(runs[0] - old)
    if (distance <= rounding).all():
        return None
    for limit in _LIMITS:
        again = [a if b is None else b for a, b in zip(new, evaluate(x), strict=True)]
        runs.append(_finite(np.array(again)))
        variance = np.var(runs, axis=0, ddof=1).mean(axis=0) * (1 + 1 / len(runs))
        squares = np.square(np.abs(np.mean(runs, axis=0) - old)).mean(axis=0)
        if (np.sqrt(squares) <= limit * np.sqrt(variance) + rounding).all():
            return None
        # A model with few possible values, such as 0 and 1, often repeats itself by chance.
        if (np.sqrt(variance) <= rounding).all() and not all(map(is_stored_somewhere, new)):
            break
    return checked[int(distance.max(axis=1).argmax())]


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=1e100, neginf=-1e100)
