"""The merged summaries of a run in progress, on disk."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsim.io.atomic import replacing
from mcsim.numerics.arrays import Array

INTERVAL = 2.0
"""The least number of seconds between two saves."""

COST = 0.03
"""The share of a run's time that saving may take."""

_BYTES_A_SECOND = 10**8  # what is assumed of a disk until it has been timed

Summary = tuple[Array, Array]


def signature_of(summary: Summary) -> str:
    """Of the first task's sums and maxima. It changes with whatever their meaning depends on."""
    return hashlib.sha256(b"".join(part.tobytes() for part in summary)).hexdigest()


@dataclass
class PartialSweep:
    """The first `tasks` of a sweep's `all_tasks`, summarised: sums by replicate, and maxima."""

    tasks: int
    all_tasks: int
    sums: Array
    peaks: Array
    signature: str = ""

    def checksum(self) -> str:
        """Of the values as they are read. An archive's own is skipped if a header is damaged."""
        digest = hashlib.sha256(f"{self.tasks} {self.all_tasks} {self.signature}".encode())
        for values in (self.sums, self.peaks):
            digest.update(f"{values.dtype} {values.shape}".encode())
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


class Checkpoints:
    """One file a sweep, in a folder that belongs to one scenario, seed and provenance.

    A run makes the same sweeps in the same order each time, so their numbers identify them.
    The files are zip archives of arrays, with a checksum that shows any damage.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sweep = self._saved_tasks = 0
        self._saved_at = time.monotonic()
        self._timed: tuple[int, float] | None = None
        """The size of the last save, and its seconds."""

    def _path(self) -> Path:
        return self._folder / f"sweep-{self._sweep}.npz"

    def next_sweep(self, empty: PartialSweep, first_task: Callable[[], Summary]) -> PartialSweep:
        """Where the next sweep had got to; `empty` if nothing that fits was saved.

        The `first_task` is run again, and must give every bit of what it gave before. That shows
        that each column still means what it did, whatever has changed in between.
        """
        self._sweep, self._saved_tasks = self._sweep + 1, 0
        try:
            with self._path().open("rb") as file, np.load(file, allow_pickle=False) as stored:
                counts = int(stored["tasks"]), int(stored["all_tasks"])
                saved = PartialSweep(
                    *counts, stored["sums"], stored["peaks"], str(stored["signature"])
                )
                is_sound = str(stored["checksum"]) == saved.checksum()
        except Exception:  # damage can surface as nearly any error, and the cure is the same
            return empty
        fits = saved.sums.shape == empty.sums.shape and saved.peaks.shape == empty.peaks.shape
        if (
            is_sound
            and fits
            and saved.all_tasks == empty.all_tasks
            and saved.signature == signature_of(first_task())
        ):
            self._saved_tasks = saved.tasks
            return saved
        return empty

    def save_if_due(self, merged: PartialSweep) -> None:
        """Once the work since the last save is worth enough more than a save costs."""
        size = merged.sums.nbytes + merged.peaks.nbytes
        seconds = size / _BYTES_A_SECOND
        if self._timed:
            seconds = self._timed[1] * max(size / self._timed[0], 1.0)
        least = 0.0 if merged.tasks == merged.all_tasks else INTERVAL
        if time.monotonic() - self._saved_at >= max(least, seconds / COST):
            self.save(merged)

    def save(self, merged: PartialSweep) -> None:
        if merged.tasks > self._saved_tasks:
            start = time.monotonic()
            with replacing(self._path()) as file:
                np.savez(file, checksum=merged.checksum(), **vars(merged))
            self._saved_at, self._saved_tasks = time.monotonic(), merged.tasks
            self._timed = merged.sums.nbytes + merged.peaks.nbytes, self._saved_at - start
