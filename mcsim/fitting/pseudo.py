"""Pseudo-likelihood: the dependence of levels that were themselves estimated."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import ABOVE, BELOW, EXACT, Block, blocks_of
from mcsim.fitting.search import Maximum, maximise
from mcsim.fitting.structures import Structure
from mcsim.numerics.arrays import Array, Indices

_PILOT_ROWS = 10_000
_NUDGE = 1e-5
_SOUND_BONUS = 1.0  # of log-likelihood: a peak inside beats a bound that is about as high


@dataclass(frozen=True)
class Levels:
    """A row of levels for each column, and the side of each on which the truth lies.

    `influences[j](slopes)` is what each observation adds to the sum of `slopes` times the levels
    of column j, through the estimate of that margin.
    """

    values: Array
    sides: Indices
    influences: Sequence[Callable[[Array], Array]] = ()

    @classmethod
    def of(cls, columns: Sequence[Observations]) -> "Levels":
        """Kaplan-Meier levels. Zeros among positive values are an atom, not a tie."""
        sides = [
            np.where(c.censored, ABOVE, np.where(c.values == 0, BELOW, EXACT))
            if c.values.min() >= 0
            else np.where(c.censored, ABOVE, EXACT)
            for c in columns
        ]
        levels = np.array([c.curve.levels() for c in columns])
        return cls(levels, np.array(sides), [c.curve.influence for c in columns])

    @property
    def rows(self) -> int:
        return int(self.values.shape[1])

    @property
    def pairs(self) -> list[list[int]]:
        return [list(pair) for pair in itertools.combinations(range(len(self.values)), 2)]

    @cached_property
    def blocks(self) -> list[list[Block]]:
        return [blocks_of(self.values[pair], self.sides[pair]) for pair in self.pairs]

    def thinned(self, rows: int) -> "Levels":
        step = math.ceil(self.rows / rows)
        return Levels(self.values[:, ::step], self.sides[:, ::step])

    def rough_taus(self) -> list[float]:
        """From Spearman's rho as for a Gaussian copula: only a place to start."""
        some = self.thinned(_PILOT_ROWS).values
        centred = some - some.mean(axis=1, keepdims=True)
        c = centred @ centred.T
        rhos = (c[i, j] / max(math.sqrt(c[i, i] * c[j, j]), 1e-300) for i, j in self.pairs)
        return [2 / math.pi * math.asin(1.99 * math.sin(math.pi / 6 * rho)) for rho in rhos]


def maximum_of(structure: Structure, levels: Levels) -> Maximum:
    """Beyond two columns the likelihood is that of all pairs, each column counted once."""

    @cache
    def of_pair(pair: int, *values: float) -> float:
        law = structure.pair(values)
        return float(sum(law.log_ratios(block).sum() for block in levels.blocks[pair]))

    def loglik(values: Sequence[float]) -> float:
        terms = (of_pair(k, *(values[i] for i in used)) for k, used in enumerate(structure.uses))
        return sum(terms) / (len(levels.values) - 1)

    starts = [structure, *map(structure.started_at, structure.other_starts)]
    maxima = (maximise(loglik, start.axes) for start in starts)
    return max(maxima, key=lambda found: found.loglik + _SOUND_BONUS * (found.status == "ok"))


def estimate(structure: Structure, levels: Levels, *, pilot: bool = True) -> Maximum:
    """The maximum, with errors that allow for the estimated margins. Many rows start from a few."""
    if pilot and levels.rows > 3 * _PILOT_ROWS:
        first = maximum_of(structure, levels.thinned(_PILOT_ROWS))
        structure = structure.started_at(first.values) if first.values else structure
    maximum = maximum_of(structure, levels)
    if maximum.covariance is None or not structure.axes:
        return maximum
    with np.errstate(all="ignore"):
        terms = _influences(structure, levels, maximum.values)
        terms -= terms.mean(axis=1, keepdims=True)
        spread = maximum.covariance @ terms
    return maximum._replace(covariance=spread @ spread.T)


def _influences(structure: Structure, levels: Levels, values: Sequence[float]) -> Array:
    """What each row adds to each score: directly, and by moving the levels of the other rows."""
    terms = np.zeros((len(values), levels.rows))
    for pair, blocks, used in zip(levels.pairs, levels.blocks, structure.uses, strict=True):
        for k in used:
            step = structure.axes[k].step(values[k])
            up, down = (
                structure.pair([values[i] + sign * step * (i == k) for i in used])
                for sign in (1, -1)
            )
            slopes = np.empty((2, levels.rows))
            for block in blocks:
                score = up.log_ratios(block) - down.log_ratios(block)
                terms[k][block.rows] += score / (2 * step)
                for j, log_u in enumerate(block.log_u):
                    moved = block.at(block.log_u.copy())
                    moved.log_u[j] *= 1 + _NUDGE
                    change = up.log_ratios(moved) - down.log_ratios(moved) - score
                    slopes[j][block.rows] = change / (2 * step * _NUDGE * log_u * block.u[j])
            for j, own in zip(pair, np.where(np.isfinite(slopes), slopes, 0.0), strict=True):
                terms[k] += levels.influences[j](own)
    return terms / (len(levels.values) - 1)
