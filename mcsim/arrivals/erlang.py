"""Arrivals whose gaps are Erlang, each with a shape of its own (Dimitrova 2007, chapter 5)."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mcsim.arrivals.base import Arrivals, GapSampler
from mcsim.arrivals.shapes import Shape, ShapeLaw
from mcsim.distributions import Distribution, Exponential, Gamma
from mcsim.numerics.arrays import Array, Indices
from mcsim.spec import Positive


@lru_cache(maxsize=1024)
def _unit_gap(shape: int) -> Distribution:
    """Kept, because a law builds its table of quantiles on first use."""
    return Exponential(rate=1) if shape == 1 else Gamma(shape=shape, rate=1)


class ErlangArrivals(Arrivals):
    """Gap i is the sum of `shapes[i]` exponentials of one `rate`; the last shape repeats."""

    type: Literal["erlang"] = "erlang"
    rate: Positive
    shapes: Annotated[tuple[Shape, ...], Field(min_length=1)]

    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        def gap(index: int, uniforms: Array, paths: Indices) -> Array:
            shape = self.shapes[min(index, len(self.shapes) - 1)]
            return _unit_gap(shape).fast_isf(uniforms) / self.rate

        return gap

    def rough_count(self, time: float) -> float:
        phases = self.rate * time
        return min(phases, len(self.shapes) - 1 + phases / self.shapes[-1])


class RandomErlangArrivals(Arrivals):
    """Erlang gaps whose `shapes` are random, and so dependent. Later gaps have shape 1."""

    type: Literal["random_erlang"] = "random_erlang"
    rate: Positive
    shapes: ShapeLaw

    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        drawn = self.shapes.draw(rng, n)

        def gap(index: int, uniforms: Array, paths: Indices) -> Array:
            if index >= len(drawn):
                return _unit_gap(1).fast_isf(uniforms) / self.rate
            shapes, gaps = drawn[index, paths], np.empty_like(uniforms)
            for shape in np.flatnonzero(np.bincount(shapes)):
                alike = np.flatnonzero(shapes == shape)
                gaps[alike] = _unit_gap(int(shape)).fast_isf(uniforms[alike])
            return gaps / self.rate

        return gap

    def rough_count(self, time: float) -> float:
        return self.rate * time
