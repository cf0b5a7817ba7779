"""The years of a record, and the amount of business in each."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from mcsim.errors import InputError
from mcsim.fitting.period import Period
from mcsim.fitting.records import Candidate
from mcsim.numerics.arrays import Array

LEAST_YEARS = 3
"""To tell a variance, or a trend."""


class Years(NamedTuple):
    """The years of a record. `exposures` are relative to that of the year `as_of`.

    A part of a year has its share of the exposure. `as_of` is None if no year differs from another.
    """

    edges: Array
    exposures: Array
    as_of: int | None = None
    has_trend: bool = False

    @classmethod
    def of(
        cls, period: Period, as_of: int | None, exposure: Mapping[int, float], *, has_trend: bool
    ) -> Self:
        edges = period.edges(by_calendar=as_of is not None)
        shares = np.diff(edges)
        if exposure and as_of is not None:
            years = np.floor(edges[:-1] + 1e-9).astype(int).tolist()
            if missing := [year for year in years if year not in exposure]:
                raise InputError(
                    f"has no figure for {missing[0]}, which is in the period {period}; give a file "
                    "with the columns year and exposure, and a row for every year",
                    "exposure",
                )
            own = exposure[nearest_year(exposure, as_of)]
            shares = shares * [exposure[year] / own for year in years]
        return cls(edges, shares, as_of, has_trend)

    @property
    def times(self) -> Array:
        """From the middle of the year `as_of` to the middle of each."""
        return (self.edges[:-1] + self.edges[1:]) / 2 - ((self.as_of or 0) + 0.5)

    def totals(self, times: Array, amounts: Array | None = None) -> Array:
        """The number of claims in each year, or the sum of their amounts."""
        years = (self.edges.searchsorted(times + 1e-9) - 1).clip(0, len(self.exposures) - 1)
        return np.bincount(years, amounts, len(self.exposures)).astype(np.float64)

    def volumes(self, count: Candidate) -> Array:
        """Each year's expected number of claims, relative to that of the scenario."""
        return np.asarray(self.exposures * np.exp(count.parameters.get("trend", 0.0) * self.times))


def nearest_year(exposure: Mapping[int, float], year: int) -> int:
    return min(exposure, key=lambda listed: abs(listed - year))
