"""Signed mixtures of shifted Erlang laws with one rate, and the operations that keep them so.

A mixture is the weight of each number k of exponential phases, for each shift; k = 0 is an
atom at the shift. Sums are convolutions of weights, and the part above a threshold is again a
mixture, shifted there, because a phase has no memory (Willmot and Lin, 2011).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.numerics.arrays import Array

MOST_PHASES = 30_000
NEGLIGIBLE = 1e-45
"""The share of a mixture's weight that may be cut from its end."""
_MOST_SHIFTS = 200
_PRODUCT_WORK = 1.0  # of a pair of weights in a convolution
_CUTS = 1e6  # more than any computation here makes


def poisson_terms(mean: float, count: int) -> Array:
    """P(N = 0), ..., P(N = count - 1)."""
    spend(60 * count)
    j = np.arange(count)
    return np.asarray(np.exp(special.xlogy(j, mean) - mean - special.gammaln(j + 1)))


def _trimmed(weights: Array) -> Array:
    later = np.cumsum(weights[1, ::-1])
    length = max(int(np.count_nonzero(later > NEGLIGIBLE * later[-1])), 1)
    if length > MOST_PHASES:
        raise NotApplicable(f"it would take over {MOST_PHASES:,} Erlang phases of one rate")
    return weights[:, :length]


@dataclass(frozen=True)
class Phases:
    """For each shift, a row of weights and a row of the sizes of all that went into them.

    The sizes bound what rounding can have done where terms of both signs cancel.
    """

    rate: float
    parts: dict[float, Array]

    @classmethod
    def of(cls, rate: float, weights: Array) -> "Phases":
        return cls(rate, {0.0: _trimmed(np.array([weights, np.abs(weights)]))})

    def _with(self, parts: Iterable[tuple[float, Array]]) -> "Phases":
        merged: dict[float, Array] = {}
        for position, weights in parts:
            shift = float(f"{position:.14g}")  # so that 0.1 + 0.2 and 0.3 are one atom
            if shift in merged:
                short, long = sorted((merged[shift], weights), key=lambda w: w.shape[1])
                weights = long.copy()
                weights[:, : short.shape[1]] += short
            merged[shift] = weights
        if len(merged) > _MOST_SHIFTS:
            raise NotApplicable("there are too many layers with limits")
        return Phases(self.rate, merged)

    def __add__(self, other: "Phases") -> "Phases":
        return self._with([*self.parts.items(), *other.parts.items()])

    def __sub__(self, other: "Phases") -> "Phases":
        return self + other.times(-1)

    def times(self, factor: float) -> "Phases":
        """The measure multiplied by a number."""
        scale = np.array([[factor], [abs(factor)]])
        return Phases(self.rate, {shift: scale * w for shift, w in self.parts.items()})

    def mapped(self, slope: float, origin: float, image: float) -> "Phases":
        """The measure of image + slope (X - origin), for a positive slope."""
        moved = ((image + slope * (shift - origin), w) for shift, w in self.parts.items())
        return Phases(self.rate / slope, self._with(moved).parts)

    def gathered(self, position: float, rate: float) -> "Phases":
        """All the mass as one atom."""
        mass = sum((w.sum(axis=1, keepdims=True) for w in self.parts.values()), np.zeros((2, 1)))
        return Phases(rate, {})._with([(position, mass)])

    def convolve(self, other: "Phases") -> "Phases":
        """The measure of a sum. Direct, since an FFT would lose the far tail."""
        mine, theirs = (sum(w.shape[1] + 100 for w in x.parts.values()) for x in (self, other))
        spend(_PRODUCT_WORK * mine * theirs)
        return self._with(
            (s + t, _trimmed(np.array([np.convolve(a[0], b[0]), np.convolve(a[1], b[1])])))
            for s, a in self.parts.items()
            for t, b in other.parts.items()
        )

    def above(self, threshold: float, *, strict: bool = True) -> "Phases":
        """The part on X > threshold, or on X >= threshold."""
        parts = []
        for shift, weights in self.parts.items():
            if shift > threshold or (shift == threshold and not strict):
                parts.append((shift, weights))
            elif threshold < math.inf:
                length = weights.shape[1]
                passed = np.trim_zeros(poisson_terms(self.rate * (threshold - shift), length), "b")
                left = np.zeros_like(weights)
                spend(_PRODUCT_WORK * length * len(passed))
                if len(passed):
                    left[:] = [np.convolve(row[::-1], passed)[:length][::-1] for row in weights]
                left[:, 0] = 0
                parts.append((threshold, left))
        return self._with(parts)

    def times_excess(self, threshold: float) -> "Phases":
        """The measure multiplied by (x - threshold)+: x Erlang(k) is k / rate Erlang(k + 1)."""
        parts = []
        for shift, weights in self.above(threshold).parts.items():
            raised = np.pad(weights * np.arange(weights.shape[1]) / self.rate, ((0, 0), (1, 0)))
            parts += [(shift, raised), (shift, abs(shift - threshold) * weights)]
        return self._with(parts)

    def _bounded(self, sums: Array, scale: float = 1.0) -> Bounded:
        length = max((w.shape[1] for w in self.parts.values()), default=1)
        size = sum(float(w[1].sum()) for w in self.parts.values())
        rounding = 4e-15 * (50 + length) * float(sums[1])
        return Bounded(float(sums[0]), rounding + _CUTS * NEGLIGIBLE * size * scale)

    def tail(self, x: float, *, strict: bool = True) -> Bounded:
        """The mass above x: fewer phases than there are must have ended by then."""
        sums = np.zeros(2)
        for shift, weights in self.parts.items():
            if shift > x or (shift == x and not strict):
                sums += weights.sum(axis=1)
            else:
                passed = poisson_terms(self.rate * (x - shift), weights.shape[1] - 1)
                sums += weights[:, 1:] @ np.cumsum(passed)
        return self._bounded(sums)

    def moment(self, order: int, about: float = 0.0) -> Bounded:
        """The integral of (x - about)^order."""
        sums = np.zeros(2)
        for shift, weights in self.parts.items():
            k, offset = np.arange(weights.shape[1]), shift - about
            for power in range(order + 1):
                erlang = math.comb(order, power) * special.poch(k, power) / self.rate**power
                factor = offset ** (order - power)
                sums += weights @ erlang * [factor, abs(factor)]
        return self._bounded(sums, (MOST_PHASES / self.rate) ** order)
