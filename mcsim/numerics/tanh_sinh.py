"""The tanh-sinh rule on (0, 1): fixed nodes, for integrands singular at the ends."""

import functools
from typing import NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array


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


@functools.cache
def tanh_sinh(per_unit: int = 8, reach: float = 3.25) -> Rule:
    """Nodes expit(pi sinh t) for |t| <= reach (Takahasi and Mori, 1974).

    A reach of 3.25 comes within 1e-17 of the ends, one of 6 within 1e-275.
    """
    half = round(reach * per_unit)
    t = np.arange(-half, half + 1) / per_unit
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    complements = nodes[::-1].copy()
    return Rule(nodes, complements, np.pi * np.cosh(t) * nodes * complements / per_unit)
