"""Reading a law off one lattice."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.numerics.solve import bisect

TILT = 18.0
"""What wraps around a transform is damped by exp(-TILT)."""

NO_BLOCKS = 2**60
"""The `block` of a lattice that has no points set aside for atoms and kinks."""

# From the means over the cells (0, 1), ..., (3, 4) to the cubic that has them, lowest power first.
_POWERS = np.arange(1, 5)
_TO_CUBIC = np.linalg.inv(np.diff(np.arange(5.0)[:, None] ** _POWERS / _POWERS, axis=0))

_ROUGH_CELLS = 6  # to either side
_HALVINGS = 14  # of a cell, after which its cubic is as good as straight


class Grid:
    """The mean of a survival function over each cell of a lattice, from cell `first` on.

    Atoms and kinks lie on every `block`-th point. Between two such points the function is read
    from a cubic that crosses neither, so a jump stays a jump. A `block` of 1 is a staircase.
    """

    def __init__(
        self, span: float, first: int, tails: Array, block: int, total: float = 1.0
    ) -> None:
        self.span, self.first, self.tails, self.block = span, first, tails, block
        self.total = total
        """The value below the lattice: 1, unless each outcome is weighted."""

    @property
    def wrapped(self) -> float:
        """A bound on what has wrapped around from beyond the lattice into any tail."""
        return abs(float(self.tails[-1])) * math.exp(-TILT)

    def _position(self, x: float) -> float:
        position = x / self.span
        nearest = round(position)
        return nearest if abs(position - nearest) <= 1e-12 * abs(position) else position

    def _cubic(self, cell: int) -> tuple[int, list[float]]:
        """The first cell of the stencil around `cell`, and the cubic in the distance from it."""
        if self.block == 1:
            return cell, [float(self.tails[cell - self.first]), 0.0, 0.0, 0.0]
        block_start = cell - cell % self.block
        start = max(min(cell - 1, block_start + self.block - 4), block_start, self.first)
        index = start - self.first
        return start, (_TO_CUBIC @ self.tails[index : index + 4]).tolist()

    def _in_cell(self, cell: int, position: float) -> float:
        start, cubic = self._cubic(cell)
        return _value(cubic, position - start)

    def tail(self, x: float, *, strict: bool) -> float:
        """P(S > x), or its limit from the left."""
        position = self._position(x)
        cell = math.floor(position) if strict else math.ceil(position) - 1
        return self._in_cell(cell, position) if cell >= self.first else self.total

    def density(self, x: float) -> float:
        """How fast the tail falls just above x."""
        position = self._position(x)
        start, cubic = self._cubic(math.floor(position))
        u = position - start
        return -(cubic[1] + u * (2 * cubic[2] + u * 3 * cubic[3])) / self.span

    def roughness(self, x: float) -> float:
        """How far the cells around x are from a cubic, which a hidden kink or peak makes large.

        Lattices of several spans can misread such a place alike, so their gaps need not show it.
        """
        if self.block == 1:
            return 0.0
        position, largest = self._position(x), 0.0
        for cell in {math.floor(position), math.ceil(position) - 1}:
            block_start = cell - cell % self.block
            start = max(cell - _ROUGH_CELLS, block_start, self.first) - self.first
            stop = min(cell + _ROUGH_CELLS + 1, block_start + self.block) - self.first
            differences = np.diff(self.tails[start : max(stop, 0)], 4)
            largest = max(largest, float(np.abs(differences).max(initial=0.0)))
        return largest

    @cached_property
    def _areas(self) -> Array:
        return np.append(0.0, np.cumsum(self.tails))

    def limited_mean(self, x: float) -> float:
        """E min(S, x)."""
        position = self._position(x)
        start, cubic = self._cubic(math.floor(position))
        rest = sum(c * (position - start) ** k / k for k, c in enumerate(cubic, 1))
        return float(self.span * (self.first + self._areas[start - self.first] + rest))

    def expectation(self, function: Callable[[Array], Array]) -> float:
        """E function(S), for a function that is constant beyond the lattice."""
        values = function(self.span * np.arange(self.first, self.first + len(self.tails) + 1.0))
        return float(values[0] + self.tails @ np.diff(values))

    def area(self, function: Callable[[Array], Array], low: float, high: float) -> float:
        """The integral of a function of the tail, within the lattice, by the midpoint rule."""
        start, end = self._position(low), self._position(high)
        first = math.floor(start)
        edges = np.clip(np.arange(first, max(math.ceil(end), first + 1) + 1.0), start, end)
        cells = first - self.first + np.arange(len(edges) - 1)
        tails = np.where(cells < 0, self.total, self.tails[np.maximum(cells, 0)])
        for k in (0, len(tails) - 1):
            if edges[k + 1] - edges[k] < 1:
                tails[k] = self.tail(self.span * (edges[k] + edges[k + 1]) / 2, strict=True)
        return float(self.span * (np.diff(edges) @ function(tails)))

    def area_at_steep_drops(
        self, function: Callable[[Array], Array], low: float, high: float
    ) -> float:
        """What `area` can miss in cells across which the tail drops steeply, by Jensen's gap."""
        start, end = (math.floor(self._position(x)) - self.first for x in (low, high))
        tails = np.clip(self.tails[max(start - 1, 0) : end + 2], 0.0, 1.0)
        before, own, after = tails[:-2], tails[1:-1], tails[2:]
        is_steep = before - after > np.minimum(before, 1 - after) / 4
        before, own, after = before[is_steep], own[is_steep], after[is_steep]
        share = np.clip((own - after) / (before - after), 0.0, 1.0)
        chords = share * function(before) + (1 - share) * function(after)
        return float(self.span * np.abs(chords - function(own)).sum())

    def quantile(self, tail: float) -> float:
        """The least x with P(S > x) <= tail; infinite if that is beyond the lattice."""
        reached = self.tails[:-4] <= tail
        if not reached.any():
            return math.inf
        cell = self.first + int(reached.argmax())
        if self._in_cell(cell, cell) <= tail:
            if cell == self.first or self._in_cell(cell - 1, cell) >= tail:
                return float(f"{cell * self.span:.14g}")  # on an atom, at the decimal it stands for
            cell -= 1
        start, cubic = self._cubic(cell)
        low = bisect(lambda u: _value(cubic, u) > tail, float(cell - start), 1.0, _HALVINGS)
        high = low + 0.5**_HALVINGS
        above, below = _value(cubic, low), _value(cubic, high)
        share = (above - tail) / (above - below) if above > tail >= below else float(above > tail)
        return float(start + low + share * (high - low)) * self.span


class ErraticGrid(Grid):
    """Atoms lie anywhere on it, and the rest of the sum has smoothed them away."""

    def roughness(self, x: float) -> float:
        """Also the second differences, which bound what rounding an atom does to the tail."""
        cell = math.floor(self._position(x)) - self.first
        near = self.tails[max(cell - _ROUGH_CELLS, 0) : max(cell + _ROUGH_CELLS + 1, 0)]
        return super().roughness(x) + float(np.abs(np.diff(near, 2)).max(initial=0.0)) / 4


def _value(cubic: list[float], u: float) -> float:
    return cubic[0] + u * (cubic[1] + u * (cubic[2] + u * cubic[3]))
