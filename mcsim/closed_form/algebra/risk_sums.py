"""A flow whose sources are yearly amounts, which the methods call risks."""

from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy as np

from mcsim.closed_form.algebra.flow import Flow, SourceView, multiple
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.copulas import pair_copula
from mcsim.dependence import Copula, Dependence, Independent
from mcsim.distributions import Compound, Distribution
from mcsim.errors import InputError
from mcsim.models.book import Book
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise, composed

ByRisk = dict[str, Piecewise]
"""A sum of functions of one risk each."""


class Risks:
    """The yearly amounts of a book, in the order of its copula's coordinates.

    A line's large claims are one of them too, taken whole, unless the copula joins their number.
    """

    def __init__(self, book: Book) -> None:
        self._book = book
        self.coordinates = {
            x: k for k, x in enumerate(dict.fromkeys([*book.joined, *book.sources]))
        }
        self.laws: dict[str, Distribution] = {}
        for name in filter(book.sources.__contains__, self.coordinates):
            source = book.sources[name]
            for law in source.laws.values() if len(source.laws) == 1 else ():
                if source.count is None:
                    self.laws[name] = law
                elif name not in book.joined:
                    with suppress(InputError):  # past the limits of a compound law
                        self.laws[name] = Compound(count=source.count, claim=law)

    def dependence_of(self, names: Collection[str]) -> Dependence:
        """What joins these risks, by their `coordinates`."""
        joined = sum(self.coordinates[name] < len(self._book.joined) for name in names)
        if self._book.joined and joined == len(names):
            return self._book.dependence
        if joined > 1:
            raise NoFormula("it needs risks that the copula joins all of, or none of")
        return Independent()

    def pair(self, first: str, second: str) -> Copula:
        return pair_copula(self.dependence_of([first, second]), [*self.coordinates], first, second)


class RiskSum:
    """A `constant`, plus a function of each risk, plus functions `of_sums` of such functions."""

    def __init__(self, flow: Flow, laws: Mapping[str, Distribution]) -> None:
        self._laws, self.constant = laws, flow.constant
        if not flow.sources <= laws.keys():
            raise NoFormula("it is for yearly amounts, not for events or for claims one by one")
        self.singles = self._by_risk(flow.separate())
        self.of_sums: list[tuple[ByRisk, Piecewise]] = []
        for inner, outer in flow.yearly.items():
            if len(own := self._by_risk(dict(inner))) > 1:
                self.of_sums.append((own, outer))
                continue
            [(name, function)] = own.items()
            function = composed(outer, function)
            self.singles[name] = self.singles[name] + function if name in self.singles else function
        self.risks = {*self.singles, *(name for inner, _ in self.of_sums for name in inner)}
        if not self.risks:
            raise NotApplicable("the variable is constant")

    def _by_risk(self, functions: Mapping[SourceView, Piecewise]) -> ByRisk:
        for view, function in functions.items():
            if view.per != "year" and not function.is_proportional:
                raise NoFormula("it is for yearly amounts, not for claims one by one")
        own = {view.source: function for view, function in functions.items()}
        return {name: own[name] for name in self._laws if name in own} if len(own) > 1 else own

    def __call__(self, risks: Mapping[str, Array]) -> Array:
        def added(functions: ByRisk) -> Array:
            return np.asarray(sum(function(risks[name]) for name, function in functions.items()))

        of_sums = sum(outer(added(inner)) for inner, outer in self.of_sums)
        return np.asarray(self.constant + added(self.singles) + of_sums)

    def separate(self) -> ByRisk:
        """As functions of one risk each, of which the first takes in the constant."""
        if self.of_sums:
            raise NotApplicable("a layer is on several risks together")
        (name, first), *others = self.singles.items()
        shifted = first + Piecewise.line(0.0, self.constant) if self.constant else first
        return {name: shifted} | dict(others)

    def nested(self) -> tuple[ByRisk, Piecewise | None]:
        """As an outer function, if it needs one, of a sum of functions of one risk each."""
        if not self.of_sums:
            return self.singles, Piecewise.line(1.0, self.constant) if self.constant else None
        (inner, outer), *others = self.of_sums
        factor = multiple(self.singles, inner, lambda name: self._laws[name].support())
        if others or factor is None:
            raise NotApplicable("the variable is no function of a single sum of risks")
        return inner, outer + Piecewise.line(factor, self.constant)
