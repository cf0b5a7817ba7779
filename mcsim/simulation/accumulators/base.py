"""Mergeable summaries: what a chunk of paths is reduced to, and how estimates are read back.

Every summary is a row of sums and a row of maxima. So any two merge the same way, and a
checkpoint is two arrays.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models.base import Paths
from mcsim.numerics.arrays import Array, Indices, Mask, on_decimals
from mcsim.simulation.estimate import Estimate


class Chunk:
    """Some paths, with each variable and event worked out once."""

    def __init__(self, paths: Paths, size: int, shuffler: np.random.Generator | None = None):
        self.outputs, self.weights, self.size = paths.outputs, paths.weights, size
        self._shuffler = shuffler
        self._values: dict[object, Array] = {}

    def values(self, variable: Variable) -> Array:
        """One value a path. Shared, so not to be written to."""
        values = self._values.get(variable.terms)
        if values is None:
            if output := variable.output:
                values = np.ascontiguousarray(self.outputs[output], np.float64)
                if not values.flags.writeable:  # a kernel would be compiled again for it
                    values = values.copy()
            else:
                values = np.zeros(self.size)
                for name, factor in variable.terms:
                    values += factor * self.outputs[name]
                values = on_decimals(values)
            self._values[variable.terms] = values
        return values

    def happened(self, event: Event) -> Mask:
        """Whether the event happened on each path."""
        match event:
            case tree.Flag(name):
                return np.asarray(self.outputs[name], dtype=np.bool_)
            case tree.Exceeds(variable, threshold, strict):
                values, level = self.values(variable), tree.number(threshold)
                return values > level if strict else values >= level
            case tree.Not(inner):
                return ~self.happened(inner)
            case tree.Either(left, right):
                return self.happened(left) | self.happened(right)
        assert isinstance(event, tree.Both)
        return self.happened(event.left) & self.happened(event.right)

    def total(self, values: Array | Mask) -> float:
        """The weighted sum. Not a dot product, whose last bit depends on the BLAS threads."""
        return float((values if self.weights is None else values * self.weights).sum())

    @cached_property
    def mixed_order(self) -> Indices | slice:
        """An order of the paths in which neighbours are as good as independent."""
        return slice(None) if self._shuffler is None else self._shuffler.permutation(self.size)


@dataclass(frozen=True)
class Totals:
    """One accumulator's summary of a whole run.

    Sums have a row for all the paths, then a row without each replicate in turn.
    """

    sums: Array
    peaks: Array
    weight: Array
    paths: int
    is_plain: bool
    """Whether the paths are independent and carry no weights, as exact intervals need."""


class Accumulator(ABC):
    """Reduces chunks to `width` sums and `peak_width` maxima, for one or more statistics."""

    width: int
    peak_width = 0

    @abstractmethod
    def add(self, chunk: Chunk, sums: Array, peaks: Array) -> None:
        """Fold a chunk into `sums` and `peaks`, in place."""

    @abstractmethod
    def estimates(self, totals: Totals) -> dict[Statistic, Estimate]:
        """The statistics that this accumulator serves."""

    def refined(self, totals: Totals) -> "Accumulator | None":
        """A better accumulator to run over the same paths, if this one proved too coarse."""
        return None
