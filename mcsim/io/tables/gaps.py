"""Blank rows within a table, and whether the rows that they set apart belong to it.

People put pivots, totals and notes below a gap. They also leave a blank row by accident, or after
each year, so a gap alone proves nothing.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np

from mcsim.io.tables.numbers import cell_kind
from mcsim.io.tables.sheets import Row
from mcsim.numerics.arrays import Array

_USUALLY = 0.75
_ROWS_JUDGED = 5
_MOST_GAPS = 10**4  # gaps that are so common only lay the table out
_SHORT = 0.25
_ROUNDED = 1e-3
_FITTING = {"number": {"number"}, "code": {"code"}, "words": {"words", "code"}}


class GapFinder:
    """Finds the gaps in the batches of one table, given its first rows."""

    def __init__(self, first_rows: Sequence[Row]) -> None:
        self.blank_run = 0
        """How many blank rows came last."""

        spacings = [
            below - number - 1 - sum(cell.count("\n") for cell in cells if isinstance(cell, str))
            for (number, cells), (below, _) in pairwise(first_rows)
        ]
        self._spacing = max(median_low(spacings or [0]), 0)  # some files double every line end
        cuts = [k for k, spacing in enumerate(spacings, 1) if spacing > self._spacing]
        runs = (first_rows[a:b] for a, b in pairwise([0, *cuts, len(first_rows)]))
        self._typical, self._found = [cells for _, cells in max(runs, key=len)], 0
        self._kinds: dict[int, str] | None = None

    def among(self, grid: Sequence[Sequence[Any]], blanks: Mapping[int, int]) -> dict[int, bool]:
        """For each row after a gap, whether it starts rows that look unlike the first ones."""
        starts = [index for index, count in blanks.items() if count > self._spacing]
        starts = starts[: _MOST_GAPS - self._found]
        self._found += len(starts)
        return {
            start: self._is_unlike(grid[start : min(end, start + _ROWS_JUDGED)])
            for start, end in pairwise([*starts, len(grid)])
        }

    def _is_unlike(self, block: Sequence[Sequence[Any]]) -> bool:
        if self._kinds is None:
            self._kinds = _usual_kinds(self._typical)
        kinds = self._kinds.items()
        odd = [
            any(_kind(cells, place) not in _FITTING[kind] for place, kind in kinds)
            for cells in block
        ]
        return 2 * sum(odd) > len(odd)


def _kind(cells: Sequence[Any], place: int) -> str:
    return cell_kind(cells[place]) if place < len(cells) else "blank"


def _usual_kinds(grid: Sequence[Sequence[Any]]) -> dict[int, str]:
    """What most rows hold in each column that is mostly filled."""
    usual = {}
    for place in range(max(map(len, grid), default=0)):
        [(kind, count)] = Counter(_kind(cells, place) for cells in grid).most_common(1)
        if kind != "blank" and count >= _USUALLY * len(grid):
            usual[place] = kind
    return usual


def set_apart(gaps: Mapping[int, bool], size: int, amounts: Iterable[Array]) -> dict[int, str]:
    """The rows that a gap sets apart from the table, by their index, each with the reason."""
    blocks = [range(*ends) for ends in pairwise(sorted({0, *gaps, size}))]
    body, found = max(blocks, key=len), {}
    others = [block for block in blocks if block is not body]
    for block in others:
        if block.start and gaps[block.start]:
            found[block] = "follows a gap, and is unlike the rows of the table"
        elif block.start > body.start and size - body.stop <= _SHORT * len(body):
            found[block] = "is one of a few rows that follow a gap"
    for values in amounts:
        sums = np.append(0.0, np.cumsum(values))
        for block in others:
            own = sums[block.stop] - sums[block.start]
            rest = sums[body.stop] - sums[body.start] if block.start else sums[-1] - own
            is_near = any(abs(own - x) <= _ROUNDED * abs(own) for x in (rest, sums[block.start]))
            if is_near and own and 2 * len(block) <= len(body):
                found[block] = "stands apart, among rows that add up to the others"
    return {index: why for block, why in found.items() for index in block}
