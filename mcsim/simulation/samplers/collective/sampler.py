"""Years of the collective model."""

from collections.abc import Iterable, Iterator, Set

import numpy as np

from mcsim.models import Collective
from mcsim.models.base import ModelSampler, Paths, steered_counts
from mcsim.models.uniforms import Inputs, SteeredSource, UniformSource
from mcsim.numerics.arrays import Array, Indices, on_decimals
from mcsim.simulation.samplers.collective.claims import (
    MOST_MEAN_CLAIMS,
    ClaimBlock,
    RankedYears,
    blocks,
    descending_counts,
)
from mcsim.simulation.samplers.collective.outputs import YearlyOutputs


class CollectiveSampler(ModelSampler[Collective]):
    """Draws each year's frequency, then its claims."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        for_counts, for_claims = rng.spawn(2)
        counts = descending_counts(self.model.count, for_counts, n)
        claims = blocks(self.model.joint, counts, for_claims) if set(wanted) - {"count"} else ()
        if factor := self.model.yearly_factor:
            claims = self._inflated(claims, factor.sample(n, rng.spawn(1)[0]))
        return Paths(self._by_rank(counts, claims, wanted))

    def inputs(self) -> Inputs | None:
        is_small = self.model.count.mean() <= MOST_MEAN_CLAIMS
        fixed = 1 + bool(self.model.claim_factor)
        return Inputs(fixed, repeated=self.model.joint.dimensions) if is_small else None

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        fixed = source.fixed()
        ranked = RankedYears(self.model.count.fast_isf(fixed[0]), source)
        claims: Iterable[ClaimBlock] = ranked.blocks(self.model.joint)
        if factor := self.model.yearly_factor:
            claims = self._inflated(claims, factor.fast_isf(fixed[1])[ranked.order])
        outputs = self._by_rank(ranked.counts, claims, wanted)
        return Paths({name: values.take(ranked.ranks) for name, values in outputs.items()})

    def steered_inputs(self) -> Inputs | None:
        return Inputs(0)

    def simulate_steered(self, source: SteeredSource, wanted: Set[str]) -> Paths:
        counts = steered_counts(self.model.count, source.once("count"))
        order = np.argsort(-counts, kind="stable")

        def steer(uniforms: Array, ranks: Indices) -> Array:
            for row, own in enumerate(uniforms):
                source.steer(row, own, order[ranks])
            return uniforms

        claims = blocks(self.model.joint, counts[order], source.rng, steer)
        if factor := self.model.yearly_factor:
            claims = self._inflated(claims, factor.fast_isf(source.once("factor"))[order])
        outputs, ranks = self._by_rank(counts[order], claims, wanted), np.argsort(order)
        return Paths({name: values.take(ranks) for name, values in outputs.items()})

    def _inflated(self, claims: Iterable[ClaimBlock], factors: Array) -> Iterator[ClaimBlock]:
        """Each claim times the factor of its year. Atoms stay short decimals."""
        laws = self.model.laws.values()
        has_atoms = [bool(len(law.atoms()[0])) for law in laws]
        for block in claims:
            parts = [(part.T * factors[block.years]).T for part in block.parts]
            for k in np.flatnonzero(has_atoms):
                parts[k] = on_decimals(parts[k].ravel()).reshape(parts[k].shape)
            yield block._replace(parts=parts)

    def _by_rank(
        self, counts: Array, claims: Iterable[ClaimBlock], wanted: Set[str]
    ) -> dict[str, Array]:
        """The outputs of years in descending order of their counts."""
        years = YearlyOutputs(self.model, counts, wanted)
        for block in claims:
            years.add(block)
        return {name: years.output(name) for name in wanted}
