"""The likelihood of a law, from tables of exact, rounded, censored and truncated values."""

import math
from typing import NamedTuple, Self

import numpy as np

from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array, Indices

_GROUPS = 3_000
_WIDTHS = 12  # classes of width, within which neighbouring intervals are merged


def _group_starts(n: int, groups: int) -> Indices:
    """Of groups of ascending values, which narrow to one value at either end."""
    ends = np.geomspace(1, max(n / 2, 1), groups // 4)
    edges = np.concatenate([np.linspace(0, n - 1, groups // 2), ends, n - ends])
    return np.unique(edges.astype(np.intp).clip(0, n - 1))


class FrequencyTable(NamedTuple):
    """Ascending values, and how many observations each stands for."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, values: Array, counts: Array | None = None) -> Self:
        if counts is None:
            distinct, totals = np.unique(values, return_counts=True)
            return cls(distinct, totals.astype(np.float64))
        distinct, places = np.unique(values, return_inverse=True)
        return cls(distinct, np.bincount(places, counts).astype(np.float64))

    def grouped(self, groups: int) -> Self:
        """Neighbours replaced by their mean."""
        if len(self.values) <= groups:
            return self
        starts = _group_starts(len(self.values), groups)
        counts = np.add.reduceat(self.counts, starts)
        means = np.add.reduceat(self.counts * self.values, starts) / counts
        return type(self)(np.maximum(means, self.values[starts]), counts)


class IntervalTable(NamedTuple):
    """Intervals in the order of their lower ends, and how many observations lie in each.

    That of a rounded zero starts below 0, so it holds any atom there.
    """

    lows: Array
    highs: Array
    counts: Array

    @classmethod
    def of(cls, lows: Array, highs: Array) -> Self:
        distinct, counts = np.unique(lows + 1j * highs, return_counts=True)
        return cls(distinct.real.copy(), distinct.imag.copy(), counts.astype(np.float64))

    @property
    def middles(self) -> Array:
        return (np.maximum(self.lows, 0) + self.highs) / 2

    def grouped(self, groups: int) -> Self:
        """Neighbours of much the same width, replaced by the means of their ends."""
        n = len(self.lows)
        if n <= groups:
            return self
        widths = np.log(self.highs - self.lows)
        classes = ((widths - widths.min()) / (np.ptp(widths) + 1e-6) * _WIDTHS).astype(np.intp)
        places = _group_starts(n, groups // 10).searchsorted(np.arange(n), "right")
        keys = 2 * (places * _WIDTHS + classes) + (self.lows < 0)
        labels = np.unique(keys, return_inverse=True)[1]
        counts = np.bincount(labels, self.counts).astype(np.float64)
        lows, highs = (np.bincount(labels, self.counts * ends) / counts for ends in self[:2])
        return type(self)(lows, highs, counts)


def chances_between(law: Distribution, lows: Array, highs: Array) -> Array:
    """P(low < X <= high), from the tail in which the difference keeps its digits."""
    beyond, further = law.sf([lows, highs])
    chances, is_low = beyond - further, further > 0.99
    if is_low.any():
        chances[is_low] = law.cdf(highs[is_low]) - law.cdf(lows[is_low])
    return np.asarray(chances)


class LikelihoodData(NamedTuple):
    """All that a likelihood needs. The `entries` are the points of truncation."""

    exact: FrequencyTable
    censored: FrequencyTable
    entries: FrequencyTable
    rounded: IntervalTable

    def grouped(self, groups: int = _GROUPS) -> "LikelihoodData":
        """Of bounded size. A million rows move an estimate by under 1% of its standard error."""
        exact, censored, entries = (table.grouped(groups) for table in self[:3])
        return LikelihoodData(exact, censored, entries, self.rounded.grouped(groups))

    @property
    def rows(self) -> float:
        return float(sum(own.counts.sum() for own in (self.exact, self.censored, self.rounded)))

    @property
    def uncensored(self) -> FrequencyTable:
        """For rough work: the exact values, and the middles of the intervals."""
        if not len(self.rounded.counts):
            return self.exact
        values = np.append(self.exact.values, self.rounded.middles)
        return FrequencyTable.of(values, np.append(self.exact.counts, self.rounded.counts))

    def loglik(self, law: Distribution, zero_probability: float = 0.0) -> float:
        """The sum of log f(x), log P(low < X <= high) or log S(x), less log S(entry).

        With the `zero_probability` a claim is zero, and otherwise it has the law. That chance
        cancels in a row with an entry, where a zero could not have been seen.
        """
        lows, highs, counts = self.rounded
        with np.errstate(divide="ignore", invalid="ignore"):
            total = self.exact.counts @ law.logpdf(self.exact.values)
            if len(counts):
                odds = zero_probability / (1 - zero_probability)
                logs = np.log(chances_between(law, lows, highs) + odds * (lows < 0))
                if (lost := logs == -np.inf).any():  # so far out, only a density keeps its digits
                    widths = (highs - lows)[lost]
                    logs[lost] = law.logpdf(self.rounded.middles[lost]) + np.log(widths)
                total += counts @ logs
                total += (self.rows - self.entries.counts.sum()) * math.log1p(-zero_probability)
            for sign, table in ((1, self.censored), (-1, self.entries)):
                if len(table.values):
                    total += sign * table.counts @ np.log(law.sf(table.values))
        return float(total)
