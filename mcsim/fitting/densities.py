"""The densities of pairs, written out: a search spends nearly all its time in them.

The copulas' own kernels serve any dimension and levels down to 1e-300. Ranks need neither, and
these take a third to a twentieth of the time. A test holds each to its copula.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from mcsim.dependence import Copula
from mcsim.fitting.pairs import EXACT, CopulaPair, PairBlock
from mcsim.numerics.arrays import Array

_REACH = 16.0  # in log odds: beyond the levels of a million rows
_KNOTS = 256
_SAFE_THETAS = (1e-3, 20.0)  # in size: nothing cancels, and no power of a level overflows


def _clayton(block: PairBlock, theta: float) -> Array:
    a, b = np.exp(-theta * block.log_u)
    log_sum = np.log(np.maximum(a + b - 1, 0.0))
    logs = math.log1p(theta) - (1 + theta) * block.log_u.sum(axis=0) - (2 + 1 / theta) * log_sum
    return np.asarray(logs if theta > 0 else np.where(log_sum > -np.inf, logs, -np.inf))


def _frank(block: PairBlock, theta: float) -> Array:
    a, b = np.exp(-theta * block.u)
    both = a * b
    gap = a + b - both - math.exp(-theta)
    return np.asarray(np.log(-theta * math.expm1(-theta) * both / (gap * gap)))


def _gumbel(block: PairBlock, theta: float) -> Array:
    a, b = np.exp(theta * block.log_depths)
    log_sum = np.log(a + b)
    radius = np.exp(log_sum / theta)
    margins = ((theta - 1) * block.log_depths - block.log_u).sum(axis=0)
    return np.asarray(margins - radius + (1 / theta - 2) * log_sum + np.log(radius + (theta - 1)))


def _joe(block: PairBlock, theta: float) -> Array:
    log_q = block.reflected.log_u
    a, b = np.exp(theta * log_q)
    either = a + b - a * b
    powers = (theta - 1) * (log_q[0] + log_q[1]) + (1 / theta - 2) * np.log(either)
    return np.asarray(powers + np.log(either + (theta - 1)))


def _gaussian(block: PairBlock, rho: float) -> Array:
    (x, y), rest = block.scores, 1 - rho * rho
    return np.asarray((x * y - rho / 2 * (x * x + y * y)) * (rho / rest) - math.log(rest) / 2)


@lru_cache(maxsize=8)
def _t_cubics(df: float) -> Array:
    """Hermite cubics for asinh of the t quantile against the log odds of its level, to 1e-7.

    A search needs a table for each df that it tries, and a `CubicTable` takes 15 times as long.
    """
    tails = special.expit(-np.linspace(0, _REACH, _KNOTS + 1))
    t = -special.stdtrit(df, tails)
    log_density = -(df + 1) / 2 * np.log1p(t * t / df) - special.betaln(df / 2, 0.5)
    slopes = tails * (1 - tails) * np.exp(-log_density) * np.sqrt(df / (1 + t * t))
    y, d = np.arcsinh(t), slopes * _REACH / _KNOTS
    rise = np.diff(y)
    return np.stack([y[:-1], d[:-1], 3 * rise - 2 * d[:-1] - d[1:], d[:-1] + d[1:] - 2 * rise])


def _student(block: PairBlock, rho: float, df: float) -> Array:
    log_odds = block.log_u - block.reflected.log_u
    at = np.abs(log_odds) * (_KNOTS / _REACH)
    cell = at.astype(np.intp)
    at -= cell
    a, b, c, d = (row.take(cell) for row in _t_cubics(df))
    x, y = np.copysign(np.sinh(a + at * (b + at * (c + at * d))), log_odds)
    rest = 1 - rho * rho
    joint = np.log1p((x * x + y * y - 2 * rho * x * y) / (df * rest))
    margins = np.log((1 + x * x / df) * (1 + y * y / df))
    constant = 2 * special.betaln(df / 2, 0.5) + math.log(df / (2 * math.pi * math.sqrt(rest)))
    return np.asarray(constant + (df + 1) / 2 * margins - (df + 2) / 2 * joint)


_ARCHIMEDEAN: dict[str, Callable[[PairBlock, float], Array]] = {
    "clayton": _clayton,
    "frank": _frank,
    "gumbel": _gumbel,
    "joe": _joe,
}


class TabledPair:
    """The copula that a scenario table describes, built only where no formula here will do."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._table = table

    @cached_property
    def _general(self) -> CopulaPair:
        return CopulaPair(Copula.from_dict(self._table))

    def log_ratios(self, block: PairBlock) -> Array:
        table, kind = self._table, self._table["type"]
        if block.first == block.second == EXACT and block.reach < _REACH:
            if kind == "gaussian":
                return _gaussian(block, table["correlation"])
            if kind == "student":
                return _student(block, table["correlation"], table["df"])
            if kind in _ARCHIMEDEAN and _SAFE_THETAS[0] < abs(table["theta"]) < _SAFE_THETAS[1]:
                upright = block.reflected if table.get("rotated") else block
                return _ARCHIMEDEAN[kind](upright, table["theta"])
        return self._general.log_ratios(block)

    def cdf(self, levels: Array) -> Array:
        return self._general.cdf(levels)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._general.sample(n, rng)
