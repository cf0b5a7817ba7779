"""The law of a sum of independent terms, by FFT."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded
from mcsim.closed_form.budget import OverBudget, spend, tolerated_error
from mcsim.closed_form.distorted import distorted_chance
from mcsim.closed_form.inversion import quantile_from_tails
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.closed_form.lattice.gaps import quantiles_across_gap
from mcsim.closed_form.lattice.grid import NO_BLOCKS, TILT, Grid
from mcsim.closed_form.lattice.mapped import LimitedLaw
from mcsim.closed_form.lattice.term import Term, chernoff_start
from mcsim.closed_form.lattice.window import Layout, Window, choose_layout, convolved
from mcsim.measures.distortions import Distortion
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Summand, sum_tails

ACCURACY = 1e-6  # of a quantile or a limited mean; ten times that of a tail or a stop-loss
_MANY_CLAIMS = 50  # from here on a lattice that starts at 0 is mostly empty
_ROUGH_CELLS = 256
_FEW_CELLS, _LARGE_ERROR = 2**8, 1e-6
_WINDOWS_KEPT = 24
_TRANSFORM_WORK = 120  # for each point and each law


class LatticeLaw(LimitedLaw):
    """Each question gets a lattice that just reaches it, refined until the answer settles.

    Nothing beyond the lattice is needed, so no tail is cut off or rescaled: a stop-loss premium
    is the exact mean less the limited mean.
    """

    cells: tuple[int, ...] = (2**11, 2**13, 2**15, 2**17)
    roughest = 1e-3
    """The relative error of an answer that stands when the budget allows no finer lattice."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = tuple(terms)
        self.floor = math.fsum(term.floor for term in terms)
        self._claims = sum(term.claims * len(term.parts) for term in terms)
        self.accuracy = max(part.claim.accuracy for term in terms for part in term.parts)
        self._least_error = NEGLIGIBLE + sum(
            term.claims * part.claim.absolute_accuracy for term in terms for part in term.parts
        )
        self.far_tails = Envelope(terms)
        self._windows: dict[tuple[float, float, Layout], Window] = {}
        self._quantiles: dict[float, Bounded] = {}
        self._layouts: dict[tuple[float, int], Layout] = {}

    def convolve(self, summands: Sequence[Summand], first: int, length: int) -> Array:
        """The tails of the sum at `length` lattice points from `first` on."""
        spend(_TRANSFORM_WORK * length * (1 + sum(len(summand.parts) for summand in summands)))
        return sum_tails(summands, first, length, TILT)

    @cached_property
    def _start(self) -> tuple[float, float]:
        """Where the law begins, and the least width for which tilting is safe from there."""
        if self.floor > -math.inf and self._claims < _MANY_CLAIMS:
            return self.floor, 1e-6 * abs(self.floor)
        start, decay = chernoff_start(self.terms)
        if start <= self.floor + 1e-6 * abs(self.floor) + 100 * decay:
            return self.floor, 1e-6 * abs(self.floor)
        counted = (part for term in self.terms if term.count for part in term.parts)
        return start, max([20 * decay, *(4 * abs(part.low) for part in counted)])

    def _frame(self, x: float) -> tuple[float, float]:
        """The start and the width of a window that holds x with room to spare."""
        start, least = self._start
        if not (reach := 1.05 * max(x - start, least, 1e-200)) < 1e200:
            raise NotApplicable("the lattice would be too long")
        width = 2.0 ** math.ceil(math.log2(reach))
        if self.floor == -math.inf:  # a coarse lattice spreads negative claims downward
            return start - width / 8, 1.125 * width
        if self.floor < start < self.floor + width / 2:
            return self.floor, 1.5 * width
        return start, width

    def _window(self, x: float, cells: int) -> Window:
        start, width = self._frame(x)
        if (width, cells) not in self._layouts:
            self._layouts[width, cells] = choose_layout(self.terms, width, cells, self.cells[-1])
        key = start, width, self._layouts[width, cells]
        if key not in self._windows:
            if len(self._windows) >= _WINDOWS_KEPT:
                del self._windows[next(iter(self._windows))]
            self._windows[key] = convolved(self.terms, *key, self.convolve)
        return self._windows[key]

    def refined(
        self,
        x: float,
        read: Callable[[Window], Bounded],
        accuracy: float,
        *,
        is_place: bool = False,
    ) -> Bounded:
        """A reading at x, on ever finer lattices. With `is_place` it is itself a point near x."""
        best, accuracy = Bounded(math.nan, math.inf), max(accuracy, 3 * self.accuracy)
        for cells in self._cells_to_try(x):
            try:
                window = self._window(x, cells)
            except OverBudget:
                if best.error > self.roughest * abs(best.value) or math.isnan(best.value):
                    raise
                break
            answer = read(window)
            place = answer.value if is_place else x
            if not math.isfinite(place) or window.is_too_coarse_at(
                place, 100 * self.noise(window, place)
            ):
                continue
            only_rounding_left = best.error / 1.5 < answer.error < 1e-9 * max(abs(x), 1)
            best = answer if answer.error <= best.error else best
            is_tolerated = best.error < tolerated_error()
            if only_rounding_left or is_tolerated or self._is_enough(best, accuracy, window):
                break
        if not math.isfinite(best.value + best.error):
            raise NotApplicable("no lattice that fits in memory resolves it")
        return best

    def _cells_to_try(self, x: float) -> tuple[int, ...]:
        """The sizes of lattice to try. If a large error is tolerated, a very small one is first."""
        first = self.cells[0]
        if tolerated_error() < _LARGE_ERROR or first <= _FEW_CELLS:
            return self.cells
        is_made = (self._frame(x)[1], first) in self._layouts
        return self.cells if is_made else (_FEW_CELLS, *self.cells)

    def _is_enough(self, answer: Bounded, accuracy: float, window: Window) -> bool:
        return answer.error <= accuracy * abs(answer.value)

    def noise(self, window: Window, x: float) -> float:
        """What rounding, magnified by the tilt, can add to a tail at x."""
        growth = math.exp(TILT / 2 * min((x - window.start) / window.width, 1.0))
        size = min(float(np.abs(window.grids[0].tails[:4]).max()), 1.0)
        return 4e-16 * (4 + math.sqrt(self._claims)) * growth * size + self._least_error

    def _tail(self, window: Window, x: float, *, strict: bool) -> Bounded:
        tail = window.read(lambda grid: grid.tail(x, strict=strict))
        error = tail.error + window.grids[0].wrapped + 8 * self.noise(window, x)
        error += self.accuracy * abs(tail.value)
        error += window.grids[0].roughness(x) + window.mixing_error(x)
        if blur := window.layout.blur:
            ends = max(x - blur, window.start), min(x + blur, window.start + 0.99 * window.width)
            left, right = (window.grids[0].tail(end, strict=True) for end in ends)
            error += abs(left - right)
        return Bounded(min(max(tail.value, 0.0), 1.0), error)

    @cached_property
    def mass_at_floor(self) -> Bounded:
        mass = math.prod(term.mass_at_floor for term in self.terms)
        doubt = sum(term.claims * part.mass_error for term in self.terms for part in term.parts)
        return Bounded(mass, 1e-14 * (1 + self._claims) + doubt)

    def tail(self, x: float, *, strict: bool) -> Bounded:
        if self.floor > -math.inf and math.isclose(x, self.floor, rel_tol=1e-13):
            return 1 - self.mass_at_floor if strict else Bounded(1.0)
        if x < self._start[0]:
            return Bounded(1.0, NEGLIGIBLE)
        return self.refined(x, lambda w: self._tail(w, x, strict=strict), 10 * ACCURACY)

    def _limited_mean(self, window: Window, x: float) -> Bounded:
        mean = window.read(lambda grid: grid.limited_mean(x))
        error = (window.grids[0].wrapped + self.noise(window, x)) * (x - window.start)
        error += window.layout.span * window.grids[0].roughness(x)
        if blur := window.layout.blur:
            error += blur * window.pile_at(x, blur)[1]
        return mean + Bounded(0.0, error + self.accuracy * abs(mean.value))

    def _as_excess(self, reading: Bounded, window: Window, x: float) -> Bounded:
        """A reading of E (S - x)+, with the errors that the gaps between lattices do not show."""
        finest = window.grids[0]
        error = (finest.wrapped + self.noise(window, x)) * window.width
        error += finest.span * finest.roughness(x)
        if blur := window.layout.blur:
            error += blur * window.pile_at(x, blur)[1]
        # An error in the laws of the claims moves the sum by a share of itself.
        size = abs(reading.value) + (x - self.floor) * abs(finest.tail(x, strict=True))
        return reading + Bounded(0.0, error + self.accuracy * size)

    def limited_mean(self, x: float) -> Bounded:
        if x <= self._start[0]:
            return Bounded.relative(x, 1e-15)
        return self.refined(x, lambda w: self._limited_mean(w, x), ACCURACY / 10)

    def _excess(self, window: Window, x: float) -> Bounded:
        """E (S - x)+, from one window."""
        return self.mean() - self._limited_mean(window, x)

    def stop_loss(self, x: float) -> Bounded:
        if x <= self._start[0]:
            return self.mean() - x
        excess = self.refined(x, lambda w: self._excess(w, x), 10 * ACCURACY)
        return Bounded(max(excess.value, 0.0), excess.error)

    def expectation(self, function: Callable[[Array], Array], constant_from: float) -> Bounded:
        def read(window: Window) -> Bounded:
            value = window.read(lambda grid: grid.expectation(function))
            points = np.linspace(window.start, constant_from, 64)
            variation = float(np.abs(np.diff(function(points))).sum())
            doubt = window.grids[0].wrapped + self.noise(window, constant_from)
            return value + Bounded(0.0, variation * doubt)

        if constant_from <= self._start[0]:
            return Bounded.relative(function(np.array([constant_from]))[0])
        return self.refined(constant_from, read, ACCURACY)

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        start = min(max(self._start[0], low), high)
        if start == high:
            return Bounded.relative(high - low, 1e-15)

        def read(window: Window) -> Bounded:
            finest, edges = window.grids[0], np.linspace(start, high, 9).tolist()
            error = window.layout.blur * float(
                np.ptp(g([finest.tail(x, strict=True) for x in edges]))
            )
            for a, b in pairwise(edges):
                tail = finest.tail(b, strict=False)
                doubt = (
                    finest.wrapped + 8 * self.noise(window, b) + window.mixing_error((a + b) / 2)
                )
                error += (b - a) * distorted_chance(g, Bounded(tail, doubt)).error
            if window.has_narrow_claims:
                error += finest.area_at_steep_drops(g, start, high)
            area = window.read(lambda grid: grid.area(g, start, high))
            return area + Bounded(size, error + self.accuracy * abs(area.value))

        return self.refined(high, read, ACCURACY / 2) + (start - low - size)

    def quantile(self, level: float) -> Bounded:
        if level not in self._quantiles:
            self._quantiles[level] = self._find_quantile(level)
        return self._quantiles[level]

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        return self._across_gap(level, self.quantile(level))

    def _across_gap(self, level: float, quantile: Bounded) -> tuple[Bounded, Bounded]:
        return quantiles_across_gap(self.terms, self.tail, level, quantile)

    @property
    def _surely_at_floor(self) -> float:
        """The highest level whose quantile is surely the floor, allowing for rounding."""
        mass = self.mass_at_floor
        return mass.value * (1 + 1e-13) if mass.error < 1e-9 else mass.low

    def _find_quantile(self, level: float) -> Bounded:
        if self.floor > -math.inf and level <= self._surely_at_floor:
            return Bounded.relative(self.floor, 1e-14)
        x = self._rough_quantile(1 - level)
        for _ in range(60):  # the rough lattice may have put it too low
            window, (start, width) = self._window(x, self.cells[0]), self._frame(x)
            if flat := self._flat_stretch(window, 1 - level):
                rough = quantile_from_tails(self._tail_or_any, level, flat)
                return self._across_gap(level, rough)[0]
            found = window.grids[0].quantile(1 - level)
            if found < start + 0.97 * width:
                return self.refined(
                    x, lambda w: self.quantile_in(w, 1 - level), ACCURACY, is_place=True
                )
            x = start + 1.1 * width
        raise NotApplicable("the level is beyond what rounding lets a lattice resolve")

    def _flat_stretch(self, window: Window, tail: float) -> list[float]:
        """Where the tail is all but constant at this value, if that is over many cells.

        No lattice can place a quantile there, and the place says nothing of the lattice it needs.
        """
        finest, end = window.grids[0], window.start + 0.97 * window.width
        x = min(finest.quantile(tail), end)
        nudge = 1e-3 + (8 * self.noise(window, x) + window.mixing_error(x)) / tail
        if window.layout.block == 1 or nudge > 0.02:
            return []
        before, start, stop, after = (
            min(finest.quantile(tail * (1 + k * nudge)), end) for k in (8, 1, -1, -8)
        )
        return [start, stop] if stop - start > max((after - before) / 3, 4 * finest.span) else []

    def _tail_or_any(self, x: float, *, strict: bool) -> Bounded:
        """The tail, or all of [0, 1] where the claims are too narrow for any lattice."""
        try:
            return self.tail(x, strict=strict)
        except OverBudget:
            raise
        except NotApplicable:
            return Bounded.between(0.0, 1.0)

    def _rough_quantile(self, tail: float) -> float:
        """Roughly where a quantile is, from short lattices of changing width."""
        origin, least = self._start
        claim_level = min(tail / max(self._claims, 1e-9), 0.5)
        sizes = (
            (1 + term.claims) ** 0.5 * float(part.function(part.claim.isf(claim_level)) - part.low)
            + term.claims * abs(part.low) * (term.count is not None)
            for term in self.terms
            for part in term.parts
        )
        reach = max(4 * sum(sizes), least) or 1.0  # too wide costs less than too narrow
        for _ in range(40):
            start, width = self._frame(origin + reach)
            layout = Layout(width / _ROUGH_CELLS, NO_BLOCKS, 0.0)
            rough = convolved(self.terms, start, width, layout, self.convolve, checked=False)
            found = rough.grids[0].quantile(tail) - origin
            if found == math.inf:
                reach = 4 * width
            elif found < width / 16 and reach > least:
                reach = max(found, 0.0) + width / 64
            else:
                return origin + found
        return origin + reach

    def _first_grid(self, x: float) -> Grid:
        return self._window(x, self.cells[0]).grids[0]

    def _refined_guess(self, x: float, tail: float) -> float:
        """Roughly where a quantile is, from a guess x and the coarsest of the usual lattices."""
        x = x if x > self.floor else self.floor + 1.0
        tried: set[float] = set()
        while (width := self._frame(x)[1]) not in tried and len(tried) < 40:
            tried.add(width)
            found = self._first_grid(x).quantile(tail)
            x = self.floor + 1.1 * width if found == math.inf else found
            x = max(x, self.floor + width / 200)
        return x

    def quantile_in(self, window: Window, tail: float) -> Bounded:
        """The quantile on one window, with the error of the tail turned into an error of place.

        A level that misses a step of a staircase by no more than that doubt is on the step.
        """
        finest = window.grids[0]
        x = min(finest.quantile(tail), window.start + window.width)
        doubt = self.noise(window, x) * 8 + finest.wrapped
        doubt += self.accuracy * tail + window.mixing_error(x)
        if doubt > tail / 10:
            return Bounded(x, math.inf)
        if window.layout.block == 1:
            on_step = finest.quantile(tail + doubt)
            is_tie = abs(finest.tail(on_step, strict=True) - tail) <= doubt < 1e-6 * tail
            spread = 0.0 if is_tie else finest.quantile(tail - doubt) - on_step
            return Bounded(on_step, spread + 1e-13 * abs(on_step))
        spread = finest.quantile(tail - doubt) - finest.quantile(tail + doubt)
        if rough := finest.roughness(x):
            # However flat the tail is there, a hidden kink moves the place by a few cells at most.
            moved = finest.quantile(tail - rough) - finest.quantile(tail + rough)
            spread += min(moved, 8 * finest.span)
        place = window.read(lambda grid: grid.quantile(tail))
        return place + Bounded(0.0, spread + window.layout.blur + 1e-13 * abs(x))

    @cached_property
    def _mean(self) -> Bounded:
        total = sum((term.cumulant(1) for term in self.terms), Bounded(0.0))
        if not math.isfinite(total.value):
            raise NotApplicable("the mean is infinite")
        return total

    def mean(self) -> Bounded:
        return self._mean

    def central_moment(self, order: int) -> Bounded:
        cumulant = sum((term.cumulant(order) for term in self.terms), Bounded(0.0))
        return cumulant + 3 * self.central_moment(2) ** 2 if order == 4 else cumulant
