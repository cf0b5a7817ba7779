"""How a layer divides a loss, for the samplers. The formulas use `Piecewise.layer` instead."""

import numpy as np

from mcsim.numerics.arrays import Array


def in_layer(loss: Array, deductible: Array | float, limit: Array | float) -> Array:
    """min(limit, (loss - deductible)+), as a new array."""
    excess = loss - deductible
    return excess.clip(0.0, limit, out=excess)


def outside_layer(loss: Array, deductible: float, limit: float) -> Array:
    """The rest of the loss, added up from its two ends, since a huge loss would swamp it."""
    return np.asarray(np.minimum(loss, deductible) + np.maximum(loss - (deductible + limit), 0.0))
