"""What each treaty of a programme recovers, as a `Flow`."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.programme.flow import Flow, total
from mcsim.numerics.piecewise import Piecewise, composed
from mcsim.reinsurance.layer import YearlyExcess

Lines = frozenset[str]
Per = Literal["claim", "event", "year"]
_STEP_WORK = 100_000


class Stream(NamedTuple):
    """A source of losses: what kind of treaty sees its occurrences, and the lines that it hits."""

    per: Per
    lines: Lines


class Cover(NamedTuple):
    """A treaty in force. One without a layer is a quota share."""

    order: int
    on: Lines
    share: float
    per: Per | None = None
    layer: YearlyExcess | None = None
    corridor: Piecewise | None = None
    """What a quota share leaves out of the year's losses that it sees."""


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
    """A method speaks of the year or, given a `source`, of each of its occurrences."""

    def __init__(self, streams: Mapping[str, Stream], covers: Mapping[str, Cover]) -> None:
        self._streams, self.covers = streams, covers
        self._left: dict[tuple[Lines, str | None], list[Flow]] = {}

    def gross(self, lines: Lines, source: str | None = None) -> Flow:
        names = [source] if source else self._streams
        return Flow(
            {(name, line): 1.0 for name in names for line in self._streams[name].lines & lines}
        )

    def left(self, lines: Lines, before: float = math.inf, source: str | None = None) -> Flow:
        """What the treaties of the orders below `before` leave of these lines."""
        if source:
            lines &= self._streams[source].lines
        earlier = {n: c.order for n, c in self.covers.items() if c.order < before and c.on & lines}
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
        cover = self.covers[name]
        if cover.layer is None:
            shared = self.left(cover.on & lines, cover.order, source)
            if cover.corridor and not source and self._is_within(name, list(self._streams), lines):
                shared -= self.left(cover.on, cover.order).over_the_year(cover.corridor)
            return shared * cover.share
        sources = self._seen_by(cover)
        if source and not (source in sources and self._streams[source].per == cover.per):
            return Flow()
        on_the_year = aggregate_terms(cover.layer)
        # A stop loss on nothing but one yearly amount is a layer on that amount.
        is_on_one = len(sources) == 1 and self._streams[sources[0]].per == "year"
        is_on_one &= not any(c.corridor and c.order < cover.order for c in self.covers.values())
        sources = [source] if source else sources
        if (cover.per != "year" or is_on_one) and on_the_year is None:
            own = (s for s in sources if self._is_within(name, [s], lines))
            return total(self._to_layer(cover, s) for s in own) * cover.share
        if not self._is_within(name, sources, lines):
            return Flow()
        if source:
            raise NotApplicable(f"what {name} leaves of a loss depends on the other losses")
        if on_the_year is None:
            if cover.layer.franchise > cover.layer.deductible:
                raise NotApplicable("it allows for no franchise on a sum")
            function = Piecewise.layer(cover.layer.deductible, cover.layer.limit)
            return self.left(cover.on, cover.order).over_the_year(function) * cover.share
        return self.losses_to(name).over_the_year(on_the_year) * cover.share

    def losses_to(self, name: str) -> Flow:
        """The year's losses to an excess layer, before its aggregate terms and its share."""
        cover = self.covers[name]
        return total(self._to_layer(cover, source) for source in self._seen_by(cover))

    def _seen_by(self, cover: Cover) -> list[str]:
        streams = self._streams.items()
        return [name for name, s in streams if cover.per in ("year", s.per) and s.lines & cover.on]

    def _is_within(self, name: str, sources: list[str], lines: Lines) -> bool:
        """Whether all that a treaty recovers on these sources goes to the `lines`, or none."""
        hit = self.covers[name].on & frozenset().union(*(self._streams[s].lines for s in sources))
        if hit & lines and hit - lines:
            raise NotApplicable(f"the recovery of {name} is shared among lines in proportion")
        return bool(hit & lines)

    def _to_layer(self, cover: Cover, source: str) -> Flow:
        layer, seen = cover.layer, self.left(cover.on, cover.order, source).separate()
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
