"""What each treaty of a programme recovers, as a `Flow`."""

import math
from functools import cached_property

from mcsim.closed_form.algebra.flow import Flow, ProRata, SourceView, total
from mcsim.closed_form.algebra.prices import subject_premiums
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.models.book import Book
from mcsim.numerics.piecewise import Piecewise, composed
from mcsim.reinsurance.cover import Cover, Lines
from mcsim.reinsurance.layer import YearlyExcess

KNOWN_TERMS = {
    *("type", "on", "per", "order", "share", "in_force", "reinsurer", "pro_rata"),
    *("deductible", "limit", "franchise", "aggregate_deductible", "aggregate_limit"),
    *("reinstatements", "premium", "rate_on_line", "subject_premium", "commission"),
    *("loss_corridor", "sliding_commission", "profit_commission"),
}
"""The formulas decline whatever rests on a treaty with any other key."""

_STEP_WORK = 100_000


def aggregate_terms(layer: YearlyExcess) -> Piecewise | None:
    """The recovery as a function of the year's losses to the layer, where it is not their sum."""
    # Not the sampler's `yearly_cover`: a mistake there would then cancel.
    prices = layer.reinstatements
    cover = layer.aggregate_limit if prices is None else layer.limit * (1 + len(prices))
    if cover == math.inf and not layer.aggregate_deductible:
        return None
    return Piecewise.layer(layer.aggregate_deductible, cover)


def reinstatement_premium(layer: YearlyExcess) -> Piecewise:
    """As a multiple of the base premium, and a function of the year's losses to the layer."""
    used = (
        Piecewise.layer(layer.aggregate_deductible + k * layer.limit, layer.limit)
        * (price / layer.limit)
        for k, price in enumerate(layer.reinstatements or ())
    )
    return sum(used, Piecewise.line(0.0))


class Tracer:
    """Its methods speak of the year or, given a `source`, of each of that source's occurrences."""

    def __init__(self, book: Book) -> None:
        self._book, self._sources = book, book.sources
        self._left: dict[tuple[Lines, str | None], list[Flow]] = {}
        self._covers: dict[str, Cover] = {}
        self._first_order = min((cover.order for cover in book.covers.values()), default=1)
        self._on_line: dict[str | None, list[str]] = {line: [] for line in book.lines}
        for name, source in book.sources.items():
            for line in source.lines:
                self._on_line[line].append(name)

    @cached_property
    def subject_premiums(self) -> dict[str, float]:
        return subject_premiums(self._book)

    def cover(self, name: str) -> Cover:
        """A treaty in force. A layer that takes the whole of every loss is a quota share."""
        if name not in self._covers:
            cover = self._book.covers[name]
            if unknown := cover.keys - KNOWN_TERMS:
                raise NotApplicable(f"it does not allow for the {min(unknown)} of {name}")
            takes_all = self._takes_all(cover)
            self._covers[name] = cover._replace(per=None, layer=None) if takes_all else cover
        return self._covers[name]

    def _takes_all(self, cover: Cover) -> bool:
        layer = cover.layer
        if not layer or layer.deductible or layer.franchise or layer.limit < math.inf:
            return False
        if aggregate_terms(layer):
            return False
        sources = [self._sources[name] for name in self._hitting(cover.lines)]
        laws = (law for own in sources for line, law in own.laws.items() if line in cover.lines)
        sees_all = all(cover.per in ("year", source.per) for source in sources)
        is_first = cover.order == self._first_order and not cover.pro_rata
        return is_first and sees_all and all(law.support()[0] >= 0 for law in laws)

    def _hitting(self, lines: Lines) -> list[str]:
        return sorted({name for line in lines for name in self._on_line[line]})

    def gross(self, lines: Lines, source: str | None = None) -> Flow:
        return Flow(
            {
                (SourceView(name, self._sources[name].per, ()), line): 1.0
                for name in ([source] if source else self._hitting(lines))
                for line in sorted(self._sources[name].lines & lines)
            }
        )

    def count(self) -> Flow:
        """The number of claims, in a book that has one source of them."""
        [(name, source)] = self._sources.items()
        view = SourceView(name, source.per, ((next(iter(source.laws)), 1.0),))
        return Flow(curves={view: Piecewise.line(0.0, 1.0)})

    def left(self, lines: Lines, before: float = math.inf, source: str | None = None) -> Flow:
        """What the treaties of the orders below `before` leave of these lines."""
        if source:
            lines &= self._sources[source].lines
        if before <= self._first_order:
            return self.gross(lines, source)
        earlier = {
            name: cover.order
            for name, cover in self._book.covers.items()
            if cover.order < before and (cover.pro_rata in lines or cover.lines & lines)
        }
        orders = sorted(set(earlier.values()))
        if (lines, source) not in self._left:
            self._left[lines, source] = [self.gross(lines, source)]
        steps = self._left[lines, source]  # before the first order, and after each
        for order in orders[len(steps) - 1 :]:
            names = [name for name, own in earlier.items() if own == order]
            spend(_STEP_WORK * len(names))
            steps.append(steps[-1] - total(self.recovery(name, lines, source) for name in names))
        return steps[len(orders)]

    def recovery(self, name: str, lines: Lines, source: str | None = None) -> Flow:
        """The part of a treaty's recovery that goes back to these lines."""
        cover = self.cover(name)
        if cover.layer is None:
            shared = self.left(cover.lines & lines, cover.order, source)
            corridor = None if source else self._corridor(name)
            if corridor and self._is_within(name, self._hitting(cover.lines), lines):
                shared -= self.left(cover.lines, cover.order).over_the_year(corridor)
            return shared * cover.share
        sources = self._seen_by(cover)
        if source and not (source in sources and self._sources[source].per == cover.per):
            return Flow()
        on_the_year = aggregate_terms(cover.layer)
        # A stop loss on nothing but one yearly amount is a layer on that amount.
        is_on_one = len(sources) == 1 and self._sources[sources[0]].per == "year"
        is_on_one &= not any(order < cover.order for order in self._corridor_orders)
        sources = [source] if source else sources
        if (cover.per != "year" or is_on_one) and on_the_year is None:
            own = [self._to_layer(cover, s) for s in sources if self._is_within(name, [s], lines)]
            own += [self._pro_rata(cover, s) for s in sources if cover.pro_rata in lines]
            return total(own) * cover.share
        if not self._is_within(name, sources, lines):
            return Flow()
        if source:
            raise NotApplicable(f"what {name} leaves of a loss depends on the other losses")
        if on_the_year is None:
            if cover.layer.franchise > cover.layer.deductible:
                raise NotApplicable("it allows for no franchise on a sum")
            function = Piecewise.layer(cover.layer.deductible, cover.layer.limit)
            return self.left(cover.lines, cover.order).over_the_year(function) * cover.share
        return self.losses_to(name).over_the_year(on_the_year) * cover.share

    @cached_property
    def _corridor_orders(self) -> list[int]:
        return [cover.order for cover in self._book.covers.values() if cover.corridor]

    def _corridor(self, name: str) -> Piecewise | None:
        """What a quota share leaves out, as a function of the year's losses that it sees."""
        band = self._book.covers[name].corridor
        if not (band and band.retained and (premium := self.subject_premiums[name])):
            return None
        low, high = premium * band.low, premium * band.high
        return Piecewise.layer(low, high - low) * band.retained

    def _pro_rata(self, cover: Cover, source: str) -> Flow:
        layer, [loss], expense = cover.layer, cover.lines, cover.pro_rata
        assert layer
        assert expense
        both = frozenset([loss, expense])
        if layer.has_franchise or self.left(both, cover.order, source) != self.gross(both, source):
            raise NotApplicable("it allows for expenses pro rata only under a plain first layer")
        paid = Piecewise.layer(layer.deductible, layer.limit)
        return Flow(expenses={ProRata(source, loss, paid, expense): 1.0})

    def losses_to(self, name: str) -> Flow:
        """The year's losses to an excess layer, before its aggregate terms and its share."""
        cover = self.cover(name)
        return total(self._to_layer(cover, source) for source in self._seen_by(cover))

    def _seen_by(self, cover: Cover) -> list[str]:
        sources = self._hitting(cover.lines)
        return [name for name in sources if cover.per in ("year", self._sources[name].per)]

    def _is_within(self, name: str, sources: list[str], lines: Lines) -> bool:
        """Whether all that a treaty recovers on these sources goes to the `lines`, or none."""
        hit = self.cover(name).lines & frozenset().union(*(self._sources[s].lines for s in sources))
        if hit & lines and hit - lines:
            raise NotApplicable(f"the recovery of {name} is shared among lines in proportion")
        return bool(hit & lines)

    def _to_layer(self, cover: Cover, source: str) -> Flow:
        layer, seen = cover.layer, self.left(cover.lines, cover.order, source).separate()
        assert layer
        if not seen:
            return Flow()
        [(view, function)] = seen.items()
        jump = min(layer.franchise - layer.deductible, layer.limit)
        if jump <= 0:
            return Flow(
                curves={view: composed(Piecewise.layer(layer.deductible, layer.limit), function)}
            )
        if min(function.slopes) < 0:
            raise NotApplicable("what its franchise sees falls as the loss rises")
        threshold = float(function.last_at_most(layer.franchise))
        above = composed(Piecewise.layer(layer.franchise, layer.limit - jump), function)
        jumps = {(view, threshold): jump} if threshold < math.inf else {}
        return Flow(jumps=jumps) + Flow(curves={view: above})
