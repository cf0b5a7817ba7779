"""Rank correlations of two risks that have atoms."""

import math
from itertools import pairwise

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.copulas import has_cdf_formula
from mcsim.dependence import Copula
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.extrapolation import richardson

_LEAST_ATOM = 1e-3  # smaller ones pass for a stretch without ties, and count as error
_CELLS, _CELLS_WITHOUT_DENSITY = 48, 256  # across all the levels, on the coarsest board


def tied_rank_correlation(
    copula: Copula, first: Distribution, second: Distribution, *, is_kendall: bool
) -> Bounded:
    """Tau-b, or the correlation of the mid-ranks.

    Either is that of the checkerboard copula, which spreads each atom evenly over its levels,
    scaled for the ties (Neslehova, 2007). Levels without atoms are cut ever finer, to the limit.
    """
    cells = _CELLS if copula.has_density else _CELLS_WITHOUT_DENSITY
    (u, rows), (v, columns) = _edges(first, cells), _edges(second, cells)
    spend(len(u) * len(v) * (300 if has_cdf_formula(copula) else 6_000))
    below = copula.cdf(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
    values = [
        _of_checkerboard(below[np.ix_(i, j)], u[i], v[j], is_kendall=is_kendall)
        for i, j in zip(rows, columns, strict=True)
    ]
    limit, error = richardson(*values)
    error += abs(values[0] - values[1]) + 1e-7
    untied = Bounded(1.0)
    for law in (first, second):
        masses = law.atoms()[1]
        error += 4 * float((masses[masses < _LEAST_ATOM] ** (2 if is_kendall else 3)).sum())
        error += 12 * (law.accuracy + law.absolute_accuracy)
        untied *= Bounded(1 - float((masses ** (2 if is_kendall else 3)).sum()), 1e-12)
    return Bounded(limit, error) / untied**0.5


def _edges(law: Distribution, cells: int) -> tuple[Array, list[Indices]]:
    """The levels between the cells of the finest board, and those that each board keeps."""
    values, masses = law.atoms()
    ends = law.cdf(values[masses >= _LEAST_ATOM])
    bounds = [0.0, *np.column_stack([ends - masses[masses >= _LEAST_ATOM], ends]).ravel(), 1.0]
    edges, steps = [np.zeros(1)], [np.zeros(1)]
    for index, (low, high) in enumerate(pairwise(bounds)):
        if high - low > 1e-12:
            parts = 1 if index % 2 else 4 * math.ceil(cells * (high - low))
            edges.append(np.linspace(low, high, parts + 1)[1:])
            steps.append(np.arange(1.0, parts + 1) * (parts > 1))
    kept = [np.flatnonzero(np.concatenate(steps) % step == 0) for step in (1, 2, 4)]
    return np.clip(np.concatenate(edges), 0.0, 1.0), kept


def _of_checkerboard(below: Array, u: Array, v: Array, *, is_kendall: bool) -> float:
    """Tau or rho of the copula that has these values at the corners, and is bilinear between."""
    corners = below[:-1, :-1] + below[1:, :-1] + below[:-1, 1:] + below[1:, 1:]
    if is_kendall:
        return float((np.diff(np.diff(below, axis=0), axis=1) * corners).sum() - 1)
    return float(3 * np.diff(u) @ corners @ np.diff(v) - 3)
