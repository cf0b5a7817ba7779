"""A treaty or a layer in the one form that the samplers, the formulas and the ledger all read."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from mcsim.reinsurance.layer import YearlyExcess
from mcsim.reinsurance.result_terms import LossCorridor

Per = Literal["claim", "event", "year"]
Lines = frozenset[str]


class Cover(NamedTuple):
    """It pays `share` of a `layer` on each claim, event or year of its `lines`.

    Without a layer it is a quota share, which pays that share of every loss.
    """

    order: int
    lines: Lines
    share: float
    keys: frozenset[str]
    """The keys that the user gave, so that a reader can tell whether it knows them all."""

    per: Per | None = None
    layer: YearlyExcess | None = None
    pro_rata: str | None = None
    """Another line, which is paid in the proportion that the layer pays of its own lines."""

    corridor: LossCorridor | None = None


def by_order(covers: Mapping[str, Cover]) -> list[dict[str, Cover]]:
    """The covers of each order, from the lowest. Each sees what the earlier orders have left."""
    orders: dict[int, dict[str, Cover]] = {}
    for name, cover in covers.items():
        orders.setdefault(cover.order, {})[name] = cover
    return [orders[order] for order in sorted(orders)]
