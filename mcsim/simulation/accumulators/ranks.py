"""Rank correlations without ranking: each path is compared with a few neighbours.

These are incomplete U-statistics (Blom, 1976). With s the sign of a difference, tau-b is the
correlation of s(X - X') and s(Y - Y'), and Spearman's rho that of s(X - X') and s(Y - Y''),
where the primes are further independent paths. They need no sort, and they merge.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.estimate import Estimate

_NEIGHBOURS = 4  # on each side; a chunk always has more than twice as many paths
_UNSEEN_DISORDER = 60.0  # about a dozen paths out of order, in the units of the sums

Signs = NDArray[np.int8]


def _shifted(values: Array, side: int) -> list[Array]:
    """Each path's neighbours on one side, around a circle."""
    circle = np.concatenate([values[-_NEIGHBOURS:], values, values[:_NEIGHBOURS]])
    starts = (_NEIGHBOURS + side * lag for lag in range(1, _NEIGHBOURS + 1))
    return [circle[start : start + len(values)] for start in starts]


def _signs(values: Array, side: int) -> Signs:
    """The sign of each path less each neighbour, a row a neighbour."""
    return np.array(
        [(values > v).view(np.int8) - (values < v).view(np.int8) for v in _shifted(values, side)]
    )


class RankAccumulator(Accumulator):
    """Kendall's tau or Spearman's rho."""

    width = 5

    def __init__(self, statistic: tree.Kendall | tree.Spearman) -> None:
        self.statistic = statistic

    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        order = chunk.mixed_order
        x, y = (chunk.values(v)[order] for v in (self.statistic.first, self.statistic.second))
        weights = None if chunk.weights is None else chunk.weights[order]
        after = _signs(x, 1), _signs(y, 1)
        if isinstance(self.statistic, tree.Kendall):
            products = [after[0] * after[1], after[0] * after[0], after[1] * after[1]]
            scale = None if weights is None else weights * np.array(_shifted(weights, 1))
        else:
            x1, y1 = (_rank(signs, weights, 1) for signs in after)
            x2, y2 = (_rank(_signs(values, -1), weights, -1) for values in (x, y))
            products = [(x1 * y2 + x2 * y1), 2 * x1 * x2, 2 * y1 * y2]
            scale = weights
        sums[:3] += [(p if scale is None else p * scale).sum() for p in products]
        # Only paths that stand out in both variables tell how they move together.
        sums[3] += np.count_nonzero(after[0][0] * after[1][0]) / 2
        sums[4] += 1

    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        both, first, second, events, chunks = totals.sums.T
        with np.errstate(all="ignore"):
            jackknife = both / np.sqrt(first * second)
        # Points of one Sobol net avoid each other, which inflates the value by up to 3 / size.
        bias = 0.0 if totals.is_plain else 3 * abs(jackknife[0]) * chunks[0] / totals.paths
        estimate = Estimate(jackknife, float(events[0]), float(bias))
        # Near 1 or -1 the value rests on the few paths that are out of order, if on any.
        unseen = _UNSEEN_DISORDER / math.sqrt(max(first[0] * second[0], 1.0))
        if estimate.stderr < unseen:
            estimate = replace(estimate, extra_error=float(bias) + unseen, is_at_jump=True)
        return {self.statistic: estimate}


def _rank(signs: Signs, weights: Array | None, side: int) -> Signs:
    """The neighbours below a path less those above it."""
    if weights is None:
        return np.asarray(signs.sum(axis=0, dtype=np.int8))
    return np.asarray((signs * np.array(_shifted(weights, side))).sum(axis=0))
