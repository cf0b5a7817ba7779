"""Panels split until a Gauss rule can be trusted on each."""

from collections.abc import Callable

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import panels

_MOST_HALVINGS = 40
_MOST_PANELS = 20_000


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
