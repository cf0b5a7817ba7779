"""The Cramer-von Mises test of a dependence, by parametric bootstrap.

Genest, Remillard and Beaudoin (2009). The samples repeat the ties, zeros and censoring of the
data, as Kojadinovic (2017) does for ties; without that, ties alone would reject every family.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import PairLaw
from mcsim.fitting.pseudo import Levels, maximum_of
from mcsim.fitting.rounding import as_rounded
from mcsim.fitting.structures import Structure
from mcsim.fitting.turnbull import Turnbull, has_overlaps
from mcsim.numerics.arrays import Array
from mcsim.simulation.workers import Workers

_SAMPLES_IN_JOB = 10


def empirical_copula(levels: Array) -> Array:
    """For each pair, the share of pairs that are no greater in both, in time n log^2 n.

    In the order of the first level the candidates are a prefix, which splits into blocks whose
    lengths are powers of 2; within each, a search by the second level counts them.
    """
    first, second = levels
    order, n = first.argsort(), len(first)
    prefixes = first[order].searchsorted(first[order], "right")
    ranks = np.unique(second, return_inverse=True)[1][order]
    counts, shares = np.zeros(n), np.empty(n)
    for bit in range(n.bit_length()):
        keys = np.sort((np.arange(n) >> bit) * n + ranks)
        asking = np.flatnonzero(prefixes >> bit & 1)
        block = (prefixes[asking] >> bit) - 1
        counts[asking] += keys.searchsorted(block * n + ranks[asking], "right") - (block << bit)
    shares[order] = counts / n
    return shares


def _statistic(law: PairLaw, levels: Levels, columns: Sequence[Observations]) -> float:
    """A tie stands at its top. Intervals that overlap stand at the ranks of their middles."""
    tops = levels.values if levels.ranges is None else levels.ranges.highs.clip(0, 1 - 1e-12)
    ranks = [np.sort(own).searchsorted(own, "right") / (len(own) + 1) for own in levels.values]
    tops = np.where([[has_overlaps(column)] for column in columns], ranks, tops)
    with np.errstate(all="ignore"):
        return float(np.sum((empirical_copula(tops) - law.cdf(tops)) ** 2))


def _like(column: Observations, uniforms: Array, rng: np.random.Generator) -> Observations:
    """The column's own quantiles in the order of `uniforms`, rounded and censored as it was."""
    n, is_overlapping = len(column), has_overlaps(column)
    curve = Turnbull.of(column) if is_overlapping else column.curve
    values, censored = np.empty(n), column.censored
    values[uniforms.argsort()] = curve.quantiles((np.arange(n) + 0.5) / n)
    if censored.any():
        limits, chances = Observations(column.values, ~censored).curve, rng.random(n)
        caps = np.where(chances > limits.cdf[-1], np.inf, limits.quantiles(chances))
        beyond_all = uniforms.argsort().argsort() + 0.5 > n * column.curve.cdf[-1]
        values, censored = np.minimum(values, caps), (values > caps) | beyond_all
    if column.rounding and is_overlapping:
        units, anchors = column.rounding.units, column.rounding.anchors
        return as_rounded(values - anchors, censored, units).transformed(shifts=anchors)
    return Observations(values, censored)


class _BootstrapJob(NamedTuple):
    structure: Structure
    columns: Sequence[Observations]
    seed: int


def _statistics(trial: _BootstrapJob, samples: range) -> list[float]:
    structure, columns, seed = trial
    truth, found = structure.pair([axis.start for axis in structure.axes]), []
    for sample in samples:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(sample,)))
        drawn = truth.sample(len(columns[0]), rng)
        levels = Levels.of([_like(c, u, rng) for c, u in zip(columns, drawn, strict=True)])
        maximum = maximum_of(structure, levels)
        law = truth if maximum.status == "failed" else structure.pair(maximum.values)
        found.append(_statistic(law, levels, columns))
    return found


def cramer_von_mises(
    structure: Structure,
    columns: Sequence[Observations],
    samples: int,
    seed: int,
    workers: Workers,
    advance: Callable[[int], None],
) -> tuple[float, float]:
    """The statistic and its p-value, for two columns and a structure started at its fit."""
    law = structure.pair([axis.start for axis in structure.axes])
    observed, larger = _statistic(law, Levels.of(columns), columns), 0
    jobs = [range(samples)[k : k + _SAMPLES_IN_JOB] for k in range(0, samples, _SAMPLES_IN_JOB)]
    for statistics in workers.map(_statistics, _BootstrapJob(structure, columns, seed), jobs):
        larger += sum(statistic >= observed for statistic in statistics)
        advance(len(statistics))
    return observed, (larger + 1) / (samples + 1)
