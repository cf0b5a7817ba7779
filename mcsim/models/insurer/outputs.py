"""What is known of an insurer's outputs before any year is drawn."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcsim.distributions.finite import ListedValues
from mcsim.models.insurer.catalogues import EventCatalogue, YearCatalogue
from mcsim.models.insurer.event_table import EventTable
from mcsim.models.insurer.parts import Line, Reinsurer
from mcsim.models.outputs import Output, Response, Source
from mcsim.models.responses import Band, passage
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.treaties import Contract, Excess, NonProportional, QuotaShare, StopLoss

OWN_OUTPUTS = ("gross", "ceded", "net", "largest_event", "bad_debt", "result", "gross_result")

_OUTLINED_EVENTS = 500
_OUTLINE_EDGES = np.append(4.0 ** -np.arange(12), 0.0)  # tail probabilities of an event's loss
_BINS_AN_OCTAVE = 8


def sources_of(lines: Mapping[str, Line], events: Mapping[str, EventTable]) -> dict[str, Source]:
    """Each law of a loss. That of a table is only an outline, which shows how far it reaches."""
    sources = {name: Source(line.attritional) for name, line in lines.items() if line.attritional}
    for name, line in lines.items():
        if line.large:
            sources[f"{name}.large"] = Source(line.large.claim, line.large.count)
    for name, table in events.items():
        outline = _outline(table).law
        law = ListedValues.of(table.times * outline.values, outline.weights)
        sources[name] = Source(law, 1.0 if table.years else table.count)
    return sources


class _Outline(NamedTuple):
    law: ListedValues
    """Of an event's loss, or of a year's in a year loss table."""

    parts: Array
    """The part of a large loss that falls on each line code."""


def _outline(table: EventTable) -> _Outline:
    return table.extract.derived((_Outline, table.years), lambda: _draw_outline(table))


def _draw_outline(table: EventTable) -> _Outline:
    catalogue = table.catalogue
    totals = catalogue.totals(catalogue.means)
    if isinstance(catalogue, YearCatalogue):
        chances, losses = np.ones(len(totals)), np.append(catalogue.year_totals, 0.0)
        weights = np.append(np.ones(len(losses) - 1), (table.years or 0) + 1 - len(losses))
    else:
        assert isinstance(catalogue, EventCatalogue)
        chances, (losses, weights) = catalogue.rates, _spread_out(catalogue, totals)
    importance = np.repeat(chances * totals, np.diff(catalogue.starts)) * catalogue.means
    parts = np.bincount(catalogue.lines, importance) + 1e-300
    weights = weights + 1e-300
    bins = np.floor(_BINS_AN_OCTAVE * np.log2(np.maximum(losses, 1e-300))).astype(np.intp)
    masses, moments = (np.bincount(bins - bins.min(), w) for w in (weights, weights * losses))
    held = masses > 0
    law = ListedValues.of(moments[held] / masses[held], masses[held].astype(np.float64))
    return _Outline(law, parts / parts.sum())


def _spread_out(catalogue: EventCatalogue, totals: Array) -> tuple[Array, Array]:
    """Losses and their rates: several for the events that vary most, and the mean of the rest."""
    variances = catalogue.rates * catalogue.totals(catalogue.sds) ** 2
    is_outlined = np.zeros(len(totals), bool)
    is_outlined[np.argsort(-variances, kind="stable")[:_OUTLINED_EVENTS]] = True
    sizes = np.diff(catalogue.starts)
    rows = np.flatnonzero(np.repeat(is_outlined, sizes))
    firsts = np.cumsum(sizes[is_outlined]) - sizes[is_outlined]
    losses, rates = [totals[~is_outlined]], [catalogue.rates[~is_outlined]]
    for high, low in pairwise(_OUTLINE_EDGES):
        own = catalogue.losses_at(rows, np.full(len(rows), (high + low) / 2))
        losses.append(np.add.reduceat(own, firsts))
        rates.append((high - low) * catalogue.rates[is_outlined])
    return np.concatenate(losses), np.concatenate(rates)


class _Loss(NamedTuple):
    """A source as treaties see it."""

    name: str
    per: str
    parts: Mapping[str, float]


def _losses(lines: Mapping[str, Line], events: Mapping[str, EventTable]) -> Iterator[_Loss]:
    names = list(lines)
    for name, line in lines.items():
        if line.attritional:
            yield _Loss(name, "year", {name: 1.0})
        if line.large:
            yield _Loss(f"{name}.large", "claim", {name: 1.0})
    for name, table in events.items():
        parts = np.bincount(table.line_places(names), _outline(table).parts).tolist()
        yield _Loss(name, "event", {names[k]: part for k, part in enumerate(parts) if part})


def _band(name: str, treaty: Contract, lines: Iterable[str]) -> Band:
    on = set(treaty.on or lines)
    if isinstance(treaty, Excess | StopLoss):
        layer = treaty if isinstance(treaty, Excess) else treaty.as_excess
        return Band.of(name, treaty.order, on, layer)
    return Band(name, treaty.order, on, treaty.share)


def _commission_span(treaty: Contract, lines: Mapping[str, Line]) -> float:
    share = treaty.profit_commission.share if treaty.profit_commission else 0.0
    if isinstance(treaty, NonProportional):
        return share * treaty.base_premium * (1 + sum(getattr(treaty, "reinstatements", ()) or ()))
    if isinstance(treaty, QuotaShare) and (scale := treaty.sliding_commission):
        share += scale[0][1] - scale[-1][1]
    return share * treaty.share * sum(lines[name].premium for name in treaty.on or lines)


def describe_outputs(
    lines: Mapping[str, Line],
    events: Mapping[str, EventTable],
    treaties: Mapping[str, Contract],
    reinsurers: Mapping[str, Reinsurer],
    sources: Mapping[str, Source],
) -> dict[str, Output]:
    """Every output, with its response to one very large draw of each source."""
    bands = {name: _band(name, t, lines) for name, t in treaties.items() if t.is_placed}
    responses: dict[str, list[Response]] = defaultdict(list)
    for source, per, parts in _losses(lines, events):
        seeing = [b for name, b in bands.items() if getattr(treaties[name], "per", per) == per]
        paid, left, ceded = passage(source, parts, seeing)
        proportional = [b.name for b in seeing if isinstance(treaties[b.name], QuotaShare)]
        for line, part in parts.items():
            responses[line].append(Response((source,), part))
            responses[f"{line}.net"] += left[line]
            responses[f"{line}.ceded"] += ceded[line]
            if sources[source].law.support()[0] < 0:
                shared = [name for name in proportional if line in bands[name].on]
                for name in [f"{line}.net", *shared, *[f"{line}.ceded"] * bool(shared)]:
                    responses[name].append(Response((source,), high=0.0))
        for name, own in paid.items():
            responses[name] += own
        if per == "event":
            responses["largest_event"].append(Response((source,)))

    def output(name: str, span: float = math.inf) -> Output:
        # A limited recovery may be reached by several losses together, though by no single one.
        return Output(span=span) if span < math.inf else Output.responding(sources, responses[name])

    by_treaty = {}
    for name, treaty in treaties.items():
        span = bands[name].share * bands[name].width if name in bands else 0.0
        by_treaty[name] = output(name, span)
        if isinstance(treaty, Excess | StopLoss) and span:
            cover = treaty.yearly_cover if isinstance(treaty, Excess) else treaty.limit
            by_treaty[name] = replace(by_treaty[name], ceiling=treaty.share * cover)
        prices = treaty.reinstatements or () if isinstance(treaty, Excess) else ()
        premium = treaty.base_premium if isinstance(treaty, Excess) else 0.0
        by_treaty[f"{name}.premium"] = Output(span=premium * sum(prices))
        if isinstance(treaty, QuotaShare) or treaty.profit_commission:
            by_treaty[f"{name}.commission"] = Output(span=_commission_span(treaty, lines))
    by_line = {}
    for name in lines:
        covering = (by_treaty[band.name].span for band in bands.values() if name in band.on)
        # With its two parts named, gross less ceded is the net and not a difference of large sums.
        both = {f"{name}.ceded": 1.0, f"{name}.net": 1.0}
        by_line[name] = Output.responding(sources, responses[name], split=both)
        by_line[f"{name}.ceded"] = output(f"{name}.ceded", sum(covering))
        by_line[f"{name}.net"] = output(f"{name}.net")
    at_risk = {
        name: reinsurer.loss_given_default
        for name, treaty in treaties.items()
        if (reinsurer := reinsurers.get(treaty.reinsurer or "")) and reinsurer.default
    }
    lost = Output.sum_of(at_risk, by_treaty)
    spans = (share * by_treaty[name].span for name, share in at_risk.items() if share)
    for name, aspect in (("result", ".net"), ("gross_result", "")):
        claims = (response for line in lines for response in responses[line + aspect])
        responses[name] = [response._replace(factor=-response.factor) for response in claims]
    result = output("result")
    return {
        "gross": Output.sum_of(dict.fromkeys(lines, 1.0), by_line),
        "ceded": Output.sum_of({f"{name}.ceded": 1.0 for name in lines}, by_line),
        "net": Output.sum_of({f"{name}.net": 1.0 for name in lines}, by_line),
        **by_line,
        **by_treaty,
        "largest_event": output("largest_event", math.inf if events else 0.0),
        "largest_event.net": Output(span=math.inf if events else 0.0),
        "bad_debt": Output(lost.upper_index, lost.lower_index, span=sum(spans)),
        "result": Output(
            min(result.upper_index, lost.lower_index),
            min(result.lower_index, lost.upper_index),
            responses=result.responses,
        ),
        "gross_result": output("gross_result"),
    }
