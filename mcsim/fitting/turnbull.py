"""The levels of values whose intervals overlap, as those of rounded amounts do under a trend."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.fitting.observations import Observations
from mcsim.numerics.arrays import Array

_ROUNDS = 60


def has_overlaps(column: Observations) -> bool:
    """Whether the order of the rounded values fails to give that of the true ones."""
    lows, highs, counts = column.tables.rounded
    if not len(counts):
        return False
    overlaps = np.any(highs[:-1] - lows[1:] > 1e-6 * (highs - lows)[1:])
    return bool(overlaps or len(column.tables.exact.counts))


class Turnbull(NamedTuple):
    """The self-consistent distribution function of Turnbull (1976), at each of some `edges`.

    `lows` and `highs` are its values at the ends of each row's interval.
    """

    edges: Array
    cdf: Array
    lows: Array
    highs: Array

    @classmethod
    def of(cls, column: Observations) -> Self:
        highs = np.where(column.censored, np.inf, column.highs)
        lows = np.where(column.values == 0, -1.0, np.minimum(column.lows, np.nextafter(highs, 0)))
        edges, places = np.unique(np.append(lows, highs), return_inverse=True)
        (starts, ends), size = places.reshape(2, -1), len(edges)
        cdf = np.linspace(0, 1, size)
        for _ in range(_ROUNDS):
            shares = 1 / (cdf[ends] - cdf[starts]) / len(column)
            pull = np.cumsum(np.bincount(starts, shares, size) - np.bincount(ends, shares, size))
            cdf = np.append(0.0, np.cumsum(np.diff(cdf) * pull[:-1].clip(0)))
        cdf /= cdf[-1]
        return cls(edges, cdf, cdf[starts], cdf[ends])

    def quantiles(self, levels: Array) -> Array:
        finite = np.isfinite(self.edges)
        return np.asarray(np.interp(levels, self.cdf[finite], self.edges[finite]).clip(0))
