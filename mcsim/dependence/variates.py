"""Fast variates for the copulas' samplers."""

import math
from functools import cache, lru_cache, partial

import numpy as np
from scipy import special

from mcsim.numerics import elementary
from mcsim.numerics.arrays import Array, flat, uniforms
from mcsim.numerics.compiled import kernel
from mcsim.numerics.cubic_table import CubicTable

_ODDS_OCTAVES = (-18, 18)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


def _gamma_quantile(shape: float, odds: Array) -> Array:
    smaller, lower = np.minimum(odds, 1) / (1 + odds), odds < 1
    if shape > 1e6:  # Wilson and Hilferty's cube is then right to 1e-9, and SciPy is not
        return np.asarray(
            shape * (1 - 1 / (9 * shape) + _normal_quantile(odds) / (9 * shape) ** 0.5) ** 3
        )
    values = np.empty_like(odds)
    values[lower] = special.gammaincinv(shape, smaller[lower])
    values[~lower] = special.gammainccinv(shape, smaller[~lower])
    return values


def _normal_quantile(odds: Array) -> Array:
    return np.asarray(np.copysign(special.ndtri(np.minimum(odds, 1) / (1 + odds)), odds - 1))


@lru_cache(maxsize=32)
def _gamma_table(shape: float) -> CubicTable:
    return CubicTable(partial(_gamma_quantile, shape), *_ODDS_OCTAVES)


@cache
def _normal_table() -> CubicTable:
    return CubicTable(_normal_quantile, *_ODDS_OCTAVES, absolute=1e-9)


def gamma_variates(shape: float, levels: Array) -> Array:
    """Quantiles of the gamma law with scale 1."""
    return _gamma_table(shape).at_odds(levels)


def normal_variates(levels: Array) -> Array:
    """Quantiles of the standard normal law."""
    return _normal_table().at_odds(levels)


def draw_normals(rng: np.random.Generator, rows: int, n: int) -> Array:
    """Standard normals by Box and Muller's method."""
    draws = uniforms(rng, (2, (rows + 1) // 2, n))
    exponentials = elementary.minus_log_complement(draws[0])
    _from_polar(flat(exponentials), flat(draws[0]), flat(draws[1]))
    return draws.reshape(-1, n)[:rows]


@kernel
def _from_polar(exponentials: Array, x: Array, turns: Array) -> None:
    """Fill `x`, and overwrite `turns` with y, for the radius sqrt(2 E) and the angle 2 pi turn."""
    for i in range(x.size):
        half = np.pi * (turns[i] - 0.5)  # half the angle less a right angle, which keeps it small
        square, sine, cosine = half * half, 0.0, 0.0
        for coefficient in _SINE_SERIES:
            sine = (sine + coefficient) * square
        for coefficient in _COSINE_SERIES:
            cosine = (cosine + coefficient) * square
        sine, cosine = half + half * sine, 1.0 + cosine
        radius = np.sqrt(2.0 * exponentials[i])
        x[i], turns[i] = radius * (sine * sine - cosine * cosine), -2.0 * radius * sine * cosine
