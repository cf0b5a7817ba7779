"""What is known of an insurer's outputs before any year is drawn."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from mcsim.models.book import Account, Book, Kind
from mcsim.models.outputs import DrawnLaw, Output, Response
from mcsim.models.responses import LossShares, large_loss_band, shares_of_a_loss
from mcsim.reinsurance.treaties import Excess, NonProportional, QuotaShare


def drawn_laws(book: Book) -> dict[str, DrawnLaw]:
    """The laws of the lines' own losses. An event's loss has every moment, and needs no entry."""
    return {
        name: DrawnLaw(law, source.count or 1.0)
        for name, source in book.sources.items()
        for law in source.laws.values()
    }


def _responses(book: Book) -> dict[Account, list[Response]]:
    """Of each line's and each treaty's losses, to one very large draw of each source."""
    responses: dict[Account, list[Response]] = defaultdict(list)
    known: dict[tuple[str, ...], LossShares] = {}  # lines often have all their treaties in common
    for name, source in book.sources.items():
        for line, law in source.laws.items():
            gross, net, ceded = (Account(k, (line,)) for k in (Kind.GROSS, Kind.NET, Kind.CEDED))
            seeing = {
                treaty: cover
                for treaty, cover in book.covers.items()
                if line in cover.lines and cover.per in (None, "year", source.per)
            }
            if (key := tuple(seeing)) not in known:
                known[key] = shares_of_a_loss(name, line, seeing)
            paid = {Account(Kind.RECOVERY, treaty=x): own for x, own in known[key].paid.items()}
            responses[gross].append(Response((name,)))
            for account, own in (paid | {net: known[key].left, ceded: known[key].ceded}).items():
                responses[account] += [Response((name,), *response[1:]) for response in own]
            if law.support()[0] < 0:
                shared = [account for account in paid if not seeing[account.treaty].layer]
                for account in [net, *shared, *[ceded] * bool(shared)]:
                    responses[account].append(Response((name,), high=0.0))
    return responses


def _span(book: Book, kind: Kind, name: str) -> float:
    """How far a treaty's premium or its commission can move, or its recovery on one loss."""
    treaty = book.contracts[name]
    prices = sum(treaty.reinstatements or ()) if isinstance(treaty, Excess) else 0.0
    if kind is Kind.RECOVERY:
        cover = book.covers.get(name)
        return cover.share * large_loss_band(cover.layer)[1] if cover else 0.0
    if kind is Kind.PREMIUM:
        return treaty.base_premium * prices if isinstance(treaty, Excess) else 0.0
    share = treaty.profit_commission.share if treaty.profit_commission else 0.0
    if isinstance(treaty, NonProportional):
        return share * treaty.base_premium * (1 + prices)
    if isinstance(treaty, QuotaShare) and (scale := treaty.sliding_commission):
        share += scale[0][1] - scale[-1][1]
    return share * treaty.share * sum(book.premiums[line] for line in treaty.on or book.lines)


def describe_outputs(book: Book, laws: Mapping[str, DrawnLaw]) -> dict[str, Output]:
    """Every output, with its response to one very large draw of each source."""
    responses, outputs = _responses(book), dict[str, Output]()
    for name, account in book.accounts.items():
        if account.treaty:
            span = _span(book, account.kind, account.treaty)
            outputs[name] = Output.responding(laws, responses[account], span=span)
    for name, cover in book.covers.items():
        if cover.layer and outputs[name].span:
            most = cover.layer.limit if cover.per == "year" else cover.layer.yearly_cover
            outputs[name] = replace(outputs[name], ceiling=cover.share * most)
    for line in book.lines:
        gross, net, ceded = (
            responses[Account(k, (line,))] for k in (Kind.GROSS, Kind.NET, Kind.CEDED)
        )
        span = sum(outputs[name].span for name, own in book.covers.items() if line in own.lines)
        # With its two parts named, gross less ceded is the net and not a difference of large sums.
        both = {f"{line}.ceded": 1.0, f"{line}.net": 1.0}
        outputs[line] = Output.responding(laws, gross, split=both)
        outputs[f"{line}.ceded"] = Output.responding(laws, ceded, span=span)
        outputs[f"{line}.net"] = Output.responding(laws, net)
    for name, ending in (("gross", ""), ("ceded", ".ceded"), ("net", ".net")):
        outputs[name] = Output.sum_of({line + ending: 1.0 for line in book.lines}, outputs)
    for name, kind in (("result", Kind.NET), ("gross_result", Kind.GROSS)):
        claims = (own for line in book.lines for own in responses[Account(kind, (line,))])
        outputs[name] = Output.responding(
            laws, (own._replace(factor=-own.factor) for own in claims)
        )
    at_risk = {name: own.loss for name, own in book.defaults.items() if own.chance}
    lost, result = Output.sum_of(at_risk, outputs), outputs["result"]
    span = sum(share * outputs[name].span for name, share in at_risk.items() if share)
    outputs["bad_debt"] = Output(lost.upper_index, lost.lower_index, span=span)
    outputs["result"] = Output(
        min(result.upper_index, lost.lower_index),
        min(result.lower_index, lost.upper_index),
        responses=result.responses,
    )
    largest = Output(span=math.inf if any(own.table for own in book.sources.values()) else 0.0)
    return {name: outputs.get(name, largest) for name in book.accounts}
