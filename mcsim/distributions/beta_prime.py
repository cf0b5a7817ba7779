"""The beta prime law."""

from typing import Literal

import numpy as np
from scipy import special

from mcsim.distributions.continuous import ContinuousLaw
from mcsim.distributions.pareto import TailIndex
from mcsim.numerics.arrays import Array
from mcsim.numerics.incomplete_beta import beta_tail
from mcsim.spec import Positive


class BetaPrime(ContinuousLaw):
    """The beta prime law, a heavy-tailed severity that is the ratio of two gamma variates.

    Its density is proportional to x^(shape1 - 1) (1 + x)^(-shape1 - shape2) for x > 0. It is the
    marginal of the inverted Dirichlet law.

    Parameters
    ----------
    shape1 : float
        The positive shape of the numerator, which governs small values.
    shape2 : float
        The shape of the denominator, at least 0.1. Moments exist for the orders below it.

    Examples
    --------
    >>> round(BetaPrime(shape1=2, shape2=5).mean(), 6)
    0.5
    """

    type: Literal["beta_prime"] = "beta_prime"
    shape1: Positive
    shape2: TailIndex

    @property
    def tail_index(self) -> float:
        return self.shape2

    @property
    def evaluation_work(self) -> float:
        return 900.0

    def _cdf(self, x: Array) -> Array:
        return upper_tail(self.shape2, self.shape1, 1 / x)

    def _sf(self, x: Array) -> Array:
        return upper_tail(self.shape1, self.shape2, x)

    def _logpdf(self, x: Array) -> Array:
        a, b = self.shape1, self.shape2
        return np.asarray(special.xlogy(a - 1, x) - (a + b) * np.log1p(x) - special.betaln(a, b))

    def _ppf(self, p: Array) -> Array:
        with np.errstate(divide="ignore"):
            return 1 / _upper_quantile(self.shape2, self.shape1, p)

    def _isf(self, q: Array) -> Array:
        # Importance sampling draws tails whose quantiles are beyond a double.
        return np.minimum(_upper_quantile(self.shape1, self.shape2, q), 2.0**1022)

    def _moment(self, order: float) -> float:
        return float(special.poch(self.shape1, order) * special.poch(self.shape2, -order))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if order >= self.shape2:
            return super()._limited_moment(limit, order)
        share = upper_tail(self.shape2 - order, self.shape1 + order, 1 / limit)
        return np.asarray(self._moment(order) * share + limit**order * self._sf(limit))

    def _stop_loss(self, deductible: Array) -> Array:
        share = upper_tail(self.shape1 + 1, self.shape2 - 1, deductible)
        return self._moment(1) * share - deductible * self._sf(deductible)


def _upper_quantile(a: float, b: float, q: Array) -> Array:
    """Far out, where SciPy's inverse gives 0 or NaN, two terms of a series give every digit."""
    with np.errstate(over="ignore"):
        values: Array = np.exp(-(np.log(q * b) + special.betaln(a, b)) / b)
    near = values < 1e8 * (a + b)
    values -= (a + b) / (b + 1)
    values[near] = special.betainccinv(a, b, q[near]) / special.betaincinv(b, a, q[near])
    return values


def upper_tail(a: float, b: float, x: Array) -> Array:
    """P(X > x) for shapes a and b, through whichever of x / (1 + x) and 1 / (1 + x) is smaller."""
    tail, large = np.empty_like(x), x > 1
    tail[large] = special.betainc(b, a, 1 / (1 + x[large]))
    tail[~large] = beta_tail(a, b, x[~large] / (1 + x[~large]))
    return tail
