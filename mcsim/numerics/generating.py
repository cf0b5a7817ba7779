"""Generating functions of counts, as log E (1 + w)^N, that keep their digits near w = 0."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, complex_log1p

_LOST = 60.0  # a power this far below the first, in logarithm, adds nothing
_MATRIX_CELLS = 2**20
_SPARSE = 50  # whole numbers for each value, beyond which a sum over the values is quicker


def log_weighted_sum(weights: Sequence[float], logs: Sequence[Complex]) -> Complex:
    """The log of the sum of weight * exp(log), for weights of either sign that add up to 1."""
    pairs = [(weight, log) for weight, log in zip(weights, logs, strict=True) if weight]
    with np.errstate(all="ignore"):
        change = np.asarray(sum(weight * special.expm1(log) for weight, log in pairs))
        top = np.maximum(np.max([log.real for _, log in pairs], axis=0), -1e300)
        far = top + np.log(sum(weight * np.exp(log - top) for weight, log in pairs))
        return np.where(np.abs(change) < 0.5, complex_log1p(change), far)


def log_listed_pgf(values: Array, probabilities: Array, w: Complex) -> Complex:
    """For ascending whole `values`. Near 1, E z^N - 1 is w times the series of the tails."""
    least, steps = values[0], (values - values[0]).astype(np.intp)
    with np.errstate(all="ignore"):
        log_z = complex_log1p(w)
        if len(values) < 8 or steps[-1] > _SPARSE * len(values):
            change = np.zeros_like(w)
            for step, probability in zip(steps, probabilities, strict=True):
                change += probability * special.expm1(step * log_z)
            return np.asarray(least * log_z + complex_log1p(change))
        masses = np.bincount(steps, probabilities).astype(np.float64)
        total = _power_series(masses, log_z)
        logs, near = np.log(total), np.abs(total - 1) < 0.5
        tails = np.cumsum(masses[:0:-1])[::-1]
        logs[near] = complex_log1p(w[near] * _power_series(tails, log_z[near]))
        return np.asarray(least * log_z + logs)


def _power_series(terms: Array, log_z: Complex) -> Complex:
    """The sum of terms[k] z^k. Points are grouped by the number of terms that matter to them."""
    flat, sums = log_z.ravel(), np.empty(log_z.size, np.complex128)
    reach = _LOST - math.log(terms[0] / terms.max())
    needed = np.minimum(reach / np.maximum(-flat.real, 1e-12) + 1, len(terms))
    groups = np.ceil(np.log2(np.nan_to_num(needed, nan=1.0))).astype(np.intp)
    for group in np.unique(groups).tolist():
        kept, width = terms[: 2**group], 2 ** ((group + 1) // 2)
        rows = np.pad(kept, (0, -len(kept) % width)).reshape(-1, width)
        points = np.flatnonzero(groups == group)
        for some in np.array_split(points, 1 + len(points) * width // _MATRIX_CELLS):
            powers = np.empty((width, len(some)), np.complex128)
            powers[0], powers[1:] = 1.0, np.exp(flat[some])
            parts = (rows @ np.cumprod(powers, axis=0).view(np.float64)).view(np.complex128)
            sums[some] = np.polynomial.polynomial.polyval(
                np.exp(width * flat[some]), parts, tensor=False
            )
    return sums.reshape(log_z.shape)
