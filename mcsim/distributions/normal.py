"""The normal law."""

import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.distributions.continuous import ContinuousLaw
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Positive


class Normal(ContinuousLaw):
    """The normal law. Its values may be negative.

    Parameters
    ----------
    mean : float
        The mean.
    sd : float
        The standard deviation, which is positive.

    Examples
    --------
    >>> print(f"{Normal(mean=100, sd=10).ppf(0.995):.2f}")
    125.76
    """

    type: Literal["normal"] = "normal"
    mean_: Number = Field(alias="mean")
    sd_: Positive = Field(alias="sd")

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _score(self, x: Array) -> Array:
        return (x - self.mean_) / self.sd_

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(self._score(x)))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(-self._score(x)))

    def _logpdf(self, x: Array) -> Array:
        return -(self._score(x) ** 2) / 2 - math.log(self.sd_ * math.sqrt(2 * math.pi))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(self.mean_ + self.sd_ * special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return np.asarray(self.mean_ - self.sd_ * special.ndtri(q))

    def variance(self) -> float:
        return (self.times * self.sd_) ** 2

    def _moment(self, order: float) -> float:
        if order != round(order):
            return super()._moment(order)
        previous, moment = 0.0, 1.0
        for k in range(round(order)):
            previous, moment = moment, self.mean_ * moment + k * self.sd_**2 * previous
        return moment

    def _stop_loss(self, deductible: Array) -> Array:
        excess = (self.mean_ - deductible) * self._sf(deductible)
        return self.sd_**2 * self._pdf(deductible) + excess
