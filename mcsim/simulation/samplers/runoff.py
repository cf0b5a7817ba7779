"""The costs of long-tail treaties at each valuation of their claims."""

from collections.abc import Iterable, Mapping, Sequence, Set

import numpy as np

from mcsim.dependence.base import Draws
from mcsim.dependence.independent import IndependentJoint
from mcsim.models import Runoff
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.runoff.development import Movement, Valuation
from mcsim.models.runoff.treaty import Treaty
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.payoff import add_in_layers
from mcsim.simulation.samplers.collective.claims import (
    MOST_MEAN_CLAIMS,
    RankedYears,
    blocks,
    descending_counts,
)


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

    def _valuations(self, wanted: Set[str]) -> list[list[Valuation]]:
        moving = (self._moving(name, wanted).values() for name in self.model.treaties)
        return [sorted(set().union(*movements)) for movements in moving]

    def _paths(self, costs: Iterable[Mapping[Valuation, Array]], n: int, wanted: Set[str]) -> Paths:
        outputs = {output: np.zeros(n) for output in wanted}
        for name, own in zip(self.model.treaties, costs, strict=True):
            for output, (now, then) in self._moving(name, wanted).items():
                outputs[output] += own[now] - own[then]
        return Paths({output: on_decimals(values) for output, values in outputs.items()})


class _TreatyClaims(IndependentJoint):
    """One treaty's claims, by their law's own formula if it has one, and not from its table.

    A year's change in the incurred loss has atoms that rounding smears. Both a quantile's cells
    and the tuning of importance sampling then turn on the last digit of each claim, which must
    stay as it is for a seed to keep its estimates.
    """

    def from_tails(self, uniforms: Array) -> Draws:
        return Draws([self.margins[0].sharp_isf(uniforms[0])])


def _drawn_costs(
    treaty: Treaty,
    wanted: Sequence[Valuation],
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
    terms, sums = _terms(wanted), np.zeros((len(wanted), n))
    for block in blocks(_TreatyClaims([treaty.claim]), counts, for_claims):
        claims = (
            block.parts[0] if block.absent is None else np.where(block.absent, 0, block.parts[0])
        )
        add_in_layers(claims, terms, sums, block.years.start)
    ranks = for_counts.permutation(n) if shuffled else slice(None)
    return {valuation: costs[ranks] for valuation, costs in zip(wanted, sums, strict=True)}


def _supplied_costs(
    treaties: Sequence[Treaty], wanted: Sequence[Sequence[Valuation]], source: UniformSource
) -> list[dict[Valuation, Array]]:
    """As `_drawn_costs` for each treaty, from one row of inputs for its count and one a claim.

    A path takes inputs until its longest treaty has no more claims; the others ignore theirs.
    """
    rows = zip(treaties, source.fixed(), strict=True)
    counts = np.array([treaty.count.fast_isf(row) for treaty, row in rows])
    years = RankedYears(counts.max(axis=0), source)
    counts = counts[:, years.order]
    ledgers = [(_terms(own), np.zeros((len(own), source.paths))) for own in wanted]
    for index, uniforms in enumerate(years.claim_inputs()):
        active = uniforms.shape[1]
        for treaty, ledger, count, row in zip(treaties, ledgers, counts, uniforms, strict=True):
            claims = np.where(count[:active] > index, treaty.claim.sharp_isf(row), 0.0)
            add_in_layers(claims, *ledger, 0)
    return [
        dict(zip(own, sums.take(years.ranks, axis=1), strict=True))
        for own, (_, sums) in zip(wanted, ledgers, strict=True)
    ]


def _terms(valuations: Sequence[Valuation]) -> Array:
    return np.array(valuations, dtype=np.float64).reshape(-1, 3)
