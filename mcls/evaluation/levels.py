"""A model with levels of accuracy: the differences between levels, and the work that they cost."""

import functools
from collections.abc import Callable

import numpy as np

from mcls.errors import IntegrandError
from mcls.evaluation.model import Model

# This many values of a batch show whether an output takes only a few.
_SAMPLE = 64


class OutOfWork(BaseException):
    """More points would pass the limit of work. No handler of a model's errors may take this."""


class Levels:
    """The model at each level, the cost of one call, and the count of all calls so far."""

    def __init__(
        self, model_at: Callable[[int], Model], cost_of: Callable[[int], float], limit: float
    ) -> None:
        self._model_at, self.cost_of = functools.cache(model_at), functools.cache(cost_of)
        self.limit, self.work, self.evaluations = limit, 0.0, 0
        self.shape: tuple[int, ...] | None = None
        # The widest gap seen in each output that takes only a few values, as an indicator does.
        self.jump: np.ndarray | float = 0.0

    def values(self, level: int, x: np.ndarray) -> np.ndarray:
        model = self._model_at(level)
        try:
            y = model(x)
        except Exception as error:
            error.add_note(f"mcls: this happened at level {level}.")
            raise
        self.work += len(x) * self.cost_of(level)
        self.evaluations += len(x)
        if self.shape not in (None, model.shape):
            raise IntegrandError(
                f"f returned shape {model.shape} per point at level {level}, and {self.shape} at "
                "another. Every level must return the same quantities."
            )
        self.shape = model.shape
        some = np.sort(np.abs(y[:_SAMPLE]) if np.iscomplexobj(y) else y[:_SAMPLE], axis=0)
        is_stepped = np.count_nonzero(np.diff(some, axis=0), axis=0) < len(some) / 2
        self.jump = np.maximum(self.jump, is_stepped * (some[-1] - some[0]))
        return y


class Difference:
    """f at one level, less f at the level below unless `alone`. No point is paid for twice."""

    def __init__(self, levels: Levels, level: int, alone: bool) -> None:
        self.levels, self.level, self.alone = levels, level, alone
        self.cost = levels.cost_of(level) + (0 if alone else levels.cost_of(level - 1))
        self.points = 0
        self._keys = np.empty(0, dtype=np.uint64)  # sorted
        self._values = np.empty((0, 0))

    @property
    def shape(self) -> tuple[int, ...] | None:
        return self.levels.shape

    def __call__(self, x: np.ndarray) -> np.ndarray:
        keys = _keys(x)
        order = keys.argsort()
        keys = keys[order]
        is_new = self._keys.searchsorted(keys) == self._keys.searchsorted(keys, side="right")
        count = int(is_new.sum())
        if self.levels.work + count * self.cost > self.levels.limit:
            raise OutOfWork
        if count:
            new, places = self._computed(x[order[is_new]]), self._keys.searchsorted(keys[is_new])
            old = self._values.astype(np.result_type(self._values, new)) if self.points else new[:0]
            self._values = np.insert(old, places, new, axis=0)
            self._keys, self.points = (
                np.insert(self._keys, places, keys[is_new]),
                self.points + count,
            )
        values = np.empty((len(x), self._values.shape[1]), self._values.dtype)
        values[order] = self._values[self._keys.searchsorted(keys)]
        return values

    def _computed(self, x: np.ndarray) -> np.ndarray:
        y = self.levels.values(self.level, x)
        return y if self.alone else y - self.levels.values(self.level - 1, x)


def _keys(x: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row, since sorting whole rows would cost more than a cheap model."""
    keys = np.zeros(len(x), dtype=np.uint64)
    for column in np.ascontiguousarray(x.T, dtype=float).view(np.uint64):
        keys ^= column
        for _ in range(2):
            keys *= np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(32)
    return keys
