"""What a common factor offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from mcsim.closed_form.budget import spend
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis, Cubature

DEPTH = 52.0
"""A factor's law is followed until its tails are exp(-DEPTH), about 1e-23."""

_POINT_WORK = 1_000  # to weigh a point of an axis, and to make rules of it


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

    def __init__(self, axes: Sequence[Axis], sharpness: float) -> None:
        super().__init__(axes)
        self.sharpness = sharpness
        """A conditional law turns within about 1 / sharpness of the logit of its level."""

    @abstractmethod
    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        """nodes -> P(X > x | node), a row a node, where X is a coordinate with the margin `law`."""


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
