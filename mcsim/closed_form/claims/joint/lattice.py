"""One lattice for a variable that depends on two parts of a claim, or on several yearly sums."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.claims.joint import transforms
from mcsim.closed_form.claims.joint.discretisation import LEAST_GAP, DiscreteClaim, Discretiser
from mcsim.closed_form.claims.joint.terms import ClaimLayer, YearTerms
from mcsim.distributions import Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, common_unit, off_lattice
from mcsim.numerics.piecewise import Piecewise

GROWTH = 14.0
"""Undoing all the tilts magnifies rounding by at most exp of this."""

COARSEST = 64
"""About the cells of the first lattice. Each later one halves its span."""

_ENTRY_WORK = 120


class YearLattice(NamedTuple):
    """The mean of P(V > x) over each cell from 0 on; and of E[W; V > x], if there is a weight."""

    span: float
    block: int | None
    """The cells from one possible atom to the next, if every atom is on a point."""
    tails: Array
    weighted: Array | None
    mean: float
    """E V on this lattice, or NaN if the lattice is too short to tell."""
    wrapped: float
    """A bound on the mass that has wrapped around."""
    work: float


class YearLattices:
    """Takes the joint law of B and the L_j, and adds up V = B + k_1(L_1) + ... at each point."""

    def __init__(
        self, count: Count, discretiser: Discretiser, terms: YearTerms, weight: YearTerms | None
    ) -> None:
        self._count, self._discretiser, self._terms, self._weight = (
            count,
            discretiser,
            terms,
            weight,
        )
        self.ends = {name: float(law.isf(1e-9)) for name, law in discretiser.laws.items()}
        self._made: dict[tuple[float, int], YearLattice] = {}

    @cached_property
    def outline(self) -> DiscreteClaim:
        return self._discretiser.outline(self._terms.part_knots)

    @cached_property
    def amounts(self) -> Array:
        """What the claims of the outline add to B."""
        return self._terms.per_claim(self.outline.parts)

    def lattice(self, width: float, cells: int) -> YearLattice:
        """A lattice of about so many `cells`, across at least `width`."""
        if (width, cells) not in self._made:
            self._made[width, cells] = self._new(width, cells // COARSEST)
        return self._made[width, cells]

    def _unit(self, width: float) -> float | None:
        """A length of which each atom of V is a multiple, if one is long enough to be of use."""
        if any(law.is_discrete or law.atoms()[0].any() for law in self._discretiser.laws.values()):
            return None
        atoms, amounts = [self._terms.levels], self.amounts
        levels_off = math.isclose(amounts.flat[-1], amounts[(-2,) * amounts.ndim], rel_tol=1e-9)
        for layer, outer in self._terms.outers.items():
            atoms.append(np.array(outer.values))
            if layer.limit < math.inf and levels_off:
                atoms.append(outer(layer.limit * np.arange(1.0, 100)))
        points = np.concatenate(atoms)
        points = np.unique(points[(points > 0) & (points < 2 * width)])
        unit = common_unit(points, 4 * width / COARSEST) if len(points) else 2 * width
        return None if unit is None or off_lattice(points, unit).any() else unit

    def _discretised(self, span: float, width: float, fineness: int) -> DiscreteClaim:
        """The claim on steps of one span from each bend, as far as V may stay on the lattice.

        Under a layer on the sum of two parts, either of them matters all the way up.
        """
        points, on_sum = {}, self._terms.knots.get(tuple(sorted(self.ends)), np.zeros(1))
        reach = 4 * width if len(self.ends) == 1 else min(width + on_sum[-1], 5 * width)
        for name, end in self.ends.items():
            starts = np.union1d(0.0, self._terms.part_knots.get(name, ()))
            spans = np.maximum(span, 4 * LEAST_GAP * starts)  # or the bend itself would be lost
            stops = np.minimum(np.append(starts[1:], end), starts + np.maximum(reach, 4 * spans))
            stops = np.minimum(stops, end)
            stops = np.maximum(stops, starts)  # a bend may lie beyond the largest claim
            points[name] = np.concatenate([starts, *map(np.arange, starts, stops, spans)])
        return self._discretiser.discretised(fineness * COARSEST // 4, points)

    def _axis(
        self, layer: ClaimLayer, outer: Piecewise, width: float, span: float, cells: int
    ) -> tuple[float, int]:
        """A step and at most so many cells for a layer's yearly loss, as far as that matters."""
        losses = np.broadcast_to(layer.of(self.outline.parts), self.amounts.shape)
        # Each loss to the layer leaves at least this share of itself in B.
        kept = (self.amounts[losses > 0] / losses[losses > 0]).min(initial=10.0)
        end = float(
            (outer + Piecewise.line(0.95 * kept * (len(self.ends) == 1))).last_at_most(width)
        )
        end = max(end if outer.slopes[-1] else min(end, outer.knots[-1]), 1e-6 * width)
        # A step that is no multiple or whole part of the span would leave ripples on the sum.
        times = end / cells / span
        step = span * (math.ceil(times) if times > 0.5 else 1 / min(math.floor(1 / times), 4))
        return step, math.ceil(end / step)

    def _new(self, width: float, fineness: int) -> YearLattice:
        outers = self._terms.outers
        is_cube = len(outers) > 1 and self.amounts.any()  # three axes, so each has few cells
        span, block = width / COARSEST * (1 + is_cube), None
        if (unit := self._unit(width)) and unit >= 3 * span:
            block = 4 * max(math.ceil(unit / span / 4 - 0.25), 1)
            span, block = unit / block, block * fineness
        cells, span = fineness * math.ceil(width / span + 3), span / fineness
        width = span * cells
        axes = [(span, cells if self.amounts.any() else 1)]
        for layer, outer in outers.items():
            step, n = self._axis(
                layer, outer, width, span * fineness, COARSEST * (1 if is_cube else 4) // 2
            )
            axes.append((step / fineness, n * fineness))
        sizes, every = [n for _, n in axes], range(len(axes))
        work = _ENTRY_WORK * math.prod(2 * n + 1 for n in sizes) * (1 + 2 * bool(self._weight))
        spend(work + 1e6)
        discrete = self._discretised(span, width, fineness)
        discretising_work = (
            discrete.masses.size * (40 + 20 * 2 ** len(axes)) * (1 + bool(self._weight))
        )
        spend(discretising_work)
        amounts = [
            self._terms.per_claim(discrete.parts),
            *(layer.of(discrete.parts) for layer in outers),
        ]
        if amounts[0].min() < 0:
            raise NotApplicable(
                "the variable falls with some claims, and a sum here must only rise"
            )
        positions = [amount / step for amount, (step, _) in zip(amounts, axes, strict=True)]
        tilt = 2 * GROWTH / max(sum(n > 1 for n in sizes), 1.5)

        def transformed(masses: Array) -> Complex:
            return transforms.forward(transforms.scattered(masses, positions, sizes), every, tilt)

        claim, weighted = transformed(discrete.masses), None
        joint = transforms.backward(transforms.of_year(self._count, claim), every, tilt)
        if self._weight:
            own = transformed(discrete.masses * self._weight.per_claim(discrete.parts))
            weighted = _tails(transforms.backward(self._slope(claim) * own, every, tilt))
        total, *losses = np.ix_(*(step * np.arange(n + 1.0) for step, n in axes))
        for outer, own_losses in zip(outers.values(), losses, strict=True):
            total = total + outer(own_losses)
        tails = _tails(transforms.scattered(joint, [total / span], [cells]))
        sums = [self._count.mean() * float((discrete.masses * amount).sum()) for amount in amounts]
        mean = sums[0] + sum(map(_mean_of, outers.values(), losses, [joint] * 2, sums[1:]))
        wrapped = math.exp(-tilt) * sum(abs(float(joint.take(-1, axis).sum())) for axis in every)
        return YearLattice(span, block, tails, weighted, mean, wrapped, work + discretising_work)

    def _slope(self, claim: Complex) -> Complex:
        """The derivative of the count's generating function."""
        step = 1e-4 / (1 + self._count.mean() + self._count.sd())
        ahead, behind = (transforms.of_year(self._count, claim + k * step) for k in (1, -1))
        return (ahead - behind) / (2 * step)


def _mean_of(outer: Piecewise, losses: Array, joint: Array, mean_loss: float) -> float:
    """E k(L), if the lattice reaches the last straight piece of k."""
    if losses.max() < outer.knots[-1] * (1 - 1e-12):
        return math.nan
    slope = outer.slopes[-1]
    return slope * mean_loss + float((joint * (outer(losses) - slope * losses)).sum())


def _tails(masses: Array) -> Array:
    return np.cumsum(masses[:0:-1])[::-1]
