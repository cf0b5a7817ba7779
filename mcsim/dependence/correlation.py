"""Checking, repairing and factoring correlation matrices."""

import numpy as np

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array

_ROUNDING = 1e-10


def checked_matrix(rows: tuple[tuple[float, ...], ...]) -> Array:
    """A square, symmetric matrix with a unit diagonal and entries between -1 and 1."""
    for index, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(f"has {len(row)} entries, but the matrix has {len(rows)} rows", index)
    if len(rows) < 2:
        raise InputError("must be a number, or a matrix of at least two rows")
    matrix = np.array(rows)
    for wrong, rule in (
        (np.abs(matrix) > 1 + _ROUNDING, "must lie between -1 and 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "is on the diagonal and must be 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "must equal its mirror image across the diagonal"),
    ):
        if wrong.any():
            i, j = map(int, np.argwhere(wrong)[0])
            raise InputError(f"{rule}, not {matrix[i, j]:g}", i, j)
    return np.asarray(np.clip((matrix + matrix.T) / 2, -1.0, 1.0))


def smallest_eigenvalue(matrix: Array) -> float:
    """The smallest eigenvalue, with rounding below 0 taken as 0."""
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    return 0.0 if abs(smallest) < _ROUNDING else smallest


def nearest_correlation(matrix: Array) -> Array:
    """The nearest correlation matrix in the Frobenius norm, kept just clear of singular.

    Alternating projections with Dykstra's correction (Higham, 2002).
    """
    nearest, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(500):
        shifted = nearest - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 1e-8)) @ vectors.T
        correction, nearest = definite - shifted, definite.copy()
        np.fill_diagonal(nearest, 1.0)
        if np.abs(nearest - definite).max() < 1e-10:
            break
    scale = np.sqrt(np.diag(definite))
    return np.asarray((definite + definite.T) / 2 / np.outer(scale, scale))


def lower_factor(matrix: Array) -> Array:
    """Cholesky's factor; of a singular matrix too, with an empty column for each lost rank."""
    factor = np.zeros_like(matrix)
    for k in range(len(matrix)):
        column = matrix[k:, k] - factor[k:, :k] @ factor[k, :k]
        if column[0] > 1e-14:
            factor[k:, k] = column / np.sqrt(column[0])
    return factor
