"""Arrivals whose gaps are independent and have one law."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.arrivals.base import Arrivals, GapSampler
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array, Indices
from mcsim.spec import Positive


class PoissonArrivals(Arrivals):
    """A Poisson process: `rate` claims a unit of time."""

    type: Literal["poisson"] = "poisson"
    rate: Positive

    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        def gap(index: int, uniforms: Array, paths: Indices) -> Array:
            np.log(uniforms, out=uniforms)
            uniforms *= -1 / self.rate
            return uniforms

        return gap

    def rough_count(self, time: float) -> float:
        return self.rate * time


class RenewalArrivals(Arrivals):
    """Independent gaps with the law `gap`; the first starts at time 0."""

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
