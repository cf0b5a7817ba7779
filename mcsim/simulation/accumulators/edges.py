"""Where a pilot places the edges of a quantile's histogram, and how many there are."""

import math

import numpy as np

from mcsim.measures.tree import Variable
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk

_PILOT_ERRORS = 5.0  # half the bracket, in the pilot's standard errors
_FEWEST_EDGES, _MOST_EDGES = 64, 2048
_EDGES_IN_ALL = 250_000  # each takes a kilobyte: two cells in each of 64 replicates
_LADDER = 1.15 ** np.arange(1, 65) / 32


def most_edges(sums_a_cell: int) -> int:
    """How many edges each histogram may have, given the sums that a cell has in all of them."""
    return int(np.clip(_EDGES_IN_ALL // max(sums_a_cell, 1), _FEWEST_EDGES, _MOST_EDGES))


def edges_needed(pilot: Chunk, paths: int) -> int:
    """How many edges cut the pilot's bracket finely enough for a run."""
    return int(np.clip(80 * math.sqrt(paths / pilot.size), _FEWEST_EDGES, _MOST_EDGES))


def pilot_edges(pilot: Chunk, variable: Variable, level: float, paths: int, most: int) -> Array:
    """Edges across the values that the pilot cannot rule out as the quantile; about `most`."""
    values = pilot.values(variable)
    if pilot.weights is None:
        values, weights = np.sort(values), np.ones(pilot.size)
    else:
        order = np.argsort(values)
        values, weights = values[order], pilot.weights[order]
    above, squares = (np.cumsum(terms[::-1])[::-1] for terms in (weights, weights * weights))
    # The variance of a self-normalised tail weight, where that weight is 1 - level.
    error = np.sqrt(level**2 * squares + (1 - level) ** 2 * (squares[0] - squares))
    distance = above - (1 - level) * above[0]
    first = max(int(np.count_nonzero(distance > _PILOT_ERRORS * error)) - 3, 0)
    last = min(int(np.count_nonzero(distance >= -_PILOT_ERRORS * error)) + 2, pilot.size - 1)
    bracket = values[first : last + 1]
    count = min(edges_needed(pilot, paths), most)
    # Values of the pilot itself are kept as they are: any of them may be an atom.
    stride = max(len(bracket) // count, 1)
    steps = np.linspace(0, 1, max(count // len(bracket), 1), endpoint=False)
    knots = np.append(bracket[::stride], bracket[-1])
    edges = [knots, (knots[:-1, None] + np.diff(knots)[:, None] * steps).ravel()]
    span = bracket[-1] - bracket[0]
    if last == pilot.size - 1:
        edges.append(bracket[-1] + span * _LADDER)
    if first == 0:
        edges.append(bracket[0] - span * _LADDER)
    return np.unique(np.concatenate(edges))
