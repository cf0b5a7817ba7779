"""A flow whose one source is a number of claims, each of which may have several parts."""

from collections.abc import Mapping

from mcsim.closed_form.algebra.flow import Flow, SourceView, multiple
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.models.book import Book
from mcsim.numerics.piecewise import Piecewise

Parts = tuple[str, ...]
"""The parts of a claim whose sum a function is of."""


class ClaimSum:
    """A `constant`, the sum over the claims of `per_claim`, and functions of other such sums.

    Each of the `aggregates` is a function of some parts, and a function of its yearly sum that is 0
    at 0. `expenses` are as in `Flow`.
    """

    def __init__(self, flow: Flow, book: Book) -> None:
        names = flow.sources or set(book.sources)
        if len(names) != 1 or (count := book.sources[min(names)].count) is None:
            raise NoFormula("it is for the claims of one line, with nothing else beside them")
        [self.name] = names
        self.count, self.source = count, book.sources[self.name]
        self.laws, self.constant, self.expenses = self.source.laws, flow.constant, flow.expenses
        self.per_claim: dict[Parts, Piecewise] = {
            (line,): Piecewise.line(share) for (_, line), share in flow.shares.items()
        }
        for view, function in flow.curves.items():
            if (parts := _parts(view)) in self.per_claim:
                function += self.per_claim.pop(parts)
            if not function.is_zero:
                self.per_claim[parts] = function
        self.aggregates: list[tuple[Parts, Piecewise, Piecewise]] = []
        for inner, outer in flow.yearly.items():
            [(view, function)] = inner
            self.constant += (start := float(outer(0.0)))
            rise = outer + Piecewise.line(0.0, -start) if start else outer
            self.aggregates.append((_parts(view), function, rise))

    def nested(self) -> tuple[dict[str, Piecewise], Piecewise | None]:
        """As an outer function, if it needs one, of a sum over the claims and their parts."""
        if self.expenses:
            raise NotApplicable("expenses shared pro rata depend on two parts at once")
        own = self._by_part(self.per_claim)
        if not self.aggregates:
            return own, Piecewise.line(1.0, self.constant) if self.constant else None
        (parts, function, outer), *others = self.aggregates
        inner = self._by_part({parts: function})
        factor = multiple(own, inner, lambda part: self.laws[part].support())
        if others or factor is None:
            raise NotApplicable("aggregate terms make it depend on two yearly sums at once")
        return inner, outer + Piecewise.line(factor, self.constant)

    def _by_part(self, functions: Mapping[Parts, Piecewise]) -> dict[str, Piecewise]:
        if len(functions) == 1:
            [(parts, function)] = functions.items()
            slope, *band = function.as_layer() or (0.0,)
            if band == [0, float("inf")] and all(self.laws[x].support()[0] >= 0 for x in parts):
                return dict.fromkeys(parts, Piecewise.line(slope))
        if any(len(parts) > 1 for parts in functions):
            raise NotApplicable("a layer is on several parts of a claim together")
        return {part: functions[part,] for part in self.laws if (part,) in functions}


def _parts(view: SourceView) -> Parts:
    if any(weight != 1 for _, weight in view.weights):
        raise NotApplicable("treaties divide the parts of one claim in different ways")
    return tuple(line for line, _ in view.weights)
