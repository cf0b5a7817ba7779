"""A law that is known by its quantile function."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw
from mcsim.closed_form.risks.levels import REACH, integrate
from mcsim.distributions import Distribution
from mcsim.measures.distortions import Distortion
from mcsim.numerics.arrays import Array

_SAME = 1e-13  # values this close are one atom


def atom_width(x: float) -> float:
    """How far from `x` a value still counts as `x`."""
    return _SAME * abs(x) + 1e-300


def crossing(rising: Callable[[Array], Array], x: float) -> float:
    """The logit at which a rising function of it passes x, by cutting in 32 again and again.

    A call of the function costs as much for one point as for 31, so this beats bisection.
    """
    low, high = -REACH, REACH
    for _ in range(12):
        z = np.linspace(low, high, 33)
        below = int(np.count_nonzero(rising(z[1:-1]) <= x))
        low, high = z[below], z[below + 1]
    return float(high)


class QuantileFunctionLaw(ExactLaw):
    """The law of `at_logit`(logit U), which rises and is smooth between the `breaks`."""

    def __init__(
        self, at_logit: Callable[[Array], Array], breaks: Array, laws: Sequence[Distribution]
    ) -> None:
        self._at_logit, self._breaks = at_logit, breaks
        self._accuracy = 10 * max(law.accuracy for law in laws)
        self._least_error = sum(law.absolute_accuracy for law in laws)

    def tail(self, x: float, *, strict: bool) -> Bounded:
        nudge = atom_width(x)
        step = nudge if strict else -nudge
        tail, further = (1 / (1 + math.exp(crossing(self._at_logit, x + k * step))) for k in (1, 3))
        # A table states the error of its tail; a quantile function, that of a place.
        share = self._accuracy * (1 if self._least_error else 100)
        return Bounded(tail, share * tail + abs(further - tail) + self._least_error + 1e-80)

    def quantile(self, level: float) -> Bounded:
        return self.quantiles(level)[0]

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        """A level that misses a jump of the quantile function by rounding alone is at that jump."""
        z = math.log(level) - math.log1p(-level)
        rounding = 1e-12 + 1e-15 / (1 - level)
        before, low, high, after = self._at_logit(z + rounding * np.array([-3, -1, 1, 3])).tolist()
        if self._least_error or high - low <= 30 * (low - before + after - high) + 1e-6 * abs(low):
            quantile = self._away_from_jumps(z, level)
            return quantile, quantile
        # Where the density fades out towards the gap, the last stretch before it is a long one.
        lower, upper = (
            Bounded(x, 30 * abs(x - further) + 1e-12 * abs(x))
            for x, further in ((low, before), (high, after))
        )
        return lower, upper

    def _away_from_jumps(self, z: float, level: float) -> Bounded:
        value = float(self._at_logit(np.array([z]))[0])
        if doubt := self._least_error:
            doubt = self._accuracy / 10 + doubt / (1 - level)
            if doubt > 0.25:
                raise NotApplicable("the level is beyond what the table of a law resolves")
            ends = self._at_logit(z + 1.5 * doubt / level * np.array([-1, 1]))
            return Bounded(value, float(np.abs(ends - value).max()) + 1e-12 * abs(value))
        return Bounded.relative(value, 1e-14 if self._is_flat(z, value) else self._accuracy)

    def _is_flat(self, z: float, value: float) -> bool:
        return bool((self._at_logit(z + np.array([-1e-6, 1e-6])) == value).any())

    def _over_levels(self, integrand: Callable[[Array], Array], breaks: Array) -> Bounded:
        """The mean of a function of the logit, with the error that the laws themselves add."""
        mean = integrate(integrand, breaks, max(self._accuracy / 10, 1e-10))
        return mean + Bounded(0.0, self._accuracy * abs(mean.value))

    def _mean_of(self, function: Callable[[Array], Array], *breaks: float) -> Bounded:
        return self._over_levels(
            lambda z: function(self._at_logit(z)), np.append(self._breaks, breaks)
        )

    def stop_loss(self, x: float) -> Bounded:
        return self._mean_of(lambda y: np.maximum(y - x, 0.0), crossing(self._at_logit, x))

    def distorted_mean(self, g: Distortion, tail_indices: tuple[float, float]) -> Bounded:
        """Each quantile is weighted by the slope of g at its tail."""
        if self._least_error:  # a table's far quantiles would get more weight than they deserve
            return super().distorted_mean(g, tail_indices)
        return self._over_levels(lambda z: self._at_logit(z) * g.slope(z), self._breaks)

    @cached_property
    def _mean(self) -> Bounded:
        return self._mean_of(lambda y: y)

    def mean(self) -> Bounded:
        return self._mean

    def central_moment(self, order: int) -> Bounded:
        mean = self._mean
        moment = self._mean_of(lambda y: (y - mean.value) ** order)
        lower = self._mean_of(lambda y: (y - mean.value) ** (order - 1))
        return moment + Bounded(0.0, order * mean.error * (abs(lower.value) + mean.error))
