"""The mean and the law of any flow, given the laws of its sources."""

from contextlib import suppress

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.algebra.flow import Flow, Separate, SourceView
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget
from mcsim.closed_form.lattice import LimitedLaw, Negated, Term, mapped_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.closed_form.programme.dependent import joined_sum, joined_variance
from mcsim.closed_form.programme.sources import SourceLaws
from mcsim.distributions.finite import ListedValues
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.book import BookModel
from mcsim.models.layered import LayeredModel
from mcsim.numerics.arrays import on_decimals
from mcsim.numerics.piecewise import Piecewise


class AnySources(BookMethod[BookModel], LawMethod[BookModel]):
    """Follows each loss through the treaties, and adds up the year on a lattice.

    A mean needs only the law of each source, by Wald's identity, and a lattice for each treaty
    that has aggregate terms. A whole law needs the variable to be a function of one sum.
    """

    name = "programme"
    is_general = True

    def __init__(self, model: BookModel) -> None:
        super().__init__(model)
        if isinstance(model, LayeredModel) and model.book.is_plain:
            raise NoFormula("it adds nothing to the other methods where all layers are plain")
        self.copula, self.joined = model.book.dependence, model.book.joined
        self._sources = SourceLaws(model.book)
        self._sums: dict[frozenset[tuple[SourceView, Piecewise]], LimitedLaw] = {}

    def _by_coordinate(self, functions: Separate) -> tuple[dict[int, Term], list[Term]]:
        """The terms that the copula joins, and the others."""
        joined, independent = {}, []
        is_alone = sum(view.source in self.joined for view in functions) < 2
        for view, function in functions.items():
            terms = self._sources.terms(view, function)
            is_joined = view.source in self.joined and not is_alone
            if is_joined and self._sources.is_driven(view, function):
                joined[self.joined.index(view.source)], *terms = terms
            independent += terms
        return joined, independent

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.CentralMoment) and statistic.order == 2 and self.joined:
            flow = self.algebra.flow(statistic.variable)
            if not flow.yearly:
                return joined_variance(self.copula, *self._by_coordinate(flow.separate()))
        if isinstance(statistic, tree.ExtremeQuantile):
            raise NotApplicable("worst_VaR and best_VaR are for sums of yearly amounts")
        if not isinstance(statistic, tree.Mean):
            return super().evaluate(statistic)
        flow = self.algebra.flow(statistic.variable, in_mean=True)
        try:
            return self._mean_by_parts(flow)
        except OverBudget:
            raise
        except NotApplicable:
            # A loss and its stop loss may both have no mean, though what is left has one.
            with suppress(NotApplicable):
                inner, outer = flow.nested()
                if flow.yearly and outer is not None:
                    return self._mean_of(inner, outer)
            raise

    def _mean_by_parts(self, flow: Flow) -> Bounded:
        if flow.expenses:
            raise NotApplicable("expenses shared pro rata depend on two parts at once")
        mean = Bounded(flow.constant)
        for view, function in flow.by_view().items():
            mean += self._sources.mean_over_the_year(view, function)
        for (view, threshold), jump in flow.jumps.items():
            mean += jump * self._sources.occurrences_above(view, threshold * (1 + 1e-14))
        for inner, outer in flow.yearly.items():
            mean += self._mean_of(dict(inner), outer)
        return mean

    def _mean_of(self, inner: Separate, outer: Piecewise) -> Bounded:
        """As the difference of two rising functions."""
        means = (sign * self._law_of(inner, own).mean() for sign, own in outer.rise_and_fall())
        return sum(means, Bounded(outer.values[0]))

    def build_law(self, variable: Variable) -> ExactLaw:
        inner, outer = self.algebra.flow(variable).nested()
        if outer is not None and max(outer.slopes) <= 0:  # as the result does, given the claims
            return self._law_of(_negated(inner), outer.mirrored())
        return self._law_of(inner, outer)

    def _law_of(self, inner: Separate, outer: Piecewise | None) -> ExactLaw:
        terms = [
            term for view, function in inner.items() for term in self._sources.terms(view, function)
        ]
        outcomes = ListedValues.of(np.zeros(1)) if not terms else None
        if len(terms) == 1 and terms[0].count is None and terms[0].parts[0].claim.is_discrete:
            outcomes = ListedValues.of(*terms[0].parts[0].atoms_and_kinks)
        if outcomes:  # as of a year loss table, for which a lattice would only blur the answer
            values, chances = outcomes.atoms()
            mapped = ListedValues.of(on_decimals(outer(values) if outer else values), chances)
            return MarginLaw(mapped, 1.0, None)
        return mapped_law(self._sum(inner), outer)

    def _sum(self, functions: Separate) -> LimitedLaw:
        slopes = [slope for function in functions.values() for slope in function.slopes]
        if max(slopes) <= 0 > min(slopes):  # so that a loss and a profit share one lattice
            return Negated(self._sum(_negated(functions)))
        if (key := frozenset(functions.items())) not in self._sums:
            self._sums[key] = joined_sum(self.copula, *self._by_coordinate(functions))
        return self._sums[key]


def _negated(functions: Separate) -> Separate:
    return {view: function * -1.0 for view, function in functions.items()}
