"""Pseudo-likelihood: the dependence of levels that were themselves estimated."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import ABOVE, BELOW, EXACT, WITHIN, PairBlock, PairLaw, blocks_of
from mcsim.fitting.search import Maximum, maximise
from mcsim.fitting.structures import Structure
from mcsim.fitting.ties import TieCells, distinct
from mcsim.fitting.turnbull import Turnbull, has_overlaps
from mcsim.numerics.arrays import Array, Indices

_PILOT_ROWS = 10_000
_NUDGE = 1e-5
_NARROW = 0.02  # of the way to the nearer edge: the middle of such a range stands for all of it
_SOUND_BONUS = 1.0  # of log-likelihood: a peak inside beats a bound that is about as high


class Ranges(NamedTuple):
    """The ends of the levels that are known only `WITHIN` a range, and the influences on the lower.

    Equal rows are worked out once, unless each has its own entry and so perhaps its own law.
    """

    lows: Array
    highs: Array
    influences: Sequence[Callable[[Array], Array]]
    merges_rows: bool


class Tied(NamedTuple):
    """The `rows` of a pair of columns that have a tie, the cell of each, and the rows in a cell."""

    cells: TieCells
    rows: Indices
    places: Indices
    counts: Indices


@dataclass(frozen=True)
class Levels:
    """A row of levels for each column, and the side of each on which the truth lies.

    `influences[j](slopes)` is what each observation adds to the sum of `slopes` times the levels
    of column j, through the estimate of that margin.
    """

    values: Array
    sides: Indices
    influences: Sequence[Callable[[Array], Array]] = ()
    ranges: Ranges | None = None

    @classmethod
    def of(cls, columns: Sequence[Observations]) -> "Levels":
        """Kaplan-Meier levels. Zeros among positive values are an atom, and a tie is a range."""
        levels, sides, lows, highs = map(np.array, zip(*map(_column_levels, columns), strict=True))
        ranges = None
        if (sides == WITHIN).any():
            merges = all(c.entries is None for c in columns)
            ranges = Ranges(lows, highs, [c.curve.influence_before for c in columns], merges)
        return cls(levels, sides, [c.curve.influence for c in columns], ranges)

    @property
    def rows(self) -> int:
        return int(self.values.shape[1])

    @property
    def pairs(self) -> list[list[int]]:
        return [list(pair) for pair in itertools.combinations(range(len(self.values)), 2)]

    @cached_property
    def blocks(self) -> list[list[PairBlock]]:
        """For each pair of columns, the rows without a tie."""
        found = []
        for pair in self.pairs:
            rows = np.flatnonzero((self.sides[pair] != WITHIN).all(axis=0))
            found.append(blocks_of(self.values[pair][:, rows], self.sides[pair][:, rows]))
            for block in found[-1]:
                block.rows = rows[block.rows]
        return found

    @cached_property
    def tied(self) -> list[Tied | None]:
        return [self._tied(pair) for pair in self.pairs]

    def _tied(self, pair: list[int]) -> Tied | None:
        rows = np.flatnonzero((self.sides[pair] == WITHIN).any(axis=0))
        if self.ranges is None or not len(rows):
            return None
        lows, highs, _, merges = self.ranges
        first = places = np.arange(len(rows))
        if merges:
            sides = self.sides[pair][:, rows]
            first, places = distinct(*self.values[pair][:, rows], 4 * sides[0] + sides[1])
        at = np.ix_(np.array(pair), rows[first])
        cells = TieCells(rows[first], lows[at], highs[at], self.sides[at], merges)
        return Tied(cells, rows, places, np.bincount(places))

    def loglik(self, pair: int, law: PairLaw) -> float:
        """Of one pair of columns, relative to independence."""
        total = sum(law.log_ratios(block).sum() for block in self.blocks[pair])
        tied = self.tied[pair]
        return float(total + (tied.counts @ tied.cells.log_ratios(law) if tied else 0.0))

    def thinned(self, rows: int) -> "Levels":
        some = np.s_[:, :: math.ceil(self.rows / rows)]
        ranges = self.ranges and self.ranges._replace(
            lows=self.ranges.lows[some], highs=self.ranges.highs[some]
        )
        return Levels(self.values[some], self.sides[some], (), ranges)

    def rough_taus(self) -> list[float]:
        """From Spearman's rho as for a Gaussian copula: only a place to start."""
        some = self.thinned(_PILOT_ROWS).values
        centred = some - some.mean(axis=1, keepdims=True)
        c = centred @ centred.T
        rhos = (c[i, j] / max(math.sqrt(c[i, i] * c[j, j]), 1e-300) for i, j in self.pairs)
        return [2 / math.pi * math.asin(1.99 * math.sin(math.pi / 6 * rho)) for rho in rhos]


def _column_levels(column: Observations) -> tuple[Array, Indices, Array, Array]:
    """The levels and their sides, and the ends of their ranges."""
    if has_overlaps(column):
        return _overlapping_levels(column)
    curve = column.curve
    is_zero = (column.values == 0) & (column.values.min() >= 0)
    levels, sides = (
        curve.levels(),
        np.where(column.censored, ABOVE, np.where(is_zero, BELOW, EXACT)),
    )
    is_tied = (sides == EXACT) & (curve.events[curve.place] > 1)
    if not is_tied.any():
        return levels, sides, levels, levels
    lows, highs = curve.ranges()
    levels = np.where(is_tied, (lows + highs) / 2, levels)
    is_wide = is_tied & (highs - lows > _NARROW * np.minimum(lows, 1 - highs))
    ends = np.where(is_wide, [lows, highs], levels)
    return levels, np.where(is_wide, WITHIN, sides), ends[0], ends[1]


def _overlapping_levels(column: Observations) -> tuple[Array, Indices, Array, Array]:
    """Each value lies among the levels of its own interval. Those are shrunk as ranks are."""
    estimate, n = Turnbull.of(column), len(column)
    lows, highs = (np.stack([estimate.lows, estimate.highs]) * n + 0.5) / (n + 1)
    levels = np.where(column.censored, lows, (lows + highs) / 2)
    lows, highs = np.where(estimate.lows > 0, lows, 0.0), np.where(estimate.highs < 1, highs, 1.0)
    is_range = column.is_rounded | (column.values == 0)
    is_wide = is_range & (highs - lows > _NARROW * np.minimum(lows, 1 - highs))
    ends = np.where(is_wide, [lows, highs], levels)
    sides = np.where(is_wide, WITHIN, np.where(column.censored, ABOVE, EXACT))
    return levels, sides, ends[0], ends[1]


def maximum_of(structure: Structure, levels: Levels) -> Maximum:
    """Beyond two columns the likelihood is that of all pairs, each column counted once."""

    @cache
    def of_pair(pair: int, *values: float) -> float:
        return levels.loglik(pair, structure.pair(values))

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
    spread = row_errors(structure, levels, maximum)
    return maximum._replace(covariance=spread @ spread.T)


def row_errors(structure: Structure, levels: Levels, maximum: Maximum) -> Array:
    """What each row adds to the error of each parameter."""
    with np.errstate(all="ignore"):
        terms = _influences(structure, levels, maximum.values)
        terms -= terms.mean(axis=1, keepdims=True)
        return terms if maximum.covariance is None else maximum.covariance @ terms


def _influences(structure: Structure, levels: Levels, values: Sequence[float]) -> Array:
    """What each row adds to each score: directly, and by moving the levels of the other rows."""
    terms = np.zeros((len(values), levels.rows))
    by_pair = zip(levels.pairs, levels.blocks, levels.tied, structure.uses, strict=True)
    for pair, blocks, tied, used in by_pair:
        for k in used:
            step = structure.axes[k].step(values[k])
            up, down = (
                structure.pair([values[i] + sign * step * (i == k) for i in used])
                for sign in (1, -1)
            )
            slopes = np.zeros((2, levels.rows))
            if tied and levels.ranges:
                score, at_lows, at_highs = _tied_scores(tied.cells, up, down)
                terms[k][tied.rows] += score[tied.places] / (2 * step)
                slopes[:, tied.rows] = at_lows[:, tied.places] / (2 * step)
                for j, own in zip(pair, slopes, strict=True):
                    terms[k] += levels.ranges.influences[j](own)
                slopes[:, tied.rows] = at_highs[:, tied.places] / (2 * step)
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


def _tied_scores(cells: TieCells, up: PairLaw, down: PairLaw) -> tuple[Array, Array, Array]:
    """The gain of each cell from one law to the other, and its slopes in the lows and the highs."""

    def gain(own: TieCells) -> Array:
        return own.log_ratios(up) - own.log_ratios(down)

    score, slopes = gain(cells), np.zeros((2, *cells.lows.shape))
    for end, (name, ends) in enumerate((("lows", cells.lows), ("highs", cells.highs))):
        for j, own in enumerate(ends):
            moves = np.zeros_like(ends)
            moves[j] = 10 * _NUDGE * own * (1 - own) * (end | (cells.sides[j] == WITHIN))
            if moves.any():
                moved: dict[str, Any] = {name: ends + moves}
                slopes[end, j] = (gain(replace(cells, **moved)) - score) / moves[j]
    at_lows, at_highs = np.where(np.isfinite(slopes), slopes, 0.0)
    return score, at_lows, at_highs
