"""The law of what one claim adds to a sum."""

import math
from functools import cached_property

import numpy as np

from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded, central_from_raw
from mcsim.closed_form.budget import spend
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Cells
from mcsim.numerics.piecewise import Piece, Piecewise

_NEAR = 1e-9  # as a share of the interquartile range
_OUTLINE_ODDS = np.exp(np.linspace(-14, 10, 49))


class Amount:
    """The law of `function`(X), for a claim X and a piecewise linear function of any shape."""

    def __init__(self, claim: Distribution, function: Piecewise | None = None) -> None:
        self.claim, self.function = claim, function or Piecewise.line()
        tails = [1.0, *claim.sf(self.function.knots), 0.0]
        self._pieces = [
            (piece, before, after)
            for piece, before, after in zip(self.function.pieces(), tails, tails[1:], strict=False)
            if before > after
        ]
        first, last = claim.support()
        corners = self._at_corners(first, last)
        self.high = float(corners.max())
        """The greatest value, which may be infinite."""
        if not math.isfinite(first) or not claim.is_discrete:
            first = float(claim.ppf(NEGLIGIBLE))
        falls_for_ever = self.function.slopes[-1] < 0
        last = float(claim.isf(NEGLIGIBLE)) if falls_for_ever else last
        self.low = float(self._at_corners(first, last).min())
        """The least value, but for a negligible probability."""
        self._corners = corners[np.isfinite(corners)]

    def _at_corners(self, first: float, last: float) -> Array:
        return self.function(np.clip([first, *self.function.knots, last], first, last))

    @property
    def is_discrete(self) -> bool:
        return self.claim.is_discrete or not any(piece.slope for piece, _, _ in self._pieces)

    @cached_property
    def atoms_and_kinks(self) -> tuple[Array, Array]:
        """Where the law is not smooth, and the probability of each such point."""
        values, masses = self.claim.atoms()
        bends = np.append(self._corners, self.function(self.claim.kinks()))
        points, weights = [bends], [np.zeros_like(bends)]
        for piece, before, after in self._pieces:
            inside = (values > piece.low) & (values <= piece.high)
            points.append(self.function(values[inside]) if piece.slope else np.array([piece.value]))
            weights.append(masses[inside] if piece.slope else np.array([before - after]))
        distinct, index = np.unique(np.concatenate(points), return_inverse=True)
        return distinct, np.bincount(index, np.concatenate(weights)).astype(np.float64)

    @cached_property
    def spread(self) -> float:
        """The interquartile range on the likeliest sloping piece; infinite for a discrete law."""
        if self.is_discrete:
            return math.inf
        sloping = (entry for entry in self._pieces if entry[0].slope)
        piece, before, after = max(sloping, key=lambda entry: entry[1] - entry[2])
        lower, upper = self.claim.isf(after + (before - after) * np.array([0.75, 0.25]))
        return float(abs(piece.slope) * (upper - lower)) or math.inf

    @cached_property
    def has_bounded_density(self) -> bool:
        """Whether it has no atom and no pole. A lattice would take a pole for an atom."""
        if self.atoms_and_kinks[1].any():
            return False
        claim = self.claim
        points = np.append(claim.support(), claim.kinks())
        points, step = points[np.isfinite(points)], _NEAR * float(np.ptp(claim.isf([0.25, 0.75])))
        return bool((claim.sf(points - step) - claim.sf(points + step) < 30 * _NEAR).all())

    def mass_at(self, point: float) -> float:
        points, masses = self.atoms_and_kinks
        return float(masses[np.abs(points - point) <= 1e-13 * abs(point)].sum())

    @cached_property
    def mass_error(self) -> float:
        """The error of the atoms that flat pieces make, from that of the claim's tails."""
        flat = (piece for piece, _, _ in self._pieces if not piece.slope)
        ends = {x for piece in flat for x in piece[:2] if math.isfinite(x)}
        return sum(map(self.claim.sf_error, ends))

    def tails(self, y: Array) -> Array:
        """P(Y > y). Rising pieces use `sf` and falling ones `cdf`, so small chances keep digits."""
        claim, total = self.claim, np.zeros_like(y)
        for piece in self.function.pieces():
            if not piece.slope:
                mass = claim.sf(piece.low) - claim.sf(piece.high)
                total += mass * (piece.value > y)
                continue
            cuts = np.clip(piece.anchor + (y - piece.value) / piece.slope, *piece[:2])
            if piece.slope > 0:
                total += claim.sf(cuts) - claim.sf(piece.high)
            else:
                total += claim.cdf(cuts) - claim.cdf(piece.low)
        return np.clip(total, 0.0, 1.0)

    def mean_tails(self, edges: Array) -> Array:
        """The mean of P(Y > y) between each of the ascending `edges` and the next."""
        areas = np.zeros(len(edges) - 1)
        for piece, before, after in self._pieces:
            least = min(piece.at(piece.low), piece.at(piece.high))
            if least > edges[0]:
                areas += (before - after) * np.diff(np.minimum(edges, least))
            if not piece.slope:
                continue
            claims = np.clip(piece.anchor + (edges - piece.value) / piece.slope, *piece[:2])
            crossed = np.flatnonzero(np.diff(claims))  # the law is slow, so ask only about these
            if not len(crossed):
                continue
            cells, claims = slice(crossed[0], crossed[-1] + 1), claims[crossed[0] : crossed[-1] + 2]
            if piece.slope > 0:
                above = self.claim.sf_integrals(claims) - after * np.diff(claims)
                areas[cells] += piece.slope * above
            else:
                below = before * np.diff(claims[::-1]) - self.claim.sf_integrals(claims[::-1])
                areas[cells] -= piece.slope * below[::-1]
        return areas / np.diff(edges)

    def cells(self, span: float, cap: float) -> Cells:
        """The lattice law of min(Y, cap) that keeps its mean. Its ends are multiples of 4 spans."""
        first = 4 * math.floor(min(self.low, cap) / span / 4)
        last = max(4 * math.ceil(min(self.high, cap) / span / 4), first + 4)
        sloping = sum(bool(piece.slope) for piece, _, _ in self._pieces)
        spend((last - first) * (10 + sloping * self.claim.evaluation_work))
        return Cells(first, self.mean_tails(span * np.arange(first, last + 1.0)))

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """Values and masses of a rough law whose lower tail is the heavier, in convex order."""
        values = np.append(self.function(self.claim.at_odds(_OUTLINE_ODDS)), self._corners)
        values = np.unique(np.append(values[values > self.low], self.low))
        values = values[np.diff(values, prepend=-np.inf) > 1e-6 * np.abs(values)]
        tails = np.concatenate([[1.0], self.mean_tails(values), [0.0]])
        return values, np.maximum(-np.diff(tails), 0.0)

    @cached_property
    def mean(self) -> Bounded:
        """E Y, as the function at a central claim plus each slope times an integral of the tail."""
        if self.claim.is_discrete:
            return self.moment(1)
        claim = self.claim
        pivot = min(self.function.knots[0], float(claim.ppf(0.5)))
        pivot = max(pivot, claim.support()[0])
        total = Bounded.relative(float(self.function(pivot)), 1e-15)
        for piece in self.function.pieces():
            low, area, doubt = max(piece.low, pivot), 0.0, 0.0
            if piece.slope and piece.high == math.inf:
                area = claim.stop_loss(low)
                doubt = claim.stop_loss_error(low) if claim.absolute_accuracy else 0.0
            elif piece.slope and piece.high > low:
                area = claim.sf_integrals(np.array([low, piece.high]))[0]
                doubt = claim.absolute_accuracy * max(min(piece.high, claim.support()[1]) - low, 0)
                if claim.tail_indices[1] > 1:  # a thin layer is a difference of two larger numbers
                    doubt += 1e-14 * min(claim.stop_loss(low), 1e6 * area)
            if piece.slope and piece.low < pivot and pivot > claim.support()[0]:
                area += claim.limited_moment(pivot) - pivot
            doubt += max(10 * claim.accuracy, 1e-10) * abs(area)
            total += piece.slope * Bounded(float(area), float(doubt))
        return total

    def moment(self, order: int) -> Bounded:
        """E Y^order."""
        if self.claim.is_discrete:
            values, masses = self.atoms_and_kinks
            error = 1e-13 * float(masses @ np.abs(values) ** order)
            return Bounded(float(masses @ values**order), error)
        if order == 1:
            return self.mean
        total = Bounded(0.0)
        for piece, before, after in self._pieces:
            intercept = piece.at(0.0)
            total += Bounded.relative(intercept**order * (before - after))
            for k in range(1, order + 1 if piece.slope else 1):
                factor = math.comb(order, k) * piece.slope**k * intercept ** (order - k)
                total += factor * self._partial_moment(piece, k)
        return total

    def central_moment(self, order: int) -> Bounded:
        """E (Y - E Y)^order."""
        return central_from_raw([Bounded(1.0), *map(self.moment, range(1, order + 1))])

    def _partial_moment(self, piece: Piece, order: int) -> Bounded:
        """E X^order over the claims on one piece."""
        ends = []
        for x in (piece.low, piece.high):
            if math.isinf(x):
                whole = self.claim.moment(order), self.claim.moment_error(order)
                ends.append(Bounded(*whole) if x > 0 else Bounded(0.0))
            else:
                limited = Bounded.relative(self.claim.limited_moment(x, order), self.claim.accuracy)
                ends.append(limited - Bounded.relative(x**order * self.claim.sf(x)))
        return ends[1] - ends[0]
