"""The claims of the counts that a copula joins, and the terms that it does not join."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.lattice import Term
from mcsim.closed_form.lattice.grid import TILT
from mcsim.closed_form.lattice.window import Layout, summand_of
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, sum_tails

_MOST_POWERS = 2**23  # numbers of claims times frequencies
_TRANSFORM_WORK = 120


class PartialSum(Protocol):
    """One of the lattices on which the sum is being convolved."""

    coarsening: int
    z_less_one: Complex

    def transform(self, tails: Array) -> Complex:
        """The transform of tails that are given on this lattice."""

    def add_transform(self, tails: Complex) -> None: ...


class OtherTerms(NamedTuple):
    """The terms of a sum besides its single risks. A compound sum has no negative claim."""

    counted: dict[int, Term]
    """Compound sums, each by the coordinate of its count."""

    independent: Sequence[Term]

    @property
    def terms(self) -> list[Term]:
        return [*self.counted.values(), *self.independent]

    def origin(self, span: float) -> int:
        """The first point of their lattice: a multiple of 4, so the span can double twice."""
        return 4 * int(np.floor(sum(term.floor for term in self.independent) / span / 4))


NO_OTHER_TERMS = OtherTerms({}, ())


class OtherTermCells:
    """The `OtherTerms` on a lattice, for any node of the factor.

    If T is the transform of one claim's tails, that of its law is phi = 1 + (z - 1) T, and that of
    a compound sum's tails is T sum P(N > n) phi^n. Each lattice compounds its own claims, so the
    differences between lattices show that error too.
    """

    def __init__(
        self, factor: CommonFactor, others: OtherTerms, layout: Layout, length: int
    ) -> None:
        self._others, self._span, self._length = others, layout.span, length
        span, width, origin = layout.span, layout.span * length, others.origin(layout.span)
        self._claims, self._count_tails, self.work = {}, {}, 0.0
        self._numbers: dict[int, int] = {}
        for k, term in others.counted.items():
            assert term.count
            if factor.group_of(k):
                raise NotApplicable("it takes no count of claims within a group of a nested copula")
            [claim], numbers = term.parts, np.arange(max(float(term.count.isf(NEGLIGIBLE)), 1.0))
            if len(numbers) * length > _MOST_POWERS:
                raise NotApplicable("a count that the copula joins takes too many values")
            first, tails = claim.cells(span, width)
            self._claims[k] = np.concatenate([np.ones(first), tails, np.zeros(length)])[:length]
            self._numbers[k] = len(numbers)
            self._count_tails[k] = factor.conditional_sf(k, term.count, numbers)
            self.work += len(numbers) * (factor.evaluation_work + length / 2) + 4 * length
        self._independent: dict[int, Array] = {}
        summands = [summand_of(term, span, width) for term in others.independent]
        for step in layout.coarsenings if summands else ():
            spend(_TRANSFORM_WORK * length * (1 + len(summands)) / step)
            coarse = [summand.coarser(step) for summand in summands]
            self._independent[step] = sum_tails(coarse, origin // step, length // step, TILT)
        self._independent_mean = span * (origin + self._independent[1].sum()) if summands else 0.0
        self.work += 4 * length * bool(summands)
        self._kept: dict[int, tuple[dict[int, Array], Complex | None]] = {}

    def _transforms(self, lattice: PartialSum) -> tuple[dict[int, Array], Complex | None]:
        """T phi^n for each count, as pairs of reals; and the transform of the independent terms."""
        step = lattice.coarsening
        if step not in self._kept:
            powers = {}
            for k, claim in self._claims.items():
                tails = lattice.transform(claim.reshape(-1, step).mean(axis=1))
                numbers = self._numbers[k]
                spend(10 * numbers * len(tails))
                factors = np.vstack(
                    [tails, np.tile(1 + lattice.z_less_one * tails, (numbers - 1, 1))]
                )
                powers[k] = np.cumprod(factors, axis=0).view(np.float64)
            rest = lattice.transform(self._independent[step]) if self._independent else None
            self._kept[step] = powers, rest
        return self._kept[step]

    def add_to(self, lattices: Sequence[PartialSum], nodes: Array) -> Array:
        """Add these terms to the sum at each node, and give their capped mean there."""
        counts = {k: tails(nodes) for k, tails in self._count_tails.items()}
        for lattice in lattices:
            powers, rest = self._transforms(lattice)
            for k, tails in counts.items():
                lattice.add_transform((tails @ powers[k]).view(np.complex128))
            if rest is not None:
                lattice.add_transform(np.broadcast_to(rest, (len(nodes), len(rest))))
        means = (
            tails.sum(axis=1) * self._span * self._claims[k].sum() for k, tails in counts.items()
        )
        return sum(means, np.full(len(nodes), self._independent_mean))

    def capped_mean(self) -> Bounded:
        counted = self._others.counted.items()
        mean = sum(term.claims * self._span * self._claims[k].sum() for k, term in counted)
        return Bounded.relative(mean + self._independent_mean, 1e-14)

    def beyond_cap(self) -> Bounded:
        whole = sum((term.cumulant(1) for term in self._others.terms), Bounded(0.0))
        return whole - self.capped_mean() if self._others.terms else whole
