"""Gauss-Legendre rules on panels, their refinement, and the tanh-sinh rule.

These hand out nodes and edges, on which callers integrate many functions at once or build
tables. SciPy's integrators keep theirs to themselves.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array

_MOST_HALVINGS = 40
_MOST_PANELS = 20_000


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights on each panel [low, high], a row each."""
    nodes, weights = gauss(order)
    width = (high - low)[:, None]
    return low[:, None] + width * nodes, width * weights


def composite(edges: Array, order: int) -> tuple[Array, Array]:
    """The nodes and weights of all the panels between ascending `edges`, in one row each."""
    nodes, weights = panels(edges[:-1], edges[1:], order)
    return nodes.ravel(), weights.ravel()


def areas(function: Callable[[Array], Array], low: Array, high: Array, order: int) -> Array:
    """The integral over each panel."""
    nodes, weights = panels(low, high, order)
    return np.asarray((function(nodes.ravel()).reshape(nodes.shape) * weights).sum(axis=1))


def refined_edges(
    function: Callable[[Array], Array], edges: Array, order: int, tolerance: float
) -> Array:
    """Halve each panel whose halves disagree with it, as where a quantile leaps over a gap."""
    low, high, found = edges[:-1], edges[1:], [edges]
    whole = areas(function, low, high, order)
    floor = tolerance * 1e-3 * np.abs(whole).sum()
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        left, right = areas(function, low, middle, order), areas(function, middle, high, order)
        rough = np.abs(left + right - whole) > tolerance * np.abs(whole) + floor
        if not 0 < rough.sum() <= _MOST_PANELS:
            break
        found.append(middle[rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole = np.append(left[rough], right[rough])
    return np.unique(np.concatenate(found))


class Rule(NamedTuple):
    """Nodes u, their complements 1 - u to full precision, and weights."""

    nodes: Array
    complements: Array
    weights: Array

    @property
    def coarse_weights(self) -> Array:
        """The rule with twice the step, on the same nodes: the gap to it measures the error."""
        from_centre = np.arange(len(self.weights)) - len(self.weights) // 2
        return np.where(from_centre % 2 == 0, 2 * self.weights, 0.0)


@cache
def tanh_sinh(per_unit: int = 8, reach: float = 3.25) -> Rule:
    """A rule on (0, 1) for integrands that are singular at its ends (Takahasi and Mori, 1974).

    Its nodes are expit(pi sinh t) for |t| <= reach. A reach of 3.25 comes within 1e-17 of the
    ends, one of 6 within 1e-275.
    """
    half = round(reach * per_unit)
    t = np.arange(-half, half + 1) / per_unit
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    complements = nodes[::-1].copy()
    return Rule(nodes, complements, np.pi * np.cosh(t) * nodes * complements / per_unit)
