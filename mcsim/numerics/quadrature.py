"""Gauss-Legendre rules on panels."""

from functools import cache

import numpy as np

from mcsim.numerics.arrays import Array


@cache
def _rule(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights on each panel [low, high], a row each."""
    nodes, weights = _rule(order)
    width = (high - low)[:, None]
    return low[:, None] + width * nodes, width * weights
