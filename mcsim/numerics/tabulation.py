"""From a density or a distribution function alone to a table of the whole law."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.density_panels import NEGLIGIBLE, LawFunction, fit_panels
from mcsim.numerics.density_table import DensityTable, PowerEnd
from mcsim.numerics.tail_index import read_tail_index

Function = Callable[[Array], Array]

_NEAR_OCTAVES, _FAR_OCTAVES = 60, 500  # the square of 2^500 still fits a float
_SEARCHES = (1, 8, 64, 512)  # panels an octave, while some of the probability is missing
_WORST_ERROR, _SHARP = 1e-2, 1e-6
_ROUNDING = 2e-16  # of 1 less a probability


class Tabulated(NamedTuple):
    """A table, with what was measured on the way to it."""

    table: DensityTable
    tail_indices: tuple[float, float]
    error: float
    floors: tuple[float, float] = (0.0, 0.0)
    """The absolute error of the lower and of the upper tail."""
    is_open: bool = False
    """Whether the upper tail may go on beyond the panels."""


class _OctavePoints(NamedTuple):
    """Points an octave apart, from the body towards one end of the support."""

    points: Array
    anchor: float  # that end, or where the points set out from if it is infinite
    is_bounded: bool

    @property
    def distances(self) -> Array:
        return np.abs(self.points - self.anchor)


class _Extent(NamedTuple):
    """How far the panels go on one side, and what lies beyond."""

    points: Array
    end: PowerEnd
    tail_index: float


def from_density(logpdf: Function, low: float, high: float, kinks: Array) -> Tabulated:
    """The functions must not warn. Known `kinks` save the search for them."""
    sides = _sides(low, high)
    reaches = [_reach_of_density(logpdf, side) for side in sides]
    source = LawFunction(lambda x: logpdf(x.ravel()).reshape(x.shape))
    (lower, upper), edges = (reach.end for reach in reaches), _edges(reaches, kinks)
    for pieces in _SEARCHES:
        panels = fit_panels(source, edges if pieces == 1 else _finer(edges, sides, reaches, pieces))
        total = float(panels.masses.sum() + lower.mass + upper.mass)
        error = panels.error.sum() + lower.mass * lower.error + upper.mass * upper.error
        if total > 1 - 1e-9 - 10 * min(error, _WORST_ERROR):
            break
    if not abs(total - 1) < 1e-6 + 10 * min(error, _WORST_ERROR):
        raise InputError(
            f"its density integrates to {total:.7g}, not 1; check its constant and its support, "
            "or give a narrow peak its place by loc and scale"
        )
    used = np.flatnonzero(panels.masses)
    table = DensityTable(panels.take(np.arange(used[0], used[-1] + 1)), lower, upper)
    error = max(table.tail_error((1e-12, 1e-12), adds_up=True), table.moment_error())
    return _checked(table, reaches, error + abs(total - 1))._replace(is_open=upper.power < 0)


def from_tails(
    cdf: Function, sf: Function, low: float, high: float, most_panels: int = 30_000
) -> Tabulated:
    """For a law without a density. Each tail is followed as far as its function has digits."""
    lower, upper = sides = _sides(low, high)
    noises = _ROUNDING if lower.is_bounded else _noise_of(cdf, lower), _noise_of(sf, upper)
    if min(noises) < _ROUNDING and most_panels > _FAR_OCTAVES:
        with suppress(InputError):  # small values are no proof of digits
            if (far := _from_tails(cdf, sf, sides, noises, most_panels)).error < _SHARP:
                return far
    return _from_tails(cdf, sf, sides, (_ROUNDING, _ROUNDING), most_panels)


def _noise_of(tail: Function, side: _OctavePoints) -> float:
    """The absolute error of a tail, which its least value above 0 shows."""
    tails = tail(side.points[:_NEAR_OCTAVES])
    if tails[-1] > 0:
        tails = np.append(tails, tail(side.points[_NEAR_OCTAVES:]))
    seen = int(np.argmin(np.append(tails, 0.0) > 0))
    least = float(tails[seen - 1]) if side.is_bounded or seen < len(tails) else 0.0
    if 0 < seen < len(tails):
        least = float(tail(_crossing(tail, side.points[seen - 1 : seen + 1], 0.0))[0])
    return max(2 * least, NEGLIGIBLE) if seen and least < 1e-4 * _ROUNDING else _ROUNDING


def _crossing(tail: Function, ends: Array, level: float) -> Array:
    """Two close points between the `ends`, of which only the first has a tail above the level."""
    for _ in range(5):
        points = np.linspace(ends[0], ends[1], 33)
        last = min(int(np.flatnonzero(tail(points) > level).max(initial=0)), 31)
        ends = points[last : last + 2]
    return ends


def _from_tails(
    cdf: Function,
    sf: Function,
    sides: list[_OctavePoints],
    noises: tuple[float, float],
    most_panels: int,
) -> Tabulated:
    def nearer_tail(x: Array) -> Array:
        values, upper = np.empty_like(x), cdf(x[:, 0]) > 0.5
        values[upper], values[~upper] = -sf(x[upper]), cdf(x[~upper])
        return values

    def noise(x: Array) -> Array:
        return np.where(cdf(x) > 0.5, noises[1], noises[0])

    lower, upper = reaches = list(map(_reach_of_tail, (cdf, sf), sides, noises))
    source = LawFunction(nearer_tail, is_cumulative=True, noise=noise, most_panels=most_panels)
    panels = fit_panels(source, _edges(reaches, np.empty(0)))
    total = float(panels.masses.sum() + lower.end.mass + upper.end.mass)
    if not abs(total - 1) < 1e-6 or max(lower.end.mass, upper.end.mass) > 0.5:
        raise InputError("its cdf does not rise from 0 to 1; check it and its support")
    table = DensityTable(panels, lower.end, upper.end)
    lowest, highest = (x * (1e12 if x == NEGLIGIBLE else 5e6) for x in noises)
    error = table.tail_error((lowest, highest), adds_up=False) + abs(total - 1)
    # Below the tails that the relative error covers, it is that share of the least of them.
    below, above = (0.0 if x == NEGLIGIBLE else x * max(5, 5e6 * error) for x in noises)
    floors = below * (not sides[0].is_bounded), above
    # A moment that rests on the last digits of the upper tail must not spoil all else.
    is_lower_open = lower.tail_index < math.inf and noises[0] == _ROUNDING
    error = max(error, min(table.moment_error(), math.inf if is_lower_open else 10 * _SHARP))
    return _checked(table, reaches, error)._replace(floors=floors, is_open=not sides[1].is_bounded)


def _checked(table: DensityTable, reaches: list[_Extent], error: float) -> Tabulated:
    if not error < _WORST_ERROR:
        raise InputError(
            "it is too rough or too noisy for its tails to be tabulated to two digits; "
            "use an empirical law of its draws"
        )
    # The error is an estimate and not a bound, so it is given some room.
    return Tabulated(table, (reaches[0].tail_index, reaches[1].tail_index), 4 * error)


def _sides(low: float, high: float) -> list[_OctavePoints]:
    sides = []
    for sign, end, other in ((-1, low, high), (1, high, low)):
        if math.isinf(end):
            origin = other if math.isfinite(other) else 0.0
            distances = _first_step(origin) * 2.0 ** np.arange(_FAR_OCTAVES)
            distances = distances[distances < 2.0**_FAR_OCTAVES]
            sides.append(_OctavePoints(origin + sign * distances, origin, False))
        else:
            first = (high - low) / 2 if math.isfinite(other) else _first_step(end)
            distances = first * 2.0 ** -np.arange(_FAR_OCTAVES)
            # Any nearer to the end, and too few floats are left to tell a panel's nodes apart.
            count = max(np.count_nonzero(distances >= 2**12 * np.spacing(abs(end))), 3)
            points = end - sign * distances[:count]
            points[0] = sides[0].points[0] if sides and sides[0].is_bounded else points[0]
            sides.append(_OctavePoints(points, end, True))
    return sides


def _first_step(origin: float) -> float:
    return max(2.0**-10, 2**20 * float(np.spacing(abs(origin))))


def _edges(reaches: list[_Extent], kinks: Array) -> Array:
    edges = np.union1d(reaches[0].points, reaches[1].points)
    kinks = np.append(kinks, 0.0)  # many a density has one there
    return np.union1d(edges, kinks[(kinks > edges[0]) & (kinks < edges[-1])])


def _finer(edges: Array, sides: list[_OctavePoints], reaches: list[_Extent], pieces: int) -> Array:
    """More edges, also where the density had seemed to be 0, to find a peak between the nodes."""
    near = np.union1d(*(side.points[: 20 if side.is_bounded else _NEAR_OCTAVES] for side in sides))
    more = np.linspace(near[:-1], near[1:], pieces + 1).ravel()
    first = edges[0] if reaches[0].end.mass else -math.inf
    last = edges[-1] if reaches[1].end.mass else math.inf
    return np.union1d(edges, more[(more > first) & (more < last)])


def _reach_of_density(logpdf: Function, side: _OctavePoints) -> _Extent:
    # Far points are asked about only where they matter, since formulas go wrong out there.
    logs = logpdf(side.points[:_NEAR_OCTAVES])
    if logs[-1] > -1e4:
        logs = np.append(logs, logpdf(side.points[_NEAR_OCTAVES:]))
    logs = np.where(np.isfinite(logs), logs, -math.inf)
    shares = logs + np.log(side.distances[: len(logs)])
    index, trusted = (math.inf, len(logs)) if side.is_bounded else _read_tail(logpdf, side, logs)
    # Where a density underflows on the way, it has lost digits from 1e-300 on.
    has_digits = (logs > -690) | (logs[-1] > -math.inf) | np.any(np.isfinite(logs) & (logs < -746))
    live = np.flatnonzero(((shares > math.log(NEGLIGIBLE)) & has_digits)[:trusted])
    last = live[-1] if len(live) else 0
    if last < 2 or (index == math.inf and last < len(side.points) - 1):
        return _Extent(side.points[: last + 2], PowerEnd(), index)
    end = _power_end(side, shares, last, index)
    mass = math.exp(shares[last]) / abs(end.power)
    return _Extent(side.points[: last + 1], end._replace(mass=mass), index)


def _read_tail(logpdf: Function, side: _OctavePoints, logs: Array) -> tuple[float, int]:
    """The tail index, and at how many of the points the density can be trusted."""
    usable, shares = logs > -1e4, logs + np.log(side.distances[: len(logs)])
    if not usable.any():
        return math.inf, len(logs)
    last = np.flatnonzero(usable)[-1]
    first = max(np.argmax(shares), np.flatnonzero(~usable[:last]).max(initial=-1) + 1)
    if last + 1 < len(logs) and logs[last + 1] == -math.inf:
        if -746 < logs[last] < -690:  # the density underflowed, and was losing digits before
            last = np.flatnonzero(logs > -690).max(initial=0)
        elif not _overflows(logpdf, side.points[last + 1 : last + 2]):
            if clean := _before_cancellation(logpdf, side, logs, slice(first, last + 1)):
                return read_tail_index(shares[first:clean], noise=1e-5), clean
            if shares[last] > -100:  # the law itself stops here
                return math.inf, len(logs)
    return read_tail_index(shares[first : last + 1]), len(logs)


def _before_cancellation(logpdf: Function, side: _OctavePoints, logs: Array, tail: slice) -> int:
    """How many points come before rounding swamps a power tail, as in 1 - x / (1 + x); else 0.

    Such a tail is a straight line at first, and then strays from it before it ends.
    """
    if tail.stop - tail.start < 20:
        return 0
    points, line = side.points[tail] - side.anchor, logs[tail]
    between = logpdf(side.anchor + points[:-1] * math.sqrt(2))
    bends = between - (line[:-1] + line[1:]) / 2
    strays = np.abs([bends[:-2], bends[1:-1], bends[2:]]).max(axis=0)
    best = int(np.argmin(strays))
    # Noise strays both ways, whereas a tail that is cut off smoothly bends one way only.
    is_noise = strays[best] < 1e-6 and min(bends[best:].max(), -bends[best:].min()) > 1e-5
    return int(tail.start) + best + 4 if is_noise else 0


def _overflows(function: Function, x: Array) -> bool:
    try:
        with np.errstate(over="raise"):
            function(x)
    except FloatingPointError:
        return True
    return False


def _reach_of_tail(tail: Function, side: _OctavePoints, noise: float) -> _Extent:
    tails = tail(side.points[:_NEAR_OCTAVES])
    if tails[-1] > 5 * noise:
        tails = np.append(tails, tail(side.points[_NEAR_OCTAVES:]))
    logs = np.log(np.where(tails > 0, tails, 0.0))
    index = math.inf
    ends_abruptly = not np.any((tails > 0) & (tails < 1e-10)) and tails[-1] <= 0
    if not side.is_bounded and not ends_abruptly:
        clear = logs[(tails > 5e5 * noise) & (tails < 0.5)]
        index = read_tail_index(clear) if noise < _ROUNDING else math.inf
        index = read_tail_index(clear, noise=1e-5) if index == math.inf else index
    last = np.flatnonzero(tails > noise * (5e3 if index < math.inf else 0.5)).max(initial=0)
    if last < 2 or (index == math.inf and last < len(side.points) - 1):
        points = side.points[: last + 2].copy()
        if not side.is_bounded and last >= 2:  # so that no series spreads its noise further
            crossing = _crossing(tail, points[-2:], noise / 2)
            points[-1] = crossing[1] if tail(crossing)[0] < 10 * noise else points[-1]
        return _Extent(points, PowerEnd(), index)
    end = _power_end(side, logs, last, index)
    return _Extent(side.points[: last + 1], end._replace(mass=float(tails[last])), index)


def _power_end(side: _OctavePoints, logs: Array, last: int, index: float) -> PowerEnd:
    """The power that `logs` follow at point `last`, and how far they are from one. No mass yet."""
    rows = slice(last - 2, last + 1)
    before, slope = np.diff(logs[rows]) / np.diff(np.log(side.distances[rows]))
    power = -index if index < math.inf else float(slope)
    if not (power > 0 if side.is_bounded else power < 0):
        raise InputError(
            "its probability does not die out towards the end of its support; check its formula, "
            "and give an atom by a spliced law"
        )
    if index == math.inf and -2.5 < power < 0:
        raise InputError("its variance rests on values too large for a float; narrow the law")
    error = np.fmin((abs(slope - power) + 2 * abs(slope - before)) / abs(power), 1.0)
    if index == math.inf and power < 0:
        error = 1.0  # a light tail is no power
    return PowerEnd(0.0, power, side.anchor, float(side.points[last]), float(error))
