"""Arrivals whose gaps are independent and have one law."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.arrivals.base import Arrivals, GapSampler
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.numerics import elementary
from mcsim.numerics.arrays import Array, Indices
from mcsim.spec import Positive


class PoissonArrivals(Arrivals):
    """A Poisson process, whose gaps are independent and exponential.

    Parameters
    ----------
    rate : float
        The expected number of claims in a unit of time.

    Examples
    --------
    >>> counts = PoissonArrivals(rate=2).sample_counts(50_000, time=3, rng=1)
    >>> print(f"{counts.mean():.1f}")
    6.0
    """

    type: Literal["poisson"] = "poisson"
    rate: Positive

    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        def gap(index: int, uniforms: Array, paths: Indices) -> Array:
            gaps = elementary.minus_log(uniforms)
            gaps *= 1 / self.rate
            return gaps

        return gap

    def rough_count(self, time: float) -> float:
        return self.rate * time


class RenewalArrivals(Arrivals):
    """A renewal process, whose gaps are independent and have one law. The first starts at time 0.

    Parameters
    ----------
    gap : Distribution
        The law of the time between claims. It must never be negative, nor always be 0.

    Examples
    --------
    >>> from mcsim.distributions import Uniform
    >>> arrivals = RenewalArrivals(gap=Uniform(low=0.9, high=1.1))
    >>> arrivals.sample_counts(4, time=2.5, rng=1).tolist()
    [2, 2, 2, 2]
    """

    type: Literal["renewal"] = "renewal"
    gap: Distribution

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gap.support()[0] < 0:
            raise InputError("can be negative; choose a law whose values are at least 0", "gap")
        if self.gap.sf(0.0) == 0:
            raise InputError("is always 0, so time would never pass", "gap")
        return self

    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        return lambda index, uniforms, paths: self.gap.fast_isf(uniforms)

    def rough_count(self, time: float) -> float:
        """By Wald's identity, for gaps cut off at `time`."""
        if time == 0:
            return float(1 / self.gap.sf(0.0))
        return float(time / self.gap.limited_moment(time))
