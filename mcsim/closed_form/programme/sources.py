"""What each source of a book adds to a year, as terms of a sum."""

from mcsim.closed_form.algebra.flow import SourceView
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.loss_tables.views import TableViews
from mcsim.closed_form.margin_law import chance_above
from mcsim.distributions import Distribution
from mcsim.models.book import Book
from mcsim.numerics.piecewise import Piecewise


class SourceLaws:
    """Each method takes a view of a source, and a function of each of its occurrences."""

    def __init__(self, book: Book) -> None:
        self._sources, self._tables = book.sources, TableViews(book)
        self._means: dict[SourceView, Bounded] = {}

    def _law(self, view: SourceView) -> Distribution:
        if len(view.weights) > 1:
            raise NotApplicable("it takes the parts of a claim one at a time")
        return self._sources[view.source].laws[view.weights[0][0]]

    def terms(self, view: SourceView, function: Piecewise) -> list[Term]:
        """The year's sum, as independent terms."""
        if view.per == "event":
            return self._tables.terms(view, function)
        count = self._sources[view.source].count
        is_empty = count is not None and not count.mean()
        return [] if is_empty else [Term(count, (Amount(self._law(view), function),))]

    def is_driven(self, view: SourceView, function: Piecewise) -> bool:
        """Whether the first of the `terms` is the one that the source's uniform decides."""
        if view.per == "event":
            return self._tables.is_driven(view, function)
        return bool(self.terms(view, function))

    def mean_over_the_year(self, view: SourceView, function: Piecewise) -> Bounded:
        if not function.is_proportional:
            return self._mean_of_terms(view, function)
        if view not in self._means:  # every quota share asks for a multiple of it
            if view.per == "event":
                self._means[view] = Bounded.relative(self._tables.mean(view), 1e-12)
            else:
                parts = ((view._replace(weights=((x, 1.0),)), weight) for x, weight in view.weights)
                means = (k * self._mean_of_terms(own, Piecewise.line()) for own, k in parts)
                self._means[view] = sum(means, Bounded(0.0))
        return function.slopes[0] * self._means[view]

    def _mean_of_terms(self, view: SourceView, function: Piecewise) -> Bounded:
        return sum((term.cumulant(1) for term in self.terms(view, function)), Bounded(0.0))

    def occurrences_above(self, view: SourceView, threshold: float) -> Bounded:
        """Their mean number in a year."""
        if view.per == "event":
            draws = self._tables.occurrences(view)
        else:
            count = self._sources[view.source].count
            draws = [(count.mean() if count else 1.0, self._law(view))]
        return sum((n * chance_above(law, threshold) for n, law in draws), Bounded(0.0))
