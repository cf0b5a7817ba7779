"""The law of a variable that depends on two parts of a claim, or on several yearly sums."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import affords, is_sketch
from mcsim.closed_form.claims.joint import transforms
from mcsim.closed_form.claims.joint.discretisation import DEPTH, DiscreteClaim, Discretiser
from mcsim.closed_form.claims.joint.lattice import COARSEST, GROWTH, YearLattice, YearLattices
from mcsim.closed_form.claims.joint.moments import YearMoments, fine_discretisations
from mcsim.closed_form.claims.joint.terms import YearTerms
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term
from mcsim.closed_form.lattice.grid import NO_BLOCKS, Grid
from mcsim.closed_form.lattice.shares import Allocation, WeightedWindow
from mcsim.closed_form.lattice.window import Layout, Window
from mcsim.distributions import Count
from mcsim.numerics.arrays import Array

_CHEAP = 3e7
_COSTLY_LEEWAY = 300  # the multiple of the usual error that a costly lattice is allowed
_GOOD_IN_A_SKETCH = 1e-2


class _UnalignedGrid(Grid):
    """Atoms lie anywhere on it, and rounding spreads each over about `spread`."""

    def __init__(self, span: float, tails: Array, total: float, spread: float) -> None:
        super().__init__(span, 0, tails, NO_BLOCKS, total)
        self._steps = {span, min(spread, span * len(tails) / 40)}

    def roughness(self, x: float) -> float:
        roughness, end = super().roughness(x), self.span * (len(self.tails) - 5)
        for step in self._steps:
            places = np.clip(x + step * np.arange(-5, 6, 2), 0.0, end)
            pile = np.diff([self.tail(place, strict=True) for place in places.tolist()], 5)[0]
            roughness = max(roughness, abs(float(pile)) / 3)
        return roughness


class _YearWindow(WeightedWindow):
    def __init__(self, term: Term, lattices: Sequence[YearLattice], weight_mean: float) -> None:
        self.lattices, self.weight_size, finest = lattices, abs(weight_mean), lattices[0]
        spread = 2 * finest.span * (1 + math.sqrt(term.claims / 4))

        def grid(own: YearLattice, tails: Array, total: float) -> Grid:
            if own.block is None:
                return _UnalignedGrid(own.span, tails, total, spread)
            return Grid(own.span, 0, tails, own.block, total)

        self.weighted_grids = [
            grid(own, own.weighted, weight_mean) for own in lattices if own.weighted is not None
        ]
        # Discrete claims make a comb of atoms, whose teeth may be too close to show as roughness.
        blur = spread * all(part.is_discrete for part in term.parts)
        layout = Layout(finest.span, finest.block or NO_BLOCKS, blur, is_erratic=True)
        super().__init__([term], layout, [grid(own, own.tails, 1.0) for own in lattices])

    def mixing_error(self, x: float, *, weighted: bool = False) -> float:
        return self.lattices[0].wrapped * (self.weight_size + self.width if weighted else 1.0)

    def is_too_coarse_at(self, x: float, noise: float) -> bool:
        return self.lattices[0].block is not None and super().is_too_coarse_at(x, noise)


class YearLaw(LatticeLaw):
    """The law of B + k_1(L_1) + ..., as `YearTerms` has it.

    Each of the three lattices of a window discretises the claim to its own fineness, so their
    differences show that error too.
    """

    cells = tuple(COARSEST * 2**k for k in range(2, 8))
    roughest = 0.1

    def __init__(
        self,
        count: Count,
        discretiser: Discretiser,
        terms: YearTerms,
        weight: YearTerms | None = None,
    ) -> None:
        super().__init__([Term(count, tuple(map(Amount, discretiser.laws.values())))])
        self._count, self._discretiser, self._terms = count, discretiser, terms
        self._moments = YearMoments(count, discretiser, terms)
        self.lattices = YearLattices(count, discretiser, terms, weight)
        if self.lattices.amounts.min() < 0:
            raise NotApplicable(
                "the variable falls with some claims, and a sum here must only rise"
            )
        self.accuracy, self.weight_mean = discretiser.accuracy, Bounded(0.0)
        if weight:
            if weight.per_claim(self.lattices.outline.parts).min() < 0:
                raise NotApplicable("the part falls with some claims")
            self.weight_mean = YearMoments(count, discretiser, weight).moment(1)

    @cached_property
    def _start(self) -> tuple[float, float]:
        """The start, 0, and a least width at which the lattice reaches any layer on two parts."""
        attachments = (own[own > 0][:1] for key, own in self._terms.knots.items() if len(key) > 1)
        highest = max((float(x) for own in attachments for x in own), default=0.0)
        return 0.0, min(highest, max(self.lattices.ends.values())) / 4

    def _window(self, x: float, cells: int) -> _YearWindow:
        lattices = [self.lattices.lattice(self._frame(x)[1], cells // c) for c in (1, 2, 4)]
        return _YearWindow(self.terms[0], lattices, self.weight_mean.value)

    def _across_gap(self, level: float, quantile: Bounded) -> tuple[Bounded, Bounded]:
        """No gap is sought, since `terms` holds the claims and not the values of the variable."""
        return quantile, quantile

    def _first_grid(self, x: float) -> Grid:
        lattice = self.lattices.lattice(self._frame(x)[1], COARSEST)
        return Grid(lattice.span, 0, lattice.tails, NO_BLOCKS)

    def _is_enough(self, answer: Bounded, accuracy: float, window: Window) -> bool:
        dimensions = max(len(self._discretiser.laws), 1 + len(self._terms.outers))
        work = 2**dimensions * cast(_YearWindow, window).lattices[0].work
        if not affords(2.5 * work):  # the rest of the measure needs some too
            accuracy = self.roughest
        elif is_sketch():
            accuracy = _GOOD_IN_A_SKETCH
        else:
            accuracy *= _COSTLY_LEEWAY if work > _CHEAP else 10
        rounding = 100 * self.noise(window, 0.0) * max(window.width, 1.0)
        is_noise = abs(answer.value) < answer.error < rounding
        return is_noise or super()._is_enough(answer, accuracy, window)

    def noise(self, window: Window, x: float) -> float:
        claims = self._count.mean()
        return 1e-16 * math.exp(GROWTH) * (1 + math.sqrt(claims)) + claims * DEPTH

    def _rough_quantile(self, tail: float) -> float:
        claims = self._count.mean()
        levels = [min(tail / max(claims, 1e-9), 0.5), 0.3]
        parts = {name: law.isf(levels) for name, law in self._discretiser.laws.items()}
        amounts = self._terms.per_claim(parts) + sum(
            layer.of(parts) for layer in self._terms.outers
        )
        return self._refined_guess(float(amounts @ [1, claims]), tail)

    @cached_property
    def mass_at_floor(self) -> Bounded:
        """P(V = 0), bounded by moving each discretised part one point up and one point down."""
        discrete, ends = fine_discretisations(self._discretiser, self._terms)[0], []
        for step in (1, -1):
            edges = dict(discrete.edges)
            for name, law in self._discretiser.laws.items():
                if not (law.is_discrete and np.array_equal(edges[name], law.atoms()[0])):
                    edges[name] = edges[name].take(np.arange(len(edges[name])) + step, mode="clip")
            parts = DiscreteClaim(edges, discrete.masses).parts
            adds = self._terms.per_claim(parts) > 0
            for layer, outer in self._terms.outers.items():
                if step > 0 or outer.slope_at(np.zeros(1))[0]:
                    adds |= layer.of(parts) > 0
            none = np.array([1 - discrete.masses[adds].sum()], dtype=np.complex128)
            ends.append(float(transforms.of_year(self._count, none)[0].real))
        return Bounded.between(*ends) + Bounded(0.0, self.accuracy * (1 - ends[0]) + 1e-14)

    def _limited_mean(self, window: Window, x: float) -> Bounded:
        return super()._limited_mean(window, x) + Bounded(0.0, window.mixing_error(x) * x)

    def _excess(self, window: Window, x: float) -> Bounded:
        """E (V - x)+, from each lattice's own mean, so that its error below x cancels."""
        pairs = zip(cast(_YearWindow, window).lattices, window.grids, strict=True)
        excesses = [own.mean - grid.limited_mean(x) for own, grid in pairs]
        if math.isnan(sum(excesses)):
            return super()._excess(window, x)
        excess = self._as_excess(window.extrapolate(excesses), window, x)
        return excess + Bounded(0.0, window.mixing_error(x) * window.width)

    @cached_property
    def _mean(self) -> Bounded:
        return self._moments.moment(1)

    def central_moment(self, order: int) -> Bounded:
        return self._moments.moment(order)


def year_allocation(
    count: Count, discretiser: Discretiser, terms: YearTerms, weight: YearTerms
) -> Allocation:
    """The shares of one sum over the claims in another: E[W z^S] = P'(E z^X) E[w z^X]."""
    if terms.outers or weight.outers:
        raise NotApplicable("it has no shares where layers have aggregate terms")
    law = YearLaw(count, discretiser, terms, weight)
    return Allocation(law, law, lambda: law.weight_mean, 0.0)
