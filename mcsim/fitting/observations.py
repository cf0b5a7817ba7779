"""One column's values: some rounded, some cut off above, and some seen only beyond a point."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting.likelihood import FrequencyTable, IntervalTable, LikelihoodData, chances_between
from mcsim.numerics.arrays import Array, Indices, Mask

_CUT_OFF = 0.25
_SLACK = 1e-9  # relative: points that are this close differ only by floating point
_GOLDEN = (math.sqrt(5) - 1) / 2


class RoundingIntervals(NamedTuple):
    """Each value lies between its low and its high, and was rounded to a point of a grid.

    That grid runs through its anchor in steps of its unit. A value that was not rounded has the
    unit 0, and is its own low and high.
    """

    lows: Array
    highs: Array
    units: Array
    anchors: Array


@dataclass(frozen=True)
class Observations:
    """A censored value is a lower bound. A row is there only because it reached its entry.

    A law of large claims alone starts at `start`, the least deductible or the threshold. Rounding
    and a trend can leave every entry above that.
    """

    values: Array
    censored: Mask
    entries: Array | None = None
    rounding: RoundingIntervals | None = None
    start: float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    def where(self, kept: Mask) -> "Observations":
        entries = None if self.entries is None else self.entries[kept]
        rounding = self.rounding and RoundingIntervals(*(own[kept] for own in self.rounding))
        return Observations(self.values[kept], self.censored[kept], entries, rounding, self.start)

    def transformed(self, factors: float | Array = 1.0, shifts: float | Array = 0.0) -> Self:
        """Each row's amounts times its factor and plus its shift. `start` stays as it is."""
        entries = None if self.entries is None else self.entries * factors + shifts
        rounding = None
        if self.rounding:
            lows, highs, units, anchors = (own * factors for own in self.rounding)
            rounding = RoundingIntervals(lows + shifts, highs + shifts, units, anchors + shifts)
        values = self.values * factors + shifts
        return replace(self, values=values, entries=entries, rounding=rounding)

    @property
    def lows(self) -> Array:
        return self.values if self.rounding is None else self.rounding.lows

    @property
    def highs(self) -> Array:
        return self.values if self.rounding is None else self.rounding.highs

    @property
    def is_rounded(self) -> Mask:
        """Which rows are known only to lie within an interval."""
        return self.highs > self.lows

    @property
    def floors(self) -> Array:
        """Each row's entry, which is 0 if it has none."""
        return np.zeros(len(self)) if self.entries is None else self.entries

    def edges_from(self, points: float | Array) -> Array:
        """For each row, the first point from these on that no rounded value reaches across."""
        if self.rounding is None:
            return np.full(len(self), points)
        units, anchors = self.rounding.units, self.rounding.anchors
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.ceil((points * (1 - _SLACK) - anchors) / units - 0.5)
            edges = anchors + (steps + 0.5) * units
        return np.where(units > 0, np.maximum(edges, points), points)

    def entries_above(self, threshold: float) -> Array:
        """The point from which each row would be known to be above a threshold."""
        return np.where(self.floors >= threshold, self.floors, self.edges_from(threshold))

    def passes(self, threshold: float) -> Mask:
        """Which rows are surely above a threshold."""
        if self.rounding is None:
            return self.values > threshold
        slack = self.rounding.units * np.where(self.censored, -1e-6, 1e-6)
        return (self.highs > self.entries_above(threshold) + slack) & (self.highs > threshold)

    def above(self, threshold: float) -> "Observations":
        """The values above a threshold, as if no others had been recorded.

        A rounded value that may be on either side is left out, and the entries move up past it.
        """
        peaks = self.where(self.passes(threshold))
        peaks = peaks.entering_at(peaks.entries_above(threshold))
        return replace(peaks, start=max(self.start, threshold))

    def entering_at(self, entries: Array) -> "Observations":
        """With these entries. A rounded value stands for the part of its interval above its own."""
        if self.rounding is None:
            return replace(self, entries=entries)
        is_cut = (entries > 0) & (self.lows < entries)
        lows = np.where(is_cut, entries, self.lows)
        highs = np.where(self.is_rounded, self.highs, lows)
        values = np.where(is_cut, (lows + highs) / 2, self.values)
        rounding = self.rounding._replace(lows=lows, highs=highs)
        return replace(self, values=values, entries=entries, rounding=rounding)

    def spread(self, law: Distribution) -> "Observations":
        """With the rounded values spread evenly over their intervals' levels under a law.

        Tests that are made for exact values can then judge that law.
        """
        rows, values = np.flatnonzero(self.is_rounded), self.values.copy()
        if not len(rows):
            return self
        rows = rows[self.values[rows].argsort(kind="stable")]
        lows, highs = self.lows[rows], self.highs[rows]
        beyond, further = law.sf([lows, highs])
        levels = further + (beyond - further) * ((0.5 + _GOLDEN * np.arange(len(rows))) % 1)
        values[rows] = law.fast_isf(levels.clip(1e-300, 1 - 1e-16)).clip(lows, highs)
        return replace(self, values=values, rounding=None)

    def row_logliks(self, law: Distribution) -> Array:
        """Each row's term of the likelihood. A zero that was not rounded is an atom."""
        with np.errstate(all="ignore"):
            logs = np.where(self.censored, np.log(law.sf(self.values)), law.logpdf(self.values))
            logs = np.where(self.values == 0, np.log(law.cdf(0.0)), logs)
            rows = self.is_rounded
            logs[rows] = np.log(chances_between(law, self.lows[rows], self.highs[rows]))
            if self.entries is not None:
                logs -= np.where(self.entries > 0, np.log(law.sf(self.entries)), 0.0)
        return np.asarray(logs)

    @cached_property
    def tables(self) -> LikelihoodData:
        entries = np.empty(0) if self.entries is None else self.entries[self.entries > 0]
        rounded = self.is_rounded
        return LikelihoodData(
            FrequencyTable.of(self.values[~self.censored & ~rounded]),
            FrequencyTable.of(self.values[self.censored]),
            FrequencyTable.of(entries),
            IntervalTable.of(self.lows[rounded], self.highs[rounded]),
        )

    @property
    def floor(self) -> float:
        """The least entry: nothing is known of the law below it."""
        return 0.0 if self.entries is None else float(self.entries.min())

    @property
    def origin(self) -> float:
        """Where a law of large claims alone starts."""
        return self.start or self.floor

    def above_floor(self, law: Distribution) -> float:
        """The share of a law's claims that pass the least entry."""
        return float(law.sf(self.floor)) if self.floor else 1.0

    @property
    def looks_cut_off(self) -> bool:
        """Whether the least value is so near the median that smaller ones seem to be missing."""
        return not self.floor and bool(self.lows.min() > _CUT_OFF * np.median(self.values) > 0)

    def well_observed(self) -> "Observations":
        """From where many rows are at risk: before it, one value moves the whole curve."""
        if self.entries is None:
            return self
        at_risk = self.curve.at_risk
        first = int(np.argmax(at_risk >= at_risk.max() / 20))
        start = self.curve.times[first] if first else self.floor
        later = Observations(self.values, self.censored, np.maximum(self.entries, start))
        return later.where(self.values >= start)

    @cached_property
    def curve(self) -> "KaplanMeier":
        return KaplanMeier(self)


class KaplanMeier:
    """The product-limit estimate under right censoring and left truncation.

    It is written here since fits need its risk sets, for `influence`, which no library exposes.
    """

    def __init__(self, data: Observations) -> None:
        self._data = data
        self.times, self.place = np.unique(data.values, return_inverse=True)
        size = len(self.times)
        self.entered: Indices = np.zeros(len(data), np.intp)
        if data.entries is not None:
            self.entered = self.times.searchsorted(data.entries)
        self.events = np.bincount(self.place, ~data.censored, size).astype(np.float64)
        self.at_risk = self._covering(np.ones(len(data)))

    def _covering(self, weights: Array, ends: Indices | None = None) -> Array:
        """For each time, the sum of the weights of the rows that are at risk then."""
        size, ends = len(self.times) + 1, self.place + 1 if ends is None else ends
        came, went = (np.bincount(at, weights, size) for at in (self.entered, ends))
        return np.asarray(np.cumsum(came - went)[:-1], dtype=np.float64)

    @cached_property
    def _log_survival(self) -> Array:
        """Before each time, and after the last. A risk set that dies out early counts one more."""
        dies_out = self.events == self.at_risk
        dies_out[-1] = False
        with np.errstate(divide="ignore"):
            return np.append(0.0, np.cumsum(np.log1p(-self.events / (self.at_risk + dies_out))))

    @property
    def cdf(self) -> Array:
        """At each of `times`."""
        return -np.expm1(self._log_survival[1:])

    def sf(self, points: Array) -> Array:
        return np.exp(self._log_survival[self.times.searchsorted(points, "right")])

    def quantiles(self, levels: Array) -> Array:
        index = self.cdf.searchsorted(levels - 1e-12)
        return self.times[np.minimum(index, len(self.times) - 1)]

    @cached_property
    def _row_survival(self) -> Array:
        return np.exp(self._log_survival[self.place + 1] - self._log_survival[self.entered])

    def levels(self) -> Array:
        """Each row's chance of an end by its value, given its entry, times n / (n + 1)."""
        n = len(self._data)
        return np.asarray(np.maximum(1 - self._row_survival, 0.01 / n) * (n / (n + 1)))

    def ranges(self) -> tuple[Array, Array]:
        """For tied values, the levels between which they lie: those of the first and the last of
        them had they differed, and half a step more. The first and the last range reach 0 and 1."""
        n, ties = len(self._data), np.maximum(self.events[self.place], 1)
        lows, highs = 1 - self._survival_before, 1 - self._row_survival
        half = (highs - lows) / ties / 2
        shrunk = (np.stack([lows, highs]) + half) * (n / (n + 1))
        return np.where(lows > 0, shrunk[0], 0.0), np.where(highs < 1, shrunk[1], 1.0)

    @cached_property
    def _survival_before(self) -> Array:
        return np.exp(self._log_survival[self.place] - self._log_survival[self.entered])

    def influence(self, slopes: Array) -> Array:
        """What each row adds, through this estimate, to the sum of `slopes` times `levels`.

        The martingale form of the estimate's error, as in Shih and Louis (1995); without
        censoring it is the correction for ranks of Genest, Ghoudi and Rivest (1995).
        """
        return self._martingale(self._covering(slopes * self._row_survival))

    def influence_before(self, slopes: Array) -> Array:
        """The same for the levels just below the values, where their ranges start."""
        return self._martingale(self._covering(slopes * self._survival_before, self.place))

    def _martingale(self, weights: Array) -> Array:
        weights = weights / np.maximum(self.at_risk - self.events, 1)
        expected = np.append(0.0, np.cumsum(weights * self.events / self.at_risk))
        own = np.where(self._data.censored, 0.0, weights[self.place])
        return np.asarray(own - expected[self.place + 1] + expected[self.entered])
