"""Joint laws of the Erlang shapes of the first few gaps."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.errors import InputError
from mcsim.numerics.arrays import Indices
from mcsim.spec import PositiveWhole, Probability, Shares, Tagged, check_one_each

RANDOM_SHAPES = 200

Shape = Annotated[PositiveWhole, Field(le=limits.ERLANG_SHAPE)]


class ShapeLaw(Tagged):
    """Whole numbers of at least 1, one for each of the first gaps."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int) -> Indices:
        """The shapes of `n` paths, a row a gap."""


class MultinomialShapes(ShapeLaw):
    """Erlang shapes from a multinomial law, which makes the gaps negatively correlated.

    Shape i is 1 plus the count in cell i. With d for the probabilities and m for the trials, two
    gaps have the covariance -m d_i d_j / rate^2 (Dimitrova 2007, section 5.3.1).

    Parameters
    ----------
    trials : int
        The number of multinomial trials.
    probabilities : sequence of float
        The probability of each cell, one for each of the first gaps. They add up to at most 1, and
        what they leave over is a last cell that no gap uses.

    Examples
    --------
    >>> from mcsim.arrivals import RandomErlangArrivals
    >>> shapes = MultinomialShapes(trials=4, probabilities=[0.5, 0.25])
    >>> times = RandomErlangArrivals(rate=1, shapes=shapes).sample_times(50_000, claims=2, rng=1)
    >>> times.mean(axis=0).round(1).tolist()
    [3.0, 5.0]
    """

    type: Literal["multinomial"] = "multinomial"
    trials: Shape
    probabilities: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=RANDOM_SHAPES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        total = math.fsum(self.probabilities)
        if total > 1 + 1e-12:
            raise InputError(f"add up to {total:.10g}; at most 1 is allowed", "probabilities")
        return self

    def draw(self, rng: np.random.Generator, n: int) -> Indices:
        cells = np.append(self.probabilities, max(1 - math.fsum(self.probabilities), 0.0))
        return 1 + rng.multinomial(self.trials, cells / cells.sum(), n).T[:-1]


class ShapeTable(ShapeLaw):
    """Erlang shapes from a table: they are the row values[k] with probability probabilities[k].

    Parameters
    ----------
    values : sequence of sequences of int
        The possible rows, all of one length, with a shape for each of the first gaps.
    probabilities : sequence of float
        The probability of each row. They must add up to 1.

    Examples
    --------
    >>> from mcsim.arrivals import RandomErlangArrivals
    >>> shapes = ShapeTable(values=[[1, 5], [3, 1]], probabilities=[0.5, 0.5])
    >>> times = RandomErlangArrivals(rate=1, shapes=shapes).sample_times(50_000, claims=2, rng=1)
    >>> times.mean(axis=0).round(1).tolist()
    [2.0, 5.0]
    """

    type: Literal["table"] = "table"
    values: tuple[Annotated[tuple[Shape, ...], Field(min_length=1, max_length=RANDOM_SHAPES)], ...]
    probabilities: Shares

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("probabilities", self.probabilities, self.values, "rows")
        if len({len(row) for row in self.values}) > 1:
            raise InputError("has rows of different lengths; fill short ones with 1", "values")
        return self

    def draw(self, rng: np.random.Generator, n: int) -> Indices:
        sums = np.cumsum(self.probabilities)
        rows = np.searchsorted(sums[:-1] / sums[-1], rng.random(n), side="right")
        return np.array(self.values, dtype=np.intp).T[:, rows]
