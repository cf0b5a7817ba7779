"""From measures to the accumulators that they need, and from those back to estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import isfinite
from typing import Protocol

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.simulation.accumulators import averages
from mcsim.simulation.accumulators.base import Accumulator, Chunk, Totals
from mcsim.simulation.accumulators.distortions import DistortionAccumulator, whole_range_edges
from mcsim.simulation.accumulators.edges import edges_needed, most_edges, pilot_edges
from mcsim.simulation.accumulators.quantiles import QuantileAccumulator, TailStatistic
from mcsim.simulation.accumulators.ranks import RankAccumulator
from mcsim.simulation.estimate import Estimate, calculate
from mcsim.simulation.rare.reach import Reach

_UNSEEN_STEPS = 12
_MOST_REFINEMENTS = 8
_PRELIMINARY_SHARE = 1 / 8


class Sweep(Protocol):
    """Runs accumulators over a `share` of the replicates, which have the same paths each time."""

    def __call__(self, accumulators: Sequence[Accumulator], share: float = 1) -> list[Totals]: ...


def estimate_measures(
    measures: Sequence[Expression], pilot: Chunk, paths: int, sweep: Sweep, reach: Reach
) -> list[Estimate]:
    """Estimate measures on shared paths.

    One sweep serves them all, and one more each level of nesting: a threshold that is itself
    a measure must be known first. Its error reaches the outer measure through a slope, taken
    on the same paths from thresholds two standard errors to either side.
    """
    known: dict[Statistic, Estimate] = {}
    waiting = list(dict.fromkeys(s for measure in measures for s in tree.inner_first(measure)))
    while waiting:
        ready = [
            _Variants(statistic, known)
            for statistic in waiting
            if all(inner in known for inner in tree.inner_first(statistic) if inner != statistic)
        ]
        needed = dict.fromkeys(concrete for variants in ready for concrete in variants.concrete())
        accumulated = _run(_accumulators(needed, pilot, paths, sweep), sweep)
        known |= {v.statistic: reach.of_statistic(v.at(), v.combine(accumulated)) for v in ready}
        waiting = [statistic for statistic in waiting if statistic not in known]
    return [reach.of_measure(measure, _estimate_of(measure, known)) for measure in measures]


def _estimate_of(measure: Expression, known: dict[Statistic, Estimate]) -> Estimate:
    if isinstance(measure, Statistic):
        return known[measure]
    if isinstance(measure, tree.BasePremium):
        return _estimate_of(measure.simulated, known)
    assert isinstance(measure, tree.Arithmetic)
    left, right = (
        side.value if isinstance(side, tree.Constant) else _estimate_of(side, known)
        for side in (measure.left, measure.right)
    )
    return calculate(measure.operator, left, right)


class _Variants:
    """A statistic at the estimates of its thresholds, and with each of them moved."""

    def __init__(self, statistic: Statistic, known: dict[Statistic, Estimate]) -> None:
        self.statistic = statistic
        self._thresholds = {t: _estimate_of(t, known) for t in tree.thresholds(statistic)}
        self._steps = {
            threshold: step
            for threshold, estimate in self._thresholds.items()
            if (step := max(2 * estimate.stderr, estimate.extra_error)) > 0 and isfinite(step)
        }

    def at(self, moved: Expression | None = None, step: float = 0.0) -> Statistic:
        """With each threshold at its estimate, and the one that is `moved` a step beyond."""

        def value_of(threshold: Expression) -> float:
            value = self._thresholds[threshold].value
            return value + step * (threshold == moved) if isfinite(value) else 0.0

        return tree.with_thresholds(self.statistic, value_of)

    def concrete(self) -> list[Statistic]:
        moves = [(t, sign * step) for t, step in self._steps.items() for sign in (1, -1)]
        return [self.at(), *(self.at(*move) for move in moves)]

    def combine(self, accumulated: dict[Statistic, Estimate]) -> Estimate:
        base = accumulated[self.at()]
        if not all(np.isfinite(t.jackknife).all() for t in self._thresholds.values()):
            return Estimate(np.full_like(base.jackknife, np.nan), events=0)
        if not self._steps:
            return base
        jackknife, extra_error, events = base.jackknife.copy(), base.extra_error, base.events
        for threshold, step in self._steps.items():
            inner = self._thresholds[threshold]
            up, down = (accumulated[self.at(threshold, move)].value for move in (step, -step))
            slope = (up - down) / (2 * step)
            jackknife += slope * (inner.jackknife - inner.value)
            # A step in the statistic near the threshold shows as a bend.
            extra_error += abs(slope) * inner.extra_error + abs(up + down - 2 * base.value) / 2
            events = min(events, inner.events)
        inners = self._thresholds.values()
        return Estimate(
            jackknife,
            events,
            extra_error,
            is_at_jump=any(inner.is_at_jump for inner in inners),
            is_out_of_reach=any(inner.is_out_of_reach for inner in inners),
            is_past_digits=any(inner.is_past_digits for inner in inners),
        )


def _accumulators(
    statistics: Iterable[Statistic], pilot: Chunk, paths: int, sweep: Sweep
) -> list[Accumulator]:
    accumulators: list[Accumulator] = []
    tails: dict[tuple[Variable, float], list[TailStatistic]] = {}
    curves: dict[Variable, dict[tree.Prob, float]] = {}
    premiums: dict[Variable, list[tree.Distorted]] = {}
    for statistic in statistics:
        match statistic:
            case tree.Quantile() | tree.TailMean() | tree.TailShare() | tree.QuantileShare():
                tails.setdefault((statistic.variable, statistic.level), []).append(statistic)
            case tree.Distorted(variable):
                premiums.setdefault(variable, []).append(statistic)
            case tree.Prob(tree.Exceeds(variable, threshold, True)):
                curves.setdefault(variable, {})[statistic] = tree.number(threshold)
            case tree.Prob():
                accumulators.append(averages.ProbabilityAccumulator(statistic))
            case tree.Mean() | tree.StopLossPremium() | tree.PartialMean():
                accumulators.append(averages.MeanAccumulator(statistic, pilot))
            case tree.CentralMoment():
                accumulators.append(averages.MomentAccumulator(statistic, pilot))
            case tree.Covariance():
                accumulators.append(averages.CovarianceAccumulator(statistic, pilot))
            case tree.Kendall() | tree.Spearman():
                accumulators.append(RankAccumulator(statistic))
    accumulators += [
        averages.CurveAccumulator(variable, points) for variable, points in curves.items()
    ]
    most = most_edges(3 * len(premiums))
    accumulators += [
        DistortionAccumulator(group, whole_range_edges(pilot.values(variable), most), most)
        for variable, group in premiums.items()
    ]
    most = most_edges(sum(2 + len(group) for group in tails.values()))
    histograms = [
        QuantileAccumulator(group, pilot_edges(pilot, variable, level, paths, most), most)
        for (variable, level), group in tails.items()
    ]
    if most < edges_needed(pilot, paths) and pilot.weights is None:
        preliminary = sweep(
            [histogram.without_parts() for histogram in histograms], _PRELIMINARY_SHARE
        )
        histograms = list(map(QuantileAccumulator.narrowed, histograms, preliminary))
    return [*accumulators, *histograms]


def _run(accumulators: list[Accumulator], sweep: Sweep) -> dict[Statistic, Estimate]:
    estimates: dict[Statistic, Estimate] = {}
    for attempts_left in range(_MOST_REFINEMENTS, -1, -1):
        again = []
        for accumulator, totals in zip(accumulators, sweep(accumulators), strict=True):
            if attempts_left and (finer := accumulator.refined(totals)):
                again.append(finer)
            else:
                with np.errstate(over="ignore", invalid="ignore"):  # told with the measure
                    found = accumulator.estimates(totals)
                if not totals.is_plain:
                    found = {s: _allow_for_steps(s, e, totals.paths) for s, e in found.items()}
                estimates |= found
        if not (accumulators := again):
            break
    return estimates


def _allow_for_steps(statistic: Statistic, estimate: Estimate, paths: int) -> Estimate:
    """Add error where the replicates' values move in whole steps, so their spread says little.

    Sobol points can put just k or k + 1 paths of every replicate in an event. They may all
    then count k while the truth is up to about `_UNSEEN_STEPS` paths more.
    """
    if isinstance(statistic, tree.Quantile) or not 0 < estimate.events < np.inf:
        return estimate
    gaps = np.diff(np.sort(estimate.deviations))
    steps = gaps[gaps > 1e-13 * abs(estimate.value)]
    if not isfinite(estimate.stderr) or len(steps) >= estimate.replicates / 4:
        return estimate
    unseen = (
        1 / paths if isinstance(statistic, tree.Prob) else abs(estimate.value) / estimate.events
    )
    step = float(steps.max()) if len(steps) else unseen
    is_at_jump = estimate.is_at_jump or estimate.stderr < 2 * step
    return replace(
        estimate, extra_error=estimate.extra_error + _UNSEEN_STEPS * step, is_at_jump=is_at_jump
    )
