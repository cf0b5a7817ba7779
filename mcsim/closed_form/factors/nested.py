"""The frailties of a nested copula: one around all, and one more for each group given that.

A group's log frailty is put on an even grid that does not depend on the frailty around it. So
the group's part of a figure is worked out once at each point, and each outer node only weighs
the points in its own way. The step is one at which the trapezoid rule leaves about 1e-9.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors.base import CommonFactor, Group, even_points
from mcsim.closed_form.factors.frailty import Frailty
from mcsim.dependence import Clayton
from mcsim.dependence.nested.tree import Tree
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import composite

_LEFT_OUT = 1e-12  # of either tail of a group's frailty
_SERIES_TERMS = 60
_WEIGHT_WORK = 40
_TABLE_WORK = 10**6


def coordinates_of(tree: Tree) -> list[int]:
    return sorted(k for node in tree.nodes() for k in node.leaves)


class NestedFrailties(CommonFactor):
    """Given all the frailties the coordinates are independent (McNeil, 2008)."""

    accuracy = 1e-7

    def __init__(self, tree: Tree) -> None:
        nodes = list(tree.nodes())
        outermost = Frailty(tree.copula, coordinates_of(tree))
        self._frailty_of = dict.fromkeys(tree.leaves, outermost)
        self.absolute_accuracy = 4 * _LEFT_OUT * len(nodes)
        self.groups = tuple(self._group(tree, branch) for branch in tree.branches)
        super().__init__(outermost.axes, max(max(node.theta for node in nodes), 1.0))

    def _group(self, parent: Tree, tree: Tree) -> Group:
        own = Frailty(tree.copula, coordinates := coordinates_of(tree))
        self._frailty_of |= dict.fromkeys(tree.leaves, own)
        [axis] = own.axes
        low = axis.points[np.argmax(np.cumsum(axis.weights) > _LEFT_OUT)]
        high = axis.points[::-1][np.argmax(np.cumsum(axis.weights[::-1]) > _LEFT_OUT)]
        step = min(0.35, 0.6 / math.sqrt(len(coordinates)), _finest_turn(parent, tree))
        # What is within a group turns no faster than the laws of the frailties in it.
        step = min([step, *(_finest_turn(tree, branch) for branch in tree.branches)])
        logs = even_points(low, high, step)
        spend(_TABLE_WORK * (1 + (parent.theta / (tree.theta - parent.theta)) ** 2))
        log_density = _conditional_log_density(parent, tree)

        @lru_cache(maxsize=2)  # the cells of one event all ask at the same nodes
        def weights_at(nodes: bytes) -> Array:
            column = np.frombuffer(nodes)[:, None]
            spend(_WEIGHT_WORK * len(column) * len(logs))
            return np.asarray(special.softmax(log_density(column, logs), axis=1))

        inner = tuple(self._group(tree, branch) for branch in tree.branches)
        return Group(tree.leaves, inner, logs[:, None], lambda nodes: weights_at(nodes.tobytes()))

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        return self._frailty_of[coordinate].conditional_sf(coordinate, law, x)


def _is_independent(tree: Tree) -> bool:
    return isinstance(tree.copula, Clayton) and tree.theta < 1e-12


def _finest_turn(parent: Tree, tree: Tree) -> float:
    """A step that resolves the conditional density of the group's log frailty."""
    if _is_independent(parent):
        return 0.9 * math.sqrt(tree.theta)
    width = tree.theta / parent.theta - 1
    if not isinstance(tree.copula, Clayton):
        return 0.4 * width
    shape = 1 / parent.theta  # the tilt narrows the law, the more so the larger the outer frailty
    return min(0.4 * width, 0.9 * math.sqrt(width / (shape + 5 * math.sqrt(shape) + 15)))


def _conditional_log_density(parent: Tree, tree: Tree) -> Callable[[Array, Array], Array]:
    """Of log V at each of some points, but for a constant; a row for each log W around it.

    With a the ratio of the thetas, Gumbel's V is W^(1 / a) S, for a stable S of index a. For
    Clayton's family that holds of each frailty over its theta, with a tilt by exp(-V / theta).
    """
    theta, index = tree.theta, parent.theta / tree.theta
    if _is_independent(parent):
        return lambda nodes, y: np.tile((y - np.exp(y)) / theta, (len(nodes), 1))
    stable = _stable_log_density(index)
    if not isinstance(tree.copula, Clayton):
        return lambda nodes, y: stable(y - nodes / index)
    shift = math.log(parent.theta) / index - math.log(theta)
    return lambda nodes, y: stable(y - nodes / index + shift) - np.exp(y) / theta


@lru_cache(maxsize=32)
def _stable_log_density(index: float) -> Callable[[Array], Array]:
    """Of log S, where E exp(-t S) = exp(-t^index), with all its digits in both tails.

    Far to the right it is Pollard's (1946) series. Elsewhere it is a spline through Zolotarev's
    (1966) integral, which for s = log S is the mean over an angle of w exp(-w) / b, where
    w = A(angle) exp(-s / b) and b = (1 - index) / index.
    """
    from scipy.interpolate import CubicSpline

    width, least = (1 - index) / index, (1 - index) * index ** (index / (1 - index))
    first, last = -width * math.log(1e4 / least), 0.7 / index
    points = np.linspace(first, last, 200 + math.ceil(25 * (last - first) / min(width, 1 / index)))
    edges = np.unique([0.0, *np.geomspace(1e-3, 0.5, 20), *np.linspace(0.5, 1 - 1e-9, 20)])
    edges = np.union1d(edges, 1 - np.geomspace(1e-9, 0.5, 40 + math.ceil(10 / (1 - index))))
    angles, weights = composite(math.pi * edges, 12)
    log_a = np.log(np.sin((1 - index) * angles)) + np.log(np.sin(index * angles)) / width
    log_a -= np.log(np.sin(angles)) / (1 - index)
    log_w = log_a - points[:, None] / width
    # The leading term of the left tail is taken out, so that what is splined stays tame.
    excess = np.exp(np.minimum(log_w, 600.0)) * -np.expm1(math.log(least) - log_a)
    logs = special.logsumexp(log_w - excess, axis=1, b=weights / math.pi / width)
    spline, k = CubicSpline(points, logs), np.arange(_SERIES_TERMS + 1.0)
    series = -((-1) ** k) * np.exp(special.gammaln(index * k + 1) - special.gammaln(k + 1))
    series *= np.sin(math.pi * index * k) / math.pi

    def log_density(s: Array) -> Array:
        values, far = np.empty_like(s), s > last
        near = s[~far]
        steep = least * np.exp(np.minimum(-near / width, 600.0))
        values[~far] = spline(np.maximum(near, first)) - steep
        x = np.exp(-index * s[far])
        values[far] = np.log(np.polynomial.polynomial.polyval(x, series[1:])) - index * s[far]
        return values

    return log_density
