"""A distortion premium, from a histogram of all the paths.

The estimate is that of the paths' own survival function. Within a cell the paths are taken as
evenly spread, and cells for which that could matter are split.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Statistic
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.accumulators.cells import place_in_cells
from mcsim.simulation.estimate import SURE_DRAWS, Estimate

_SLIGHT = 0.1  # the cells' width may add this share of the standard error
_FITTED_PATHS = 10 * SURE_DRAWS  # so many extreme paths show how the tail falls


def whole_range_edges(values: Array, most: int) -> Array:
    """Edges at a pilot's values, densest in its tails, and at growing steps beyond them."""
    values, reach = np.sort(values), math.log(len(values))
    ranks = special.expit(np.linspace(-reach, reach, most // 2)) * len(values)
    knots = values[np.minimum(ranks.astype(np.intp), len(values) - 1)]
    ladder = np.ptp(values) / 64 * np.expm1(np.linspace(0, 10, most // 4))
    return np.unique(np.concatenate([[-1e308], knots, values[0] - ladder, values[-1] + ladder]))


class _FilledCells(NamedTuple):
    """The cells that hold any path, in order. A matrix has a row for each jackknife value."""

    counts: Array
    lowest: Array
    highest: Array
    means: Array
    tails: Array
    """The share of the weight from each cell on, and then 0."""


class DistortionAccumulator(Accumulator):
    """Serves every distortion premium of one variable."""

    def __init__(self, statistics: Sequence[tree.Distorted], edges: Array, most: int) -> None:
        self.statistics, self.edges, self._most_edges = statistics, edges, most
        self.width, self.peak_width = (k * (2 * len(edges) + 1) for k in (3, 2))

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        place_in_cells(chunk, self.statistics[0].variable, self.edges, sums, peaks)

    def _cells(self, totals: Totals) -> _FilledCells:
        sums = totals.sums.reshape(len(totals.sums), 3, -1)
        filled = sums[0, 0] > 0
        weights, moments = sums[:, 1, filled], sums[:, 2, filled]
        highest, negated_lowest = totals.peaks.reshape(2, -1)[:, filled]
        means = np.clip(moments / np.where(weights == 0, np.inf, weights), -negated_lowest, highest)
        tails = np.cumsum(np.pad(weights, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        return _FilledCells(
            sums[0, 0, filled], -negated_lowest, highest, means, tails / tails[:, :1]
        )

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        cells = self._cells(totals)
        return {statistic: _premium(cells, statistic.distortion) for statistic in self.statistics}

    def refined(self, totals: Totals) -> "DistortionAccumulator | None":
        cells, coarse = self._cells(totals), set()
        for statistic in self.statistics:
            estimate = _premium(cells, statistic.distortion)
            if estimate.extra_error > _SLIGHT * estimate.stderr:
                bends = np.abs(_bends(cells, statistic.distortion))
                coarse.update(np.argsort(-bends)[: min(np.count_nonzero(bends), 64)].tolist())
        if not coarse or len(self.edges) > 2 * self._most_edges:
            return None
        chosen = sorted(coarse)
        splits = np.linspace(cells.lowest[chosen], cells.highest[chosen], 12)
        return DistortionAccumulator(
            self.statistics, np.union1d(self.edges, splits), self._most_edges
        )


def _bends(cells: _FilledCells, g: Distortion) -> Array:
    """What the bend of g across each cell adds, by Simpson's rule."""
    before, after = cells.tails[0, :-1], cells.tails[0, 1:]
    sag = g((before + after) / 2) - (g(before) + g(after)) / 2
    return np.asarray(2 / 3 * sag * (cells.highest - cells.lowest))


def _premium(cells: _FilledCells, g: Distortion) -> Estimate:
    """The premium. It is summed about the commonest value, so that a constant is exact."""
    commonest = int(np.argmax(cells.counts * (cells.lowest == cells.highest)))
    centre, bends = cells.lowest[commonest], _bends(cells, g)
    values = centre + ((cells.means - centre) * -np.diff(g(cells.tails), axis=1)).sum(axis=1)
    on_atom = cells.counts[commonest] * (centre == cells.highest[commonest])
    return Estimate(
        values + bends.sum(),
        events=float(cells.counts.sum() - on_atom),
        extra_error=float(np.abs(bends).sum()) / 2,
        unseen=(_beyond_the_paths(cells, g, -1), _beyond_the_paths(cells, g, 1)),
    )


def _beyond_the_paths(cells: _FilledCells, g: Distortion, side: int) -> float:
    """What lies past the last few paths, if the tail goes on falling as it does just before."""
    inward = slice(None, None, -side)
    chances = (cells.tails[0, :-1] if side > 0 else 1 - cells.tails[0, 1:])[inward]
    reached = np.searchsorted(np.cumsum(cells.counts[inward]), [SURE_DRAWS, _FITTED_PATHS])
    outer, inner = np.minimum(reached, len(chances) - 1)
    is_atom = outer == 0 and (cells.lowest == cells.highest)[inward][0]
    if is_atom or not 0 < chances[outer] < chances[inner]:
        return 0.0
    means = cells.means[0, inward]
    scale = abs(means[outer] - means[inner]) / math.log(chances[inner] / chances[outer])
    return float(scale * g.area_beyond(float(chances[outer]), side, 0.0))
