"""The moments of a variable that depends on several yearly sums."""

import math
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.claims.joint import transforms
from mcsim.closed_form.claims.joint.discretisation import DiscreteClaim, Discretiser
from mcsim.closed_form.claims.joint.terms import YearTerms
from mcsim.distributions import Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import erratic_limit

_QUANTILES = {1: 4_096, 2: 512}  # of each part in the finest discretisation, by their number
_CELLS = {0: 4, 1: 1_024, 2: 128}  # of each layer's yearly loss, by the number of layers
_TILT = 20.0
_RADIUS, _POINTS = 0.1, 12  # of the circle on which derivatives are taken
_ROUGHEST = 0.05


def fine_discretisations(discretiser: Discretiser, terms: YearTerms) -> list[DiscreteClaim]:
    """Three discretisations of a whole claim, each half as fine as the one before."""
    return [
        discretiser.discretised(_QUANTILES[len(discretiser.laws)] // c, terms.part_knots)
        for c in (1, 2, 4)
    ]


def beyond_last_point(
    discretiser: Discretiser, discrete: DiscreteClaim, values: Array, order: int
) -> float:
    """A bound on what E |value|^order loses because each part ends in a single point."""
    error = 0.0
    for axis, law in enumerate(discretiser.laws.values()):
        if not law.is_discrete and law.support()[1] == math.inf:
            last = float(
                np.abs(discrete.masses.take(-1, axis) * values.take(-1, axis) ** order).sum()
            )
            grows = (np.abs(values.take(-1, axis)) > 1.01 * np.abs(values.take(-2, axis))).any()
            share = order / law.tail_index if grows else 0.0
            error += (2 * last / (1 - share) if share < 1 else math.inf) * (order > 1)
    return error


class YearMoments:
    """V is T + r_1(L_1) + ..., for a sum T over the claims and bounded functions r_j.

    The generating function of T and the L_j is the count's, taken at that of a claim. Its
    derivatives in T's variable, by Cauchy's formula, are the transforms of E[T^a; L = l]. Only the
    claim's first few moments enter them, so a heavy tail does no harm.
    """

    def __init__(self, count: Count, discretiser: Discretiser, terms: YearTerms) -> None:
        if len(terms.outers) > 2:
            raise NotApplicable("more than two layers have aggregate terms")
        self._count, self._discretiser, self._terms = count, discretiser, terms

    @cached_property
    def _fine(self) -> list[tuple[DiscreteClaim, Array]]:
        """Each discretised claim, with what its values add to T."""
        found = []
        for discrete in fine_discretisations(self._discretiser, self._terms):
            spend(100 * discrete.masses.size)
            parts, outers = discrete.parts, self._terms.outers.items()
            linear = sum(outer.slopes[-1] * layer.of(parts) for layer, outer in outers)
            found.append((discrete, self._terms.per_claim(parts) + linear))
        return found

    def moment(self, order: int) -> Bounded:
        """The mean at order 1, and otherwise the central moment."""
        found = [self._on(*pair, order, c) for c, pair in zip((1, 2, 4), self._fine, strict=True)]
        value, error = erratic_limit(*(moment for moment, _, _ in found))
        (_, spread, rounding), (discrete, amounts) = found[0], self._fine[0]
        error += rounding + order * self._discretiser.accuracy * max(abs(value), spread**order)
        error += self._count.mean() * beyond_last_point(self._discretiser, discrete, amounts, order)
        if not error <= _ROUGHEST * max(abs(value), spread**order):
            raise NotApplicable("too much of the moment lies in the far tails")
        return Bounded(value, error)

    def _on(
        self, discrete: DiscreteClaim, amounts: Array, order: int, coarsening: int
    ) -> tuple[float, ...]:
        """The moment, the size of the variable's spread, and a bound on the rounding."""
        outers, claims = self._terms.outers, self._count.mean()
        n = _CELLS[len(outers)] // coarsening
        spans = [max(outer.knots[-1], 1e-100) / n for outer in outers.values()]
        positions = [layer.of(discrete.parts) / h for layer, h in zip(outers, spans, strict=True)]
        spend((order + 1) * 60 * discrete.masses.size + 200 * _POINTS * (2 * n) ** len(outers))
        sizes = [float((discrete.masses * np.abs(amounts) ** a).sum()) for a in range(1, order + 1)]
        scale = max((max(claims, 1) * size) ** (1 / a) for a, size in enumerate(sizes, 1))
        scale = (scale + self._count.sd() * sizes[0]) / _RADIUS or 1.0
        centre = claims * float((discrete.masses * amounts).sum())
        axes, tilt = range(len(outers)), _TILT / max(len(outers), 1)
        powers = [
            transforms.scattered(
                discrete.masses * (amounts / scale) ** a, positions, [n] * len(axes)
            )
            for a in range(order + 1)
        ]
        series = [
            transforms.forward(p / math.factorial(a), axes, tilt) for a, p in enumerate(powers)
        ]
        circle = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
        claim = np.stack([sum(s**a * term for a, term in enumerate(series)) for s in circle], -1)
        year = transforms.of_year(self._count, claim) * np.exp(-circle * centre / scale)
        table = [  # E[(T - E T)^a; L = l]
            transforms.backward(year @ circle**-a / _POINTS, axes, tilt)
            * math.factorial(a)
            * scale**a
            for a in range(order + 1)
        ]
        losses = np.ix_(*(h * np.arange(n + 1.0) for h in spans))
        pairs = zip(outers.values(), losses, strict=True)
        rest = sum((k(x) - k.slopes[-1] * x for k, x in pairs), np.zeros(()))
        shift, reach = float((table[0] * rest).sum()), float(np.ptp(rest))
        # What wraps around is a share of the years beyond a layer's lattice.
        wrapped = math.exp(-tilt) * sum(abs(table[0].take(-1, axis).sum()) for axis in axes)
        noise = 1e-15 * math.exp(_TILT / 2 * bool(outers))
        if order == 1:
            return centre + shift, 0.0, noise * (scale + reach) + wrapped * reach

        def central(k: int) -> float:
            terms = (math.comb(k, a) * table[a] * (rest - shift) ** (k - a) for a in range(k + 1))
            return float(np.sum(sum(terms)))

        spread = math.sqrt(max(central(2), 0.0))
        rounding = 24 * noise * (scale + reach) ** order
        rounding += wrapped * ((_RADIUS * scale + reach) ** order - (_RADIUS * scale) ** order)
        return central(order), spread, rounding
