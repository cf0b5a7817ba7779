"""The years that a lattice would smear: those of one claim, and those of sharp claims only.

Their totals are worked out one by one. The table takes their image out of its lattices and puts
these in its place, so that an atom stays an atom wherever it lies.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.distributions.compound.peaks import SCAN_ODDS, SharpClaims
from mcsim.distributions.count import Count
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.numerics.convolution import (
    Cells,
    Complex,
    Summand,
    common_unit,
    complex_log1p,
    extrapolated_tails,
    off_lattice,
    sum_tails,
)

LEAST_TOTAL = 1e-280
"""Below this, the width of a cell or the slope across it may not fit a float."""

_NEGLIGIBLE = 1e-17
_LEAST_WEIGHT = 1e-14
_MOST_CLAIMS = 5_000
_MOST_CLAIMS_BESIDE_LATTICE = 400  # each one costs a pass over every lattice
_MOST_SUMS = 3_000_000  # formed in all
_MOST_ATOMS, _MOST_BUMPS = 400_000, 1_200
_STRAIGHT = 5e-6  # the relative error of a line between two knots
_BUMP_CELLS = 1_024
_BASE = _MOST_CLAIMS + 1


class _SharpTotals(NamedTuple):
    """Totals of sharp claims, each with its chance.

    A place's real part is the sum of the atoms. Its imaginary part counts the claims in each
    narrow peak, as digits in `_BASE`.
    """

    places: Complex
    weights: Array


class _Bump(NamedTuple):
    """A narrow peak of the total's law, as its share of the tail at some points."""

    points: Array
    tails: Array
    errors: Array


def _merged(places: Complex, weights: Array) -> _SharpTotals:
    """With sums that differ by rounding alone as one."""
    order = np.lexsort((places.real, places.imag))
    places, weights = places[order], weights[order]
    is_new = (np.diff(places.real) > 1e-13 * places.real[1:]) | (np.diff(places.imag) != 0)
    starts = np.flatnonzero(np.append(True, is_new)[: len(places)])
    return _SharpTotals(
        places[starts], np.add.reduceat(weights, starts) if len(starts) else weights
    )


def log_none_above(count: Count, tail: float) -> float:
    """log P(no claim is above x), from P(X > x)."""
    return float(count.log_pgf(np.array([-tail + 0j]))[0].real)


def _chances_of_positive(count: Count, positive: float) -> Array:
    """P(k claims are above 0), for k = 0, 1, ..., `_MOST_CLAIMS` at most."""
    length = min(count.listed_range[1], _MOST_CLAIMS) + 2
    if positive == 1:
        return np.asarray(count.pdf(np.arange(length)))
    tilt = 18.0 if length > _MOST_CLAIMS else 1.0
    tails = sum_tails([Summand([Cells(0, np.array([positive]))], count.log_pgf)], 0, length, tilt)
    chances = -np.diff(tails, prepend=1.0)
    return np.where(chances > 1e-15 * math.exp(tilt / 2), chances, 0.0)


class SharpYears:
    """Part of the law of a total, as a tail that falls from the mass of that part to 0."""

    def __init__(self, count: Count, claim: Distribution) -> None:
        self._claim, self._sharp = claim, SharpClaims(claim)
        self._positive = float(claim.sf(0))
        self._chances = _chances_of_positive(count, self._positive)
        self._single = self._chances[1] / self._positive
        by_claims = list(self._totals_by_claims()) if self._sharp.mass else []
        self.mass_left = abs(self._mass_left(count, by_claims))
        """The share of the years with a claim that are not held here."""
        self.is_everything = self.mass_left < 1e-12 * (10 + count.mean())
        if not self.is_everything:
            by_claims = by_claims[:_MOST_CLAIMS_BESIDE_LATTICE]
            if count.mean() > 1 and sum(totals.weights.sum() for totals in by_claims) < 1e-9:
                by_claims = []  # the lower end of a wide law, which is not worth the passes
        self._by_claims = np.array([0.0, 0.0, *(totals.weights.sum() for totals in by_claims)])
        """The chance of each number of sharp claims, and no other, among the years held here."""
        self._totals = _merged(
            np.concatenate([np.empty(0, complex), *(totals.places for totals in by_claims)]),
            np.concatenate([np.empty(0), *(totals.weights for totals in by_claims)]),
        )
        all_sharp = log_none_above(count, self._positive - self._sharp.mass)
        held = self._chances[0] + self._single * self._sharp.mass + self._by_claims.sum()
        self._sharp_left = max(math.exp(all_sharp) - held, 0.0)

    def _mass_left(self, count: Count, by_claims: list[_SharpTotals]) -> float:
        held = self._chances[1] + sum(totals.weights.sum() for totals in by_claims)
        some = -math.expm1(log_none_above(count, self._positive))
        return float(1 - held / some)

    def _totals_by_claims(self) -> Iterator[_SharpTotals]:
        """For 2, 3, ... sharp claims, for as long as they matter and can be listed."""
        sharp = self._sharp
        digits = [1j * _BASE**k for k in range(len(sharp.peaks))]
        steps = np.append(sharp.values, digits).astype(np.complex128)
        masses = np.append(sharp.masses, [peak.mass for peak in sharp.peaks]) / self._positive
        at_least = np.cumsum(self._chances[::-1])[::-1]
        sums, formed, atoms, bumps = _SharpTotals(steps, masses), 0, 0, 0
        for claims in range(2, min(len(self._chances), _BASE)):
            kept = sums.weights * at_least[claims] > _NEGLIGIBLE
            formed += int(kept.sum()) * len(steps)
            if formed > _MOST_SUMS or not kept.any():
                return
            places = (sums.places[kept, None] + steps).ravel()
            sums = _merged(places, np.outer(sums.weights[kept], masses).ravel())
            weights = sums.weights * self._chances[claims]
            kept = weights > np.where(sums.places.imag, _LEAST_WEIGHT, _NEGLIGIBLE)
            atoms += int(kept.sum())
            bumps += int(np.count_nonzero(sums.places.imag[kept]))
            if atoms > _MOST_ATOMS or bumps > _MOST_BUMPS:
                return
            yield _SharpTotals(sums.places[kept], weights[kept])

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The positive totals that have a probability of their own, and those probabilities."""
        is_atom = self._totals.places.imag == 0
        values = np.append(self._sharp.values, on_decimals(self._totals.places.real[is_atom]))
        masses = np.append(self._single * self._sharp.masses, self._totals.weights[is_atom])
        merged = _merged(values[masses > 0].astype(np.complex128), masses[masses > 0])
        return merged.places.real, merged.weights

    @cached_property
    def _bumps(self) -> list[_Bump]:
        places, weights = (column[self._totals.places.imag != 0] for column in self._totals)
        shapes = {digits: self._sum_of_peaks(int(digits)) for digits in np.unique(places.imag)}
        return [
            _Bump(place.real + points, weight * tails, weight * errors)
            for place, weight in zip(places, weights, strict=True)
            for points, tails, errors in [shapes[place.imag]]
        ]

    def _sum_of_peaks(self, digits: int) -> _Bump:
        """The law of a sum of claims from the narrow peaks, on a lattice of its own."""
        counted = [(digits // _BASE**k % _BASE, peak) for k, peak in enumerate(self._sharp.peaks)]
        low, high, mean, variance = (
            sum(claims * getattr(peak, field) for claims, peak in counted)
            for field in ("low", "high", "mean", "variance")
        )
        reach = 9 * math.sqrt(variance) + max(peak.high - peak.low for n, peak in counted if n)
        start, end = max(mean - reach, low), min(mean + reach, high)
        span = (end - start) / (_BUMP_CELLS - 8)
        first = 4 * math.floor((start - low) / span / 4)
        summands = [
            Summand([self._sharp.cells_of(peak, span)], partial(_log_power, claims))
            for claims, peak in counted
            if claims
        ]
        middles, tails, errors = extrapolated_tails(
            lambda factor: sum_tails(
                [summand.coarser(factor) for summand in summands],
                first // factor,
                _BUMP_CELLS // factor,
                1.0,
            )
        )
        points = low + span * (first + np.concatenate([[0.0], middles, [_BUMP_CELLS]]))
        return _Bump(points, np.concatenate([[1.0], tails, [0.0]]), np.pad(errors, 1, "edge"))

    def knots(self) -> Array:
        """Points between which `tails` is as good as straight, with both sides of each atom."""
        values = self.atoms[0]
        knots = [values, np.nextafter(values, 0.0), *(bump.points for bump in self._bumps)]
        if self._single > _LEAST_WEIGHT and not self._claim.is_discrete:
            knots.append(self._claim_knots())
        points = np.unique(np.concatenate(knots))
        return points[(points > LEAST_TOTAL) & (points < 1e150)]

    def _claim_knots(self) -> Array:
        """Halved wherever the tail of one claim, or its logarithm, is not straight."""
        claim = self._claim
        points = np.concatenate([claim.at_odds(SCAN_ODDS), claim.kinks(), claim.support()])
        points = np.unique(points[points < 1e150])
        low, high, found = points[:-1], points[1:], [points]
        for _ in range(40):
            middle = (low + high) / 2
            left, centre, right = claim.sf(np.array([low, middle, np.nextafter(high, 0.0)]))
            gaps = np.abs(np.array([np.sqrt(left * right), (left + right) / 2]) - centre)
            bends = gaps.max(axis=0) > _STRAIGHT * centre + 1e-15
            bends &= high - low > 1e-12 * high
            if not 0 < bends.sum() < 50_000:
                break
            found.append(middle[bends])
            low, high = np.append(low[bends], middle[bends]), np.append(middle[bends], high[bends])
        return np.concatenate(found)

    def tails(self, points: Array) -> tuple[Array, Array]:
        """P(S > x in one of these years) at ascending points, and its errors."""
        values, masses = self.atoms
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)[values.searchsorted(points, "right")]
        errors = np.zeros_like(tails)
        if self._single and not self._claim.is_discrete:
            single = self._single * self._sharp.smooth_tail(points)
            tails, errors = tails + single, (2 * _STRAIGHT + self._claim.accuracy) * np.abs(single)
        ahead = np.zeros(len(points) + 1)  # the masses of the bumps, by the point where each begins
        for bump in self._bumps:
            start, stop = points.searchsorted(bump.points[[0, -1]])
            ahead[start] += bump.tails[0]
            tails[start:stop] += np.interp(points[start:stop], bump.points, bump.tails)
            errors[start:stop] += np.interp(points[start:stop], bump.points, bump.errors)
        return tails + np.cumsum(ahead[:0:-1])[::-1], errors

    def image(self, claim: Cells, span: float) -> "SharpLattices":
        """These years as a lattice sees them, given the claim's own cells."""
        sharp = None
        if self._by_claims.any():
            edges = span * np.arange(len(claim.tails) + 1.0)
            sharp = Cells(0, self._sharp.tail_integrals(edges) / (span * self._sharp.mass))
        return SharpLattices(Cells(0, self._single * claim.tails), sharp, self._by_claims)

    def hidden_steps(self, span: float) -> float:
        """The mass of the sharp years left to the lattice, times the spacing of their totals.

        A lattice too coarse for that spacing shows them as smooth, and so do the coarser ones.
        """
        if self._sharp_left < _LEAST_WEIGHT:
            return 0.0
        places = np.append(self._sharp.values, [peak.mean for peak in self._sharp.peaks])
        masses = np.append(self._sharp.masses, [peak.mass for peak in self._sharp.peaks])
        places = places[np.argsort(-masses)]
        unit = common_unit(places, span / 100)
        return 0.0 if unit is None or off_lattice(places, unit).any() else self._sharp_left * unit


class SharpLattices(NamedTuple):
    """The lattice laws of the years of one claim, and of one sharp claim with its numbers."""

    single: Cells
    sharp: Cells | None
    by_claims: Array

    def tails(self, factor: int, first: int, length: int, tilt: float) -> Array:
        """At `length` points from `first` on, of a lattice that is coarser by `factor`."""
        single = self.single.coarser(factor).tails[first : first + length]
        tails = np.pad(single, (0, length - len(single)))
        if self.sharp is None:
            return tails
        mass, numbers = self.by_claims.sum(), np.flatnonzero(self.by_claims)
        fewest, most = numbers[0], numbers[-1]
        more_than = np.cumsum(self.by_claims[most:fewest:-1] / mass)  # from the highest down

        def log_pgf(w: Complex) -> Complex:
            return _log_power(fewest, w) + complex_log1p(w * np.polyval(more_than, 1 + w))

        years = Summand([self.sharp.coarser(factor)], log_pgf)
        return np.asarray(tails + mass * sum_tails([years], first, length, tilt))


def _log_power(claims: int, w: Complex) -> Complex:
    return claims * complex_log1p(w)
