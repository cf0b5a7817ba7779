"""An insurer's sources of loss and its outputs, as a book has them."""

from collections.abc import Mapping

from mcsim.errors import located
from mcsim.models.book import Account, Kind, LossSource
from mcsim.models.insurer.parts import Line
from mcsim.models.loss_tables.event_table import EventTable
from mcsim.reinsurance.treaties import Contract, QuotaShare

OWN_OUTPUTS = ("gross", "ceded", "net", "largest_event", "bad_debt", "result", "gross_result")


def sources_of(
    lines: Mapping[str, Line], tables: Mapping[str, EventTable]
) -> dict[str, LossSource]:
    """The attritional amounts, then the large claims, then the tables. A seed keeps this order."""
    sources, names = {}, list(lines)
    for name, line in lines.items():
        if line.attritional:
            sources[name] = LossSource("year", frozenset([name]), {name: line.attritional})
    for name, line in lines.items():
        if large := line.large:
            own = LossSource("claim", frozenset([name]), {name: large.claim}, large.count)
            sources[f"{name}.large"] = own
    for name, table in tables.items():
        with located("events", name):
            struck = frozenset(names[place] for place in table.line_places(names))
        sources[name] = LossSource("event", struck, table=table)
    return sources


def accounts_of(lines: tuple[str, ...], treaties: Mapping[str, Contract]) -> dict[str, Account]:
    """Every output, in the order in which they are listed."""
    accounts = {
        kind.name.lower(): Account(kind, lines) for kind in (Kind.GROSS, Kind.CEDED, Kind.NET)
    }
    for name in lines:
        accounts[name] = Account(Kind.GROSS, (name,))
        accounts[f"{name}.ceded"] = Account(Kind.CEDED, (name,))
        accounts[f"{name}.net"] = Account(Kind.NET, (name,))
    for name, treaty in treaties.items():
        accounts[name] = Account(Kind.RECOVERY, treaty=name)
        accounts[f"{name}.premium"] = Account(Kind.PREMIUM, treaty=name)
        if isinstance(treaty, QuotaShare) or treaty.profit_commission:
            accounts[f"{name}.commission"] = Account(Kind.COMMISSION, treaty=name)
    accounts["largest_event"] = Account(Kind.LARGEST_EVENT, lines)
    accounts["largest_event.net"] = Account(Kind.LARGEST_NET_EVENT, lines)
    kinds = Kind.BAD_DEBT, Kind.RESULT, Kind.GROSS_RESULT
    return accounts | {kind.name.lower(): Account(kind, lines) for kind in kinds}
