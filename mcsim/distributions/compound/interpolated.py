"""A law that is read from a table of its tail, and knows the error of that table."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from mcsim.distributions.continuous import HazardLaw
from mcsim.numerics.arrays import Array, Mask
from mcsim.numerics.quadrature import panels

LEAST_TAIL = 1e-12
"""Below this, rounding would show, so the tail is continued by its asymptote."""

_TYPICAL_TAIL = 1e-4  # at which the stated error is to be least
_BEST_ACCURACY = 1e-5
_DRAW_LOGITS = np.linspace(-40, 40, 2**16 + 1)


class Interpolated(HazardLaw):
    """An atom at 0, then a cumulative hazard that is linear between `points`.

    Any other atom is a point whose predecessor is the double just below it.
    """

    points: Array
    hazards: Array
    errors: Array
    """Of the tail, around each point."""

    index: float
    true_mean: float

    @classmethod
    def through(cls, points: Array, tails: Array, errors: Array, index: float, mean: float) -> Self:
        """From tails at ascending points, which their errors may keep from falling steadily."""
        falling = np.minimum.accumulate(tails)
        falling[falling > falling[0] * (1 - 1e-10)] = falling[0]  # what little is there is rounding
        errors = errors + np.abs(tails - falling) + log_scale_sag(falling, _is_atom(points))
        falls = np.diff(falling) < 0
        needed = np.append(True, falls) | np.append(falls, False)
        in_table = falling > LEAST_TAIL
        in_table[1:] |= in_table[:-1] & _is_atom(points)
        kept = np.flatnonzero(needed & in_table)
        # A flat stretch keeps both its ends, with a slope too small to matter.
        hazards = -np.log(np.maximum(falling[kept], 1e-30)) + 1e-15 * np.arange(len(kept))
        errors = np.maximum.reduceat(errors[: kept[-1] + 1], kept)
        errors[-1] += max(falling[kept[-1]], 0.0)
        return cls.model_construct(
            points=points[kept], hazards=hazards, errors=errors, index=index, true_mean=mean
        )

    @property
    def tail_index(self) -> float:
        return self.index

    @cached_property
    def _accuracies(self) -> tuple[float, float]:
        """A relative and an absolute error that together hold at every point."""
        tails = np.exp(-self.hazards)
        pairs = (
            (float(relative), float(np.max(self.errors - relative * tails, initial=LEAST_TAIL)))
            for relative in _BEST_ACCURACY * 2 ** np.arange(17)
        )
        return min(pairs, key=lambda pair: pair[0] * _TYPICAL_TAIL + pair[1])

    @property
    def accuracy(self) -> float:
        return self._accuracies[0]

    @property
    def absolute_accuracy(self) -> float:
        return self._accuracies[1]

    def sf_error(self, x: float) -> float:
        if x <= 0:
            return 1e-14
        after = int(np.searchsorted(self.points, x))
        if after == len(self.points):
            return float(self.errors[-1])
        is_listed = self.points[after] == x
        return float(self.errors[after - (not is_listed) : after + 1].max())

    def stop_loss_error(self, x: float) -> float:
        return self._area_error(x) + self._area_error_beyond

    def _area_error(self, x: float) -> float:
        """Of the integral of the tail from x to the end of the table."""
        widths = np.diff(np.maximum(self.points, x))
        return float(widths @ np.maximum(self.errors[1:], self.errors[:-1]))

    @cached_property
    def _area_error_beyond(self) -> float:
        # A power tail is continued at its known slope; any other one by a guess.
        share = 4.0 if self.index == math.inf else 0.05
        guess, within = share * float(self.stop_loss(self.points[-1])), self._area_error(0.0)
        # The guess fails where most of the mean lies beyond the table, as in a wide lognormal.
        missed = abs(self.true_mean - float(self.stop_loss(0.0)))
        return missed + within if missed > guess + within else guess

    @cached_property
    def _listed_atoms(self) -> tuple[Array, Array]:
        masses = -np.diff(np.exp(-self.hazards), prepend=1.0)
        masses[0] = -math.expm1(-self.hazards[0])
        kept = np.append(True, _is_atom(self.points)) & (masses > 0)
        return self.points[kept], masses[kept]

    def _atoms(self) -> tuple[Array, Array]:
        return self._listed_atoms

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

    @cached_property
    def _quantiles(self) -> Array:
        """The points, with each atom at both ends of its step."""
        return np.append(
            np.where(_is_atom(self.points), self.points[1:], self.points[:-1]), self.points[-1]
        )

    def _from_log_sf(self, log_q: Array) -> Array:
        distance = np.maximum(-log_q - self.hazards[-1], 0.0) / self._final_rate
        inside = np.interp(-log_q, self.hazards, self._quantiles)
        return np.asarray(inside * np.exp(distance) if self.index < math.inf else inside + distance)

    @cached_property
    def _hazard_rates(self) -> tuple[Array, Array]:
        smooth = ~_is_atom(self.points)
        middles = (self.points[1:] + self.points[:-1]) / 2
        return middles[smooth], (np.diff(self.hazards) / np.diff(self.points))[smooth]

    def _logpdf(self, x: Array) -> Array:
        scale = np.maximum(x, self.points[-1]) if self.index < math.inf else 1.0
        rates = np.interp(x, *self._hazard_rates)
        rates = np.where(x > self.points[-1], self._final_rate / scale, rates)
        return np.log(rates) - self._hazard(x)

    @cached_property
    def _knots(self) -> Array:
        """Between these the tail is smooth. Beyond the table they follow its continuation."""
        with np.errstate(over="ignore"):
            beyond = self._from_log_sf(-self.hazards[-1] - np.arange(0.5, 600, 0.5))
        return np.union1d(self.points, beyond[beyond < 1e70])

    def _areas(self, low: Array, high: Array, order: float) -> Array:
        """The integrals of order x^(order - 1) P(X > x) over stretches without a knot."""
        nodes, weights = panels(low, high, 3)
        powers = 1.0 if order == 1 else order * nodes ** (order - 1)
        return np.asarray((powers * self._sf(nodes) * weights).sum(axis=1))

    @cached_property
    def _areas_by_order(self) -> dict[float, Array]:
        return {}

    def _between_knots(self, order: float) -> Array:
        if order not in self._areas_by_order:
            self._areas_by_order[order] = self._areas(self._knots[:-1], self._knots[1:], order)
        return self._areas_by_order[order]

    def _limited_moment(self, limit: Array, order: float) -> Array:
        before = np.searchsorted(self._knots, limit, side="right") - 1
        whole = np.append(0.0, np.cumsum(self._between_knots(order)))[before]
        return np.asarray(
            whole + self._areas(self._knots[before], np.maximum(limit, 1e-300), order)
        )

    def _stop_loss(self, deductible: Array) -> Array:
        last = np.maximum(deductible, self._knots[-1])
        after = np.minimum(np.searchsorted(self._knots, deductible), len(self._knots) - 1)
        whole = np.append(np.cumsum(self._between_knots(1)[::-1])[::-1], 0.0)[after]
        part = self._areas(deductible, np.maximum(self._knots[after], deductible), 1)
        return np.asarray(whole + part + self._power_remainder(last, 1))

    def _at_logits(self, logits: Array) -> Array:
        return self._from_log_sf(-self.hazards[0] - np.logaddexp(0, logits))

    @cached_property
    def _by_logit(self) -> tuple[Array, Array]:
        """Quantiles of the positive totals at even logits, and their differences.

        A difference is NaN where a straight line would cross a gap or the end of an atom.
        """
        values = self._at_logits(_DRAW_LOGITS)
        steps = np.diff(values)
        middles = self._at_logits((_DRAW_LOGITS[1:] + _DRAW_LOGITS[:-1]) / 2)
        bends = np.abs(values[:-1] + steps / 2 - middles) > 0.01 * np.abs(steps)
        atoms = self._listed_atoms[0]
        passed = np.searchsorted(atoms, values[:-1], "right") - np.searchsorted(atoms, values[1:])
        steps[bends | ((passed > 0) & (steps != 0))] = np.nan
        return values, np.append(steps, 0.0)

    def _fast_isf(self, q: Array) -> Array:
        room = math.exp(-self.hazards[0]) - q
        place = np.log(np.maximum(room, 1e-300) / q).clip(_DRAW_LOGITS[0], _DRAW_LOGITS[-1])
        place -= _DRAW_LOGITS[0]
        place /= _DRAW_LOGITS[1] - _DRAW_LOGITS[0]
        cell = place.astype(np.intp)
        values, steps = self._by_logit
        draws = np.where(room > 0, values.take(cell) + (place - cell) * steps.take(cell), 0.0)
        if (uneven := np.isnan(draws)).any():
            draws[uneven] = self._isf(q[uneven])
        return draws


def log_scale_sag(tails: Array, is_jump: Mask | bool = False) -> Array:
    """At each point, how far a line to either neighbour on the log scale is from a straight one."""
    left, right = np.maximum(tails[:-1], 0.0), np.maximum(tails[1:], 0.0)
    sags = np.where(is_jump, 0.0, (np.sqrt(left) - np.sqrt(right)) ** 2)
    return np.asarray(np.maximum(np.append(sags, 0.0), np.append(0.0, sags)))


def _is_atom(points: Array) -> Mask:
    """For each point but the first, whether the one before it is the next double down."""
    return np.asarray(points[:-1] == np.nextafter(points[1:], 0.0))
