"""One column's values, some cut off above and some seen only beyond a threshold."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array, Indices, Mask

_GROUPS = 3_000
_CUT_OFF = 0.25
_TIED = 0.5  # of the rows, if the values were rounded
_COARSE = 0.02  # of the median: finer rounding moves no estimate


class FrequencyTable(NamedTuple):
    """Ascending values, and how many observations each stands for."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        distinct, counts = np.unique(values, return_counts=True)
        return cls(distinct, counts.astype(np.float64))

    def grouped(self, groups: int) -> Self:
        """Neighbours replaced by their mean, in groups that narrow to one value at either end."""
        n = len(self.values)
        if n <= groups:
            return self
        ends = np.geomspace(1, n / 2, groups // 4)
        edges = np.concatenate([np.linspace(0, n - 1, groups // 2), ends, n - ends])
        starts = np.unique(edges.astype(np.intp))
        counts = np.add.reduceat(self.counts, starts)
        means = np.add.reduceat(self.counts * self.values, starts) / counts
        return type(self)(np.maximum(means, self.values[starts]), counts)


class LikelihoodData(NamedTuple):
    """All that a likelihood needs: exact values, censored values and points of truncation."""

    exact: FrequencyTable
    censored: FrequencyTable
    entries: FrequencyTable

    def grouped(self, groups: int = _GROUPS) -> "LikelihoodData":
        """Of bounded size. A million rows move an estimate by under 1% of its standard error."""
        return LikelihoodData(*(table.grouped(groups) for table in self))

    def loglik(self, law: Distribution, unit: float = 0.0) -> float:
        """The sum of log f(x), or of log S(x) where censored, less log S(entry).

        For values rounded to a `unit`, f is the mean density of the range that each stands for.
        """
        x = self.exact.values
        with np.errstate(divide="ignore", invalid="ignore"):
            if unit:
                floor = self.entries.values[0] if len(self.entries.values) else 0.0
                lows = np.where(np.abs(x - floor) < 1.001 * unit, floor, x - unit / 2)
                below, above = law.cdf([lows, x + unit / 2]), law.sf([lows, x + unit / 2])
                logs = np.log(
                    np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]) / unit
                )
            total = self.exact.counts @ (logs if unit else law.logpdf(x))
            for sign, table in ((1, self.censored), (-1, self.entries)):
                if len(table.values):
                    total += sign * table.counts @ np.log(law.sf(table.values))
        return float(total)


@dataclass(frozen=True)
class Observations:
    """A censored value is a lower bound. A row is there only because it reached its entry."""

    values: Array
    censored: Mask
    entries: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def where(self, kept: Mask) -> "Observations":
        entries = None if self.entries is None else self.entries[kept]
        return Observations(self.values[kept], self.censored[kept], entries)

    def above(self, threshold: float) -> "Observations":
        """The values above a threshold, as if no others had been recorded."""
        peaks = self.where(self.values > threshold)
        entries = np.zeros(len(peaks)) if peaks.entries is None else peaks.entries
        return Observations(peaks.values, peaks.censored, np.maximum(entries, threshold))

    @cached_property
    def unit(self) -> float:
        """What the values were rounded to, if that ties most of them and is coarse; or else 0."""
        values, counts = self.tables.exact
        if len(values) < 2 or counts[counts > 1].sum() < _TIED * counts.sum():
            return 0.0
        unit = float(np.diff(values).min())
        median = values[np.cumsum(counts).searchsorted(counts.sum() / 2)]
        is_even = len(self.tables.entries.values) <= 1 and values[0] >= 0
        is_coarse = _COARSE * median < unit and len(values) <= _GROUPS
        on_grid = is_coarse and np.allclose(values / unit, np.rint(values / unit), 0, 1e-6)
        return unit if is_even and on_grid else 0.0

    def row_logliks(self, law: Distribution) -> Array:
        """Each row's term of the likelihood. A zero is an atom."""
        with np.errstate(all="ignore"):
            logs = np.where(self.censored, np.log(law.sf(self.values)), law.logpdf(self.values))
            logs = np.where(self.values == 0, np.log(law.cdf(0.0)), logs)
            if self.entries is not None:
                logs -= np.where(self.entries > 0, np.log(law.sf(self.entries)), 0.0)
        return np.asarray(logs)

    @cached_property
    def tables(self) -> LikelihoodData:
        entries = np.empty(0) if self.entries is None else self.entries[self.entries > 0]
        parts = self.values[~self.censored], self.values[self.censored], entries
        return LikelihoodData(*map(FrequencyTable.of, parts))

    @property
    def floor(self) -> float:
        """The least entry: nothing is known of the law below it."""
        return 0.0 if self.entries is None else float(self.entries.min())

    def above_floor(self, law: Distribution) -> float:
        """The share of a law's claims that pass the least entry."""
        return float(law.sf(self.floor)) if self.floor else 1.0

    @property
    def looks_cut_off(self) -> bool:
        """Whether the least value is so near the median that smaller ones seem to be missing."""
        return not self.floor and bool(self.values.min() > _CUT_OFF * np.median(self.values) > 0)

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
