"""A progress bar for long work in a terminal."""

import sys
import time
from types import TracebackType
from typing import Any, Self

_DELAY = 1.0


def in_terminal() -> bool:
    """Whether a bar can be drawn."""
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """Counts finished work. The bar appears only after a second, and leaves no trace."""

    def __init__(self, total: int, unit: str, *, wanted: bool, done: int = 0) -> None:
        self._total, self._unit, self._done = total, unit, done
        self._wanted = wanted and in_terminal()
        self._start = time.monotonic()
        self._bar: Any = None

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif self._wanted and time.monotonic() - self._start > _DELAY:
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                unit_scale=self._total >= 10**4,
                leave=False,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()
