"""Bounds on the far tails of a sum, which rounding hides from a lattice.

A distortion can give those tails much weight, and they need not go on as they began: a heavier
term, or a second rare loss, may take over further out. So they are bounded from the terms' own
laws, at points that grow by a fixed ratio. Only positive numbers are multiplied and added, so the
bounds keep their digits however small they are.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, reduce

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, apart, is_sketch, spend
from mcsim.closed_form.distorted import LEAST_TAIL, Remainder
from mcsim.closed_form.lattice.amount import Amount
from mcsim.closed_form.lattice.term import Term, term_of
from mcsim.distributions import Count, Distribution
from mcsim.numerics.arrays import Array

_STEPS = (8, 64, 512)  # points an octave
_OCTAVES, _OCTAVES_AT_ONCE = 500, 10
_ODDS = np.array([1e-4, 0.01, 0.1, 0.3, 1, 3, 10, 100, 1e4])
_BUDGET_TO_REFINE = 0.3  # a budget of its own, since the lattices use up theirs
# Numbers of claims with three binary digits, each of which is a sum of two earlier ones.
_NUMBERS = np.unique(np.outer(2.0 ** np.arange(28), np.arange(9)))


class Envelope:
    """The part of a distortion premium that lies beyond a point, for a sum of `terms`.

    If they are not `independent`, the sum is at least its largest term, and its stop-loss premiums
    are at most those of the comonotone sum (Dhaene, Denuit, Goovaerts, Kaas and Vyncke, 2002).
    With a `factor`, the upper bound is for the sum times the greater of 1 and that factor.
    """

    def __init__(
        self, terms: Sequence[Term], *, independent: bool = True, factor: Distribution | None = None
    ) -> None:
        self._terms, self._independent, self._factor = terms, independent, factor
        self._sides: dict[int, _TailEnvelope] = {}

    def __call__(self, remainder: Remainder) -> Bounded:
        side = remainder.side
        if side not in self._sides:
            self._sides[side] = _TailEnvelope(self._terms, side, self._independent, self._factor)
        return self._sides[side].area(remainder)


class _TailEnvelope:
    """The upper tail of `side` times the sum, measured from an origin near its least value."""

    def __init__(
        self, terms: Sequence[Term], side: int, independent: bool, factor: Distribution | None
    ) -> None:
        self._independent, self._factor = independent, factor
        self._terms, self._origin = [], 0.0
        self._kept = 1.0
        """The chance that no term is below its origin; the lower bound holds on those outcomes."""
        for term in terms:
            if term.count is None and len(term.parts) == 1:
                term = term_of(term.parts[0].claim, term.parts[0].function)
            parts = []
            for part in term.parts:
                own = Amount(part.claim, part.function * side)
                origin = 0.0 if term.count else _origin(own, may_leave_out=independent)
                below = 1 - float(own.tails(np.array([origin - 1e-13 * abs(origin) - 1e-300]))[0])
                self._kept *= max(1 - term.claims * below, 0.0) if independent else below < 1e-12
                self._origin += origin
                parts.append((own, origin))
            self._terms.append((term.count, parts))
        self._is_finest = False
        self._grids: list[tuple[Array, Array]] = []
        """The points, and the least and the greatest tails there; each finer than the last."""

    @cached_property
    def _unit(self) -> float:
        """The first point, which is well below the usual size of any claim."""
        sizes = [
            abs(slope) * float(np.ptp(part.claim.isf([0.1, 0.9])) or np.abs(part.low - origin))
            for _, parts in self._terms
            for part, origin in parts
            for slope in part.function.slopes
        ]
        sizes += [
            part.high - origin
            for _, parts in self._terms
            for part, origin in parts
            if part.high < math.inf
        ]
        return min((size for size in sizes if size > 0), default=1.0) / 1000

    def area(self, remainder: Remainder) -> Bounded:
        """Bound the area on ever finer grids, each of which ends where the last one suffices."""
        if not self._grids:
            self._add_grid(_OCTAVES)
        area = self._area(remainder)
        while area.error > remainder.allowed and not (self._is_finest or is_sketch()):
            points, _ = self._grids[-1]
            least, most = self._areas(remainder, len(self._grids))
            gaps = np.flatnonzero(most - least > min(area.error / 16, 1e300))
            end, self._is_finest = points[gaps.max(initial=0)], True
            with suppress(OverBudget), apart(_BUDGET_TO_REFINE):
                self._add_grid(math.ceil(math.log2(end / self._unit)) + 1)
                self._is_finest = len(self._grids) == len(_STEPS)
            area = min(area, self._area(remainder), key=lambda own: own.error)
        return area

    def _area(self, remainder: Remainder) -> Bounded:
        """The tightest bounds of all the grids. The tail is never above its value at the start."""
        x = remainder.side * remainder.x - self._origin
        chance = float(remainder.g(remainder.tail.high, remainder.side))
        low, high = 0.0, math.inf
        for count, (points, _) in enumerate(self._grids, 1):
            least, most = self._areas(remainder, count)
            low = max(low, float(np.interp(x, points, least, right=0.0)))
            high = min(high, float(np.min(np.maximum(points - x, 0.0) * chance + most)))
        return Bounded.between(min(low, high), high)

    def _areas(self, remainder: Remainder, count: int) -> Array:
        """Bounds on the area beyond each point of the last of the first `count` grids."""
        g, side = remainder.g, remainder.side
        points, tails = self._grids[count - 1]
        chances = g(tails, side)
        if not self._independent:  # stop-loss premiums order only the concave distortions
            chances[1] = np.maximum(chances[1], tails[1])
        if count > 1:
            further = self._grids[count - 2][0]
            at = min(int(np.searchsorted(further, points[-1] * (1 - 1e-9))), len(further) - 1)
            rest = self._areas(remainder, count - 1)[:, at] * [further[at] >= points[-1] / 1.01, 1]
        else:
            rest = np.array([0.0, _extrapolated(remainder, points, tails[1])])
        pieces = np.diff(points) * np.array([chances[0, 1:], chances[1, :-1]])
        return np.cumsum(np.column_stack([pieces, rest])[:, ::-1], axis=1)[:, ::-1]

    def _add_grid(self, octaves: int) -> None:
        steps = _STEPS[len(self._grids)]
        grid = _BoundArithmetic(self._unit, steps, min(octaves, _OCTAVES))
        each = [
            grid.compound(count, reduce(grid.added, (grid.of(*part) for part in parts)))
            for count, parts in self._terms
        ]
        if self._independent:
            while len(each) > 1:  # in pairs, since each sum costs the bounds one step
                each = [*each[2:], grid.added(*each[:2])]
        tails = each[0] if len(each) == 1 else grid.comonotone(each)
        tails = grid.scaled(tails, self._factor) if self._factor else tails
        end = max(int(np.count_nonzero(tails[1] >= LEAST_TAIL)), 1) + 1
        self._grids.append((grid.points[:end], tails[:, :end] * [[self._kept], [1.0]]))


def _origin(amount: Amount, *, may_leave_out: bool) -> float:
    """The amount's least value; or a higher one, if that is far below its usual values.

    The steps of a grid grow with the distance from the origin, which must therefore be near. Under
    independence, to leave out a small chance below it costs the lower bound only that share.
    """
    values = np.sort(amount.function(amount.claim.at_odds(_ODDS)))
    spread = values[-4] - values[3]
    least = values[0] if may_leave_out else amount.low
    return float(max(least, values[3] - 4 * spread) if spread else values[0])


def _extrapolated(remainder: Remainder, points: Array, tails: Array) -> float:
    """A bound on the area beyond the last point, where the tail has ended or underflowed."""
    if tails[-1] == 0 and tails[-2] > LEAST_TAIL**0.8:
        return 0.0
    last = max(float(tails[-1]), LEAST_TAIL)
    present = math.log2(max(tails[-1 - _STEPS[0] :][0], last) / last)
    if (index := min(present, remainder.tail_index)) <= 0:
        return math.inf if tails[-1] else 0.0
    return remainder.under_a_power(float(points[-1]), last, index)


class _BoundArithmetic:
    """Arithmetic on the bounds of tails: two rows, the least and the greatest at each point."""

    def __init__(self, unit: float, steps: int, octaves: int) -> None:
        self._steps = steps
        self.points: Array = unit * 2.0 ** (np.arange(steps * octaves + 1) / steps)

    def of(self, amount: Amount, origin: float) -> Array:
        """The bounds for the excess of an amount over its origin."""
        tails, claim = np.zeros_like(self.points), amount.claim
        for start in range(0, len(tails), size := self._steps * _OCTAVES_AT_ONCE):
            spend(2 * size * claim.evaluation_work)
            own = tails[start : start + size] = amount.tails(origin + self.points[start:][:size])
            if own[-1] == 0:
                break
        return _widened(self.points, tails, claim, has_top=amount.high < math.inf)

    def added(self, one: Array, other: Array) -> Array:
        """The bounds for a sum of two independent amounts that are never negative.

        The event X + Y > t holds a union of quadrants X > a, Y > b, and lies within another. Their
        corners follow the line a + b = t, and are the same numbers of steps below every t.
        """
        steps, length = self._steps, len(self.points)
        spend(12 * steps * length)
        near = np.arange(1, steps + 1)
        far = -steps * np.log2(1 - 2.0 ** (-near / steps))
        inside = np.append(length, np.floor(far + 1e-9)), np.append(0, near)
        around = np.append(length, np.ceil(far[:-1])), near
        sums = np.zeros_like(one)
        for row, (a, b) in enumerate((inside, around)):
            below_one, below_other = (
                _shifted(own[row], is_upper=bool(row)) for own in (one, other)
            )
            a, b = (np.append(p, q[::-1]).astype(int).tolist() for p, q in ((a, b), (b, a)))
            tails = [*map(below_one, a), 0.0]
            for k, offset in enumerate(b):
                sums[row] += (tails[k] - tails[k + 1]) * below_other(offset)
        return np.minimum.accumulate(np.minimum(sums, 1.0), axis=1)

    def compound(self, count: Count | None, claim: Array) -> Array:
        """The bounds for a compound sum, with the count rounded down and up to `_NUMBERS`."""
        if count is None:
            return claim

        @cache
        def sum_of(number: int) -> Array:
            if number < 2:
                return claim * number
            first = 1 << (number - 1).bit_length() - 1
            return self.added(sum_of(first), sum_of(number - first))

        numbers = _NUMBERS[: np.count_nonzero(4 * _greatest(count) >= _NUMBERS) + 1]
        reached = _widened(numbers, count.sf(numbers - 1), count)[0]
        passed = _widened(numbers, count.sf(numbers), count)[1]
        weights = np.array([-np.diff(reached, append=0.0), -np.diff(passed, prepend=1.0)])
        used = np.flatnonzero(weights.max(axis=0) > 0)
        tails = sum(weights[:, [k]] * sum_of(int(numbers[k])) for k in used)
        return np.asarray(np.minimum(tails, 1.0))

    def comonotone(self, each: Sequence[Array]) -> Array:
        """The upper bound adds the quantiles, and the lower one takes the largest term."""
        levels = np.geomspace(1.0, LEAST_TAIL / 10, 500 * self._steps)
        spend(50 * len(levels) * len(each))
        places = np.append(self.points, math.inf)
        sums = sum(places[np.searchsorted(-tails[1], -levels)] for tails in each)
        passed = np.maximum(np.searchsorted(sums, self.points, side="right") - 1, 0)
        tails = levels[passed]
        if not any(own[1, -1] for own in each):
            tails[self.points >= sum(places[np.count_nonzero(own[1])] for own in each)] = 0.0
        return np.array([np.max([own[0] for own in each], axis=0), tails])

    def scaled(self, tails: Array, factor: Distribution) -> Array:
        """An upper bound for the amount times max(1, F), where the factor F is independent."""
        ratios = self.points / self.points[0]
        beyond = _widened(ratios, factor.sf(ratios), factor)[1]
        masses = np.trim_zeros(-np.diff(beyond, prepend=1.0), "b")
        spend(len(masses) * len(ratios))
        most = np.convolve(np.append(masses, 0.0), tails[1])[: len(ratios)] + beyond
        return np.array([0 * most, np.minimum(most, 1.0)])


def _shifted(tails: Array, *, is_upper: bool) -> Callable[[int], Array | float]:
    """A function that gives the bound so many steps below each point; past them all it is 1."""
    length = len(tails)
    padded = np.append(np.full(length, 1.0 if is_upper else tails[0]), tails)
    return lambda steps: 1.0 if steps >= length else padded[length - steps : 2 * length - steps]


def _greatest(count: Count) -> float:
    """A number of claims that is as good as never passed."""
    return float(next((n for n in _NUMBERS if count.sf(n) < LEAST_TAIL), _NUMBERS[-1]))


def _widened(points: Array, tails: Array, law: Distribution, *, has_top: bool = False) -> Array:
    """Bounds on `tails` that allow for the law's own error.

    Past the end of a law's table, that error lasts for an octave and then falls by the tail index.
    """
    floor, index = law.absolute_accuracy, math.inf if has_top else law.tail_indices[1]
    reach = 2 * max(points[min(int(np.count_nonzero(tails > floor)), len(points) - 1)], points[1])
    further = np.maximum(points / reach, 1.0) ** -index * (tails == 0)
    doubts = law.accuracy * tails + floor * np.where(points <= reach, 1.0, further)
    return np.minimum.accumulate(np.clip([tails - doubts, tails + doubts], 0.0, 1.0), axis=1)
