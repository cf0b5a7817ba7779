"""VaR, TVaR and its allocation from a histogram around the quantile.

A pilot places the edges. Each edge is a cell of its own, so an atom on one is exact, and each
cell remembers its least and greatest value. A cell that holds too many different values where
it matters, as when the pilot's bracket missed, is split, and the same paths are run again.

Hundreds of histograms have room for few edges each. A scout, which is a histogram of some of the
paths, then narrows the bracket first, so that those few are enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.binomial import count_interval
from mcsim.simulation.estimate import Estimate

TailStatistic = tree.Quantile | tree.TailMean | tree.TailShare | tree.QuantileShare

_PILOT_ERRORS = 5.0  # half the bracket, in the pilot's standard errors
_REACH = 5.5  # the widest interval that a verdict asks for, in the run's standard errors
_FEWEST_EDGES, _MOST_EDGES = 64, 2048
_EDGES_IN_ALL = 250_000  # each takes a kilobyte: two cells in each of 64 replicates
_SCOUTED_EDGES = 96
_SCOUT_MISSES = 1e-12  # seven of its errors, which leaves room for the run's own `_REACH`
_UNWEIGHTED = np.empty(0)
_LADDER = 1.15 ** np.arange(1, 65) / 32


def most_edges(sums_a_cell: int) -> int:
    """How many edges each histogram may have, given the sums that a cell has in all of them."""
    return int(np.clip(_EDGES_IN_ALL // max(sums_a_cell, 1), _FEWEST_EDGES, _MOST_EDGES))


def edges_needed(pilot: Chunk, paths: int) -> int:
    """How many edges cut the pilot's bracket finely enough for a run."""
    return int(np.clip(80 * math.sqrt(paths / pilot.size), _FEWEST_EDGES, _MOST_EDGES))


def pilot_edges(pilot: Chunk, variable: Variable, level: float, paths: int, most: int) -> Array:
    """Edges across the values that the pilot cannot rule out as the quantile; about `most`."""
    values = pilot.values(variable)
    if pilot.weights is None:
        values, weights = np.sort(values), np.ones(pilot.size)
    else:
        order = np.argsort(values)
        values, weights = values[order], pilot.weights[order]
    above, squares = (np.cumsum(terms[::-1])[::-1] for terms in (weights, weights * weights))
    # The variance of a self-normalised tail weight, where that weight is 1 - level.
    error = np.sqrt(level**2 * squares + (1 - level) ** 2 * (squares[0] - squares))
    distance = above - (1 - level) * above[0]
    first = max(int(np.count_nonzero(distance > _PILOT_ERRORS * error)) - 3, 0)
    last = min(int(np.count_nonzero(distance >= -_PILOT_ERRORS * error)) + 2, pilot.size - 1)
    bracket = values[first : last + 1]
    count = min(edges_needed(pilot, paths), most)
    # Values of the pilot itself are kept as they are: any of them may be an atom.
    stride = max(len(bracket) // count, 1)
    steps = np.linspace(0, 1, max(count // len(bracket), 1), endpoint=False)
    knots = np.append(bracket[::stride], bracket[-1])
    edges = [knots, (knots[:-1, None] + np.diff(knots)[:, None] * steps).ravel()]
    span = bracket[-1] - bracket[0]
    if last == pilot.size - 1:
        edges.append(bracket[-1] + span * _LADDER)
    if first == 0:
        edges.append(bracket[0] - span * _LADDER)
    return np.unique(np.concatenate(edges))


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
            _add_part(chunk.values(part), weights, placed, found, sums[row * self.cells :])

    def _histogram(self, totals: Totals) -> "_Histogram":
        sums = totals.sums.reshape(len(totals.sums), -1, self.cells)
        counts, weights = sums[0, 0].copy(), sums[:, 1].copy()
        counts[0] = totals.paths - counts.sum()
        weights[:, 0] = totals.weight - weights.sum(axis=1)
        filled = counts > 0
        highest, negated_lowest = totals.peaks.reshape(2, self.cells)[:, filled]
        ranks = _Ranks(counts[filled], -negated_lowest, highest, 1 - self.level)
        return _Histogram(ranks, weights[:, filled], sums[:, 2:, filled], totals.weight)

    def scout(self) -> "QuantileAccumulator":
        """The same histogram, without the parts."""
        quantile = tree.Quantile(self.variable, self.level)
        return QuantileAccumulator([quantile], self.edges, self._most_edges)

    def narrowed(self, scouted: Totals) -> "QuantileAccumulator":
        """With even edges across the values that its scout, on unweighted paths, left open."""
        ranks = self._histogram(scouted).ranks
        low, high = ranks(_SCOUT_MISSES)
        if not self.edges[0] <= low <= high <= self.edges[-1]:
            return self
        atoms = ranks.lowest[(ranks.lowest == ranks.highest) & (ranks.counts > 1)]
        even = np.linspace(low, high, min(self._most_edges, _SCOUTED_EDGES))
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


def place_in_cells(
    chunk: Chunk, variable: Variable, edges: Array, sums: Array, peaks: Array
) -> tuple[Array, Indices, int]:
    """Add a chunk to a histogram. Gives the weights, and what `_place` found."""
    placed = np.empty((2, chunk.size), np.intp)
    weights = _UNWEIGHTED if chunk.weights is None else np.ascontiguousarray(chunk.weights, float)
    return weights, placed, _place(chunk.values(variable), weights, edges, sums, peaks, placed)


@kernel
def _place(
    values: Array, weights: Array, edges: Array, sums: Array, peaks: Array, placed: Indices
) -> int:
    """Add the values from the first edge up to their cells, and note each cell's extremes.

    Gives the number of those values, whose paths and cells then begin the two rows of `placed`.
    """
    paths, cells, width = placed[0], placed[1], peaks.size // 2
    highest, negated_lowest = peaks[:width], peaks[width:]
    found, lowest = 0, np.inf
    for path in range(values.size):
        paths[found] = path
        found += values[path] >= edges[0]
        lowest = values[path] if values[path] < lowest else lowest
    if found < values.size:
        highest[0], negated_lowest[0] = edges[0], max(negated_lowest[0], -lowest)
    for k in range(found):
        x, below, span = values[paths[k]], 0, edges.size
        while span > 1:  # a search without branches, which could not be predicted
            half = span // 2
            below += half * (edges[below + half] <= x)
            span -= half
        cells[k] = cell = 2 * below + 1 + (edges[below] < x)
        weight = weights[paths[k]] if weights.size else 1.0
        sums[cell] += 1
        sums[width + cell] += weight
        sums[2 * width + cell] += x * weight
        highest[cell], negated_lowest[cell] = max(highest[cell], x), max(negated_lowest[cell], -x)
    return found


@kernel
def _add_part(values: Array, weights: Array, placed: Indices, found: int, sums: Array) -> None:
    """Add another variable to the cells in which `_place` put its paths."""
    for k in range(found):
        path, cell = placed[0, k], placed[1, k]
        sums[cell] += values[path] * (weights[path] if weights.size else 1.0)


@dataclass(frozen=True)
class _Ranks:
    """The cells that hold any path, in order. Called, it gives the quantile's exact interval."""

    counts: Array
    lowest: Array
    highest: Array
    tail: float

    def __call__(self, significance: float) -> tuple[float, float]:
        """Between two order statistics, each rounded outward to the end of its cell."""
        paths = int(self.counts.sum())
        fewest, most = count_interval(paths, self.tail, significance)
        reached = np.cumsum(self.counts)
        low, high = np.searchsorted(reached, [paths - most, paths - fewest + 1])
        return (
            float(self.lowest[low]) if most < paths else -math.inf,
            float(self.highest[high]) if fewest else math.inf,
        )


class _Histogram:
    """The cells' weights and sums, with a row for each jackknife value."""

    def __init__(self, ranks: _Ranks, weights: Array, sums: Array, total: Array) -> None:
        self.ranks, self._weights, self._sums, self._total = ranks, weights, sums, total
        self._above = _sums_above(weights)
        self._rows = np.arange(len(total))
        self._cell, self._share = self._cuts(self._rows, ranks.tail)

    def _cuts(self, rows: Indices, tail: float) -> tuple[Indices, Array]:
        """The cell in which the top `tail` of the weight ends, and its share of that cell."""
        target = tail * self._total[rows]
        # Signed weights can cross the target more than once: take the highest crossing.
        too_much = self._above[rows] > target[:, None] * (1 + 1e-12)
        cell = (too_much * np.arange(1, too_much.shape[1] + 1)).max(axis=1)
        weight = self._weights[rows, cell]
        share = (target - self._above[rows, cell]) / np.where(weight == 0, np.inf, weight)
        return cell, np.clip(share, 0, 1)

    @cached_property
    def _tail_weight(self) -> Estimate:
        """The share of the weight beyond the estimated quantile, which moves it."""
        cell = self._cell[0]
        beyond = self._above[:, cell] + self._share[0] * self._weights[:, cell]
        return Estimate(beyond / self._total)

    @cached_property
    def _level_error(self) -> float:
        """Never less than three paths' worth, so that there is always a slope to measure."""
        cell = self._cell[0]
        one_path = abs(self._weights[0, cell]) / self.ranks.counts[cell] / self._total[0]
        return max(self._tail_weight.stderr, 3 * float(one_path))

    def cut(self, errors: float) -> tuple[int, float]:
        """The cell and the value where the tail weighs `errors` standard errors more."""
        tail = float(np.clip(self.ranks.tail + errors * self._level_error, 0, 1))
        [cell], [share] = self._cuts(self._rows[:1], tail)
        count, low, high = (
            a[cell] for a in (self.ranks.counts, self.ranks.lowest, self.ranks.highest)
        )
        skipped = min(math.floor(share * count + 1e-6), count - 1)
        return int(cell), float(high - (high - low) * skipped / max(count - 1, 1))

    @cached_property
    def _paths_in_tail(self) -> float:
        cell = self._cell[0]
        return float(self.ranks.counts[cell + 1 :].sum() + self._share[0] * self.ranks.counts[cell])

    @cached_property
    def _leap(self) -> float:
        """How far the quantile could move, if an atom begins or ends within its error; else 0."""
        (first, low), (last, high) = self.cut(4), self.cut(-4)
        near = slice(first, last + 1)
        is_atom = (self.ranks.lowest == self.ranks.highest)[near] & (self.ranks.counts[near] > 2)
        is_heavy = self._weights[0, near] > self._level_error * self._total[0]
        return high - low if (is_atom & is_heavy).any() else 0.0

    def _with_kink(self, estimate: Estimate, size: float) -> Estimate:
        """A tail mean bends where the level crosses the end of an atom."""
        if not self._leap:
            return estimate
        return replace(
            estimate, extra_error=size * 4 * self._level_error / self.ranks.tail, is_torn=True
        )

    def quantile(self, *, is_plain: bool) -> Estimate:
        """Jackknife values by Woodruff's linearisation, as a quantile's own are erratic."""
        far_low, low, value, high, far_high = (self.cut(step)[1] for step in (4, 2, 0, -2, -4))
        slope = (high - low) / (4 * self._level_error)
        shifts = self._tail_weight.jackknife - self._tail_weight.value
        # Sobol points can make this less than a few paths' worth. `extra_error` makes up for it.
        error = slope * self._tail_weight.stderr
        return Estimate(
            value + slope * shifts,
            events=min(self._paths_in_tail, self.ranks.counts.sum() - self._paths_in_tail),
            extra_error=self._leap or max(max(far_high - value, value - far_low) - 4 * error, 0.0),
            is_torn=self._leap > 0,
            exact_interval=self.ranks if is_plain else None,
        )

    def _mean_in_tail(self, sums: Array) -> Array:
        at_cut = self._rows, self._cell
        in_tail = _sums_above(sums)[at_cut] + self._share * sums[at_cut]
        return np.asarray(in_tail / (self.ranks.tail * self._total))

    def tail_mean(self) -> Estimate:
        """Measured from the quantile, so that a tail of one atom gives exactly that atom."""
        cell, value = self.cut(0)
        excess = self._sums[:, 0] - value * self._weights
        on_atom = self.ranks.lowest[cell] == self.ranks.highest[cell]
        if on_atom:
            excess[:, cell] = 0
        events = self.ranks.counts[cell + 1 :].sum() if on_atom else self._paths_in_tail
        estimate = Estimate(value + self._mean_in_tail(excess), float(events), only_rises=True)
        return self._with_kink(estimate, self._leap)

    def tail_share(self, part: int) -> Estimate:
        """Where the part is mostly zero in the tail, few cells hold any of it."""
        sums = self._sums[:, part]
        replicates_with_any = np.count_nonzero(
            (sums[0] != sums[1:])[:, self._cell[0] :].any(axis=1)
        )
        rare = replicates_with_any < 0.8 * (len(sums) - 1)
        events = min(self._paths_in_tail, float(replicates_with_any) if rare else math.inf)
        estimate = Estimate(self._mean_in_tail(sums), events)
        return self._with_kink(estimate, abs(estimate.value))

    def quantile_share(self, part: int, first_summed: int) -> Estimate:
        """A line through the paths within a few errors of the quantile, read at the quantile.

        So narrow a window leaves a bias that is small beside the noise. An atom is its own window.
        """
        quantile, cell = self.quantile(is_plain=False), int(self._cell[0])
        plain_error = min(self.ranks.tail, 1 - self.ranks.tail) / math.sqrt(quantile.events + 1)
        reach = 4 * max(plain_error / self._level_error, 1.0)
        first, last = max(self.cut(reach)[0], min(first_summed, cell)), self.cut(-reach)[0]

        def means(start: int, end: int) -> Array:
            """Of the whole and of the part over some cells, for each jackknife value."""
            cells = slice(start, end + 1)
            sums = self._sums[:, [0, part], cells].sum(axis=2)
            return np.asarray(sums.T / self._weights[:, cells].sum(axis=1))

        with np.errstate(divide="ignore", invalid="ignore"):
            if self._leap or first == last:
                own = means(cell, cell)[1]
                sides = [(a, b) for a, b in ((first, cell - 1), (cell + 1, last)) if a <= b]
                leap = max((abs(means(*side)[1, 0] - own[0]) for side in sides), default=0.0)
                return Estimate(own, float(self.ranks.counts[cell]), leap, is_torn=leap > 0)
            middle = min(max(cell, first), last - 1)
            run, rise = means(middle + 1, last)[:, 0] - means(first, middle)[:, 0]
            whole, own = means(first, last)
            return Estimate(
                own + rise / run * (quantile.jackknife - whole),
                float(self.ranks.counts[first : last + 1].sum()),
                abs(rise / run) * quantile.extra_error,
            )


def _sums_above(cells: Array) -> Array:
    """For each cell, the sum over the cells after it."""
    sums = np.zeros_like(cells)
    sums[:, :-1] = np.cumsum(cells[:, :0:-1], axis=1)[:, ::-1]
    return sums
