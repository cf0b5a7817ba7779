"""Fast variates for the copulas' samplers."""

from functools import cache, lru_cache, partial

import numpy as np
from scipy import special

from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import CubicTable

_ODDS_OCTAVES = (-18, 18)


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


def _odds(levels: Array) -> Array:
    odds = np.maximum(1 - levels, 2.0**-54)
    return np.divide(levels, odds, out=odds)


def gamma_variates(shape: float, levels: Array) -> Array:
    """Quantiles of the gamma law with scale 1."""
    return _gamma_table(shape)(_odds(levels))


def normal_variates(levels: Array) -> Array:
    """Quantiles of the standard normal law."""
    return _normal_table()(_odds(levels))


def draw_normals(rng: np.random.Generator, rows: int, n: int) -> Array:
    """Standard normals by Box and Muller's method, with sine and cosine from one tangent.

    In whole-array form this is half as fast again as NumPy's ziggurat.
    """
    draws = rng.random((2, (rows + 1) // 2, n))
    for radius, tangent in zip(*draws, strict=True):
        np.log(np.subtract(1, radius, out=radius), out=radius)
        radius *= -2
        np.sqrt(radius, out=radius)
        tangent *= np.pi
        np.tan(tangent, out=tangent)
        scaled = tangent * tangent
        scaled += 1
        np.divide(radius, scaled, out=scaled)
        scaled *= 2
        tangent *= scaled
        np.subtract(scaled, radius, out=radius)
    return draws.reshape(-1, n)[:rows]
