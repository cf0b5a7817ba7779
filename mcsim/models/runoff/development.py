"""A treaty's claims followed through the years, as its accounts would show them."""

import math
from typing import NamedTuple

from mcsim.models.outputs import Response
from mcsim.models.runoff.treaty import Treaty


class Valuation(NamedTuple):
    """At one year's end, a claim of x costs the treaty min(limit, (worth x - deductible)+)."""

    worth: float
    deductible: float
    limit: float


NOTHING = Valuation(0.0, 0.0, 0.0)


def valuations(treaty: Treaty) -> dict[str, list[Valuation]]:
    """The `paid` and `incurred` valuations now and at the end of each year that is left.

    They follow a claim of 1, payment by payment (Huerlimann, 2.7 to 2.15).
    """
    cost_level = index = 1.0
    paid = deflated = 0.0
    history = []
    for share, reserving, inflation, growth in zip(*treaty.patterns(), strict=True):
        cost_level *= 1 + growth
        index *= 1 + inflation
        paid += share * cost_level
        deflated += share * cost_level / index
        history.append((paid, reserving, paid / deflated if paid else index))
    accounts = {"paid": [NOTHING], "incurred": [NOTHING]}
    for so_far, reserving, ratio in history:
        layer = ratio * treaty.deductible, ratio * treaty.limit
        accounts["paid"].append(Valuation(so_far, *layer))
        # As the final cost plus the reserve's excess, so that an exact reserve changes nothing.
        accounts["incurred"].append(Valuation(paid + (reserving - 1) * (paid - so_far), *layer))
    return {account: years[treaty.developed :] for account, years in accounts.items()}


Movement = tuple[Valuation, Valuation]
"""A treaty's part of an output is its cost at the first valuation less that at the second."""

WHOLE_CLAIMS = Valuation(1.0, 0.0, math.inf)


def responses(treaty: str, movement: Movement) -> list[Response]:
    """How one large claim moves the difference of two valuations."""
    bands = [
        Response((treaty,), sign * worth, deductible / worth, (deductible + limit) / worth)
        for sign, (worth, deductible, limit) in zip((1, -1), movement, strict=True)
        if worth
    ]
    if not bands or bands[0].high < math.inf:
        return bands
    top = max(band.low for band in bands)
    beyond = Response((treaty,), sum(band.factor for band in bands), top)
    return [*(band._replace(high=top) for band in bands), beyond]


def bounded_part(movement: Movement) -> Movement:
    """A movement without a limit, less its change of worth on the whole claims."""
    now, before = (Valuation(own.worth, 0.0, own.deductible) for own in movement)
    return before, now
