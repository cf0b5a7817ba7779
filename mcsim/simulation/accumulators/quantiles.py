"""VaR, TVaR and its allocation from a histogram around the quantile.

A pilot places the edges. Each edge is a cell of its own, so an atom on one is exact, and each
cell remembers its least and greatest value. A cell that holds too many different values where
it matters, as when the pilot's bracket missed, is split, and the same paths are run again.

Hundreds of histograms have room for few edges each. A preliminary histogram of some of the
paths then narrows the bracket first, so that those few are enough.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.accumulators.cells import add_part, place_in_cells
from mcsim.simulation.accumulators.histogram import Histogram, Ranks
from mcsim.simulation.estimate import Estimate

TailStatistic = tree.Quantile | tree.TailMean | tree.TailShare | tree.QuantileShare

_REACH = 5.5  # the widest interval that a verdict asks for, in the run's standard errors
_NARROWED_EDGES = 96
_PRELIMINARY_MISSES = 1e-12  # the chance of a miss: 7 standard errors, well past `_REACH`


class QuantileAccumulator(Accumulator):
    """Serves every statistic of one variable at one level.

    Cell 2k holds the values between edges k - 1 and k, and cell 2k + 1 those at edge k. For each
    the sums hold the paths, their weight, and the weighted variable and parts.
    """

    def __init__(self, statistics: Sequence[TailStatistic], edges: Array, most: int) -> None:
        self.statistics, self.edges, self._most_edges = statistics, edges, most
        self.variable, self.level = statistics[0].variable, statistics[0].level
        parts = (s.part for s in statistics if isinstance(s, tree.TailShare | tree.QuantileShare))
        self.summed = list(dict.fromkeys([self.variable, *parts]))
        self.cells = 2 * len(edges) + 1
        self.width, self.peak_width = self.cells * (2 + len(self.summed)), 2 * self.cells

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        weights, placed, found = place_in_cells(chunk, self.variable, self.edges, sums, peaks)
        for row, part in enumerate(self.summed[1:], 3):
            add_part(chunk.values(part), weights, placed, found, sums[row * self.cells :])

    def _histogram(self, totals: Totals) -> Histogram:
        sums = totals.sums.reshape(len(totals.sums), -1, self.cells)
        counts, weights = sums[0, 0].copy(), sums[:, 1].copy()
        counts[0] = totals.paths - counts.sum()
        weights[:, 0] = totals.weight - weights.sum(axis=1)
        filled = counts > 0
        highest, negated_lowest = totals.peaks.reshape(2, self.cells)[:, filled]
        ranks = Ranks(counts[filled], -negated_lowest, highest, 1 - self.level)
        return Histogram(ranks, weights[:, filled], sums[:, 2:, filled], totals.weight)

    def without_parts(self) -> "QuantileAccumulator":
        """A histogram with the same edges, for the quantile alone."""
        quantile = tree.Quantile(self.variable, self.level)
        return QuantileAccumulator([quantile], self.edges, self._most_edges)

    def narrowed(self, preliminary: Totals) -> "QuantileAccumulator":
        """A histogram with even edges across the range that a preliminary sweep left open."""
        ranks = self._histogram(preliminary).ranks
        low, high = ranks(_PRELIMINARY_MISSES)
        if not self.edges[0] <= low <= high <= self.edges[-1]:
            return self
        atoms = ranks.lowest[(ranks.lowest == ranks.highest) & (ranks.counts > 1)]
        even = np.linspace(low, high, min(self._most_edges, _NARROWED_EDGES))
        edges = np.union1d(even, atoms[(low < atoms) & (atoms < high)])
        return QuantileAccumulator(self.statistics, edges, self._most_edges)

    def refined(self, totals: Totals) -> "QuantileAccumulator | None":
        histogram = self._histogram(totals)
        ranks = histogram.ranks
        first, middle, last = (histogram.cut(step)[0] for step in (_REACH, 0, -_REACH))
        beyond = min(ranks.counts[:middle].sum(), ranks.counts[middle + 1 :].sum())
        # The quantile's own cell should be small beside its error; the others, not huge.
        allowed = np.full(len(ranks.counts), 3 * math.sqrt(beyond) + 24)
        allowed[middle] /= 3
        coarse = (ranks.counts > allowed) & (ranks.lowest < ranks.highest)
        if first == 0 and ranks.lowest[0] < self.edges[0]:
            coarse[0] = True  # nothing is summed below the first edge
        cells = first + np.flatnonzero(coarse[first : last + 1])
        if not len(cells):
            return None
        splits = np.linspace(
            ranks.lowest[cells], ranks.highest[cells], max(self._most_edges // len(cells), 8)
        )
        known = [ends[first : last + 1] for ends in (ranks.lowest, ranks.highest)]
        return QuantileAccumulator(
            self.statistics, np.unique(np.concatenate([splits.ravel(), *known])), self._most_edges
        )

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        histogram = self._histogram(totals)
        estimates: dict[Statistic, Estimate] = {}
        row_of = {variable: row for row, variable in enumerate(self.summed)}
        for statistic in self.statistics:
            if isinstance(statistic, tree.Quantile):
                estimates[statistic] = histogram.quantile(is_plain=totals.is_plain)
            elif isinstance(statistic, tree.TailMean):
                estimates[statistic] = histogram.tail_mean()
            elif isinstance(statistic, tree.QuantileShare):
                has_unsummed = bool(histogram.ranks.lowest[0] < self.edges[0])
                row = row_of[statistic.part]
                estimates[statistic] = histogram.quantile_share(row, int(has_unsummed))
            else:
                estimates[statistic] = histogram.tail_share(row_of[statistic.part])
        return estimates
