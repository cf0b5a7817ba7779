"""Which step of a staircase a uniform falls on, in constant time."""

import numpy as np

from mcsim.numerics import compiled
from mcsim.numerics.arrays import Array, Indices, flat


class Staircase:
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
        if not compiled.is_loaded():
            return np.searchsorted(self._cuts[:-1], v, side="right")
        steps = np.empty(v.shape, np.intp)
        _find_steps(self._cuts, self._guide, flat(np.ascontiguousarray(v)), flat(steps))
        return steps


@compiled.kernel
def _find_steps(cuts: Array, guide: Indices, points: Array, steps: Indices) -> None:
    slots = guide.size - 1
    for i in range(points.size):
        v = points[i]
        slot = min(max(int(v * slots), 0), slots - 1)
        step, end = guide[slot], guide[slot + 1]
        step += cuts[step] <= v
        while step < end and cuts[step] <= v:
            middle = (step + end) // 2
            step, end = (middle + 1, end) if cuts[middle] <= v else (step + 1, middle)
        steps[i] = step
