"""The largest whole claim of a year, where a claim has two parts."""

import math
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.claims.joint.discretisation import DiscreteClaim, Discretiser
from mcsim.closed_form.claims.joint.law import YearLaw
from mcsim.closed_form.claims.joint.moments import beyond_last_point, fine_discretisations
from mcsim.closed_form.claims.joint.terms import YearTerms
from mcsim.closed_form.law import ExactLaw
from mcsim.distributions import Count, ShiftedPoisson
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import erratic_limit
from mcsim.numerics.solve import bisect


class LargestWhole(ExactLaw):
    """P(largest <= x) = E F(x)^N, where F is the law of the sum of a claim's parts."""

    def __init__(self, count: Count, discretiser: Discretiser, whole: YearTerms) -> None:
        self._count, self._discretiser, self._whole = count, discretiser, whole
        self._claim = YearLaw(ShiftedPoisson(theta=0), discretiser, whole)

    def _any_above(self, tails: Array) -> Array:
        return -np.expm1(self._count.log_pgf(-np.clip(tails, 0, 1).astype(np.complex128)).real)

    def tail(self, x: float, *, strict: bool) -> Bounded:
        if x < 0 or (x == 0 and not strict):
            return Bounded(1.0)
        own = self._claim.tail(x, strict=strict)
        ends = self._any_above(np.array([own.low, own.high]))
        return Bounded.between(*ends) + Bounded(0.0, 1e-12 * ends[1])

    def quantile(self, level: float) -> Bounded:
        if self._any_above(np.ones(1))[0] <= 1 - level:
            return Bounded(0.0)
        log_tail = bisect(lambda y: self._any_above(np.exp([y]))[0] <= 1 - level, -60.0, 60.0, 56)
        return self._claim.quantile(-math.expm1(log_tail))

    @cached_property
    def _steps(self) -> list[tuple[Array, Array, DiscreteClaim]]:
        """The values of the largest claim and their chances, under each discretised claim."""
        found = []
        for discrete in fine_discretisations(self._discretiser, self._whole):
            spend(250 * discrete.masses.size)
            values = self._whole.per_claim(discrete.parts)
            order = np.argsort(-values, axis=None)
            reached = np.append(self._any_above(np.cumsum(discrete.masses.ravel()[order])), 1.0)
            found.append(
                (np.append(values.ravel()[order], 0.0), np.diff(reached, prepend=0.0), discrete)
            )
        return found

    def _mean_of(self, centre: float, order: int, *, is_excess: bool = False) -> Bounded:
        """E (largest - centre)^order, or that of its positive part."""
        floor = 0.0 if is_excess else -math.inf
        powers = [(np.maximum(x - centre, floor) ** order, p) for x, p, _ in self._steps]
        value, error = erratic_limit(*(float(x @ p) for x, p in powers))
        discrete, size = self._steps[0][2], float(np.abs(powers[0][0]) @ np.abs(powers[0][1]))
        beyond = beyond_last_point(
            self._discretiser, discrete, self._whole.per_claim(discrete.parts), order
        )
        reach = abs(centre) * float(self._steps[0][1][self._steps[0][0] > centre].sum()) * is_excess
        error += self._count.mean() * beyond + order * self._discretiser.accuracy * (size + reach)
        if not error <= 0.05 * size + 1e-9 * abs(centre):
            raise NotApplicable("too much of it lies in the far tails")
        return Bounded(value, error + 1e-9 * abs(centre) * is_excess)

    def stop_loss(self, x: float) -> Bounded:
        return self._mean_of(x, 1, is_excess=True)

    def mean(self) -> Bounded:
        return self._mean_of(0.0, 1)

    def central_moment(self, order: int) -> Bounded:
        mean = self.mean()
        lower = abs(self._mean_of(mean.value, order - 1).value) + mean.error ** (order - 1)
        return self._mean_of(mean.value, order) + Bounded(0.0, 2 * order * mean.error * lower)
