"""The law of a sum of risks that are independent given a common factor, and its allocation."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from mcsim import limits
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, affords, current_budget, is_sketch, spend
from mcsim.closed_form.conditional import moments
from mcsim.closed_form.conditional.mixture import MixedWindow
from mcsim.closed_form.conditional.other_terms import NO_OTHER_TERMS, OtherTerms
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.factors.base import NoFactor
from mcsim.closed_form.factors.tail_rule import RULE_ACCURACY
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.closed_form.lattice.gaps import quantiles_across_gap
from mcsim.closed_form.lattice.law import ACCURACY
from mcsim.closed_form.lattice.shares import Allocation
from mcsim.closed_form.lattice.window import Layout, Window, choose_layout
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise

_TOLERANCES = {2**8: 3e-3, 2**10: 1e-4, 2**12: 2e-6, 2**14: 2e-7}  # of the quadrature, by cells
# Where a lattice is costly, allow this multiple of the usual error: with one factor, or more.
_COSTLY_LEEWAY = (100, 500)
_GOOD_IN_A_SKETCH = 5e-3
_CHEAP, _DEAREST = 0.05, 0.7  # of a measure's budget, for one lattice
_LAYOUT_WORK = 300  # for each atom
_GROWTH = 4  # of the work from one lattice to the next
_BATCH, _BATCH_ON_ONE_NODE = 25, 200  # the terms whose shares are found together


class FactorLaw(LatticeLaw):
    """The law of S, the sum of `amounts`, each by its coordinate of the copula.

    At each node of the factor the risks are independent, so S takes one transform a risk. The
    errors of the lattice and of the quadrature over the nodes are measured apart, and added.
    """

    cells = tuple(_TOLERANCES)
    roughest = 0.1

    def __init__(
        self,
        factor: CommonFactor,
        amounts: Mapping[int, Amount],
        weights: Mapping[int, Piecewise] | None = None,
        others: OtherTerms = NO_OTHER_TERMS,
        *,
        apart: bool = False,
    ) -> None:
        super().__init__([*(Term(None, (amount,)) for amount in amounts.values()), *others.terms])
        self._others, self._apart = others, apart
        self.factor, self.amounts, self._weights = factor, amounts, weights or {}
        self.accuracy = sum(part.claim.accuracy for term in self.terms for part in term.parts)
        self.accuracy += factor.accuracy
        if not all(amount.claim.is_discrete for amount in amounts.values()):
            self.accuracy += RULE_ACCURACY
        self._least_error += factor.absolute_accuracy
        self.far_tails = Envelope(self.terms, independent=isinstance(factor, NoFactor))
        self._mixed: dict[tuple[float, int], MixedWindow] = {}

    @cached_property
    def _start(self) -> tuple[float, float]:
        return self.floor, 1e-6 * abs(self.floor)

    def _layout(self, width: float, cells: int) -> Layout:
        """The layout, with a wider blur because dependent risks may all be rounded the same way."""
        spend(_LAYOUT_WORK * sum(1_000 + len(a.atoms_and_kinks[0]) for a in self.amounts.values()))
        layout = choose_layout(self.terms, width, cells, cells)
        if not layout.blur:
            return layout
        roundings = min(len(self.amounts), 2 * math.sqrt(len(self.amounts)))
        return layout._replace(blur=max(layout.blur, layout.span * (1 + roundings)))

    def _window(self, x: float, cells: int) -> MixedWindow:
        start, width = self._frame(x)
        if self._others.terms and is_sketch() and (width, cells) not in self._mixed:
            # A sketch of so costly a law makes do with the windows that are there, if it must.
            if (2 * width, cells) in self._mixed:
                return self._mixed[2 * width, cells]
            if any(_GROWTH * window.work > _whole_budget() for window in self._mixed.values()):
                raise OverBudget
        if (width, cells) not in self._mixed:
            boxes = None
            if rung := self.cells.index(cells):
                coarser = self._window(x, self.cells[rung - 1])
                boxes = coarser.boxes
                work = _GROWTH * coarser.work
                # Only the second lattice may draw on the larger budget of a wide book.
                if not affords(1.2 * work) or (rung > 1 and work > _DEAREST * _whole_budget()):
                    raise OverBudget
            # The lattice's own error grows with the risks, and a far smaller one would be wasted.
            tolerance = min(_TOLERANCES[cells] * max(len(self.amounts) / 10, 1) ** 1.3, 2e-2)
            self._mixed[width, cells] = MixedWindow(
                self.factor,
                self.amounts,
                self._weights,
                self._layout(width, cells),
                end=start + width,
                tolerance=tolerance,
                boxes=boxes,
                others=self._others,
                apart=self._apart,
            )
        return self._mixed[width, cells]

    def _is_enough(self, answer: Bounded, accuracy: float, window: Window) -> bool:
        assert isinstance(window, MixedWindow)
        if not affords(2.5 * _GROWTH * window.work):  # the rest of the measure needs some too
            accuracy = self.roughest
        elif is_sketch():
            accuracy = max(accuracy, _GOOD_IN_A_SKETCH)
        elif _GROWTH * window.work > _CHEAP * _whole_budget():
            accuracy = min(accuracy, 30 * ACCURACY) * _COSTLY_LEEWAY[len(self.factor.axes) > 1]
        return super()._is_enough(answer, accuracy, window)

    def _rough_quantile(self, tail: float) -> float:
        """Roughly where a quantile is, starting from the sum of the risks' own quantiles."""
        if self._others.terms:  # with compound terms, independence gives a better guess
            return self._refined_guess(LatticeLaw(self.terms)._rough_quantile(tail), tail)
        levels = np.array([tail, 1 - tail, 0.5])
        x = sum(float(a.function(a.claim.isf(levels)).max()) for a in self.amounts.values())
        if x <= self.floor:
            rarer = np.array([1e-3 * tail, 1 - 1e-3 * tail]) / [len(self.amounts), 1]
            x = sum(float(a.function(a.claim.isf(rarer)).max()) for a in self.amounts.values())
        return self._refined_guess(x, tail)

    def _across_gap(self, level: float, quantile: Bounded) -> tuple[Bounded, Bounded]:
        """The ends of a gap at this level, if there is one.

        Where one term alone makes the gap, the copula does not move its level. So the tail under
        independence, which has more digits than the quadrature, can confirm it.
        """

        def sharpened(x: float, *, strict: bool) -> Bounded:
            own = self.tail(x, strict=strict)
            plain = LatticeLaw(self.terms).tail(x, strict=strict)
            return plain if abs(own.value - plain.value) <= own.error < 1e-4 * own.value else own

        return quantiles_across_gap(self.terms, sharpened, level, quantile)

    @cached_property
    def mass_at_floor(self) -> Bounded:
        if not all(amount.mass_at(amount.low) for amount in self.amounts.values()):
            return Bounded(0.0, 1e-14)
        if self._others.terms:
            # Under any dependence, all are at their floors no more often than any one of them.
            most = min(term.mass_at_floor for term in self.terms)
            return Bounded(most / 2, most / 2 + 1e-14)
        cell = {
            k: (amount.function * -1.0).steps_above(-amount.low, strict=False)
            for k, amount in self.amounts.items()
        }
        laws = {k: amount.claim for k, amount in self.amounts.items()}
        return moments.over_cells(self.factor, laws, [(1.0, cell)])

    def _capped_excess(self, window: MixedWindow, x: float) -> Bounded:
        return self._as_excess(window.capped_excess(x), window, x)

    def _excess(self, window: Window, x: float) -> Bounded:
        assert isinstance(window, MixedWindow)
        return self._capped_excess(window, x) + window.beyond_caps

    def _limited_mean(self, window: Window, x: float) -> Bounded:
        assert isinstance(window, MixedWindow)
        return window.capped_mean - self._capped_excess(window, x)

    def expectation(self, function: Callable[[Array], Array], constant_from: float) -> Bounded:
        def read(window: Window) -> Bounded:
            assert isinstance(window, MixedWindow)
            finest = window.grids[0]
            rises = np.diff(function(window.start + finest.span * np.arange(len(finest.tails) + 1)))
            error = window.mixing_error_of(rises)
            error += self.accuracy * float(np.abs(rises) @ np.abs(finest.tails))
            noise = self.noise(window, constant_from) + finest.wrapped
            error += noise * float(np.abs(rises).sum())
            return window.read(lambda grid: grid.expectation(function)) + Bounded(0.0, error)

        if constant_from <= self.floor:
            return super().expectation(function, constant_from)
        return self.refined(constant_from, read, ACCURACY)

    def central_moment(self, order: int) -> Bounded:
        if self._others.terms:
            raise NotApplicable("it has no higher moments of dependent compound sums")
        return moments.central_moment(self.factor, self.amounts, order)


def factor_allocation(
    factor: CommonFactor, whole: FactorLaw, parts: Mapping[int, Amount]
) -> Allocation:
    """The shares in a `whole` of the sum of `parts`, each of which is a function of one risk."""
    absent = {k: Amount(part.claim, Piecewise.line(0.0)) for k, part in parts.items()}
    weights = {k: part.function for k, part in parts.items()}
    weighted = FactorLaw(factor, absent | dict(whole.amounts), weights)
    return _allocation(weighted, whole, list(parts.values()))


def _allocation(weighted: FactorLaw, whole: FactorLaw, parts: Sequence[Amount]) -> Allocation:
    def mean() -> Bounded:
        return sum((part.mean for part in parts), Bounded(0.0))

    return Allocation(weighted, whole, mean, sum(part.low for part in parts))


class TermShares:
    """The allocation of a sum to each of its own terms, which are worked out many at a time."""

    def __init__(self, whole: FactorLaw) -> None:
        self._whole, factor = whole, whole.factor
        size = _BATCH_ON_ONE_NODE if isinstance(factor, NoFactor) else _BATCH
        ungrouped = [k for k in whole.amounts if factor.group_of(k) is None]
        batches = (tuple(ungrouped[i : i + size]) for i in range(0, len(ungrouped), size))
        self._batch_of = {k: batch for batch in batches for k in batch}
        self._laws: dict[tuple[int, ...], FactorLaw] = {}

    def of(self, coordinate: int) -> Allocation | None:
        """None for a term within a group of a nested copula."""
        if (batch := self._batch_of.get(coordinate)) is None:
            return None
        whole = self._whole
        if batch not in self._laws:
            weights = {k: whole.amounts[k].function for k in batch}
            self._laws[batch] = FactorLaw(whole.factor, whole.amounts, weights, apart=True)
        weighted = _OneWeight(self._laws[batch], coordinate)
        return _allocation(weighted, whole, [whole.amounts[coordinate]])


class _OneWeight(FactorLaw):
    """The law of a `batch` that keeps its weights apart, with only one of them in its windows."""

    def __init__(self, batch: FactorLaw, coordinate: int) -> None:
        super().__init__(batch.factor, batch.amounts)
        self._coordinate, self._batch = coordinate, batch

    def _window(self, x: float, cells: int) -> MixedWindow:
        return self._batch._window(x, cells).for_weight(self._coordinate)


def _whole_budget() -> float:
    return current_budget() * limits.FORMULA_WORK
