"""How a layer divides a loss, for the samplers. The formulas use `Piecewise.layer` instead."""

import numpy as np

from mcsim.numerics import compiled
from mcsim.numerics.arrays import Array

SHARE_ROUNDING = 1e-14
"""Shares that add up to 1 must leave nothing of a huge loss, whatever their rounding."""


def in_layer(loss: Array, deductible: Array | float, limit: Array | float) -> Array:
    """min(limit, (loss - deductible)+), as a new array."""
    is_plain_row = type(loss) is np.ndarray and loss.ndim == 1 and loss.dtype == np.float64
    is_one_layer = type(deductible) is type(limit) is float
    if is_plain_row and is_one_layer and compiled.is_loaded():
        return _in_layer(np.ascontiguousarray(loss), deductible, limit)
    paid: Array = np.clip(loss - deductible, 0.0, limit)
    return paid


@compiled.kernel
def _in_layer(losses: Array, deductible: Array | float, limit: Array | float) -> Array:
    return np.minimum(np.maximum(losses - deductible, 0.0), limit)  # Numba fuses it into one loop


def outside_layer(loss: Array, deductible: float, limit: float) -> Array:
    """The rest of the loss, added up from its two ends, since a huge loss would swamp it."""
    return np.asarray(np.minimum(loss, deductible) + np.maximum(loss - (deductible + limit), 0.0))


def add_in_layers(claims: Array, terms: Array, sums: Array, first_year: int) -> None:
    """For each row (factor, deductible, limit) of `terms`, add to that row of `sums` what a layer
    takes of factor * claim. `claims` has a claim or a row of claims for each year from the first.
    """
    assert len(terms) == len(sums)
    assert first_year + len(claims) <= sums.shape[1]
    if claims.ndim == 1:
        _add_in_layers(np.ascontiguousarray(claims), terms, sums, first_year)
        return
    for (factor, deductible, limit), own in zip(terms.tolist(), sums[:, first_year:], strict=True):
        own[: len(claims)] += in_layer(factor * claims, deductible, limit).sum(axis=1)


@compiled.kernel
def _add_in_layers(claims: Array, terms: Array, sums: Array, first_year: int) -> None:
    for layer in range(len(terms)):
        factor, deductible, limit = terms[layer, 0], terms[layer, 1], terms[layer, 2]
        own = sums[layer][first_year:]
        for year in range(claims.size):
            own[year] += min(max(factor * claims[year] - deductible, 0.0), limit)
