"""The Burr law."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim.distributions.beta_prime import upper_tail
from mcsim.distributions.continuous import HazardLaw
from mcsim.distributions.pareto import LEAST_TAIL_INDEX
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_abs_expm1, softplus
from mcsim.spec import Positive

_FAR = 40.0  # the log of (x / scale)^shape2 beyond which 1 is lost beside it, or it beside 1


class Burr(HazardLaw):
    """Burr's law of type XII: P(X > x) = (1 + (x / scale)^shape2)^(-shape1) for x >= 0.

    Moments exist for the orders below shape1 * shape2, which must be at least 0.1. A `shape1` of 1
    gives the log-logistic law, and a `shape2` of 1 gives Lomax's.

    Parameters
    ----------
    shape1 : float
        The outer power, which is positive.
    shape2 : float
        The inner power, which is positive and governs small values.
    scale : float
        The scale, which is positive.

    Examples
    --------
    >>> print(f"{Burr(shape1=2, shape2=3, scale=10).sf(10):.2f}")
    0.25
    """

    type: Literal["burr"] = "burr"
    shape1: Positive
    shape2: Positive
    scale: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tail_index < LEAST_TAIL_INDEX:
            raise InputError(
                f"shape1 * shape2 is the tail index, which must be at least {LEAST_TAIL_INDEX}; "
                f"not {self.tail_index:g}"
            )
        return self

    @property
    def tail_index(self) -> float:
        return self.shape1 * self.shape2

    @property
    def evaluation_work(self) -> float:
        return 900.0

    def _log_power(self, x: Array) -> Array:
        return self.shape2 * np.log(x / self.scale)

    def _hazard(self, x: Array) -> Array:
        return self.shape1 * softplus(self._log_power(x))

    def _from_log_sf(self, log_q: Array) -> Array:
        return np.asarray(self.scale * np.exp(log_abs_expm1(-log_q / self.shape1) / self.shape2))

    def _logpdf(self, x: Array) -> Array:
        rise = special.xlogy(self.shape2 - 1, x / self.scale)
        fall = (self.shape1 + 1) * softplus(self._log_power(x))
        return np.asarray(math.log(self.tail_index / self.scale) + rise - fall)

    def _moment(self, order: float) -> float:
        power = order / self.shape2
        ratio = special.gamma(1 + power) * special.poch(self.shape1, -power)
        return float(self.scale**order * ratio)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        """(X / scale)^shape2 is beta prime, so the integral of the tail is an incomplete beta."""
        if order >= self.tail_index:
            return super()._limited_moment(limit, order)
        logs, power, whole = self._log_power(limit), order / self.shape2, self._moment(order)
        below = whole * upper_tail(self.shape1 - power, power, np.exp(-logs))
        far = whole - self._power_remainder(limit, order)
        return np.select([logs < -_FAR, logs > _FAR], [limit**order, far], below)

    def _stop_loss(self, deductible: Array) -> Array:
        logs, power, mean = self._log_power(deductible), 1 / self.shape2, self._moment(1)
        above = mean * upper_tail(power, self.shape1 - power, np.exp(logs))
        far = self._power_remainder(deductible, 1)
        return np.select([logs < -_FAR, logs > _FAR], [mean - deductible, far], above)
