"""Accumulators for probabilities, means and moments."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.compiled import kernel
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.binomial import proportion_interval
from mcsim.simulation.estimate import Estimate


def _typical(values: Array) -> float:
    """A median that is one of the values.

    Sums about it lose no digits, and only the paths that differ from it count as evidence.
    """
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _evidence(chunk: Chunk, mask: Mask) -> tuple[float, float]:
    """The sums of |weight| and weight^2 over some paths, from which `_events` counts them."""
    if chunk.weights is None:
        count = np.count_nonzero(mask)
        return float(count), float(count)
    weights = np.abs(chunk.weights) * mask
    return float(weights.sum()), float((weights * weights).sum())


def _events(first: float, second: float) -> float:
    """Kish's effective number of paths."""
    return float(first / second * first) if second else 0.0


class ProbabilityAccumulator(Accumulator):
    """The weight of the paths on which an event happens."""

    width = 4

    def __init__(self, statistic: tree.Prob) -> None:
        self.statistic = statistic

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        happened = chunk.happened(self.statistic.event)
        if chunk.weights is None:
            sums += float(np.count_nonzero(happened))
        else:
            hits = float(np.count_nonzero(happened))
            sums += (chunk.total(happened), hits, *_evidence(chunk, happened))

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        return {self.statistic: _probability(totals.sums, totals)}


def _probability(sums: Array, totals: Totals) -> Estimate:
    """A probability, from four columns: the event's weight, its paths and its `_evidence`."""
    hits = int(sums[0, 1])
    return Estimate(
        sums[:, 0] / totals.weight,
        events=min(_events(*sums[0, 2:]), totals.paths - hits),
        exact_interval=(
            partial(proportion_interval, hits, totals.paths) if totals.is_plain else None
        ),
    )


class CurveAccumulator(Accumulator):
    """P(X > x) at several points of one variable, with one pass over its values."""

    def __init__(self, variable: Variable, points: Mapping[tree.Prob, float]) -> None:
        self._variable, self._statistics = variable, sorted(points, key=points.__getitem__)
        self._points = np.sort(np.fromiter(points.values(), np.float64))
        self.width = 4 * len(points)

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        values, weights, rows = chunk.values(self._variable), chunk.weights, sums.reshape(-1, 4)
        if weights is None:
            rows += _counts_above(values, self._points)[:, None]
            return
        passed = np.zeros(chunk.size, np.min_scalar_type(len(rows)))
        for point in self._points:
            passed += values > point
        cells = passed.astype(np.intp)
        for column, terms in enumerate((weights, None, np.abs(weights), weights * weights)):
            rows[:, column] += np.bincount(cells, terms, len(rows) + 1)[:0:-1].cumsum()[::-1]

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        return {
            statistic: _probability(totals.sums[:, 4 * k : 4 * k + 4], totals)
            for k, statistic in enumerate(self._statistics)
        }


@kernel
def _counts_above(values: Array, points: Array) -> Indices:
    """Count the values above each ascending point, and drop the rest once few are left."""
    counts, left = np.zeros(points.size, np.intp), values
    for k in range(points.size):
        point, count = points[k], 0
        for i in range(left.size):
            count += left[i] > point
        counts[k] = count
        if 4 * count < left.size:
            above, found = np.empty(count + 1), 0
            for i in range(left.size):
                above[found] = left[i]
                found += left[i] > point
            left = above[:count]
    return counts


class MeanAccumulator(Accumulator):
    """The mean of a variable, of its excess over a threshold, or of its part on an event."""

    width = 3

    def __init__(
        self, statistic: tree.Mean | tree.StopLossPremium | tree.PartialMean, pilot: Chunk
    ):
        self.statistic = statistic
        self._centre = _typical(self._values(pilot))
        if pilot.weights is not None and not isinstance(statistic, tree.Mean):
            self._centre = 0.0  # a tilted pilot may find typical what is really rare

    def _values(self, chunk: Chunk) -> Array:
        values = chunk.values(self.statistic.variable)
        if isinstance(self.statistic, tree.StopLossPremium):
            return np.maximum(values - tree.number(self.statistic.threshold), 0.0)
        if isinstance(self.statistic, tree.PartialMean):
            return values * chunk.happened(self.statistic.event)
        return values

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        values = self._values(chunk)
        sums += (chunk.total(values), *_evidence(chunk, values != self._centre))

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        estimate = Estimate(
            totals.sums[:, 0] / totals.weight,
            events=_events(*totals.sums[0, 1:]),
            only_rises=isinstance(self.statistic, tree.StopLossPremium),
        )
        return {self.statistic: estimate}


class MomentAccumulator(Accumulator):
    """A central moment, from the powers about a typical value."""

    def __init__(self, statistic: tree.CentralMoment, pilot: Chunk) -> None:
        self.statistic, self.width = statistic, statistic.order + 3
        self._centre = _typical(pilot.values(statistic.variable))

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        power = offsets = chunk.values(self.statistic.variable) - self._centre
        sums[-2:] += _evidence(chunk, offsets != 0)
        sums[0] += chunk.total(offsets)
        for index in range(1, self.statistic.order):
            power = power * offsets
            sums[index] += chunk.total(power)
        if self.statistic.order % 2:
            sums[-3] += chunk.total(np.abs(power))

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        order = self.statistic.order
        raw = [np.ones_like(totals.weight), *(totals.sums[:, :order].T / totals.weight)]
        terms = [math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1)]
        estimate = Estimate(np.sum(terms, axis=0), _events(*totals.sums[0, -2:]))
        size = totals.sums[0, -3] / totals.weight[0] if order % 2 else estimate.value
        return {self.statistic: _counted_by_size(estimate, size)}


def _counted_by_size(estimate: Estimate, size: float) -> Estimate:
    """The estimate, with its events limited to Kish's count of terms of mean modulus `size`.

    The count is discounted, because a sample that is short of large values overstates it.
    """
    if not estimate.stderr > 0:
        return estimate
    ratio = float(size) / estimate.stderr
    return replace(estimate, events=min(estimate.events, ratio * ratio / 6))


class CovarianceAccumulator(Accumulator):
    """A covariance, from the products about typical values."""

    width = 6

    def __init__(self, statistic: tree.Covariance, pilot: Chunk) -> None:
        self.statistic = statistic
        self._centres = [_typical(pilot.values(v)) for v in (statistic.first, statistic.second)]

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        x = chunk.values(self.statistic.first) - self._centres[0]
        y = chunk.values(self.statistic.second) - self._centres[1]
        product = x * y
        sums += (
            *map(chunk.total, (x, y, product, np.abs(product))),
            *_evidence(chunk, product != 0),
        )

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        x, y, product, size = totals.sums[:, :4].T / totals.weight
        estimate = Estimate(product - x * y, _events(*totals.sums[0, 4:]))
        return {self.statistic: _counted_by_size(estimate, size[0])}
