"""What a common factor offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.budget import spend
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis, Cubature

DEPTH = 52.0
"""A factor's law is followed until its tails are exp(-DEPTH), about 1e-23."""

_POINT_WORK = 1_000  # to weigh a point of an axis, and to make rules of it


class Group(NamedTuple):
    """Coordinates that are independent only given one more variable, which has its own nodes."""

    coordinates: tuple[int, ...]
    groups: tuple["Group", ...]
    nodes: Array
    weights: Callable[[Array], Array]
    """From nodes of the variable around it to the weights of its own, a row for each."""

    def holder_of(self, coordinate: int) -> "Group | None":
        """Itself, or the group within it, that has this among its own coordinates."""
        within = (group.holder_of(coordinate) for group in self.groups)
        return self if coordinate in self.coordinates else next(filter(None, within), None)


class CommonFactor(Cubature, ABC):
    """A few independent variables, given which the coordinates of a copula are independent.

    A *node* is one value of each. `average` integrates over them adaptively and bounds its error,
    and `rule` gives the nodes and weights that it settled on.
    """

    accuracy = 1e-8
    """The relative error that the factor's own law can leave in a probability."""
    absolute_accuracy = 1e-20
    evaluation_work = 12.0
    """Roughly the operations that one conditional tail takes."""

    groups: tuple[Group, ...] = ()
    """Of a nested copula. The conditional tails of their coordinates take their own nodes."""

    def __init__(self, axes: Sequence[Axis], sharpness: float) -> None:
        super().__init__(axes)
        self.sharpness = sharpness
        """A conditional law turns within about 1 / sharpness of the logit of its level."""

    @abstractmethod
    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        """nodes -> P(X > x | node), a row a node, where X is a coordinate with the margin `law`."""

    def group_of(self, coordinate: int) -> Group | None:
        """The innermost group that holds a coordinate, if any does."""
        return next(filter(None, (group.holder_of(coordinate) for group in self.groups)), None)

    def nodes_for(self, coordinate: int, nodes: Array) -> Array:
        """Those at which a coordinate's conditional law is needed, for a mean given `nodes`."""
        group = self.group_of(coordinate)
        return nodes if group is None else group.nodes

    def combined(
        self, rows: Mapping[int, Array], join: Callable[[Array, Array], Array], nodes: Array
    ) -> Array:
        """Conditional means of the whole, from those of each coordinate at its `nodes_for`.

        They have a column a node, and `join` gives those of two independent parts together.
        """

        def within(own: Sequence[int], groups: Sequence[Group], at: Array) -> Array | None:
            parts = [rows[k] for k in own if k in rows]
            for group in groups:
                if (inner := within(group.coordinates, group.groups, group.nodes)) is not None:
                    parts.append(inner @ group.weights(at).T)
            return reduce(join, parts) if parts else None

        whole = within([k for k in rows if self.group_of(k) is None], self.groups, nodes)
        assert whole is not None
        return whole


class NoFactor(CommonFactor):
    """Independence: a single node, which tells nothing."""

    accuracy = 0.0

    def __init__(self) -> None:
        super().__init__([Axis(np.zeros(1), np.ones(1))], 1.0)

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        tails = law.sf(x)
        return lambda nodes: np.tile(tails, (len(nodes), 1))


def finest_step(dimension: int) -> float:
    """A step that resolves the law of a sum, where 1 is the width of one conditional law."""
    return min(0.05, 0.3 / math.sqrt(dimension))


def even_points(low: float, high: float, step: float) -> Array:
    """Points for the trapezoid rule, which is exact to rounding for what is smooth on its scale."""
    spend(_POINT_WORK * (high - low) / step)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1.0)


def axis_of(points: Array, weights: Array) -> Axis:
    """The law with weights in these proportions, less the points that have next to none."""
    kept = weights > 1e-6 * math.exp(-DEPTH) * weights.sum()
    return Axis(points[kept], weights[kept] / weights[kept].sum())
