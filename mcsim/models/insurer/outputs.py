"""What is known of an insurer's outputs before any year is drawn."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from mcsim.models.insurer.parts import Line, Reinsurer
from mcsim.models.outputs import Output, Response, Source
from mcsim.models.responses import Band, Passage, passage
from mcsim.reinsurance.treaties import Contract, Excess, NonProportional, QuotaShare, StopLoss

OWN_OUTPUTS = ("gross", "ceded", "net", "largest_event", "bad_debt", "result", "gross_result")


def sources_of(lines: Mapping[str, Line]) -> dict[str, Source]:
    """The laws of the lines' own losses. An event's loss has every moment, and needs no entry."""
    sources = {name: Source(line.attritional) for name, line in lines.items() if line.attritional}
    for name, line in lines.items():
        if line.large:
            sources[f"{name}.large"] = Source(line.large.claim, line.large.count)
    return sources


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
    treaties: Mapping[str, Contract],
    reinsurers: Mapping[str, Reinsurer],
    sources: Mapping[str, Source],
    *,
    has_events: bool,
) -> dict[str, Output]:
    """Every output, with its response to one very large draw of each source."""
    bands = {name: _band(name, t, lines) for name, t in treaties.items() if t.is_placed}
    responses: dict[str, list[Response]] = defaultdict(list)
    passages: dict[
        tuple[str, ...], tuple[str, Passage]
    ] = {}  # lines often share all their treaties
    for source in sources:
        line, _, is_large = source.partition(".")
        per = "claim" if is_large else "year"
        seeing = [b for name, b in bands.items() if getattr(treaties[name], "per", per) == per]
        seeing = [band for band in seeing if line in band.on]
        if (key := tuple(band.name for band in seeing)) not in passages:
            passages[key] = line, passage(source, {line: 1.0}, seeing)
        first, (paid, left, ceded) = passages[key]
        responses[line].append(Response((source,)))
        for name, own in (
            paid | {f"{line}.net": left[first], f"{line}.ceded": ceded[first]}
        ).items():
            responses[name] += [Response((source,), *response[1:]) for response in own]
        if sources[source].law.support()[0] < 0:
            shared = [b.name for b in seeing if isinstance(treaties[b.name], QuotaShare)]
            for name in [f"{line}.net", *shared, *[f"{line}.ceded"] * bool(shared)]:
                responses[name].append(Response((source,), high=0.0))

    def output(name: str, span: float = math.inf) -> Output:
        return Output.responding(sources, responses[name], span=span)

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
        "largest_event": Output(span=math.inf if has_events else 0.0),
        "largest_event.net": Output(span=math.inf if has_events else 0.0),
        "bad_debt": Output(lost.upper_index, lost.lower_index, span=sum(spans)),
        "result": Output(
            min(result.upper_index, lost.lower_index),
            min(result.lower_index, lost.upper_index),
            responses=result.responses,
        ),
        "gross_result": output("gross_result"),
    }
