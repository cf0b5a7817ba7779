"""The table behind a compound law: FFTs over windows that widen until the tail is spent."""

import math
from functools import cached_property

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.distributions.continuous import HazardLaw
from mcsim.distributions.count import Count
from mcsim.distributions.discrete import Discrete
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Cells, Summand, common_unit, off_lattice, sum_tails

_LEAST_TAIL = 1e-12  # below, rounding would show, so the tail is continued by its asymptote
_LEAST_CELLS, _MOST_CELLS = 2**13, 2**18
_DRAW_LOGITS = np.linspace(-40, 40, 2**16 + 1)


class Interpolated(HazardLaw):
    """An atom at 0, then a cumulative hazard that is linear between `points`."""

    points: Array
    hazards: Array
    index: float

    @property
    def tail_index(self) -> float:
        return self.index

    def _atoms(self) -> tuple[Array, Array]:
        mass = -np.expm1(-self.hazards[:1])
        return np.zeros(1)[mass > 0], mass[mass > 0]

    @cached_property
    def _final_rate(self) -> float:
        """The growth of the hazard beyond the table: per unit of x, or of log x in a power tail."""
        if self.index < math.inf:
            return self.index
        back = max(int(np.searchsorted(self.hazards, self.hazards[-1] - 2)) - 1, 0)
        return float(
            (self.hazards[-1] - self.hazards[back]) / (self.points[-1] - self.points[back])
        )

    def _hazard(self, x: Array) -> Array:
        end = self.points[-1]
        beyond = np.maximum(x, end)
        distance = np.log(beyond / end) if self.index < math.inf else beyond - end
        return np.asarray(np.interp(x, self.points, self.hazards) + self._final_rate * distance)

    def _from_log_sf(self, log_q: Array) -> Array:
        distance = np.maximum(-log_q - self.hazards[-1], 0.0) / self._final_rate
        inside = np.interp(-log_q, self.hazards, self.points)
        return np.asarray(inside * np.exp(distance) if self.index < math.inf else inside + distance)

    def _logpdf(self, x: Array) -> Array:
        middles = (self.points[1:] + self.points[:-1]) / 2
        rates = np.interp(x, middles, np.diff(self.hazards) / np.diff(self.points))
        scale = np.maximum(x, self.points[-1]) if self.index < math.inf else 1.0
        rates = np.where(x > self.points[-1], self._final_rate / scale, rates)
        return np.log(rates) - self._hazard(x)

    @cached_property
    def _by_logit(self) -> tuple[Array, Array]:
        """Quantiles of the positive totals at even logits, and their differences."""
        values = self._from_log_sf(-self.hazards[0] - np.logaddexp(0, _DRAW_LOGITS))
        return values, np.diff(values, append=values[-1])

    def _from_tail(self, q: Array) -> Array:
        room = math.exp(-self.hazards[0]) - q
        place = np.log(np.maximum(room, 1e-300) / q).clip(_DRAW_LOGITS[0], _DRAW_LOGITS[-1])
        place -= _DRAW_LOGITS[0]
        place /= _DRAW_LOGITS[1] - _DRAW_LOGITS[0]
        cell = place.astype(np.intp)
        values, steps = self._by_logit
        return np.where(room > 0, values.take(cell) + (place - cell) * steps.take(cell), 0.0)


def tabulate(count: Count, claim: Distribution) -> Distribution:
    """The law of the total: value by value if the claims lie on a short lattice."""
    if claim.is_discrete and (listed := _on_lattice(count, claim)) is not None:
        return listed
    cells = int(np.clip(2 ** np.ceil(np.log2(400 * count.mean())), _LEAST_CELLS, _MOST_CELLS))
    typical = float(claim.isf(claim.sf(0) / 2))
    start = _start(count, claim)
    width = max(start / 4, typical) if start else typical * max(count.mean() / 16, 2.0**-16)
    none = count.log_pgf(np.array([-claim.sf(0) + 0j]))[0].real
    points, tails = [np.zeros(1)], [np.array([-math.expm1(none)])]
    while tails[-1][-1] > _LEAST_TAIL and width < 1e150:
        # Near the end of the tail little is left to wrap around, and tilting only adds rounding.
        tilt = 18.0 if tails[-1][-1] > 1e-3 else 9.0
        x, tail = _window(count, claim, start, width, cells, tilt)
        new = x > points[-1][-1]
        points.append(x[new])
        tails.append(tail[new])
        width *= 4 if tail[-1] > 0.9 * tails[0][0] or claim.tail_index < 1 else 2
        cells = max(cells // 2, _LEAST_CELLS) if tail[-1] < 1e-6 else cells
    x, tail = np.concatenate(points), np.minimum.accumulate(np.concatenate(tails))
    tail[tail > tail[0] * (1 - 1e-10)] = tail[0]  # what little is there is rounding
    falls = np.diff(tail) < 0
    kept = (np.append(True, falls) | np.append(falls, False)) & (tail > _LEAST_TAIL)
    # A flat stretch keeps both its ends, with a slope too small to matter.
    hazards = -np.log(tail[kept]) + 1e-14 * np.arange(kept.sum())
    return Interpolated.model_construct(points=x[kept], hazards=hazards, index=claim.tail_index)


def _start(count: Count, claim: Distribution) -> float:
    """A total that is exceeded but for a chance of exp(-50) (Maurer's inequality, 2003)."""
    fewest, cap = count.listed_range[0], claim.isf(claim.sf(0) / max(count.mean(), 2))
    mean, square = (claim.limited_moment(cap, order) for order in (1, 2))
    return max(float(fewest * mean - 10 * math.sqrt(fewest * square)), 0.0)


def _window(
    count: Count, claim: Distribution, start: float, width: float, cells: int, tilt: float
) -> tuple[Array, Array]:
    """Tails at the middles of cells, with the error of order span^2 extrapolated away."""
    span = width / cells
    first = 2 * math.floor(start / span / 2)
    fine = Cells(
        0, claim.sf_integrals(span * np.arange(cells * 5 // 4 + 1, dtype=np.float64)) / span
    )
    narrow = sum_tails([Summand([fine], count.log_pgf)], first, cells, tilt)
    wide = sum_tails([Summand([fine.coarser()], count.log_pgf)], first // 2, cells // 2, tilt)
    tails = (2 * (narrow[::2] + narrow[1::2]) - wide) / 3
    return span * (first + 1 + 2 * np.arange(cells // 2, dtype=np.float64)), tails


def _on_lattice(count: Count, claim: Distribution) -> Discrete | None:
    values = claim.atoms()[0]
    most = max(count.listed_range[1], 1) * values[-1]
    unit = common_unit(values, most / (4 * _MOST_CELLS))
    if unit is None or off_lattice(values, unit).any():
        return None
    cells = Cells(0, claim.sf(unit * (np.arange(round(values[-1] / unit)) + 0.5)))
    tails = sum_tails([Summand([cells], count.log_pgf)], 0, round(most / unit) + 1, 1.0)
    masses = -np.diff(tails, prepend=1.0)
    kept = np.flatnonzero(masses > 1e-15 * (10 + count.mean()))
    totals = [float(f"{k * unit:.14g}") for k in kept]
    return Discrete(values=tuple(totals), probabilities=tuple(masses[kept].tolist()))
