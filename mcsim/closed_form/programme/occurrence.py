"""The occurrence curve: the law of a year's largest event."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded, central_from_raw
from mcsim.closed_form.inversion import quantile_from_tails
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.loss_tables.event_law import least_with
from mcsim.closed_form.loss_tables.views import TableViews
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.distributions import Distribution
from mcsim.distributions.finite import ListedValues
from mcsim.measures.tree import Variable
from mcsim.models.book import BookModel, Kind
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.numerics.piecewise import Piecewise
from mcsim.numerics.quadrature import areas, refined_edges

_SAME = 1e-13  # values this close are one atom
_NEGLIGIBLE = 1e-14


class _LossStream(NamedTuple):
    """A rising function of a Poisson number of losses, or of exactly one if it has no `rate`."""

    rate: float | None
    law: Distribution
    function: Piecewise

    def log_none_above(self, x: Array) -> Array:
        tails = self.law.sf(self.function.last_at_most(x))
        return np.asarray(np.log1p(-tails) if self.rate is None else -self.rate * tails)


class Occurrence(BookMethod[BookModel], LawMethod[BookModel]):
    """P(largest <= x) = exp(-sum of rate P(loss > x)) over the events of a table.

    A year loss table is counted year by year. Independent tables and forced events multiply.
    """

    name = "occurrence"
    is_general = True

    def __init__(self, model: BookModel) -> None:
        super().__init__(model)
        self._tables = TableViews(model.book)

    def build_law(self, variable: Variable) -> ExactLaw:
        book, tracer = self.model.book, self.algebra.tracer
        kind = book.accounts[variable.output].kind if variable.output else None
        if kind not in (Kind.LARGEST_EVENT, Kind.LARGEST_NET_EVENT):
            raise NoFormula("it gives the largest event only")
        if len(self._tables.tables.keys() & book.joined) > 1:
            raise NotApplicable("the tables of events depend on each other")
        lines, contenders = frozenset(book.lines), []
        for source, table in self._tables.tables.items():
            if kind is Kind.LARGEST_EVENT:
                flow = tracer.gross(lines, source)
            else:
                flow = tracer.left(lines, source=source)
            for view, function in flow.separate().items():
                if min(function.slopes) < 0:
                    raise NotApplicable("what is left of an event falls as its loss rises")
                (rate, drawn), *forced = self._tables.occurrences(view)
                contenders += [_LossStream(None, law, function) for _, law in forced]
                if table.years:
                    largest = self._tables.by_year(
                        source, np.maximum, self._tables.listed_losses(view)
                    )
                    contenders.append(_LossStream(None, largest, function))
                elif rate:
                    contenders.append(_LossStream(rate, drawn, function))
        law = _Largest(contenders)
        if not all(contender.law.is_discrete for contender in contenders):
            return law
        chances = -np.diff(law.above(law.atoms * (1 + _SAME)), prepend=1.0)
        return MarginLaw(ListedValues.of(law.atoms, chances), 1.0, None)


class _Largest(ExactLaw):
    def __init__(self, contenders: Sequence[_LossStream]) -> None:
        self._contenders = contenders
        places = (c.function(np.append(c.law.atoms()[0], c.function.knots)) for c in contenders)
        self.atoms: Array = np.unique(on_decimals(np.concatenate([[0.0], *places])))
        """Every value that may have a probability of its own."""
        self._typical = max((c.law.mean() for c in contenders), default=0.0) or 1.0
        self._width = min((getattr(c.law, "search_width", 31) for c in contenders), default=31)

    def above(self, x: Array) -> Array:
        logs = sum(
            (contender.log_none_above(x) for contender in self._contenders), np.zeros_like(x)
        )
        return np.asarray(-np.expm1(logs))

    def _doubt(self, tail: float) -> float:
        laws = [(c.rate or 1.0, c.law) for c in self._contenders]
        floor = sum(rate * law.absolute_accuracy for rate, law in laws)
        return 2 * max(law.accuracy for _, law in laws) * tail + floor

    def tail(self, x: float, *, strict: bool) -> Bounded:
        if x < 0 or (x == 0 and not strict):
            return Bounded(1.0)
        [tail] = self.above(np.array([x * (1 + _SAME if strict else 1 - _SAME)])).tolist()
        return Bounded(tail, self._doubt(tail))

    def _bracket(self, tail: float) -> Array:
        return least_with(self.above, tail, self._typical, self._width)

    def quantile(self, level: float) -> Bounded:
        tail = 1 - level
        doubt = self._doubt(tail)
        if doubt > tail / 4:
            raise NotApplicable("the level is beyond what the table of an event's loss resolves")
        if self.above(np.zeros(1))[0] < tail - doubt:
            return Bounded(0.0)
        low, high = self._bracket(tail)
        on_atom = self.atoms[(self.atoms >= low * (1 - _SAME)) & (self.atoms <= high * (1 + _SAME))]
        value = float(on_atom[0] if len(on_atom) else high)
        error = 1e-12 * max(value, 1e-9 * self._typical)
        for widening in (1e3, 10, *[4] * 12):
            before, after = self.above(np.array([max(value - error, 0.0), value + error]))
            if after < tail - doubt and (before > tail + doubt or value <= error):
                return Bounded(value, error)
            error *= widening
        return quantile_from_tails(self.tail, level, [value / 2, value, 2 * value])

    def _integral(self, integrand: Callable[[Array], Array], start: float, power: int) -> Bounded:
        """From `start` on, of a function that is at most power x^(power - 1) P(largest > x)."""
        end = max(float(self._bracket(_NEGLIGIBLE)[1]), start, 1e-9 * self._typical)
        edges = np.concatenate([[start], end * 2.0 ** np.arange(-40, 0.1, 0.25), self.atoms])
        edges = refined_edges(integrand, np.unique(np.clip(edges, start, end)), 4, 1e-8)
        fine, coarse = (areas(integrand, edges[:-1], edges[1:], order).sum() for order in (7, 4))
        error = abs(fine - coarse) + self._doubt(abs(fine)) + 1e-7 * abs(fine)
        return Bounded(float(fine), float(error + (self._doubt(0) + _NEGLIGIBLE) * end**power))

    def stop_loss(self, x: float) -> Bounded:
        return self._integral(self.above, max(x, 0.0), 1) + max(-x, 0.0)

    def mean(self) -> Bounded:
        return self.stop_loss(0.0)

    def central_moment(self, order: int) -> Bounded:
        def raw(power: int) -> Bounded:
            return self._integral(lambda x: power * x ** (power - 1) * self.above(x), 0.0, power)

        return central_from_raw([Bounded(1.0), *map(raw, range(1, order + 1))])
