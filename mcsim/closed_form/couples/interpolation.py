"""Integrals for many couples from those for a few: they are smooth in the ages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mcsim.numerics.arrays import Array, Indices

_ORDER = 16
_NODES = chebyshev.chebpts1(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_WORTH_A_GRID = 3 * _ORDER**2
_OUTLYING = 0.003


class Integrals(NamedTuple):
    """A row an integral, a column a couple."""

    values: Array
    errors: Array


def interpolated(
    compute: Callable[[Array], Integrals],
    ages: Array,
    tolerance: float,
    is_possible: Callable[[Array], bool],
) -> Integrals:
    """`compute(ages)`, read from Chebyshev series wherever many couples lie close together.

    The series are in the second age and the age gap, on one side of a gap of 0, where a copula's
    parameter has a kink. One that does not converge to `tolerance` is tried again on two halves.
    """
    places = np.stack([ages[1], ages[0] - ages[1]])
    groups = [np.flatnonzero(places[1] < 0), np.flatnonzero(places[1] >= 0)]
    done: list[tuple[Indices, Integrals]] = []
    left: list[Indices] = []
    while groups:
        group = groups.pop()
        if len(group) < _WORTH_A_GRID:
            left.append(group)
            continue
        low, high = np.quantile(places[:, group], [_OUTLYING, 1 - _OUTLYING], axis=1)[:, :, None]
        scaled = (2 * places[:, group] - low - high) / np.maximum(high - low, 1e-300)
        second, gap = np.meshgrid(*((low + high + (high - low) * _NODES) / 2), indexing="ij")
        grid = np.stack([second + gap, second]).reshape(2, -1)
        inside = (np.abs(scaled) <= 1).all(axis=0)
        found = _read(compute(grid), scaled[:, inside], tolerance) if is_possible(grid) else None
        if found is None:
            groups += np.array_split(group[scaled[(high - low).argmax()].argsort()], 2)
        else:
            done.append((group[inside], found))
            left.append(group[~inside])
    if len(rest := np.concatenate(left)):
        done.append((rest, compute(ages[:, rest])))
    order = np.concatenate([group for group, _ in done]).argsort()
    return Integrals(*(np.hstack([part[k] for _, part in done])[:, order] for k in (0, 1)))


def _read(at_nodes: Integrals, points: Array, tolerance: float) -> Integrals | None:
    """The series at points of [-1, 1]^2. Their last two orders stand for those left out."""
    values, errors = (rows.reshape(-1, _ORDER, _ORDER) for rows in at_nodes)
    series = _TO_COEFFICIENTS @ values @ _TO_COEFFICIENTS.T
    last = np.abs(series[:, -2:]).sum(axis=(1, 2)) + np.abs(series[:, :, -2:]).sum(axis=(1, 2))
    if np.any(last > tolerance * series[:, 0, 0] + errors.mean(axis=(1, 2))):
        return None
    across, along = (chebyshev.chebvander(x, _ORDER - 1) @ _TO_COEFFICIENTS for x in points)
    inherited = _weighted(errors, np.abs(across), np.abs(along))
    return Integrals(_weighted(values, across, along), last[:, None] + inherited)


def _weighted(grids: Array, across: Array, along: Array) -> Array:
    return np.array([np.einsum("ck,ck->c", across @ grid, along) for grid in grids])
