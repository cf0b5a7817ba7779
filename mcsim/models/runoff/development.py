"""A treaty's claims followed through the years, as its accounts would show them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.dependence import Independent
from mcsim.models.collective.claims import blocks, descending_counts
from mcsim.models.collective.ledger import YearlySum
from mcsim.models.collective.steered import RankedYears
from mcsim.models.outputs import Response
from mcsim.models.runoff.treaty import Treaty
from mcsim.models.source import UniformSource
from mcsim.numerics.arrays import Array


class Valuation(NamedTuple):
    """At one year's end, a claim of x costs the treaty min(limit, (worth x - deductible)+)."""

    worth: float
    deductible: float
    limit: float

    def cost(self, claims: Array) -> Array:
        loss = self.worth * claims
        loss -= self.deductible
        return loss.clip(0.0, self.limit, out=loss)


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


def simulate_costs(
    treaty: Treaty,
    wanted: Iterable[Valuation],
    rng: np.random.Generator,
    n: int,
    *,
    shuffled: bool,
) -> dict[Valuation, Array]:
    """The cost of all the claims of each of `n` paths, at each valuation.

    Unless `shuffled`, the paths are in descending order of their counts.
    """
    for_counts, for_claims = rng.spawn(2)
    counts = descending_counts(treaty.count, for_counts, n)
    sums = {valuation: YearlySum(n) for valuation in wanted}
    for block in blocks(Independent().join({"claim": treaty.claim}), counts, for_claims):
        for valuation, yearly in sums.items():
            if valuation.worth:
                yearly.add(block, valuation.cost(block.parts[0]))
    ranks = for_counts.permutation(n) if shuffled else slice(None)
    return {valuation: yearly.values[ranks] for valuation, yearly in sums.items()}


def supplied_costs(
    treaties: Sequence[Treaty], wanted: Sequence[Iterable[Valuation]], source: UniformSource
) -> list[dict[Valuation, Array]]:
    """As `simulate_costs` for each treaty, from one row of inputs for its count and one a claim.

    A path takes inputs until its longest treaty has no more claims; the others ignore theirs.
    """
    rows = zip(treaties, source.fixed(), strict=True)
    counts = np.array([treaty.count.fast_isf(row) for treaty, row in rows])
    years = RankedYears(counts.max(axis=0), source)
    counts = counts[:, years.order]
    sums = [{valuation: np.zeros(source.paths) for valuation in own} for own in wanted]
    for index, uniforms in enumerate(years.claim_inputs()):
        active = uniforms.shape[1]
        for treaty, own, count, row in zip(treaties, sums, counts, uniforms, strict=True):
            claims = np.where(count[:active] > index, treaty.claim.fast_isf(row), 0.0)
            for valuation, costs in own.items():
                costs[:active] += valuation.cost(claims)
    return [{v: costs.take(years.ranks) for v, costs in own.items()} for own in sums]
