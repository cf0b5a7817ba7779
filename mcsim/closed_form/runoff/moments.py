"""Means and covariances from the claim's limited moments (3.3 to 3.6).

The paper writes them for Poisson counts and with the Pareto stop-loss transforms, which hold
above the observation point only. Limited moments hold for any claim law and any deductible.
"""

import math
from functools import cache

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.runoff.exposure import Exposure, InflatedLayer, exposure
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.models.runoff import Runoff


class Moments(Method[Runoff]):
    """E S = E N E Y, and cov(S, S') = E N E[Y Y'] + (Var N - E N) E Y E Y', treaty by treaty."""

    name = "moments"

    def __init__(self, model: Runoff) -> None:
        super().__init__(model)
        self._claims = {
            name: _LayerMoments(treaty.claim) for name, treaty in model.treaties.items()
        }

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.Mean(x):
                return self.mean(exposure(self.model, x))
            case tree.CentralMoment(x, 2):
                return self.covariance(exposure(self.model, x), exposure(self.model, x))
            case tree.Covariance(x, y):
                return self.covariance(exposure(self.model, x), exposure(self.model, y))
        raise NotApplicable("it gives means, variances and covariances only")

    def mean(self, x: Exposure) -> Bounded:
        means = (
            self.model.treaties[name].count.mean() * self._claims[name].mean(weights)
            for name, weights in x.items()
        )
        return sum(means, Bounded(0.0))

    def covariance(self, x: Exposure, y: Exposure) -> Bounded:
        total = Bounded(0.0)
        for name in filter(y.__contains__, x):
            claim, count = self._claims[name], self.model.treaties[name].count
            for first, weight in x[name].items():
                for second, other in y[name].items():
                    total += count.mean() * weight * other * claim.product(first, second)
            overdispersion = Bounded.relative(count.factorial_cumulant(2), 1e-11)
            total += overdispersion * claim.mean(x[name]) * claim.mean(y[name])
        return total


class _LayerMoments:
    """A layer is its factor times min(X, high) - min(X, low)."""

    def __init__(self, law: Distribution) -> None:
        self._law = law
        self._limited = cache(self._limited_moment)

    def _limited_moment(self, limit: float, order: int) -> Bounded:
        moment = float(self._law.limited_moment(limit, order))
        if not math.isfinite(moment):
            raise NotApplicable(f"it needs a limit, or claims with a moment of order {order}")
        return Bounded.relative(moment, self._law.accuracy)

    def mean(self, weights: dict[InflatedLayer, float]) -> Bounded:
        total = Bounded(0.0)
        for layer, weight in weights.items():
            low, high = layer.ends
            total += weight * layer.factor * (self._limited(high, 1) - self._limited(low, 1))
        return total

    def product(self, first: InflatedLayer, second: InflatedLayer) -> Bounded:
        """The mean of the product of two layers."""
        (a, b), (c, d) = first.ends, second.ends
        corners = self._both(b, d) - self._both(b, c) - self._both(a, d) + self._both(a, c)
        return first.factor * second.factor * corners

    def _both(self, one: float, other: float) -> Bounded:
        """E min(X, one) min(X, other)."""
        low, high = sorted((one, other))
        square = self._limited(low, 2)
        if low == high:
            return square
        return square + low * (self._limited(high, 1) - self._limited(low, 1))
