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
    """Arrivals whose gaps are independent and Erlang, each with a shape of its own.

    Gap i is the sum of shapes[i] exponential phases (Dimitrova 2007, chapter 5).

    Parameters
    ----------
    rate : float
        The rate of every phase, so that gap i has the mean shapes[i] / rate.
    shapes : sequence of int
        The shapes of the first gaps, in order. The last one repeats for all later gaps.

    Examples
    --------
    >>> times = ErlangArrivals(rate=1, shapes=[3, 1]).sample_times(50_000, claims=3, rng=1)
    >>> times.mean(axis=0).round(1).tolist()
    [3.0, 4.0, 5.0]
    """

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
    """Arrivals with Erlang gaps whose shapes are random, which makes the gaps dependent.

    Each path draws the shapes of its first gaps together (Dimitrova 2007, chapter 5).

    Parameters
    ----------
    rate : float
        The rate of every exponential phase.
    shapes : MultinomialShapes or ShapeTable
        The joint law of the shapes of the first gaps. Later gaps have shape 1.

    Examples
    --------
    >>> from mcsim.arrivals import ShapeTable
    >>> shapes = ShapeTable(values=[[1, 1], [3, 3]], probabilities=[0.5, 0.5])
    >>> times = RandomErlangArrivals(rate=2, shapes=shapes).sample_times(50_000, claims=3, rng=1)
    >>> times.mean(axis=0).round(1).tolist()
    [1.0, 2.0, 2.5]
    """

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
