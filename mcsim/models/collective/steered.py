"""Years built from uniforms that a sampling method chooses."""

from collections.abc import Iterator

import numpy as np

from mcsim.dependence import Joint
from mcsim.distributions import Count
from mcsim.models.collective.claims import Block
from mcsim.models.source import UniformSource
from mcsim.numerics.arrays import Array, Indices

MOST_MEAN_CLAIMS = 4_000
"""Beyond this, one claim number at a time is slow, and the methods have little to gain."""


class SteeredYears:
    """Counts in descending order, as the ledger keeps them, and the claims of those years."""

    def __init__(self, count: Count, source: UniformSource) -> None:
        counts = count.from_tail(source.fixed()[0])
        source.expect(counts)
        self._source, self._order = source, np.argsort(-counts, kind="stable")
        self.counts: Array = counts[self._order]
        self.ranks: Indices = np.empty_like(self._order)
        self.ranks[self._order] = np.arange(len(counts))

    def blocks(self, joint: Joint) -> Iterator[Block]:
        ascending = self.counts[::-1].copy()
        for index in range(int(self.counts[0])):
            active = len(ascending) - int(ascending.searchsorted(index, side="right"))
            draws = joint.from_tails(self._source.repeated(index, self._order[:active]))
            yield Block(slice(0, active), draws.values, None)
