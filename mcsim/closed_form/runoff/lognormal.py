"""A lognormal law with given moments."""

import math

from scipy import special

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw

ACCURACY = 1e-9
"""Of an approximation's own arithmetic. Its bias is another matter."""


class LognormalLaw(ExactLaw):
    """log X is normal with mean `mu` and standard deviation `nu` (4.2 and A.3)."""

    def __init__(self, mean: float, variance: float) -> None:
        self.average = mean
        self.nu = math.sqrt(math.log1p(variance / mean**2))
        self.mu = math.log(mean) - self.nu**2 / 2

    def _score(self, x: float) -> float:
        return (self.mu - math.log(x)) / self.nu if x > 0 else math.inf

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return Bounded.relative(special.ndtr(self._score(x)), ACCURACY)

    def quantile(self, level: float) -> Bounded:
        return Bounded.relative(math.exp(self.mu + self.nu * special.ndtri(level)), ACCURACY)

    def stop_loss(self, x: float) -> Bounded:
        above = self.mean() * float(special.ndtr(self._score(x) + self.nu))
        return above - x * self.tail(x, strict=True)

    def mean(self) -> Bounded:
        return Bounded.relative(self.average, ACCURACY)
