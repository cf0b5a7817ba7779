"""The costs of long-tail treaties at each valuation of their claims."""

from collections.abc import Iterable, Mapping, Sequence, Set

import numpy as np

from mcsim.dependence import Independent
from mcsim.models import Runoff
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.runoff.development import Movement, Valuation
from mcsim.models.runoff.treaty import Treaty
from mcsim.models.source import Inputs, UniformSource
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.payoff import in_layer
from mcsim.simulation.samplers.collective.claims import (
    MOST_MEAN_CLAIMS,
    RankedYears,
    blocks,
    descending_counts,
)
from mcsim.simulation.samplers.collective.ledger import YearlySum


class RunoffSampler(ModelSampler[Runoff]):
    """Values the same claims at every date that the wanted outputs need."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        streams = rng.spawn(len(self.model.treaties))
        parts = zip(self.model.treaties.values(), self._valuations(wanted), streams, strict=True)
        costs = (
            _drawn_costs(treaty, needed, stream, n, shuffled=k > 0) if needed else {}
            for k, (treaty, needed, stream) in enumerate(parts)
        )
        return self._paths(costs, n, wanted)

    def inputs(self) -> Inputs | None:
        most = max(treaty.count.mean() for treaty in self.model.treaties.values())
        return (
            Inputs(len(self.model.treaties), len(self.model.treaties))
            if most <= MOST_MEAN_CLAIMS
            else None
        )

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        costs = _supplied_costs(
            list(self.model.treaties.values()), self._valuations(wanted), source
        )
        return self._paths(costs, source.paths, wanted)

    def _moving(self, treaty: str, wanted: Set[str]) -> dict[str, Movement]:
        """The wanted outputs that a treaty adds to."""
        movements = self.model.all_movements
        parts = {o: movements[o][treaty] for o in wanted if treaty in movements[o]}
        return {output: (now, then) for output, (now, then) in parts.items() if now != then}

    def _valuations(self, wanted: Set[str]) -> list[set[Valuation]]:
        return [set().union(*self._moving(name, wanted).values()) for name in self.model.treaties]

    def _paths(self, costs: Iterable[Mapping[Valuation, Array]], n: int, wanted: Set[str]) -> Paths:
        outputs = {output: np.zeros(n) for output in wanted}
        for name, own in zip(self.model.treaties, costs, strict=True):
            for output, (now, then) in self._moving(name, wanted).items():
                outputs[output] += own[now] - own[then]
        return Paths({output: on_decimals(values) for output, values in outputs.items()})


def _cost(valuation: Valuation, claims: Array) -> Array:
    return in_layer(valuation.worth * claims, valuation.deductible, valuation.limit)


def _drawn_costs(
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
                yearly.add(block, _cost(valuation, block.parts[0]))
    ranks = for_counts.permutation(n) if shuffled else slice(None)
    return {valuation: yearly.values[ranks] for valuation, yearly in sums.items()}


def _supplied_costs(
    treaties: Sequence[Treaty], wanted: Sequence[Iterable[Valuation]], source: UniformSource
) -> list[dict[Valuation, Array]]:
    """As `_drawn_costs` for each treaty, from one row of inputs for its count and one a claim.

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
                costs[:active] += _cost(valuation, claims)
    return [{v: costs.take(years.ranks) for v, costs in own.items()} for own in sums]
