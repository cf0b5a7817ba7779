"""The logarithmic count."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.distributions.count import Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, complex_log1p
from mcsim.spec import Number

_VANISHING = 1e-20  # the tail is the incomplete beta integral whose second shape is 0


class Logarithmic(Count):
    """Fisher's logarithmic frequency: P(N = k) = theta^k / (-k log(1 - theta)) for k = 1, 2, ...

    It is a usual law for the number of claims from one accident. A Poisson sum of such counts is
    negative binomial.

    Parameters
    ----------
    theta : float
        From 1e-9 to 0.99999. The mean is theta / (-(1 - theta) log(1 - theta)).

    Examples
    --------
    >>> round(Logarithmic(theta=0.5).mean(), 4)
    1.4427
    """

    type: Literal["logarithmic"] = "logarithmic"
    theta: Annotated[Number, Field(ge=1e-9, le=0.99999)]

    @property
    def _series(self) -> float:
        return -math.log1p(-self.theta)

    def _support(self) -> tuple[float, float]:
        return 1.0, math.inf

    def _at_most(self, k: Array) -> Array:
        return 1 - self._more_than(k)

    def _more_than(self, k: Array) -> Array:
        return np.asarray(
            special.betainc(k + 1, _VANISHING, self.theta) / _VANISHING / self._series
        )

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _log_mass(self, k: Array) -> Array:
        return np.asarray(k * math.log(self.theta) - np.log(k * self._series))

    def log_pgf(self, w: Complex) -> Complex:
        """E z^N = log(1 - theta z) / log(1 - theta)."""
        return complex_log1p(-complex_log1p(-self.theta / (1 - self.theta) * w) / self._series)

    def factorial_moment(self, order: int) -> float:
        odds = self.theta / (1 - self.theta)
        return math.factorial(order - 1) * odds**order / self._series if order else 1.0
