"""The Weibull law."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.by_moments import ByMoments, derived
from mcsim.distributions.continuous import HazardLaw
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Positive


class Weibull(HazardLaw, ByMoments):
    """The Weibull law: P(X > x) = exp(-(x / scale)^shape) for x >= 0.

    Give `shape` and `scale`, or else `mean` with either `cv` or `sd`.

    Parameters
    ----------
    shape : float, optional
        The shape, at least 0.05. Below 1 the tail is heavier than an exponential one, though every
        moment exists.
    scale : float, optional
        The scale, which is positive.

    Examples
    --------
    >>> round(Weibull(shape=0.5, scale=100).mean(), 6)
    200.0
    """

    _positional = ("shape", "scale")

    type: Literal["weibull"] = "weibull"
    shape: Annotated[Number, Field(ge=0.05)] = derived()
    scale: Positive = derived()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if moments := self._stated_moments(("shape", "scale")):
            mean, cv = moments
            self._require_ordinary_cv(cv)

            def is_too_narrow(power: float) -> bool:
                """1 + cv^2 = Gamma(1 + 2 power) / Gamma(1 + power)^2, with power = 1 / shape."""
                return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) < math.log1p(cv**2)

            power = 0.0  # `solve.bisect` is kept for the formulas
            for step in 16 * 0.5 ** np.arange(70):
                power += float(step) * is_too_narrow(power + step)
            self._derive(shape=1 / power, scale=mean / math.gamma(1 + power))
        return self

    @property
    def evaluation_work(self) -> float:
        return 600.0

    def _hazard(self, x: Array) -> Array:
        return np.asarray((x / self.scale) ** self.shape)

    def _from_log_sf(self, log_q: Array) -> Array:
        values = np.log(np.negative(log_q, out=log_q), out=log_q)
        values *= 1 / self.shape
        np.exp(values, out=values)
        values *= self.scale
        return values

    def _logpdf(self, x: Array) -> Array:
        log_rate = np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, x / self.scale)
        return np.asarray(log_rate - self._hazard(x))

    def _moment(self, order: float) -> float:
        return float(self.scale**order * special.gamma(1 + order / self.shape))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        hazard = self._hazard(limit)
        share = special.gammainc(order / self.shape, hazard)
        return np.where(hazard < 1e-17, limit**order, self._moment(order) * share)

    def _stop_loss(self, deductible: Array) -> Array:
        hazard, mean = self._hazard(deductible), self._moment(1)
        share = special.gammaincc(1 / self.shape, hazard)
        return np.where(hazard < 1e-17, mean - deductible, mean * share)
