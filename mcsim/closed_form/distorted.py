"""A distorted mean, the integral of g(P(X > x)), from the tails of a law."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, spend
from mcsim.measures.distortions import Distortion

AREA_ACCURACY = 1e-8  # of each stretch, as a share of the whole premium
_GROWTH = 1.6  # of the distance from the median, from one stretch to the next
_MOST_STRETCHES = 600
_UNSEEN = 1e-25  # a heavier part of the law that is rarer than this is not looked for
_NEAR_ROUNDING = 1e-9
_WORTH_REFINING, _ROUGHEST = 1e-5, 0.05
LEAST_TAIL = 1e-270  # a smaller one may have lost digits to underflow, or be beyond a table
_POINTS = -np.cos(np.linspace(0, math.pi, 13))
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, 12))
_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(13)]) @ _TO_SERIES
_MOST_HALVINGS = 40
_TAIL_WORK = 50_000


class Remainder(NamedTuple):
    """The area under g of the upper (1) or the lower (-1) tail, outward from x."""

    g: Distortion
    side: int
    x: float
    tail: Bounded
    """The tail at x."""
    tail_index: float
    allowed: float = math.inf
    """An error that is not worth more work."""

    def under_a_power(self, distance: float, tail: float, index: float) -> float:
        """The area beyond a point with this `tail`, if that falls like a power of the distance."""
        return distance / index * self.g.area_beyond(tail, self.side, 1 / index)


FarTails = Callable[[Remainder], Bounded]
"""Bounds on a remainder that need none of the law's own tails beyond it."""


class Tails(Protocol):
    far_tails: FarTails | None

    def tail(self, x: float, *, strict: bool) -> Bounded: ...
    def quantile(self, level: float) -> Bounded: ...
    def stop_loss(self, x: float) -> Bounded: ...
    def mean(self) -> Bounded: ...
    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded: ...


def distorted_chance(g: Distortion, tail: Bounded, side: int = 1) -> Bounded:
    low, value, high = g([tail.low, tail.value, tail.high], side).tolist()
    return Bounded(value, max(high - value, value - low))


class _Panel(NamedTuple):
    priority: float
    low: float
    high: float
    area: Bounded


def area_by_tails(law: Tails, g: Distortion, low: float, high: float, size: float) -> Bounded:
    """Clenshaw-Curtis rules, halved where their last coefficients show a jump or a bend."""

    def panel(start: float, end: float) -> _Panel:
        spend(len(_POINTS) * _TAIL_WORK)
        points = [start, *((start + end) / 2 + (end - start) / 2 * _POINTS[1:-1]).tolist(), end]
        chances = [distorted_chance(g, law.tail(x, strict=x < end)) for x in points]
        values, errors = np.array([(chance.value, chance.error) for chance in chances]).T
        ripple, doubt = np.abs(_TO_SERIES[-3:] @ values).sum(), _WEIGHTS @ errors
        area = (end - start) * Bounded(float(_WEIGHTS @ values), float(ripple + doubt))
        return _Panel(-(end - start) * max(ripple - 4 * doubt, 0.0), start, end, area)

    panels = [panel(low, high)]
    for _ in range(_MOST_HALVINGS):
        if -panels[0].priority <= AREA_ACCURACY * size:
            break
        _, start, end, _ = heapq.heappop(panels)
        heapq.heappush(panels, panel(start, (start + end) / 2))
        heapq.heappush(panels, panel((start + end) / 2, end))
    return sum((own.area for own in panels), Bounded(0.0))


def distorted_mean(law: Tails, g: Distortion, indices: tuple[float, float]) -> Bounded:
    """The median, plus the distorted area above it, less that below; `indices` are the tails'."""
    centre = law.quantile(0.5).value
    above = law.stop_loss(centre)
    below = above - law.mean() + centre
    size = abs(centre) + above.high + below.high
    total = Bounded(centre)
    for side, excess, index in ((-1, below, indices[0]), (1, above, indices[1])):
        total += side * _DistortedTail(law, g, centre, side, index).area(excess, size)
    if not total.error <= _ROUGHEST * max(abs(total.value), size):
        raise NotApplicable("too much of the premium lies in tails too small to be resolved")
    return total


class _DistortedTail:
    """One tail, by the distance from the `centre`."""

    def __init__(self, law: Tails, g: Distortion, centre: float, side: int, index: float) -> None:
        self._law, self._g, self._centre, self._side, self._index = law, g, centre, side, index

    def _tail(self, distance: float) -> Bounded:
        if self._side > 0:
            return self._law.tail(self._centre + distance, strict=True)
        return 1 - self._law.tail(self._centre - distance, strict=False)

    def _between(self, near: float, far: float, size: float) -> Bounded:
        low, high = sorted(self._centre + self._side * distance for distance in (near, far))
        area = self._law.distorted_area(self._g, low, high, size)
        return area if self._side > 0 else high - low - area

    def _remainder(self, distance: float, tail: Bounded) -> Remainder:
        x = self._centre + self._side * distance
        return Remainder(self._g, self._side, x, tail, self._index)

    def area(self, excess: Bounded, size: float) -> Bounded:
        """Stretch by stretch, as far as the law resolves, and then what is left.

        The law's `far_tails` bound that. A law without them has tails that keep their digits, so
        they are followed until what is left is too small for its extrapolation to matter.
        """
        before, far_tails = self._tail(0.0), self._law.far_tails
        stops = [(Bounded(0.0), self._remainder(0.0, before))]
        best = far_tails(stops[0][1]) if far_tails else Bounded(math.nan, math.inf)
        if before.low <= 0 or excess.low <= 0:
            if far_tails and before.high > 0:
                return self._sharpest(stops, AREA_ACCURACY * size)
            return Bounded(0.0, size * float(self._g(before.high, self._side)) + excess.error)
        near, far = 0.0, self._up_to_zero(0.0, excess.value / before.value)
        so_far = Bounded(0.0)
        for _ in range(_MOST_STRETCHES):
            try:
                edge = self._before_underflow(near, far, max(size, so_far.value))
                far = edge or far
                so_far += self._between(near, far, max(size, so_far.value))
                after = self._tail(far)
            except NotApplicable as reason:
                best = self._sharpest(stops, _WORTH_REFINING * size) if far_tails else best
                is_rough = best.error > _ROUGHEST * max(best.value, size)
                if best.error == math.inf or (isinstance(reason, OverBudget) and is_rough):
                    raise
                break
            if after.high <= 0:
                return so_far
            stops.append((so_far, self._remainder(far, after)))
            enough = AREA_ACCURACY * max(size, so_far.value)
            if far_tails:
                # Near the law's rounding, sharper bounds cost less than more stretches.
                allowed = max(so_far.error, _WORTH_REFINING * size)
                allowed = allowed if after.high < _NEAR_ROUNDING else math.inf
                rest = far_tails(stops[-1][1]._replace(allowed=allowed))
                best = min(best, so_far + rest, key=lambda own: own.error)
                if rest.error < max(enough, so_far.error):
                    return best
            elif guess := self._beyond(near, far, before, after):
                best = _consistent(best, so_far + guess)
                if after.high < _UNSEEN and guess.error < enough:
                    break
            if edge or after.low <= 0:
                break
            near, far, before = far, self._up_to_zero(far, _GROWTH * far), after
        return self._sharpest(stops, _WORTH_REFINING * size) if far_tails else best

    def _sharpest(self, stops: list[tuple[Bounded, Remainder]], allowed: float) -> Bounded:
        """The best of the areas so far, each with its remainder, once those have been refined."""
        far_tails = self._law.far_tails
        assert far_tails
        area, last = min(stops, key=lambda stop: stop[0].error + far_tails(stop[1]).error)
        far_tails(last._replace(allowed=max(allowed, area.error)))
        return min((area + far_tails(rest) for area, rest in stops), key=lambda own: own.error)

    def _before_underflow(self, near: float, far: float, size: float) -> float | None:
        """Where the tail is about to underflow, if it does so here and the rest could count."""
        lost = float(self._g(LEAST_TAIL, self._side)) * far
        if lost < AREA_ACCURACY * size / 1000 or self._tail(far).high >= LEAST_TAIL:
            return None
        for _ in range(_MOST_HALVINGS):
            middle = (near + far) / 2
            tail = self._tail(middle).high
            if LEAST_TAIL <= tail < 1e5 * LEAST_TAIL:
                return middle
            near, far = (middle, far) if tail >= LEAST_TAIL else (near, middle)
        return None  # the law ends there

    def _up_to_zero(self, near: float, far: float) -> float:
        """Most losses end or have an atom at 0, which a rule would have to search for."""
        to_zero = -self._side * self._centre
        return to_zero if near < to_zero < 1.1 * far else far

    def _beyond(
        self, near: float, distance: float, before: Bounded, after: Bounded
    ) -> Bounded | None:
        """Between what the tail adds if it keeps its present index, and with its last one."""
        if not near or after.high >= before.low:
            return None
        present = math.log(before.low / max(after.high, 1e-320)) / math.log(distance / near)

        at = partial(self._remainder(distance, after).under_a_power, distance)
        heavy, light = sorted((present, self._index))
        least, most = 0.0 if light == math.inf else at(after.low, light), at(after.high, heavy)
        if most == math.inf:
            return None
        return Bounded((least + most) / 2, most - least + 1e-7 * most)


def _consistent(earlier: Bounded, later: Bounded) -> Bounded:
    """The sharper of two values; but the later one, if it shows that the earlier missed a part."""
    is_kept = (
        earlier.error < later.error and earlier.high >= later.low and earlier.low <= later.high
    )
    return earlier if is_kept else later
