"""Pairs of levels of which one or both are known only to lie within a range, as tied values are.

The likelihood is that of the interval (Li, Li, Qin and Yan, 2020), not the density at one point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.fitting.pairs import ABOVE, BELOW, WITHIN, PairBlock, PairLaw, blocks_of
from mcsim.numerics.arrays import Array, Indices

_STRAYS = 1e-7  # the share of rows that may lie anywhere: a smaller chance is lost in rounding


def distinct(*columns: Array | Indices) -> tuple[Indices, Indices]:
    """The first of each set of equal rows, and the set of each row."""
    codes = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        _, first, codes = np.unique(
            codes * (own.max() + 1) + own, return_index=True, return_inverse=True
        )
    return first, codes


@dataclass(frozen=True)
class TieCells:
    """Two rows each of `lows`, `highs` and `sides`. A cell stands for the row in `rows`.

    Relative to independence, the likelihood of a range is a weighted difference of those of the two
    half-lines that end at its ends. So any law of pairs gives it, from at most four corners.
    """

    rows: Indices
    lows: Array
    highs: Array
    sides: Indices
    shares_corners: bool

    @cached_property
    def _corners(self) -> tuple[list[PairBlock], Indices, Indices, Array]:
        """Their blocks; and for each term of each cell the cell, the corner and the weight."""
        within = self.sides == WITHIN
        is_upper = within & (self.lows + self.highs > 1)  # the smaller half-lines cancel less
        sides = np.where(within, np.where(is_upper, ABOVE, BELOW), self.sides)
        outer, inner = np.where(is_upper, [self.lows, self.highs], [self.highs, self.lows])
        width = np.where(within, self.highs - self.lows, 1.0)
        spare = np.where(within, np.where(is_upper, 1 - inner, inner), 0.0) / width
        ends, weights = np.stack([outer, inner]), np.stack([1 + spare, -spare])
        first, second = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
        products = weights[first, 0] * weights[second, 1]
        term, cell = np.nonzero(products)
        levels = np.stack([ends[first[term], 0, cell], ends[second[term], 1, cell]])
        own = corner = np.arange(len(cell))
        if self.shares_corners:
            own, corner = distinct(*levels, 3 * sides[0, cell] + sides[1, cell])
        blocks = blocks_of(levels[:, own], sides[:, cell[own]])
        order = np.concatenate([block.rows for block in blocks])
        for block in blocks:
            block.rows = self.rows[cell[own[block.rows]]]
        return blocks, cell, order.argsort()[corner], products[term, cell]

    def log_ratios(self, law: PairLaw) -> Array:
        """Each cell's log-likelihood, less that under independence."""
        blocks, cell, corner, weights = self._corners
        ratios = np.exp(np.concatenate([law.log_ratios(block) for block in blocks]))
        sums = np.bincount(cell, weights * ratios[corner], len(self.rows))
        return np.asarray(np.log1p((1 - _STRAYS) * (np.maximum(sums, 0.0) - 1)))
