"""Continuous piecewise linear functions: what layers and their sums make of a loss."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsim.numerics.arrays import Array, on_decimals


class Piece(NamedTuple):
    """The function is `value` + `slope` (x - `anchor`) for `low` < x <= `high`."""

    low: float
    high: float
    anchor: float
    value: float
    slope: float

    def at(self, x: float) -> float:
        return self.value + (self.slope * (x - self.anchor) if self.slope else 0.0)


@dataclass(frozen=True)
class Piecewise:
    """Has `values` at its ascending `knots`, and `slopes` before, between and after them."""

    knots: tuple[float, ...]
    values: tuple[float, ...]
    slopes: tuple[float, ...]

    @classmethod
    def line(cls, slope: float = 1.0, intercept: float = 0.0) -> "Piecewise":
        return cls((0.0,), (intercept,), (slope, slope))

    @classmethod
    def layer(cls, deductible: float, limit: float, factor: float = 1.0) -> "Piecewise":
        """min(limit, (factor x - deductible)+): a layer's payoff."""
        attachment, exhaustion = deductible / factor, (deductible + limit) / factor
        if exhaustion == attachment:
            return cls.line(0.0)
        if limit == math.inf:
            return cls((attachment,), (0.0,), (0.0, factor))
        return cls((attachment, exhaustion), (0.0, limit), (0.0, factor, 0.0))

    def __call__(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=np.float64)
        values = np.interp(x, self.knots, self.values)
        if self.slopes[0]:
            values = values + self.slopes[0] * np.minimum(x - self.knots[0], 0.0)
        if self.slopes[-1]:
            values = values + self.slopes[-1] * np.maximum(x - self.knots[-1], 0.0)
        return np.asarray(values)

    def __add__(self, other: "Piecewise") -> "Piecewise":
        knots = np.union1d(self.knots, other.knots)
        starts = np.append(-np.inf, knots)
        mine, theirs = self.slope_at(starts), other.slope_at(starts)
        # Shares that add up to 1 must leave a flat piece, not a slope of 1e-17.
        slopes = np.where(np.abs(mine + theirs) < 1e-14 * np.abs(mine), 0.0, mine + theirs)
        values = self(knots) + other(knots)
        return Piecewise(tuple(knots.tolist()), tuple(values.tolist()), tuple(slopes.tolist()))

    def __mul__(self, factor: float) -> "Piecewise":
        values, slopes = (tuple(factor * v for v in row) for row in (self.values, self.slopes))
        return Piecewise(self.knots, values, slopes)

    @property
    def is_zero(self) -> bool:
        return not (any(self.slopes) or any(self.values))

    @property
    def is_proportional(self) -> bool:
        return len(set(self.slopes)) == 1 and not self(0.0)

    def as_layer(self) -> tuple[float, float, float] | None:
        """Its slope, deductible and limit, if it is a multiple of a layer."""
        sloping = [k for k, slope in enumerate(self.slopes) if slope]
        if not sloping or self.slopes[0] or self.values[0]:
            return None
        first, last = sloping[0], sloping[-1]
        if len(set(self.slopes[first : last + 1])) > 1:
            return None
        slope, is_endless = self.slopes[first], last == len(self.knots)
        return slope, self.knots[first - 1], math.inf if is_endless else self.values[last] / slope

    def rise_and_fall(self) -> Iterator[tuple[float, "Piecewise"]]:
        """Signs, and functions that rise from 0, whose products add up to it less `values[0]`."""
        for sign in (1.0, -1.0):
            slopes = np.maximum(sign * np.array(self.slopes), 0.0)
            if slopes.any():
                values = np.append(0.0, np.cumsum(slopes[1:-1] * np.diff(self.knots)))
                yield sign, Piecewise(self.knots, tuple(values.tolist()), tuple(slopes.tolist()))

    def mirrored(self) -> "Piecewise":
        """f(-x)."""
        knots, slopes = (tuple(-x for x in row[::-1]) for row in (self.knots, self.slopes))
        return Piecewise(knots, self.values[::-1], slopes)

    def slope_at(self, x: Array) -> Array:
        """The slope just above each x."""
        return np.take(self.slopes, np.searchsorted(self.knots, x, side="right"))

    def pieces(self) -> Iterator[Piece]:
        """From left to right."""
        edges = (-math.inf, *self.knots, math.inf)
        for k, slope in enumerate(self.slopes):
            anchor = max(k - 1, 0)
            yield Piece(edges[k], edges[k + 1], self.knots[anchor], self.values[anchor], slope)

    def last_at_most(self, y: ArrayLike) -> Array:
        """The greatest x with f(x) <= y, which may be infinite, for an f that never falls."""
        y = np.asarray(y, dtype=np.float64)
        piece = np.searchsorted(np.maximum.accumulate(self.values), y, side="right")
        anchor, slope = np.maximum(piece - 1, 0), np.take(self.slopes, piece)
        run = (y - np.take(self.values, anchor)) / np.where(slope > 0, slope, 1.0)
        flat = np.take([-np.inf, *self.knots[1:], np.inf], piece)
        return np.where(slope > 0, np.take(self.knots, anchor) + run, flat)

    def steps_above(self, y: float, *, strict: bool) -> tuple[Array, Array]:
        """Points and signs such that f(x) > y is the sum of the signs of the points below x.

        Where not `strict` it is f(x) >= y. Values that differ only by rounding count as equal.
        """
        steps: dict[float, float] = {}
        for piece in self.pieces():
            low, high = piece.low, piece.high
            if piece.slope:
                run = (y - piece.value) / piece.slope
                nudge = 1e-13 * (abs(piece.anchor) + abs(run)) + 1e-300
                cut = piece.anchor + run + (nudge if strict == (piece.slope > 0) else -nudge)
                low, high = (max(low, cut), high) if piece.slope > 0 else (low, min(high, cut))
            elif strict if math.isclose(piece.value, y, rel_tol=1e-13) else piece.value < y:
                continue
            if low < high:
                steps[low], steps[high] = steps.get(low, 0.0) + 1, -1.0
        kept = {x: sign for x, sign in steps.items() if sign and x < math.inf}
        return np.array(list(kept)), np.array(list(kept.values()))


def composed(outer: Piecewise, inner: Piecewise) -> Piecewise:
    """outer(inner(x))."""
    if inner == Piecewise.line():
        return outer
    values = {knot: float(outer(y)) for knot, y in zip(inner.knots, inner.values, strict=True)}
    for piece in inner.pieces():
        for level, value in zip(outer.knots, outer.values, strict=True) if piece.slope else ():
            x = float(on_decimals(np.array(piece.anchor + (level - piece.value) / piece.slope)))
            if piece.low + 1e-13 * abs(x) < x < piece.high - 1e-13 * abs(x):
                values[x] = value
    knots = np.array(sorted(values))
    reach = 1 + np.abs(knots).max()
    within = np.concatenate([[knots[0] - reach], (knots[1:] + knots[:-1]) / 2, [knots[-1] + reach]])
    slopes = inner.slope_at(within) * outer.slope_at(inner(within))
    return Piecewise(
        tuple(knots.tolist()), tuple(map(values.__getitem__, knots)), tuple(slopes.tolist())
    )


def common_ratio(left: ArrayLike, right: ArrayLike) -> float | None:
    """The c with left = c * right, for the values of two functions at their knots and beyond."""
    if not np.any(right):
        return None if np.any(left) else 0.0
    factor = float(np.dot(left, right) / np.dot(right, right))
    is_same = np.allclose(left, np.multiply(factor, right), rtol=1e-12, atol=0)
    return float(f"{factor:.14g}") if is_same else None
