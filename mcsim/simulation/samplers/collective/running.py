"""Running sums and maxima of the claims of many years."""

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.simulation.samplers.collective.claims import ClaimBlock


class YearlySum:
    """The sum of an amount over each year's claims."""

    def __init__(self, years: int) -> None:
        self.values = np.zeros(years)

    def add(self, block: ClaimBlock, amounts: Array) -> None:
        if block.absent is not None:
            amounts = np.where(block.absent, 0.0, amounts)
        so_far = self.values[block.years]
        so_far += amounts if amounts.ndim == 1 else amounts.sum(axis=1)


class YearlyLargest:
    """The largest amount of each year and, if asked, the sum of the others.

    That sum is kept apart: the total less the largest would lose it beside a giant claim.
    """

    def __init__(self, counts: Array, *, with_rest: bool) -> None:
        self.values = np.where(counts > 0, -np.inf, 0.0)
        self.rest = np.zeros(len(counts))
        self._with_rest = with_rest

    def add(self, block: ClaimBlock, amounts: Array) -> None:
        so_far = self.values[block.years]
        if amounts.ndim == 2:
            rows = amounts if block.absent is None else np.where(block.absent, -np.inf, amounts)
            place = np.arange(len(rows)), rows.argmax(axis=1)
            if self._with_rest:
                others = np.where(rows > -np.inf, rows, 0.0)
                others[place] = 0.0
                self.rest[block.years] += others.sum(axis=1)
            amounts = rows[place]
        if self._with_rest:
            self.rest[block.years] += np.where(so_far > -np.inf, np.minimum(so_far, amounts), 0.0)
        np.maximum(so_far, amounts, out=so_far)
