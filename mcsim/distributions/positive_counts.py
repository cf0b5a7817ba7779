"""Counts of at least one: Models A, B and C of Ratovomirija (2016), chapter 5."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.distributions.count import LARGEST_MEAN, Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, complex_log1p
from mcsim.numerics.logscale import log1mexp, log_blend, softplus
from mcsim.numerics.poisson import log_poisson
from mcsim.spec import NonNegative, Number, Positive


class PositiveCount(Count):
    """A count N >= 1. The largest of N uniforms has the distribution function P(v) = E v^N."""

    def _support(self) -> tuple[float, float]:
        return 1.0, math.inf

    @abstractmethod
    def log_largest_cdf(self, log_v: Array) -> Array:
        """log P(v), accurate near 0 and near 1."""

    @abstractmethod
    def log_largest_ppf(self, log_u: Array) -> Array:
        """The log v at which P(v) = u."""

    @abstractmethod
    def log_largest_derivative(self, order: int, log_v: Array) -> Array:
        """The logarithm of a derivative of P at v, of order 1 or more."""

    def factorial_moment(self, order: int) -> float:
        return math.exp(self.log_largest_derivative(order, np.zeros(1))[0]) if order else 1.0


class ShiftedGeometric(PositiveCount):
    """The geometric frequency from 1 on: P(N = k) = theta (1 - theta)^(k - 1).

    It is one of the three counts that `Maxima` takes (Ratovomirija, 2016, chapter 5).

    Parameters
    ----------
    theta : float
        The probability of exactly one claim, from 1e-7 to 1. The mean is 1 / theta.

    Examples
    --------
    >>> round(ShiftedGeometric(theta=0.25).mean(), 6)
    4.0
    """

    type: Literal["shifted_geometric"] = "shifted_geometric"
    theta: Annotated[Number, Field(ge=1 / LARGEST_MEAN, le=1)]

    @property
    def _log_failure(self) -> float:
        return math.log1p(-self.theta) if self.theta < 1 else -1e4

    def _at_most(self, k: Array) -> Array:
        return -np.expm1(k * self._log_failure)

    def _more_than(self, k: Array) -> Array:
        return np.exp(k * self._log_failure)

    def _fast_isf(self, q: Array) -> Array:
        return np.floor(np.log(q) / self._log_failure) + 1

    def _log_mass(self, k: Array) -> Array:
        return np.asarray(math.log(self.theta) + special.xlog1py(k - 1, -self.theta))

    def log_pgf(self, w: Complex) -> Complex:
        return complex_log1p(w) - complex_log1p((1 - 1 / self.theta) * w)

    def log_largest_cdf(self, log_v: Array) -> Array:
        """P(v) = theta v / (1 - (1 - theta) v), whose odds are theta times those of v."""
        return -softplus(log1mexp(log_v) - log_v - math.log(self.theta))

    def log_largest_ppf(self, log_u: Array) -> Array:
        return -softplus(log1mexp(log_u) - log_u + math.log(self.theta))

    def log_largest_derivative(self, order: int, log_v: Array) -> Array:
        factor = math.lgamma(order + 1) + math.log(self.theta) + (order - 1) * self._log_failure
        return np.asarray(
            factor - (order + 1) * np.log(self.theta - (1 - self.theta) * np.expm1(log_v))
        )


class ShiftedPoisson(PositiveCount):
    """The shifted Poisson frequency: one more than a Poisson count.

    It is one of the three counts that `Maxima` takes (Ratovomirija, 2016, chapter 5).

    Parameters
    ----------
    theta : float
        The mean of the Poisson count, from 0 to ten million. The mean of N is theta + 1.

    Examples
    --------
    >>> round(ShiftedPoisson(theta=2).mean(), 6)
    3.0
    """

    type: Literal["shifted_poisson"] = "shifted_poisson"
    theta: Annotated[NonNegative, Field(le=LARGEST_MEAN)]

    def _at_most(self, k: Array) -> Array:
        return np.asarray(special.pdtr(k - 1, self.theta))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(special.pdtrc(k - 1, self.theta))

    def _log_mass(self, k: Array) -> Array:
        return log_poisson(k - 1, self.theta)

    def log_pgf(self, w: Complex) -> Complex:
        return complex_log1p(w) + self.theta * w

    def factorial_cumulant(self, order: int) -> float:
        return self.theta + 1 if order == 1 else -math.factorial(order - 1) * (-1.0) ** order

    def log_largest_cdf(self, log_v: Array) -> Array:
        """P(v) = v exp(theta (v - 1))."""
        return log_v + self.theta * np.expm1(log_v)

    def log_largest_ppf(self, log_u: Array) -> Array:
        """Newton's method: the equation is convex, so from above the steps only descend."""
        finite = np.maximum(log_u, -1e300)
        log_v = finite / (1 + self.theta)
        for _ in range(60):
            step = (self.log_largest_cdf(log_v) - finite) / (1 + self.theta * np.exp(log_v))
            log_v = log_v - step
            if np.all(step <= -1e-9 * log_v):
                break
        return np.where(log_u == finite, log_v, log_u)

    def log_largest_derivative(self, order: int, log_v: Array) -> Array:
        factor = special.xlogy(order - 1, self.theta) + np.log(order + self.theta * np.exp(log_v))
        return np.asarray(factor + self.theta * np.expm1(log_v))


class TruncatedPoisson(PositiveCount):
    """The zero-truncated Poisson frequency: a Poisson count, given that it is not 0.

    Its mean is theta / (1 - exp(-theta)). It is one of the three counts that `Maxima` takes
    (Ratovomirija, 2016, chapter 5).

    Parameters
    ----------
    theta : float
        The mean of the Poisson count before truncation, above 0 and at most ten million.

    Examples
    --------
    >>> round(TruncatedPoisson(theta=1).mean(), 4)
    1.582
    """

    type: Literal["truncated_poisson"] = "truncated_poisson"
    theta: Annotated[Positive, Field(le=LARGEST_MEAN)]

    @property
    def _kept(self) -> float:
        return -math.expm1(-self.theta)

    def _at_most(self, k: Array) -> Array:
        if self.theta < 1:
            return 1 - self._more_than(k)
        return np.asarray((special.pdtr(k, self.theta) - math.exp(-self.theta)) / self._kept)

    def _more_than(self, k: Array) -> Array:
        return np.asarray(special.pdtrc(k, self.theta) / self._kept)

    def _log_mass(self, k: Array) -> Array:
        return log_poisson(k, self.theta) - math.log(self._kept)

    def log_pgf(self, w: Complex) -> Complex:
        if self.theta > 700:  # P(0) of the Poisson law underflows
            return self.theta * w
        return complex_log1p(special.expm1(self.theta * w) / self._kept)

    def factorial_cumulant(self, order: int) -> float:
        return 0.0 if order > 1 and self.theta > 50 else super().factorial_cumulant(order)

    def log_largest_cdf(self, log_v: Array) -> Array:
        """P(v) = (exp(theta v) - 1) / (exp(theta) - 1)."""
        gap, log_kept = self.theta * np.expm1(log_v), math.log(self._kept)
        direct = gap + log1mexp(-self.theta * np.exp(log_v)) - log_kept
        return np.where(direct < -0.7, direct, log1mexp(log1mexp(gap) - log_kept))

    def log_largest_ppf(self, log_u: Array) -> Array:
        return log_blend(self.theta, log_u, log1mexp(log_u))

    def log_largest_derivative(self, order: int, log_v: Array) -> Array:
        factor = order * math.log(self.theta) - math.log(self._kept)
        return factor + self.theta * np.expm1(log_v)
