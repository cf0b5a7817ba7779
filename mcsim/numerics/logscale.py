"""Elementary functions on the log scale that keep their digits at both ends.

A probability is carried as its logarithm: that resolves values near 0 and near 1 alike, and
`log1mexp` turns it into the logarithm of its complement.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcsim.numerics.arrays import Array

# Below this, exp(x) is less than an ulp of 1, so first-order expansions in it are exact.
_NEGLIGIBLE = -40.0


def softplus(x: ArrayLike) -> Array:
    """log(1 + exp(x)); several times faster than `np.logaddexp`."""
    return np.asarray(np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x))))


def log1mexp(x: ArrayLike) -> Array:
    """log(1 - exp(x)) for x <= 0, switching form at -log 2 (Maechler, 2012)."""
    x = np.minimum(x, 0.0)
    with np.errstate(divide="ignore"):
        return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_abs_expm1(x: ArrayLike) -> Array:
    """log|exp(x) - 1| for any x."""
    return np.asarray(np.maximum(x, 0.0) + log1mexp(-np.abs(x)))


def log_hazard(log_p: ArrayLike) -> Array:
    """log(-log(1 - p)) from log p, also where p underflows."""
    log_p = np.asarray(log_p, dtype=float)
    with np.errstate(divide="ignore"):
        return np.where(log_p < _NEGLIGIBLE, log_p, np.log(-log1mexp(log_p)))


def log_from_hazard(log_t: ArrayLike) -> Array:
    """log(1 - exp(-t)) from log t: the inverse of `log_hazard`."""
    log_t = np.asarray(log_t, dtype=float)
    with np.errstate(over="ignore"):
        return np.where(log_t < _NEGLIGIBLE, log_t, log1mexp(-np.exp(log_t)))


def log_sum(terms: Array) -> Array:
    """log(sum(exp(terms))) over the first axis."""
    largest = terms.max(axis=0)
    shift = np.where(np.isfinite(largest), largest, 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(shift + np.log(np.exp(terms - shift).sum(axis=0)))


def log_blend(theta: ArrayLike, log_a: Array, log_b: Array) -> Array:
    """log(log(a e^theta + b) / theta) for a + b = 1: a probability, from its smaller side."""
    direct = _log_blend(np.asarray(theta), log_a, log_b)
    return np.where(direct < -0.7, direct, log1mexp(_log_blend(np.negative(theta), log_b, log_a)))


def _log_blend(theta: Array, log_a: Array, log_b: Array) -> Array:
    log_size = log_abs_expm1(theta) + log_a
    small = np.log1p(np.sign(theta) * np.exp(np.minimum(log_size, -1.0)))
    blend = np.where(log_size < -1, small, np.logaddexp(log_a + theta, log_b))
    with np.errstate(divide="ignore"):
        logs = np.where(log_size < _NEGLIGIBLE, log_size, np.log(np.abs(blend)))
    return np.asarray(logs - np.log(np.abs(theta)))
