"""Logarithms and exponentials for the samplers, read from tables to a relative error of 1e-8.

Without AVX-512, NumPy's own take three to ten times as long.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import CubicTable


@cache
def _table(function: Callable[[Array], Array]) -> CubicTable:
    return CubicTable(function, -40, 40)


def _minus_log_at_odds(odds: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(odds < 1e-100, -np.log(odds), np.log1p(1 / odds))


def _one_less_exp(x: Array) -> Array:
    return -np.expm1(-x)


def minus_log(levels: Array) -> Array:
    """-log u for u in (0, 1], which turns uniforms into unit exponentials."""
    return _table(_minus_log_at_odds).at_odds(levels)


def minus_log_complement(tails: Array) -> Array:
    """-log(1 - q) for q in [0, 1), without rounding 1 - q."""
    return _table(np.log1p).at_odds(tails)


def log1p(x: Array) -> Array:
    """log(1 + x), quickly where x is positive."""
    return _table(np.log1p)(x)


def one_less_exp(x: Array) -> Array:
    """1 - exp(-x), quickly where x is positive."""
    return _table(_one_less_exp)(x)
