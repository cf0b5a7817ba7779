"""The mean and the law of a `Flow`, given the laws of its sources."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mcsim.closed_form.base import AnyModel, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget
from mcsim.closed_form.lattice import LimitedLaw, Negated, Term, mapped_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.closed_form.programme.dependent import joined_sum, joined_variance
from mcsim.closed_form.programme.flow import Flow, Separate, View, total
from mcsim.dependence import Dependence, Independent
from mcsim.distributions.finite import ListedValues
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.numerics.arrays import on_decimals
from mcsim.numerics.piecewise import Piecewise


class ProgrammeMethod(LawMethod[AnyModel]):
    """Follows each loss through the treaties, and adds up the year on a lattice.

    A mean needs only the law of each source, by Wald's identity, and a lattice for each treaty
    that has aggregate terms. A whole law needs the variable to be a function of one sum.
    """

    name = "programme"
    is_general = True
    copula: Dependence = Independent()
    joined: Sequence[str] = ()
    """The sources that the copula joins, in the order of its coordinates."""

    def __init__(self, model: AnyModel) -> None:
        super().__init__(model)
        self._sums: dict[frozenset[tuple[View, Piecewise]], LimitedLaw] = {}
        self._means: dict[View, Bounded] = {}

    @abstractmethod
    def flow(self, output: str, *, in_mean: bool) -> Flow:
        """An output; or, `in_mean`, any amount that has the same mean."""

    @abstractmethod
    def terms(self, view: View, function: Piecewise) -> list[Term]:
        """The year's sum of a function of each occurrence, as independent terms."""

    @abstractmethod
    def occurrences_above(self, view: View, threshold: float) -> Bounded:
        """Their mean number in a year."""

    def _by_coordinate(self, functions: Separate) -> tuple[dict[int, Term], list[Term]]:
        """The terms that the copula joins, and the others."""
        joined, independent = {}, []
        is_alone = sum(view.source in self.joined for view in functions) < 2
        for view, function in functions.items():
            terms = self.terms(view, function)
            if view.source in self.joined and not is_alone and self.is_driven(view, function):
                joined[self.joined.index(view.source)], *terms = terms
            independent += terms
        return joined, independent

    def is_driven(self, view: View, function: Piecewise) -> bool:
        """Whether the first of the `terms` is the one that the source's uniform decides."""
        return True

    def mean_over_the_year(self, view: View, function: Piecewise) -> Bounded:
        if len(set(function.slopes)) > 1 or function(0.0):
            return self._mean_of_terms(view, function)
        if view not in self._means:  # every quota share asks for a multiple of it
            self._means[view] = self._mean_of_terms(view, Piecewise.line(1.0))
        return function.slopes[0] * self._means[view]

    def _mean_of_terms(self, view: View, function: Piecewise) -> Bounded:
        return sum((term.cumulant(1) for term in self.terms(view, function)), Bounded(0.0))

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.CentralMoment) and statistic.order == 2 and self.joined:
            flow = self._flow_of(statistic.variable, in_mean=False)
            if not flow.yearly:
                return joined_variance(self.copula, *self._by_coordinate(flow.separate()))
        if isinstance(statistic, tree.ExtremeQuantile):
            raise NotApplicable("worst_VaR and best_VaR are for a portfolio's sums of single risks")
        if not isinstance(statistic, tree.Mean):
            return super().evaluate(statistic)
        flow = self._flow_of(statistic.variable, in_mean=True)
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
        mean = Bounded(flow.constant)
        for view, function in flow.by_view().items():
            mean += self.mean_over_the_year(view, function)
        for (view, threshold), jump in flow.jumps.items():
            mean += jump * self.occurrences_above(view, threshold * (1 + 1e-14))
        for inner, outer in flow.yearly.items():
            mean += self._mean_of(dict(inner), outer)
        return mean

    def _mean_of(self, inner: Separate, outer: Piecewise) -> Bounded:
        """As the difference of two rising functions."""
        mean = Bounded(0.0)
        for sign in (1.0, -1.0):
            slopes = np.maximum(sign * np.array(outer.slopes), 0.0)
            if slopes.any():
                values = np.append(0.0, np.cumsum(slopes[1:-1] * np.diff(outer.knots)))
                rising = Piecewise(outer.knots, tuple(values.tolist()), tuple(slopes.tolist()))
                mean += sign * self._law_of(inner, rising).mean()
        return mean + outer.values[0]

    def _flow_of(self, variable: Variable, *, in_mean: bool) -> Flow:
        return total(self.flow(name, in_mean=in_mean) * factor for name, factor in variable.terms)

    def build_law(self, variable: Variable) -> ExactLaw:
        inner, outer = self._flow_of(variable, in_mean=False).nested()
        if outer is not None and max(outer.slopes) <= 0:  # as the result does, given the claims
            return self._law_of(_negated(inner), outer.mirrored())
        return self._law_of(inner, outer)

    def _law_of(self, inner: Separate, outer: Piecewise | None) -> ExactLaw:
        terms = [term for view, function in inner.items() for term in self.terms(view, function)]
        outcomes = ListedValues.of(np.zeros(1)) if not terms else None
        if len(terms) == 1 and terms[0].count is None and terms[0].parts[0].claim.is_discrete:
            outcomes = ListedValues.of(*terms[0].parts[0].landmarks)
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
