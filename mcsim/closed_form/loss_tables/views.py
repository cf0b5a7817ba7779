"""The laws of what a table of events brings to some lines."""

import numpy as np

from mcsim.closed_form.algebra.flow import SourceView
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.loss_tables.event_law import event_law
from mcsim.distributions import Distribution, Poisson
from mcsim.distributions.finite import ListedValues
from mcsim.models import EventTable
from mcsim.models.book import Book
from mcsim.models.loss_tables.catalogues import EventCatalogue, YearCatalogue
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.numerics.piecewise import Piecewise

_ROW_WORK = 40
_ROWS_AT_ONCE = 2**20


class TableViews:
    """Keeps the law of each view, which is costly to build."""

    def __init__(self, book: Book) -> None:
        self._lines = list(book.lines)
        self.tables = {name: own.table for name, own in book.sources.items() if own.table}
        self._occurrences: dict[SourceView, list[tuple[float, Distribution]]] = {}

    def _factors(self, view: SourceView) -> Array:
        """For each row of the catalogue."""
        table, lines, weights = (
            self.tables[view.source],
            self._lines,
            dict(view.weights),
        )
        by_line = table.times * np.array([weights.get(line, 0.0) for line in lines])
        return np.asarray(by_line[table.line_places(list(lines))][table.catalogue.lines])

    def listed_losses(self, view: SourceView) -> Array:
        """The mean of each occurrence in the catalogue. In a year loss table, that is its loss."""
        catalogue = self.tables[view.source].catalogue
        amounts = self._factors(view)
        amounts *= catalogue.means
        amounts = catalogue.totals(amounts)
        for start in range(0, len(amounts), _ROWS_AT_ONCE):
            amounts[start:][:_ROWS_AT_ONCE] = on_decimals(amounts[start:][:_ROWS_AT_ONCE])
        return amounts

    def mean(self, view: SourceView) -> float:
        """Of the year's total. It needs no law, so no table is too big for it."""
        table, losses = self.tables[view.source], self.listed_losses(view)
        forced = sum(float(losses[places].mean()) for places in table.forced_occurrences())
        if isinstance(table.catalogue, EventCatalogue):
            return table.frequency * float((table.catalogue.rates * losses).sum()) + forced
        return float((_weights(table) * losses).sum()) / table.year_weights.total + forced

    def occurrences(self, view: SourceView) -> list[tuple[float, Distribution]]:
        """The mean number a year and the law of one: of those drawn, then of each forced one."""
        if view not in self._occurrences:
            table = self.tables[view.source]
            catalogue, forced = table.catalogue, table.forced_occurrences()
            spend(_ROW_WORK * len(catalogue.lines))
            own: list[tuple[float, Distribution]]
            if isinstance(catalogue, EventCatalogue):
                factors, events = self._factors(view), np.arange(len(catalogue.rates))
                rate = table.frequency * float(catalogue.rates.sum())
                chances = [catalogue.rates + (not rate), *(1.0 * (events == k) for [k] in forced)]
                laws = [event_law(catalogue, factors, weights) for weights in chances]
                own = list(zip([rate, *[1.0] * len(forced)], laws, strict=True))
            else:
                losses, weights = self.listed_losses(view), _weights(table)
                own = [(weights.sum() / table.year_weights.total, ListedValues.of(losses, weights))]
                own += [(1.0, ListedValues.of(losses[places])) for places in forced]
            self._occurrences[view] = own
        return self._occurrences[view]

    def by_year(self, source: str, combine: np.ufunc, amounts: Array) -> Distribution:
        """The law of the sum or the greatest of an amount over a year of a year loss table."""
        table = self.tables[source]
        assert isinstance(table.catalogue, YearCatalogue)
        values = combine.reduceat(amounts, table.catalogue.year_starts[:-1])
        weights = np.append(table.year_weights.listed, table.year_weights.empty)
        return ListedValues.of(on_decimals(np.append(values, 0.0)), weights)

    def terms(self, view: SourceView, function: Piecewise) -> list[Term]:
        """The year's sum of a function of each event."""
        (rate, drawn), *forced = self.occurrences(view)
        terms = [Term(None, (Amount(law, function),)) for _, law in forced]
        if self.tables[view.source].years:
            year = self.by_year(view.source, np.add, function(self.listed_losses(view)))
            return [Term(None, (Amount(year),)), *terms]
        return [Term(Poisson(mean=rate), (Amount(drawn, function),)), *terms] if rate else terms

    def is_driven(self, view: SourceView, function: Piecewise) -> bool:
        """Whether the first of the `terms` rises with the table's uniform; False if it has none."""
        catalogue = self.tables[view.source].catalogue
        if isinstance(catalogue, YearCatalogue):
            years = np.add.reduceat(function(self.listed_losses(view)), catalogue.year_starts[:-1])
            if (np.diff(years, append=0.0) > 1e-12 * np.abs(years)).any():
                raise NotApplicable(
                    f"the copula ranks the years of {view.source} by another amount"
                )
        return self.occurrences(view)[0][0] > 0


def _weights(table: EventTable) -> Array:
    """For each occurrence in a year loss table, the weight of its year."""
    assert isinstance(table.catalogue, YearCatalogue)
    if table.catalogue.stated_weights is None:
        return np.broadcast_to(1.0, table.catalogue.year_starts[-1])  # which takes no memory
    return np.repeat(table.year_weights.listed, np.diff(table.catalogue.year_starts))
