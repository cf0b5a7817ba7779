"""The exponential law."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.base import Distribution
from mcsim.numerics.arrays import Array
from mcsim.spec import Positive


class Exponential(Distribution):
    """The exponential law: P(X > x) = exp(-rate x) for x >= 0.

    Give either `mean` or `rate`.

    Parameters
    ----------
    mean : float, optional
        The mean, which is positive.
    rate : float, optional
        The hazard rate, 1 / mean.

    Examples
    --------
    >>> print(f"{Exponential(mean=10).sf(10):.4f}")
    0.3679
    """

    _has_quick_isf: ClassVar[bool] = True

    type: Literal["exponential"] = "exponential"
    mean_: Positive | None = Field(default=None, alias="mean")
    rate: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("mean", "rate")
        return self

    @property
    def _scale(self) -> float:
        return self.mean_ or 1 / (self.rate or 1)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-x / self._scale)

    def _sf(self, x: Array) -> Array:
        return np.exp(-x / self._scale)

    def _pdf(self, x: Array) -> Array:
        return self._sf(x) / self._scale

    def _logpdf(self, x: Array) -> Array:
        return -x / self._scale - math.log(self._scale)

    def _ppf(self, p: Array) -> Array:
        return -self._scale * np.log1p(-p)

    def _isf(self, q: Array) -> Array:
        values = np.log(q)
        values *= -self._scale
        return values

    def _moment(self, order: float) -> float:
        return float(self._scale**order * special.gamma(order + 1))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        moments: Array = self._moment(order) * special.gammainc(order, limit / self._scale)
        return moments

    def _stop_loss(self, deductible: Array) -> Array:
        return self._scale * self._sf(deductible)
