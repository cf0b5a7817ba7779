"""The merged summaries of a run in progress, on disk."""

import io
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsim.io.atomic import write_atomically
from mcsim.numerics.arrays import Array

INTERVAL = 2.0
"""Seconds between two saves, which is the most work that a kill can lose."""


@dataclass
class Merged:
    """The first `tasks` of a sweep's `all_tasks`, summarised: sums by replicate, and maxima."""

    tasks: int
    all_tasks: int
    sums: Array
    peaks: Array


class Checkpoints:
    """One file a sweep, in a folder that belongs to one scenario, seed and version.

    A run makes the same sweeps in the same order each time, so their numbers identify them.
    The files are zip archives of arrays, whose checksums show any damage.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sweep = 0
        self._saved_at = time.monotonic()

    def _path(self) -> Path:
        return self._folder / f"sweep-{self._sweep}.npz"

    def next_sweep(self, empty: Merged) -> Merged:
        """Where the next sweep had got to; `empty` if nothing whole was saved."""
        self._sweep += 1
        try:
            with np.load(io.BytesIO(self._path().read_bytes()), allow_pickle=False) as stored:
                counts = int(stored["tasks"]), int(stored["all_tasks"])
                saved = Merged(*counts, stored["sums"], stored["peaks"])
        except Exception:  # damage can surface as nearly any error, and the cure is the same
            return empty
        fits = saved.sums.shape == empty.sums.shape and saved.peaks.shape == empty.peaks.shape
        return saved if fits and saved.all_tasks == empty.all_tasks else empty

    def save_if_due(self, merged: Merged) -> None:
        if time.monotonic() - self._saved_at >= INTERVAL:
            self.save(merged)

    def save(self, merged: Merged) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **vars(merged))
        write_atomically(self._path(), buffer.getvalue())
        self._saved_at = time.monotonic()
