"""The table behind a compound law: FFTs over windows that widen until the tail is spent."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.distributions.compound.interpolated import LEAST_TAIL, Interpolated, log_scale_sag
from mcsim.distributions.compound.sharp_years import LEAST_TOTAL, SharpYears, log_none_above
from mcsim.distributions.count import Count
from mcsim.distributions.finite import ListedValues
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import (
    Cells,
    Summand,
    common_unit,
    extrapolated_tails,
    off_lattice,
    sum_tails,
)

_LEAST_CELLS, _USUAL_MOST_CELLS, _MOST_CELLS = 2**13, 2**18, 2**20
_REFINING_CELLS = 2**22  # that one table may spend on windows that prove too coarse
_GOOD, _GOOD_ENOUGH = 1e-4, 1e-3  # relative errors; a kink keeps a window from the first
_MOST_UNSEEN = 0.01  # the share of the years with a claim that may lie before the first point
_STRIDE = 64  # from one window to the next, along a pole at 0


class ListedTotal(ListedValues):
    """A total whose values can all be listed."""

    mass_left: float

    @property
    def accuracy(self) -> float:
        return 1e-9

    @property
    def absolute_accuracy(self) -> float:
        return self.mass_left + 1e-13


class _TailWindow(NamedTuple):
    """At some points, the tail of the years that are not sharp, its errors, and the whole tail."""

    points: Array
    smooth: Array
    errors: Array
    whole: Array
    rounding: Array

    @property
    def relative_errors(self) -> Array:
        """Of what finer cells could mend."""
        mendable = self.errors - 2 * self.rounding
        return np.asarray(mendable / np.maximum(self.whole, 1e4 * LEAST_TAIL))

    def beyond(self, x: float) -> "_TailWindow":
        return _TailWindow(*(column[self.points > x] for column in self))


def tabulate(count: Count, claim: Distribution) -> Distribution:
    """The law of the total: value by value if that is possible, and otherwise as a curve."""
    if claim.is_discrete and (listed := _on_lattice(count, claim)) is not None:
        return listed
    some, seen = (-math.expm1(log_none_above(count, claim.sf(x))) for x in (0, LEAST_TOTAL))
    if seen < (1 - _MOST_UNSEEN) * some:
        raise _refusal(f"{1 - seen / some:.0%} of its positive totals are below {LEAST_TOTAL:g}")
    sharp = SharpYears(count, claim)
    if sharp.is_everything and claim.is_discrete:
        values, masses = sharp.atoms
        values, masses = np.append(0.0, values), np.append(1 - some, masses)
        return ListedTotal.model_construct(values=values, weights=masses, mass_left=sharp.mass_left)
    points = np.append(0.0, sharp.knots())
    tails, errors = sharp.tails(points)
    if sharp.is_everything:
        errors += sharp.mass_left + LEAST_TAIL
    else:
        at_zero = some - tails[0]
        windows = _TailWindows(count, claim, sharp).windows(some, at_zero)
        smooth = _TailWindow(*np.concatenate(list(windows), 1))
        points = np.union1d(points[points < smooth.points[-1]], smooth.points)
        tails, errors = sharp.tails(points)
        # Straight on the log scale, as the table itself will be.
        logs = np.log(np.maximum(np.append(at_zero, smooth.smooth), 1e-300))
        tails += np.exp(np.interp(points, np.append(0.0, smooth.points), logs))
        errors += np.interp(points, smooth.points, smooth.errors + log_scale_sag(smooth.smooth))
        # Before the first point of the lattices the tail is only known to fall.
        errors[points < smooth.points[0]] += abs(at_zero - smooth.smooth[0])
    tails[0] = some
    errors[0] += abs(some - tails[1])
    mean = count.mean() * claim.mean()
    return Interpolated.through(points, tails, errors, claim.tail_index, mean)


def _refusal(reason: str) -> InputError:
    return InputError(
        f"this compound law cannot be tabulated: {reason}; "
        "a collective model simulates the same total claim by claim"
    )


class _TailWindows:
    """The windows over the law of a total, less its sharp years."""

    def __init__(self, count: Count, claim: Distribution, sharp: SharpYears) -> None:
        self._count, self._claim, self._sharp = count, claim, sharp
        self._start = _start(count, claim)
        self._spare_cells = _REFINING_CELLS
        self._window = lru_cache(maxsize=1)(self._new_window)

    def windows(self, some: float, at_zero: float) -> Iterator[_TailWindow]:
        """Each from where the last one ended, given the whole and the smooth tail at 0."""
        claims = self._count.mean()
        cells = int(np.clip(2 ** np.ceil(np.log2(400 * claims)), _LEAST_CELLS, _USUAL_MOST_CELLS))
        width = self._first_width(cells, some, at_zero)
        end, tail = 0.0, some
        while tail > LEAST_TAIL and width < 1e150:
            # Near the end of the tail little is left to wrap around, and tilting adds rounding.
            window = self._refined(end, width, cells, 18.0 if tail > 1e-3 else 9.0)
            yield window
            end, tail = window.points[-1], window.whole[-1]
            width *= self._growth(width, tail / some)
            cells = max(cells // 2, _LEAST_CELLS) if tail < 1e-6 else cells

    def _growth(self, width: float, share_beyond: float) -> int:
        """From one window to the next: faster where the law changes slowly on the log scale."""
        claim = self._claim
        within, further = 1 - claim.sf([width, _STRIDE * width]) / claim.sf(0)
        if further < min(2 * within, 0.9) and not claim.is_discrete:
            return _STRIDE
        return 4 if share_beyond > 0.9 or claim.tail_index < 1 else 2

    def _first_width(self, cells: int, some: float, at_zero: float) -> float:
        claims = self._count.mean()
        typical, largest = self._claim.isf(self._claim.sf(0) / np.array([2, max(claims, 2)]))
        if self._start:
            return max(self._start / 4, float(typical))
        # Under a steep pole the median claim says nothing of the total.
        width = float(max(typical * claims / 16, largest * 2.0**-16, LEAST_TOTAL))
        # Where tiny claims pile up at 0, a narrower window sees them better than finer cells do.
        while width > LEAST_TOTAL:
            window = self._window(width, cells, 18.0)
            unseen = (at_zero - window.smooth[0]) / some
            if max(window.relative_errors[:8].max(), unseen) <= _GOOD:
                break
            width /= _STRIDE
        return width

    def _refined(self, end: float, width: float, cells: int, tilt: float) -> _TailWindow:
        window = self._window(width, cells, tilt).beyond(end)
        target = _GOOD
        while end and window.relative_errors.max() > target:
            if 4 * cells > min(_MOST_CELLS, self._spare_cells):
                break
            cells, target = 4 * cells, _GOOD_ENOUGH
            self._spare_cells -= cells
            window = self._window(width, cells, tilt).beyond(end)
        return window

    def _new_window(self, width: float, cells: int, tilt: float) -> _TailWindow:
        span = width / cells
        first = 4 * math.floor(self._start / span / 4)
        claim = _claim_cells(self._claim, span, cells * 5 // 4)
        years, image = Summand([claim], self._count.log_pgf), self._sharp.image(claim, span)
        wholes = []

        def smooth_tails(factor: int) -> Array:
            lattice = first // factor, cells // factor, tilt
            wholes.append(sum_tails([years.coarser(factor)], *lattice))
            return np.asarray(wholes[-1] - image.tails(factor, *lattice))

        middles, smooth, errors = extrapolated_tails(smooth_tails)
        whole = (wholes[0][::2] + wholes[0][1::2]) / 2
        size = min(np.abs(wholes[0][:4]).max(), 1.0)
        rounding = 4e-16 * (4 + math.sqrt(self._count.mean())) * size
        rounding = rounding * np.exp(tilt / 2 * middles / cells) + abs(whole[-1]) * math.exp(-tilt)
        errors += rounding + self._sharp.hidden_steps(span) * np.abs(np.gradient(smooth, 2 * span))
        errors += self._claim.accuracy * np.abs(smooth)
        return _TailWindow(span * (first + middles), smooth, errors, whole, rounding)


def _claim_cells(claim: Distribution, span: float, cells: int) -> Cells:
    """The mean of the tail over each cell. A few are checked against the tails at their ends."""
    edges = span * np.arange(cells + 1, dtype=np.float64)
    means = claim.sf_integrals(edges) / span
    left, right = claim.sf([edges[:-1:512], edges[1::512]])
    if not np.all(np.abs(means[::512] - (left + right) / 2) <= (left - right) / 2 + _GOOD_ENOUGH):
        raise _refusal(f"the integrals of its claim's tail lose their digits below {edges[-1]:.3g}")
    return Cells(0, means)


def _start(count: Count, claim: Distribution) -> float:
    """A total that is exceeded but for a chance of exp(-50) (Maurer's inequality, 2003)."""
    fewest, cap = count.listed_range[0], claim.isf(claim.sf(0) / max(count.mean(), 2))
    mean, square = (claim.limited_moment(cap, order) for order in (1, 2))
    return max(float(fewest * mean - 10 * math.sqrt(fewest * square)), 0.0)


def _on_lattice(count: Count, claim: Distribution) -> ListedTotal | None:
    values = claim.atoms()[0]
    most = max(count.listed_range[1], 1) * values[-1]
    unit = common_unit(values, most / _MOST_CELLS)
    if unit is None or off_lattice(values, unit).any():
        return None
    cells = Cells(0, claim.sf(unit * (np.arange(round(values[-1] / unit)) + 0.5)))
    tails = sum_tails([Summand([cells], count.log_pgf)], 0, round(most / unit) + 1, 1.0)
    masses = -np.diff(tails, prepend=1.0)
    kept = np.flatnonzero(masses > 1e-15 * (10 + count.mean()))
    mass_left = float(np.abs(masses).sum() - masses[kept].sum())
    if mass_left > 1e-9:  # too many small masses were lost among the rounding
        return None
    totals = np.array([float(f"{k * unit:.14g}") for k in kept])
    return ListedTotal.model_construct(values=totals, weights=masses[kept], mass_left=mass_left)
