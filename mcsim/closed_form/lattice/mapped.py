"""The law of a rising, piecewise linear function of a variable: a layer on a sum."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.distorted import Remainder
from mcsim.closed_form.law import ExactLaw
from mcsim.measures.distortions import Distortion
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise


class LimitedLaw(ExactLaw):
    """A law that can price a layer even where its own mean is infinite."""

    @abstractmethod
    def limited_mean(self, x: float) -> Bounded:
        """E min(X, x)."""

    def expectation(self, function: Callable[[Array], Array], constant_from: float) -> Bounded:
        """E function(X), for a continuous function that is constant from some point on."""
        raise NotApplicable("it has no formula for the higher moments of a layer on a sum")


def threshold_under(function: Piecewise, x: float, *, strict: bool) -> float:
    """The t for which function(X) > x is X > t, or the same with >= if not `strict`."""
    levels = np.array(function.values)
    at_knots = np.flatnonzero(np.abs(levels - x) <= 1e-13 * abs(x))
    if not len(at_knots):
        return float(function.last_at_most(x))
    if strict:
        return float(function.last_at_most(levels[at_knots].max()))
    flat_before = at_knots[0] == 0 and not function.slopes[0]
    return -math.inf if flat_before else function.knots[at_knots[0]]


def rise_from(law: LimitedLaw, function: Piecewise, point: float) -> Bounded:
    """E[function(X) - function(point); X > point]."""
    total = Bounded(0.0)
    for piece in function.pieces():
        low = max(piece.low, point)
        if piece.slope and piece.high == math.inf:
            total += piece.slope * law.stop_loss(low)
        elif piece.slope and piece.high > low:
            total += piece.slope * (law.limited_mean(piece.high) - law.limited_mean(low))
    return total


def mapped_law(law: LimitedLaw, outer: Piecewise | None) -> ExactLaw:
    """The law under an outer function, if there is one."""
    return law if outer is None else MappedLaw(law, outer)


def require_rising(outer: Piecewise | None) -> None:
    if outer and min(outer.slopes) < 0:
        raise NotApplicable("the variable falls as the losses under it rise")


class MappedLaw(ExactLaw):
    """The law of `function`(X), where the function never falls."""

    def __init__(self, inner: LimitedLaw, function: Piecewise) -> None:
        require_rising(function)
        self._inner, self._function = inner, function
        self.far_tails = self._remainder if inner.far_tails else None

    def _remainder(self, remainder: Remainder) -> Bounded:
        """Bound a far tail: by its present value up to the last knot, and from there by X's."""
        assert self._inner.far_tails
        function, side, end = self._function, remainder.side, -(remainder.side > 0)
        to_knot = side * (function.values[end] - remainder.x)
        chance = float(remainder.g(remainder.tail.high, side))
        area = Bounded.between(0.0, max(to_knot, 0.0) * chance)
        if slope := function.slopes[end]:
            x = function.knots[end] - side * min(to_knot, 0.0) / slope
            own = remainder._replace(x=x, allowed=remainder.allowed / slope)
            rest = self._inner.far_tails(own)
            area += Bounded(slope * rest.value, slope * rest.error)
        return area

    def tail(self, x: float, *, strict: bool) -> Bounded:
        point = threshold_under(self._function, x, strict=strict)
        if math.isinf(point):
            return Bounded(float(point < 0))
        return self._inner.tail(point, strict=strict)

    def quantile(self, level: float) -> Bounded:
        return self._at(self._inner.quantile(level))

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        lower, upper = map(self._at, self._inner.quantiles(level))
        return lower, upper

    def _at(self, inner: Bounded) -> Bounded:
        low, value, high = self._function(inner.value + inner.error * np.array([-1, 0, 1]))
        return Bounded(float(value), float(max(high - value, value - low) + 1e-14 * abs(value)))

    def stop_loss(self, x: float) -> Bounded:
        point = float(self._function.last_at_most(x))
        return (
            self.mean() - x if point == -math.inf else rise_from(self._inner, self._function, point)
        )

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        least = -math.inf if self._function.slopes[0] else self._function.values[0]
        total = Bounded(max(min(least, high) - low, 0.0))
        for piece in self._function.pieces():
            if slope := piece.slope:
                start, end = (
                    min(max(piece.anchor + (y - piece.value) / slope, piece.low), piece.high)
                    for y in (low, high)
                )
                if start < end:
                    total += slope * self._inner.distorted_area(g, start, end, size / slope)
        return total

    def mean(self) -> Bounded:
        knot, slope = self._function.knots[0], self._function.slopes[0]
        total = rise_from(self._inner, self._function, knot) + self._function.values[0]
        return total + slope * (self._inner.limited_mean(knot) - knot) if slope else total

    def central_moment(self, order: int) -> Bounded:
        """That of the function's last straight piece, plus a correction from below that piece."""
        function, mean = self._function, self.mean()
        *_, last = function.pieces()

        def rest(x: Array) -> Array:
            line = last.value + last.slope * (x - last.anchor)
            gap = (function(x) - mean.value) ** order - (line - mean.value) ** order
            return np.where(x < last.low, gap, 0.0)

        total = self._inner.expectation(rest, last.low)
        offset = Bounded(last.value - mean.value)
        if last.slope:
            offset += last.slope * (self._inner.mean() - last.anchor)
            for k in range(2, order + 1):
                term = math.comb(order, k) * last.slope**k * self._inner.central_moment(k)
                total += term * offset ** (order - k) if k < order else term
        total += offset**order
        # The moment was taken about a mean that is itself in doubt.
        size = abs(total.value) if order % 2 == 0 else abs(self.central_moment(2).value) ** 1.5
        return total + Bounded(0.0, order * mean.error * size ** (1 - 1 / order))
