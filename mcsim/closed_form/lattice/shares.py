"""What one part of a book is worth where the whole book is large (Tasche, 1999)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice.grid import Grid
from mcsim.closed_form.lattice.law import ACCURACY, LatticeLaw
from mcsim.closed_form.lattice.window import Window

_ROUGHEST_RATIO = 0.02


class WeightedWindow(Window):
    """A window on S that may also hold E[W; S > x], for a weight W."""

    weighted_grids: Sequence[Grid]
    weight_size: float
    """About E |W|."""

    def weight_beyond_caps(self) -> Bounded:
        """What the caps on the risks take out of E[W; S > x], for any x in the window."""
        return Bounded(0.0)

    def mixing_error(self, x: float, *, weighted: bool = False) -> float:
        return 0.0

    def pile_at(self, x: float, step: float) -> tuple[float, float]:
        """The mass within `step` of x, and how far it departs from a cubic through the tails."""
        end = self.start + self.width - 8 * self.layout.span
        tails = [self.grids[0].tail(min(x + k * step, end), strict=True) for k in range(-5, 6, 2)]
        return abs(tails[2] - tails[3]), abs(float(np.diff(tails, 5)[0])) / 4


class Allocation:
    """E[W; S > x] for a part W of a sum S, and the shares of VaR and TVaR that follow from it.

    `law` is that of S, with windows that are weighted by W. `whole` finds the quantiles of S, and
    may serve many parts. `part_mean` gives E W, and W is never below `least_part`.
    """

    def __init__(
        self,
        law: LatticeLaw,
        whole: LatticeLaw,
        part_mean: Callable[[], Bounded],
        least_part: float,
    ) -> None:
        self._law, self._whole, self._part_mean, self._least_part = (
            law,
            whole,
            part_mean,
            least_part,
        )

    def _weighed(
        self, x: float, read: Callable[[WeightedWindow], Bounded], accuracy: float
    ) -> Bounded:
        return self._law.refined(x, cast(Callable[[Window], Bounded], read), accuracy)

    def _doubt(self, window: WeightedWindow, x: float) -> float:
        """The error of E[W; S > x] that the gaps between lattices do not show."""
        plain, weighted = window.grids[0], window.weighted_grids[0]
        size = max(window.weight_size, float(np.abs(weighted.tails).max()))
        error = 8 * size * self._law.noise(window, x) + weighted.wrapped
        above = abs(weighted.tail(x, strict=True)) + size * abs(plain.tail(x, strict=True))
        error += self._law.accuracy * above + window.mixing_error(x, weighted=True)
        return float(error + weighted.roughness(x) + self._blurred(window, x))

    def _blurred(self, window: WeightedWindow, x: float) -> float:
        """E[|W|; S near x], where the lattice cannot tell on which side of x the sum lies."""
        if not (blur := window.layout.blur):
            return 0.0
        ends = x - blur, min(x + blur, window.start + 0.99 * window.width)
        mass, weight = (
            grids[0].tail(ends[0], strict=True) - grids[0].tail(ends[1], strict=True)
            for grids in (window.grids, window.weighted_grids)
        )
        return abs(weight) - 2 * min(self._least_part, 0.0) * abs(mass)

    def part_above(self, x: float, *, strict: bool) -> Bounded:
        """E[W; S > x], or over S >= x where not strict."""
        if x < self._law.floor or (not strict and math.isclose(x, self._law.floor, rel_tol=1e-13)):
            return self._part_mean()

        def read(window: WeightedWindow) -> Bounded:
            part = window.extrapolate([g.tail(x, strict=strict) for g in window.weighted_grids])
            # The weighted gap of a quadrature can be small by chance, where the plain one is not.
            doubt = self._doubt(window, x) + window.weight_size * window.mixing_error(x)
            return part + window.weight_beyond_caps() + Bounded(0.0, doubt)

        return self._weighed(self._clear_of_floor(x), read, 10 * ACCURACY)

    def _clear_of_floor(self, x: float) -> float:
        """x, or if that is the least value of S, a higher point whose window shows that atom."""
        if not math.isclose(x, self._law.floor, rel_tol=1e-9):
            return x
        if self._law.mass_at_floor.value < 1 - 1e-9:
            x = self._whole.quantile((1 + self._law.mass_at_floor.value) / 2).value
        if x <= self._law.floor:
            raise NotApplicable("the whole is constant, or all but constant")
        return x

    def _at_level(
        self, level: float, read: Callable[[WeightedWindow, Bounded], Bounded], accuracy: float
    ) -> Bounded:
        def at_quantile(window: WeightedWindow) -> Bounded:
            quantile = self._law.quantile_in(window, 1 - level)
            is_within = quantile.value + quantile.error < window.start + 0.98 * window.width
            return read(window, quantile) if is_within else Bounded(0.0, math.inf)

        return self._weighed(
            self._clear_of_floor(self._whole.quantile(level).value), at_quantile, accuracy
        )

    def tail_share(self, level: float) -> Bounded:
        """The mean of W over the outcomes that make up the TVaR of S."""
        tail = 1 - level
        if share := self._whole.share_across_gap(level, partial(self.part_above, strict=True)):
            return share

        def on_one(plain: Grid, weighted: Grid) -> float:
            x = plain.quantile(tail)
            if x == math.inf:
                return x
            above, part = plain.tail(x, strict=True), weighted.tail(x, strict=True)
            atom = plain.tail(x, strict=False) - above
            share = min(max((tail - above) / atom, 0.0), 1.0) if atom > 0 else 0.0
            return part + share * (weighted.tail(x, strict=False) - part)

        def read(window: WeightedWindow, quantile: Bounded) -> Bounded:
            x = quantile.value
            part = window.extrapolate(list(map(on_one, window.grids, window.weighted_grids)))
            # Outcomes that are wrongly in the tail, or out of it, are worth about what it is.
            mistaken = window.mixing_error(x) + window.grids[0].roughness(x)
            mistaken += 8 * self._law.noise(window, x) + self._law.accuracy * tail
            worth = abs(part.value) / tail + window.weight_size + abs(_conditional_mean(window, x))
            error = self._doubt(window, x) + worth * mistaken
            return (part + window.weight_beyond_caps() + Bounded(0.0, error)) / tail

        return self._at_level(level, read, 3 * ACCURACY)

    def quantile_share(self, level: float) -> Bounded:
        """E[W | S = VaR]: a ratio of two densities, or of two atoms."""

        def read(window: WeightedWindow, quantile: Bounded) -> Bounded:
            x, plain = quantile.value, window.grids[0]
            atom = plain.tail(x, strict=False) - plain.tail(x, strict=True)
            if window.layout.blur:
                return Bounded(0.0, math.inf)
            mistaken = window.mixing_error(x) + plain.roughness(x) + 8 * self._law.noise(window, x)
            is_atom = atom > 100 * mistaken + 1e-5 * (1 - level)
            if window.layout.block == 1 and (quantile.error > plain.span / 2 or atom <= 0):
                return Bounded(0.0, math.inf)
            if is_atom or window.layout.block == 1:
                jumps = (
                    [g.tail(x, strict=False) - g.tail(x, strict=True) for g in grids]
                    for grids in (window.weighted_grids, window.grids)
                )
                part, mass = map(window.extrapolate, jumps)
                part += Bounded(0.0, 2 * self._doubt(window, x))
                mass += Bounded(0.0, 2 * mistaken + self._law.accuracy * (1 - level + atom))
                return part / mass if mass.value > 2 * mass.error else Bounded(0.0, math.inf)
            return self._density_ratio(window, quantile)

        share = self._at_level(level, read, 30 * ACCURACY)
        if share.error > _ROUGHEST_RATIO * (abs(share.value) + abs(self._part_mean().value)):
            raise NotApplicable("no lattice resolves the density at the quantile")
        return share

    def _density_ratio(self, window: WeightedWindow, quantile: Bounded) -> Bounded:
        x, plain, weighted = quantile.value, window.grids[0], window.weighted_grids[0]
        if min(grid.density(x) for grid in window.grids) <= 0:
            return Bounded(0.0, math.inf)
        pairs = zip(window.grids, window.weighted_grids, strict=True)
        ratio = window.extrapolate([b.density(x) / a.density(x) for a, b in pairs])
        # An error that is smooth over a stretch of the window has a slope of itself over that.
        step, size = max(window.width / 64, 2 * plain.span), abs(ratio.value)
        slope = (self._doubt(window, x) + size * window.mixing_error(x)) / step
        slope += (weighted.roughness(x) + size * plain.roughness(x)) / plain.span
        moved = (
            abs(_conditional_mean(window, x + k * quantile.error) - _conditional_mean(window, x))
            for k in (-1, 1)
        )
        return ratio + Bounded(0.0, 2 * slope / plain.density(x) + max(moved))


def _conditional_mean(window: WeightedWindow, x: float) -> float:
    """Roughly E[W | S = x]."""
    plain, weighted = window.grids[0], window.weighted_grids[0]
    ends = x - plain.span, min(x + plain.span, window.start + 0.99 * window.width)
    mass, weight = (
        g.tail(ends[0], strict=True) - g.tail(ends[1], strict=True) for g in (plain, weighted)
    )
    return weight / mass if mass > 0 else 0.0
