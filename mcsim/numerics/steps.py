"""Which step of a staircase a uniform falls on, in constant time."""

import numpy as np

from mcsim.numerics.arrays import Array, Indices


class Steps:
    """Counts the increasing `cuts` at or below each point of [0, 1].

    This is `searchsorted(cuts, v, side="right")` behind a guide table (Chen and Asau, 1974):
    only points in a slot that holds several cuts are searched for.
    """

    def __init__(self, cuts: Array) -> None:
        self._cuts = np.append(cuts, np.inf)
        self._slots = 2 ** int(np.clip(np.ceil(np.log2(4 * len(cuts) + 1)), 10, 22))
        starts = np.arange(self._slots + 1) / self._slots
        self._guide = np.searchsorted(cuts, starts, side="right")

    def __call__(self, v: Array) -> Indices:
        step: Indices = self._guide.take((v * self._slots).astype(np.intp), mode="clip")
        step += self._cuts.take(step) <= v
        crowded = self._cuts.take(step) <= v
        if crowded.any():
            step[crowded] = np.searchsorted(self._cuts, v[crowded], side="right")
        return step
