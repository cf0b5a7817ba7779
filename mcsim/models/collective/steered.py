"""Years built from uniforms that a sampling method chooses."""

from collections.abc import Iterator

import numpy as np

from mcsim.dependence import Joint
from mcsim.models.collective.claims import Block
from mcsim.models.source import UniformSource
from mcsim.numerics.arrays import Array, Indices

MOST_MEAN_CLAIMS = 4_000
"""Beyond this, one claim number at a time is slow, and the methods have little to gain."""


class RankedYears:
    """Counts in descending order, as the ledger keeps them, and the claims of those years."""

    def __init__(self, counts: Array, source: UniformSource) -> None:
        source.expect(counts)
        self._source = source
        keys = counts.max() - counts  # short integers are sorted by radix, several times faster
        self.order = np.argsort(keys.astype(np.min_scalar_type(int(keys.max()))), kind="stable")
        self.counts: Array = counts[self.order]
        self.ranks: Indices = np.empty_like(self.order)
        self.ranks[self.order] = np.arange(len(counts))

    def claim_inputs(self) -> Iterator[Array]:
        """Those of each claim number, for the first years. The weights need all to be taken."""
        ascending = self.counts[::-1].copy()
        for index in range(int(self.counts[0])):
            active = len(ascending) - int(ascending.searchsorted(index, side="right"))
            yield self._source.repeated(index, self.order[:active])

    def blocks(self, joint: Joint) -> Iterator[Block]:
        for uniforms in self.claim_inputs():
            yield Block(slice(0, uniforms.shape[1]), joint.from_tails(uniforms).values, None)
