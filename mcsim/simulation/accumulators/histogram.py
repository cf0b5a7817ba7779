"""A quantile, the mean beyond it and the shares of both, read from a filled histogram."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.simulation.binomial import count_interval
from mcsim.simulation.estimate import Estimate

_ERRORS_AROUND = range(4, -5, -1)  # of the level, from the lowest value in doubt to the highest
_GAP_SHARE = 0.7


@dataclass(frozen=True)
class Ranks:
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


class Histogram:
    """The cells' weights and sums, with a row for each jackknife value."""

    def __init__(self, ranks: Ranks, weights: Array, sums: Array, total: Array) -> None:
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
        """The standard error of the level; at least three paths' worth, so that a slope shows."""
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
    def _jump(self) -> float:
        """How far the quantile could move, if a jump in the law lies within its error; else 0.

        That is so where an atom begins or ends, and where a quarter of the levels that are in
        doubt hold most of the range of values, as they do across a gap.
        """
        cells, values = zip(*map(self.cut, _ERRORS_AROUND), strict=True)
        near, span = slice(cells[0], cells[-1] + 1), values[-1] - values[0]
        is_heavy = self._weights[0, near] > self._level_error * self._total[0]
        has_gap = np.subtract(values[2:], values[:-2]).max() > _GAP_SHARE * span
        return span if (self._is_atom[near] & is_heavy).any() or has_gap else 0.0

    @cached_property
    def _is_atom(self) -> Mask:
        return np.asarray((self.ranks.lowest == self.ranks.highest) & (self.ranks.counts > 2))

    def _with_kink(self, estimate: Estimate, size: float) -> Estimate:
        """The estimate, with more error if its level is near a jump, where a tail mean bends."""
        if not self._jump:
            return estimate
        return replace(
            estimate, extra_error=size * 4 * self._level_error / self.ranks.tail, is_at_jump=True
        )

    def quantile(self, *, is_plain: bool) -> Estimate:
        """The quantile, with jackknife values by Woodruff's linearisation; its own are erratic."""
        far_low, low, value, high, far_high = (self.cut(step)[1] for step in (4, 2, 0, -2, -4))
        slope = (high - low) / (4 * self._level_error)
        shifts = self._tail_weight.jackknife - self._tail_weight.value
        # Sobol points can make this less than a few paths' worth. `extra_error` makes up for it.
        error = slope * self._tail_weight.stderr
        return Estimate(
            value + slope * shifts,
            events=min(self._paths_in_tail, self.ranks.counts.sum() - self._paths_in_tail),
            extra_error=self._jump or max(max(far_high - value, value - far_low) - 4 * error, 0.0),
            is_at_jump=self._jump > 0,
            exact_interval=self.ranks if is_plain else None,
        )

    def _mean_in_tail(self, sums: Array) -> Array:
        at_cut = self._rows, self._cell
        in_tail = _sums_above(sums)[at_cut] + self._share * sums[at_cut]
        return np.asarray(in_tail / (self.ranks.tail * self._total))

    def tail_mean(self) -> Estimate:
        """The TVaR. It is summed about the quantile, so that a tail of one atom is exact."""
        cell, value = self.cut(0)
        excess = self._sums[:, 0] - value * self._weights
        on_atom = self.ranks.lowest[cell] == self.ranks.highest[cell]
        if on_atom:
            excess[:, cell] = 0
        events = self.ranks.counts[cell + 1 :].sum() if on_atom else self._paths_in_tail
        estimate = Estimate(value + self._mean_in_tail(excess), float(events), only_rises=True)
        return self._with_kink(estimate, self._jump)

    def tail_share(self, part: int) -> Estimate:
        """A part's mean in the tail. If few replicates hold any of it, those are its events."""
        sums = self._sums[:, part]
        replicates_with_any = np.count_nonzero(
            (sums[0] != sums[1:])[:, self._cell[0] :].any(axis=1)
        )
        rare = replicates_with_any < 0.8 * (len(sums) - 1)
        events = min(self._paths_in_tail, float(replicates_with_any) if rare else math.inf)
        estimate = Estimate(self._mean_in_tail(sums), events)
        return self._with_kink(estimate, abs(estimate.value))

    def quantile_share(self, part: int, first_summed: int) -> Estimate:
        """A part's mean at the quantile, from a line through the paths within a few errors of it.

        So narrow a window leaves a bias that is small beside the noise. An atom is its own window.
        """
        quantile, cell = self.quantile(is_plain=False), int(self._cell[0])
        plain_error = min(self.ranks.tail, 1 - self.ranks.tail) / math.sqrt(quantile.events + 1)
        reach = 4 * max(plain_error / self._level_error, 1.0)
        first, last = max(self.cut(reach)[0], min(first_summed, cell)), self.cut(-reach)[0]

        def means(start: int, end: int) -> Array:
            """The means of the whole and of the part over some cells, for each jackknife value."""
            cells = slice(start, end + 1)
            sums = self._sums[:, [0, part], cells].sum(axis=2)
            return np.asarray(sums.T / self._weights[:, cells].sum(axis=1))

        with np.errstate(divide="ignore", invalid="ignore"):
            if self._jump or first == last:
                return self._share_beside_a_jump(means, first)
            middle = min(max(cell, first), last - 1)
            run, rise = means(middle + 1, last)[:, 0] - means(first, middle)[:, 0]
            whole, own = means(first, last)
            return Estimate(
                own + rise / run * (quantile.jackknife - whole),
                float(self.ranks.counts[first : last + 1].sum()),
                abs(rise / run) * quantile.extra_error,
            )

    def _share_beside_a_jump(self, means: Callable[[int, int], Array], first: int) -> Estimate:
        """A part's mean at the quantile, with its range over the levels in doubt as an error."""
        cell = int(self._cell[0])
        ends = [max(self.cut(errors)[0], first) for errors in _ERRORS_AROUND]
        start = end = cell
        if not self._is_atom[cell]:
            start, end = max(self.cut(0.5)[0], first), self.cut(-0.5)[0]
        own = means(start, end)[1]
        stretches = [(low + 1, high) for low, high in pairwise([ends[0] - 1, *ends]) if low < high]
        jump = float(max(abs(means(*stretch)[1, 0] - own[0]) for stretch in stretches))
        counted = slice(cell, cell + 1) if self._is_atom[cell] else slice(ends[0], ends[-1] + 1)
        return Estimate(own, float(self.ranks.counts[counted].sum()), jump, is_at_jump=jump > 0)


def _sums_above(cells: Array) -> Array:
    """For each cell, the sum over the cells after it."""
    sums = np.zeros_like(cells)
    sums[:, :-1] = np.cumsum(cells[:, :0:-1], axis=1)[:, ::-1]
    return sums
