"""Years of the collective model."""

from collections.abc import Iterable, Set

import numpy as np

from mcsim.models import Collective
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.source import Inputs, UniformSource
from mcsim.numerics.arrays import Array
from mcsim.simulation.samplers.collective.claims import (
    MOST_MEAN_CLAIMS,
    Block,
    RankedYears,
    blocks,
    descending_counts,
)
from mcsim.simulation.samplers.collective.outputs import Years


class CollectiveSampler(ModelSampler[Collective]):
    """Draws each year's frequency, then its claims."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        for_counts, for_claims = rng.spawn(2)
        counts = descending_counts(self.model.count, for_counts, n)
        claims = blocks(self.model.joint, counts, for_claims) if set(wanted) - {"count"} else ()
        return Paths(self._by_rank(counts, claims, wanted))

    def inputs(self) -> Inputs | None:
        is_small = self.model.count.mean() <= MOST_MEAN_CLAIMS
        return Inputs(fixed=1, repeated=self.model.joint.dimensions) if is_small else None

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        ranked = RankedYears(self.model.count.fast_isf(source.fixed()[0]), source)
        outputs = self._by_rank(ranked.counts, ranked.blocks(self.model.joint), wanted)
        return Paths({name: values.take(ranked.ranks) for name, values in outputs.items()})

    def _by_rank(
        self, counts: Array, claims: Iterable[Block], wanted: Set[str]
    ) -> dict[str, Array]:
        """The outputs of years in descending order of their counts."""
        model = self.model
        years = Years(model.laws, model.covers, counts, wanted, is_ordered=model.is_ordered)
        for block in claims:
            years.add(block)
        return {name: years.output(name) for name in wanted}
