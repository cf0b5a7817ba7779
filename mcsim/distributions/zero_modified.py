"""A count with a probability of its own for a year without claims."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.count import Count
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex
from mcsim.numerics.generating import log_weighted_sum
from mcsim.spec import NonNegative

_LEAST_CHANCE = 1e-9


class ZeroModified(Count):
    """A frequency that is 0 with the probability `zero`, and otherwise `count` given a claim.

    Parameters
    ----------
    count : Count
        The law that is modified.
    zero : float
        P(N = 0), from 0 to below 1. At 0 the law is zero-truncated.

    Examples
    --------
    >>> from mcsim.distributions import Poisson
    >>> ZeroModified(count=Poisson(mean=2), zero=0.5).pdf([0, 1, 2]).round(4).tolist()
    [0.5, 0.1565, 0.1565]
    """

    type: Literal["zero_modified"] = "zero_modified"
    count: Count
    zero: Annotated[NonNegative, Field(lt=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count.sf(0) < _LEAST_CHANCE:
            raise InputError(
                f"must be above 0 with a chance of at least {_LEAST_CHANCE:g}", "count"
            )
        return self

    @cached_property
    def _factor(self) -> float:
        """What the probability of each positive value is multiplied by."""
        return (1 - self.zero) / float(self.count.sf(0))

    @property
    def tail_index(self) -> float:
        return self.count.tail_index

    @property
    def accuracy(self) -> float:
        return 2 * self.count.accuracy

    @property
    def absolute_accuracy(self) -> float:
        return self._factor * self.count.absolute_accuracy

    def _support(self) -> tuple[float, float]:
        low, high = self.count.support()
        return 0.0 if self.zero else max(low, 1.0), high

    def _at_most(self, k: Array) -> Array:
        if (none := float(self.count.cdf(0))) > 0.5:
            return np.where(k > 0, 1 - self._more_than(k), self.zero)
        return np.asarray(self.zero + self._factor * (self.count.cdf(k) - none))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(self._factor * self.count.sf(k))

    def _pdf(self, x: Array) -> Array:
        return np.where(x > 0, self._factor * self.count.pdf(x), self.zero)

    def _log_mass(self, k: Array) -> Array:
        positive = math.log(self._factor) + self.count.logpdf(k)
        return np.asarray(np.where(k > 0, positive, np.log(self.zero)))

    def log_pgf(self, w: Complex) -> Complex:
        """E z^N - 1 is the factor times that of the count."""
        own = self.count.log_pgf(w)
        # Rounding must not turn the weight of a vanishing P(0) into one of 1e-16.
        rest = self.zero - self._factor * float(self.count.cdf(0))
        return log_weighted_sum([rest, self._factor], [np.zeros_like(own), own])

    def factorial_moment(self, order: int) -> float:
        return self._factor * self.count.factorial_moment(order) if order else 1.0
