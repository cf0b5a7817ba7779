"""Scrambled Sobol points, one scramble to a replicate."""

import math
from collections.abc import Iterator, Set
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.models import Model
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, Indices, open_uniforms
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.layout import LEAST_CHUNK, ChunkLayout, Purpose, stream
from mcsim.simulation.sampler import Sampler, required_inputs

_REPLICATES = 32  # fewer than usual, since each net gains from being larger
_BITS = 30
_LEAST_PATHS = 512
_MOST_DIMENSIONS = 64
_SOBOL_CLAIMS = 16


class _Points(UniformSource):
    """Sobol points in the leading dimensions, and plain uniforms after them."""

    def __init__(self, points: Array, inputs: Inputs, rng: np.random.Generator) -> None:
        super().__init__(rng, points.shape[1])
        self._points, self._inputs = points, inputs

    def _rows(self, first: int, count: int, paths: Indices | slice, width: int) -> Array:
        supplied = self._points[first : first + count, paths]
        if len(supplied) == count:
            return supplied
        return np.vstack([supplied, open_uniforms(self.rng, (count - len(supplied), width))])

    def fixed(self) -> Array:
        return self._rows(0, self._inputs.fixed, slice(None), self.paths)

    def repeated(self, index: int, paths: Indices) -> Array:
        fixed, repeated = self._inputs
        return self._rows(fixed + index * repeated, repeated, paths, len(paths))


class SobolSampler(Sampler):
    """Each replicate is a whole net, its first point included, so the paths are a power of two."""

    name = "sobol"
    is_independent = False

    def __init__(self, model: Model, layout: ChunkLayout, seed: int, wanted: Set[str]) -> None:
        inputs = required_inputs(model)
        paths = max(2 ** math.ceil(math.log2(layout.paths)), _LEAST_PATHS)
        if paths > _REPLICATES * 2**_BITS:
            raise InputError(f"it can give at most {_REPLICATES * 2**_BITS:,} paths")
        chunk = 2 ** math.floor(math.log2(max(layout.largest_chunk, LEAST_CHUNK)))
        # No short tasks, since each would have to skip the points before it.
        super().__init__(
            model, ChunkLayout(paths, chunk, _REPLICATES, most_short_tasks=1), seed, wanted
        )
        self._inputs = inputs
        self._last_net: dict[int, Any] = {}
        if paths != layout.paths:
            self.notes.append(
                f"Sobol points need a power of two: {layout.paths:,} paths became {paths:,}."
            )

    def chunks(self, indices: range) -> Iterator[Chunk]:
        for index in indices:
            yield self._checked(partial(self._next, self._net_at(index), index), f"chunk {index}")

    def _net_at(self, index: int) -> Any:
        """The net of a chunk's replicate, at its first point. Skipping costs as much as drawing,
        so the net that was last used goes on where it can."""
        from scipy.stats import qmc

        replicate, skipped = divmod(index, self.layout.chunks_a_replicate)
        start = skipped * self.layout.chunk_size(0)
        net = self._last_net.get(replicate)
        if net is None or net.num_generated > start:
            fixed, repeated = self._inputs
            dimensions = min(fixed + _SOBOL_CLAIMS * repeated, _MOST_DIMENSIONS)
            scramble = stream(self.seed, Purpose.SCRAMBLE, replicate)
            net = qmc.Sobol(dimensions, bits=_BITS, rng=scramble)
            self._last_net = {replicate: net}
        if start > net.num_generated:
            net.fast_forward(start - net.num_generated)
        return net

    def _next(self, net: Any, index: int) -> Chunk:
        rng, size = stream(self.seed, Purpose.PATHS, index), self.layout.chunk_size(index)
        # Random digits below the net's own: the far tail is reached, and 0 is not.
        points = open_uniforms(rng, (net.d, size))
        points *= 2.0**-_BITS * (1 - 2.0**-22)
        points += net.random(size).T
        paths = self.model.simulate_from(_Points(points, self._inputs, rng), self.wanted)
        return Chunk(paths, size, shuffler=rng)
