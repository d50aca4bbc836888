"""A progress bar that appears only once the work has proved long."""

import time
from typing import Any

_QUIET_SECONDS = 1.0


class Progress:
    def __init__(self) -> None:
        self._start = time.monotonic()
        # A method that samples in stages asks for a part of its points at a time.
        self.planned = 0
        self._expected = 0
        self._done = 0
        self._bar: Any = None

    def expect(self, count: int) -> None:
        self._expected += count

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.total = max(self.planned, self._expected)
            self._bar.update(count)
        elif time.monotonic() - self._start > _QUIET_SECONDS:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="evaluating f",
                total=max(self.planned, self._expected),
                initial=self._done,
                unit=" points",
                miniters=1,
                leave=False,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
