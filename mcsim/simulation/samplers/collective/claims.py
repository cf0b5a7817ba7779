"""The claims of many years, drawn so that nearby models see the same ones.

Years are ranked by the uniform that decides their count. Whatever the count's law, the years
that have a k-th claim are then the first few, and claim k of the year of rank r is the r-th
number of a stream of its own. So a stress on the frequency adds or removes claims and leaves the
others as they were; and a year's sums are plain additions, which keep atoms exact.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.dependence import Joint, Maxima
from mcsim.dependence.copula_joint import CopulaJoint
from mcsim.distributions import Count
from mcsim.models.uniforms import UniformSource
from mcsim.numerics import elementary
from mcsim.numerics.arrays import (
    ABOVE_ZERO,
    BLOCK,
    Array,
    Indices,
    Mask,
    fill_uniforms,
    open_uniforms,
)
from mcsim.numerics.compiled import kernel

_SINGLE_CLAIMS = 16  # drawn one at a time, if there are years enough to repay the calls
_MANY_YEARS = 1_024


class ClaimBlock(NamedTuple):
    """Some claims of consecutive years: one each, or a row each."""

    years: slice
    parts: Sequence[Array]
    absent: Mask | None
    """Places in the rows beyond a year's last claim."""


def descending_counts(count: Count, rng: np.random.Generator, n: int) -> Array:
    """The counts of `n` years by rank. Spacings give sorted uniforms without a sort."""
    levels = elementary.minus_log(open_uniforms(rng, n + 1))
    _to_order_statistics(levels)
    return count.fast_isf(levels[:-1])


@kernel
def _to_order_statistics(spacings: Array) -> None:
    """Overwrite with the running sums over the last one, kept strictly between 0 and 1."""
    total = 0.0
    for i in range(spacings.size):
        total += spacings[i]
        spacings[i] = total
    for i in range(spacings.size):
        spacings[i] = min(max(spacings[i] / total, 1e-30), 1 - 2.0**-53)


def blocks(
    joint: Joint,
    counts: Array,
    rng: np.random.Generator,
    steer: Callable[[Array, Indices], Array] | None = None,
) -> Iterator[ClaimBlock]:
    """All the claims of years with these descending counts.

    `steer` may change the uniforms of some claims. It is told the rank of each claim's year.
    """
    # A maxima copula has no cheap map from uniforms, so it draws from a single stream.
    direct = isinstance(joint, CopulaJoint) and isinstance(joint.copula, Maxima)
    rows = 1 if direct else joint.dimensions
    claims_at_once = max(2 * BLOCK // max(rows, 2), 1_024)
    ranges = list(_claim_ranges(int(counts[0]) if len(counts) else 0, len(counts)))
    finished = counts[::-1].searchsorted([float(first) for first, _ in ranges], side="right")
    for (first, width), active in zip(ranges, (len(counts) - finished).tolist(), strict=True):
        # Each range has streams of its own, at a tenth of the cost of `spawn`.
        states = rng.bit_generator.random_raw((rows, 4))
        own = _generator(states[0]) if direct else None
        step = max(claims_at_once // width, 1)
        for start in range(0, active, step):
            years = slice(start, min(start + step, active))
            size = (years.stop - start) * width
            if own:
                draws = joint.draw(own, size)
            else:
                uniforms = _next(states, size)
                if steer:
                    claims = np.flatnonzero(np.arange(first, first + width) < counts[years, None])
                    uniforms[:, claims] = steer(uniforms[:, claims], years.start + claims // width)
                draws = joint.from_tails(uniforms)
            if width == 1:
                yield ClaimBlock(years, draws.values, None)
                continue
            ends_here = counts[years.stop - 1] < first + width
            absent = np.arange(first, first + width) >= counts[years, None] if ends_here else None
            yield ClaimBlock(years, [part.reshape(-1, width) for part in draws.values], absent)


def _claim_ranges(most_claims: int, years: int) -> Iterator[tuple[int, int]]:
    """Runs of claim numbers, as (first, how many). They do not depend on the count's law."""
    first = 0
    while first < most_claims:
        if first < _SINGLE_CLAIMS:
            width = 1 if years >= _MANY_YEARS else _SINGLE_CLAIMS
        else:
            width = min(max(2 ** first.bit_length() // 16, 8), BLOCK)
        yield first, width
        first += width


def _generator(state: NDArray[np.uint64]) -> np.random.Generator:
    source = np.random.SFC64(0)
    source.state = source.state | {"state": {"state": state}}
    return np.random.Generator(source)


def _next(states: NDArray[np.uint64], size: int) -> Array:
    """A row of open uniforms from each stream."""
    uniforms = np.empty((len(states), size))
    for row in range(len(states)):
        fill_uniforms(states[row], ABOVE_ZERO, uniforms[row])
    return uniforms


MOST_MEAN_CLAIMS = 4_000
"""With more claims a year, Sobol points and tilts are slow and gain little."""


class RankedYears:
    """The years in descending order of their counts, and the claims of those years."""

    def __init__(self, counts: Array, source: UniformSource) -> None:
        source.expect(counts)
        self._source = source
        keys = counts.max() - counts  # short integers are sorted by radix, several times faster
        self.order = np.argsort(keys.astype(np.min_scalar_type(int(keys.max()))), kind="stable")
        self.counts: Array = counts[self.order]
        self.ranks: Indices = np.empty_like(self.order)
        self.ranks[self.order] = np.arange(len(counts))

    def claim_inputs(self) -> Iterator[Array]:
        """The uniforms of the first claims, the second, and so on. The weights need them all."""
        ascending = self.counts[::-1].copy()
        for index in range(int(self.counts[0])):
            active = len(ascending) - int(ascending.searchsorted(index, side="right"))
            yield self._source.repeated(index, self.order[:active])

    def blocks(self, joint: Joint) -> Iterator[ClaimBlock]:
        draw = joint.from_far_tails if self._source.is_deep else joint.from_tails
        for uniforms in self.claim_inputs():
            yield ClaimBlock(slice(0, uniforms.shape[1]), draw(uniforms).values, None)
