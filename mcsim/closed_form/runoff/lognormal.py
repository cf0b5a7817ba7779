"""A lognormal law with given moments, and the difference S1 - S2 of a pair (Appendix B).

Given the normal score y of S2, the difference exceeds z with probability Phi(A(y, z)), where
A(y, z) = (mu1 + rho nu1 y - log(z + exp(mu2 + nu2 y))) / (nu1 sqrt(1 - rho^2)). The tail and
the stop-loss transform are integrals of that over y (B.4).
"""

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw
from mcsim.numerics.quadrature import composite

ACCURACY = 1e-9
"""Of an approximation's own arithmetic. Its bias is another matter."""

_REACH = 10.0  # of a normal score; 1e-23 lies beyond


def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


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


class Spread(ExactLaw):
    """Subclasses say how the integral over y is taken."""

    def __init__(self, first: LognormalLaw, second: LognormalLaw, covariance: float) -> None:
        self.first, self.second = first, second
        log_covariance = math.log1p(covariance / (first.average * second.average))
        rho = log_covariance / (first.nu * second.nu)
        if not abs(rho) < 1 - 1e-9:
            raise NotApplicable("no bivariate lognormal law has so strong a correlation")
        self.along = rho * first.nu
        self.across = math.sqrt(1 - rho**2) * first.nu
        variance = sum(x.average**2 * math.expm1(x.nu**2) for x in (first, second))
        self._sd = math.sqrt(variance - 2 * covariance)

    @abstractmethod
    def integral(self, z: float, shift: float, lift: float) -> Bounded:
        """E Phi(A(Y + shift, z) + lift), for a standard normal Y."""

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return self.integral(x, 0.0, 0.0)

    def stop_loss(self, x: float) -> Bounded:
        return (
            self.first.average * self.integral(x, self.along, self.across)
            - self.second.average * self.integral(x, self.second.nu, 0.0)
            - x * self.integral(x, 0.0, 0.0)
        )

    def mean(self) -> Bounded:
        return self.first.mean() - self.second.mean()

    def quantile(self, level: float) -> Bounded:
        """The first crossing from the mean outward: an expansion need not be monotone."""
        from scipy.optimize import brentq

        def excess(z: float) -> float:
            return self.tail(z, strict=True).value - (1 - level)

        inner = self.mean().value
        side = math.copysign(1.0, excess(inner))
        for steps in range(200):
            outer = inner + side * self._sd / 4 * 1.1**steps
            if side * excess(outer) <= 0:
                root = float(brentq(excess, inner, outer, xtol=ACCURACY * self._sd / 10))
                slope = abs(excess(root) - excess(inner)) / max(abs(root - inner), 1e-300)
                doubt = self.tail(root, strict=True).error / slope if slope else 0.0
                return Bounded(root, ACCURACY * self._sd + 2 * doubt)
            inner = outer
        raise NotApplicable("its tail does not reach that level")


class IntegratedSpread(Spread):
    """By quadrature (Proposition B.1), on panels that are halved until the sum settles."""

    def integral(self, z: float, shift: float, lift: float) -> Bounded:
        before, error = self._sum(z, shift, lift, 40), math.inf
        for doublings in range(1, 9):
            value = self._sum(z, shift, lift, 40 << doublings)
            before, error = value, abs(value - before)
            if error <= 1e-12 * value:
                break
        return Bounded(before, error + 1e-13 * before + 1e-22)

    def _sum(self, z: float, shift: float, lift: float, count: int) -> float:
        y, weights = composite(np.linspace(-_REACH, _REACH, count + 1), 10)
        barrier = np.maximum(z + np.exp(self.second.mu + self.second.nu * (y + shift)), 1e-300)
        a = (self.first.mu + self.along * (y + shift) - np.log(barrier)) / self.across
        return float((weights * special.ndtr(a + lift) * np.exp(-y * y / 2)).sum()) * _density(0)


class FirstOrderSpread(Spread):
    """With A linear in y (Corollary B.3). At z = 0 it is so, which gives Margrabe's formula."""

    def expansion(self, z: float) -> tuple[float, float, float]:
        """A(y, z) is about a + b y + c y^2 (B.7)."""
        median, nu = math.exp(self.second.mu), self.second.nu
        if z + median <= 0:
            raise NotApplicable("its expansion does not exist so far into the tail")
        share = median / (z + median)
        return (
            (self.first.mu - math.log(z + median)) / self.across,
            (self.along - nu * share) / self.across,
            -(nu**2) * share * (1 - share) / (2 * self.across),
        )

    def integral(self, z: float, shift: float, lift: float) -> Bounded:
        a, b, _ = self.expansion(z)
        return Bounded.relative(special.ndtr((a + b * shift + lift) / math.hypot(1, b)))


class SecondOrderSpread(FirstOrderSpread):
    """With A quadratic in y, to second order in the curvature (Proposition B.2)."""

    def integral(self, z: float, shift: float, lift: float) -> Bounded:
        a, b, c = self.expansion(z)
        value, slope, bend = curvature_terms(a + b * shift + c * shift**2 + lift, b + 2 * c * shift)
        return Bounded.relative(value + slope * c + bend * c**2 / 2)


def curvature_terms(u: float, v: float) -> tuple[float, float, float]:
    """E Phi(u + v Y + c Y^2) and its first two derivatives in c, at c = 0 (B.9)."""
    uu, vv, root = u * u, v * v, math.hypot(1, v)
    density = _density(u / root)
    bracket = (6 - 6 * uu) * vv + (21 - 2 * uu - uu**2) * vv**2 + 4 * (3 + uu) * vv**3 - 3
    return (
        float(special.ndtr(u / root)),
        (1 + (1 + uu) * vv) / root**5 * density,
        bracket / root**11 * u * density,
    )
