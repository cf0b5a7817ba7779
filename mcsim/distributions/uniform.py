"""The uniform law."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Number


class Uniform(ContinuousLaw):
    """The uniform law: every value between two ends is equally likely.

    Parameters
    ----------
    low : float
        The least value.
    high : float
        The greatest value, which must be above `low`.

    Examples
    --------
    >>> print(f"{Uniform(low=0, high=10).stop_loss(8):.2f}")
    0.20
    """

    type: Literal["uniform"] = "uniform"
    low: Number
    high: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise InputError(f"must be above low, which is {self.low:g}; not {self.high:g}", "high")
        return self

    @property
    def _width(self) -> float:
        return self.high - self.low

    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def _cdf(self, x: Array) -> Array:
        return (x - self.low) / self._width

    def _sf(self, x: Array) -> Array:
        return (self.high - x) / self._width

    def _logpdf(self, x: Array) -> Array:
        return np.full_like(x, -math.log(self._width))

    def _ppf(self, p: Array) -> Array:
        return self.low + p * self._width

    def _isf(self, q: Array) -> Array:
        return self.high - q * self._width

    def _fast_isf(self, q: Array) -> Array:
        return self._isf(q)

    def variance(self) -> float:
        return (self.times * self._width) ** 2 / 12

    def _moment(self, order: float) -> float:
        if order != round(order):
            return super()._moment(order)
        terms = (self.low**k * self.high ** (order - k) for k in range(round(order) + 1))
        return math.fsum(terms) / (order + 1)

    def _stop_loss(self, deductible: Array) -> Array:
        return (self.high - deductible) * self._sf(deductible) / 2
