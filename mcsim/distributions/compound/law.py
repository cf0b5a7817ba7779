"""A line's yearly total, as a law of its own."""

import math
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim import limits
from mcsim.distributions.base import Distribution
from mcsim.distributions.compound.table import tabulate
from mcsim.distributions.count import Count
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array

_LARGEST_MEAN_COUNT = 10**5


class Compound(Distribution):
    """The aggregate loss S = X_1 + ... + X_N of a random number of independent claims.

    Moments of whole orders are exact. The rest is read from a table made by FFT.

    Parameters
    ----------
    count : Count
        The frequency: the law of the number of claims N, with a mean of at most 100,000.
    claim : Distribution
        The severity: the law of each claim, which must never be negative.

    Examples
    --------
    >>> from mcsim.distributions import Exponential, Poisson
    >>> year = Compound(count=Poisson(mean=3), claim=Exponential(mean=10))
    >>> round(year.mean(), 6), round(year.variance(), 6)
    (30.0, 600.0)
    """

    type: Literal["compound"] = "compound"
    count: Count
    claim: Distribution

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.claim.support()[0] < 0:
            raise InputError("must never be negative", "claim")
        if self.count.mean() * self.claim.sf(0) < 1e-9:
            raise InputError("the total is all but surely 0; use a discrete law for that")
        limits.at_most(self.count.mean(), _LARGEST_MEAN_COUNT, "claims on average", "count")
        return self

    @cached_property
    def _law(self) -> Distribution:
        return tabulate(self.count, self.claim)

    @property
    def tail_index(self) -> float:
        return min(self.claim.tail_index, self.count.tail_index)

    @property
    def accuracy(self) -> float:
        return self._law.accuracy

    @property
    def absolute_accuracy(self) -> float:
        return self._law.absolute_accuracy

    def moment_error(self, order: int) -> float:
        """Whole orders come from the claim's own moments, not from the table."""
        return order * self.claim.accuracy * self.moment(order)

    def sf_error(self, x: float) -> float:
        return self._law.sf_error(float(self._unscaled(np.array(x))))

    def stop_loss_error(self, x: float) -> float:
        return self.times * self._law.stop_loss_error(x / self.times)

    @property
    def is_discrete(self) -> bool:
        return self.claim.is_discrete and self._law.is_discrete

    def _atoms(self) -> tuple[Array, Array]:
        return self._law.atoms()

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self._law.cdf(x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(self._law.sf(x))

    def _pdf(self, x: Array) -> Array:
        return np.asarray(self._law.pdf(x))

    def _logpdf(self, x: Array) -> Array:
        return np.asarray(self._law.logpdf(x))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(self._law.ppf(p))

    def _isf(self, q: Array) -> Array:
        return np.asarray(self._law.isf(q))

    def _fast_isf(self, q: Array) -> Array:
        return self._law.fast_isf(q)

    def _moment(self, order: float) -> float:
        if order != round(order):
            return self._law.moment(order)
        # E S^n is n! times the coefficient of t^n in the sum of E C(N, k) (M(t) - 1)^k.
        n = round(order)
        series = [0.0, *(self.claim.moment(k) / math.factorial(k) for k in range(1, n + 1))]
        power, total = np.eye(1, n + 1)[0], float(n == 0)
        for k in range(1, n + 1):
            power = np.convolve(power, series)[: n + 1]
            total += self.count.factorial_moment(k) / math.factorial(k) * power[n]
        return math.factorial(n) * total

    def _limited_moment(self, limit: Array, order: float) -> Array:
        return np.asarray(self._law.limited_moment(limit, order))

    def _stop_loss(self, deductible: Array) -> Array:
        return np.asarray(self._law.stop_loss(deductible))
