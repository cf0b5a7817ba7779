"""Gauss-Legendre rules on panels."""

from functools import cache

import numpy as np

from mcsim.numerics.arrays import Array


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
