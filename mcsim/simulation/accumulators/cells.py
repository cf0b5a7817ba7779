"""The compiled loops that add a chunk of paths to the cells of a histogram."""

import numpy as np

from mcsim.measures.tree import Variable
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel
from mcsim.simulation.accumulators.base import Chunk

_UNWEIGHTED = np.empty(0)


def place_in_cells(
    chunk: Chunk, variable: Variable, edges: Array, sums: Array, peaks: Array
) -> tuple[Array, Indices, int]:
    """Add a chunk to a histogram. Gives the weights, and what `_place` found."""
    placed = np.empty((2, chunk.size), np.intp)
    weights = _UNWEIGHTED if chunk.weights is None else np.ascontiguousarray(chunk.weights, float)
    return weights, placed, _place(chunk.values(variable), weights, edges, sums, peaks, placed)


@kernel
def _place(
    values: Array, weights: Array, edges: Array, sums: Array, peaks: Array, placed: Indices
) -> int:
    """Add the values from the first edge up to their cells, and note each cell's extremes.

    Gives the number of those values, whose paths and cells then begin the two rows of `placed`.
    """
    paths, cells, width = placed[0], placed[1], peaks.size // 2
    highest, negated_lowest = peaks[:width], peaks[width:]
    found, lowest = 0, np.inf
    for path in range(values.size):
        paths[found] = path
        found += values[path] >= edges[0]
        lowest = values[path] if values[path] < lowest else lowest
    if found < values.size:
        highest[0], negated_lowest[0] = edges[0], max(negated_lowest[0], -lowest)
    for k in range(found):
        x, below, span = values[paths[k]], 0, edges.size
        while span > 1:  # a search without branches, which could not be predicted
            half = span // 2
            below += half * (edges[below + half] <= x)
            span -= half
        cells[k] = cell = 2 * below + 1 + (edges[below] < x)
        weight = weights[paths[k]] if weights.size else 1.0
        sums[cell] += 1
        sums[width + cell] += weight
        sums[2 * width + cell] += x * weight
        highest[cell], negated_lowest[cell] = max(highest[cell], x), max(negated_lowest[cell], -x)
    return found


@kernel
def add_part(values: Array, weights: Array, placed: Indices, found: int, sums: Array) -> None:
    """Add another variable to the cells in which `_place` put its paths."""
    for k in range(found):
        path, cell = placed[0, k], placed[1, k]
        sums[cell] += values[path] * (weights[path] if weights.size else 1.0)
