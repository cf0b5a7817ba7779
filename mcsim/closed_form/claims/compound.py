"""Yearly sums, gross, ceded and net, on a lattice."""

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.lattice import (
    Amount,
    LimitedLaw,
    PanjerLaw,
    Term,
    mapped_law,
    sum_law,
)
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.dependence import Independent
from mcsim.measures.tree import Variable
from mcsim.models.collective import Collective
from mcsim.numerics.piecewise import Piecewise


class CompoundSums(BookMethod[Collective], LawMethod[Collective]):
    """Any sum over the claims of one part or of independent parts, and aggregate terms on it."""

    name = "fft"

    def __init__(self, model: Collective) -> None:
        super().__init__(model)
        self._sums: dict[frozenset[tuple[str, Piecewise]], LimitedLaw] = {}

    def lattice(self, term: Term) -> LimitedLaw:
        return sum_law([term])

    def build_law(self, variable: Variable) -> ExactLaw:
        model = self.model
        terms, outer = self.algebra.of_claims(variable).nested()
        if len(terms) > 1 and not isinstance(model.dependence, Independent):
            raise NotApplicable("the parts of a claim depend on each other")
        terms = terms or {next(iter(model.laws)): Piecewise.line(0.0)}
        key = frozenset(terms.items())
        if key not in self._sums:
            parts = tuple(Amount(model.laws[name], function) for name, function in terms.items())
            self._sums[key] = self.lattice(Term(model.count, parts))
        return mapped_law(self._sums[key], outer)


class Panjer(CompoundSums):
    """The same by recursion, for a second opinion."""

    name = "panjer"
    is_last_resort = True

    def lattice(self, term: Term) -> LimitedLaw:
        return PanjerLaw([term])
