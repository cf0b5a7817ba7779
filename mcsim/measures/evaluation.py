"""From measures to the tallies that they need, and from those back to estimates."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from mcsim.measures import averages, tree
from mcsim.measures.estimate import Estimate, calculate
from mcsim.measures.quantiles import QuantileTally, TailStatistic, pilot_edges
from mcsim.measures.ranks import RankTally
from mcsim.measures.reach import Reach
from mcsim.measures.tally import Chunk, Tally, Totals
from mcsim.measures.tree import Expression, Statistic, Variable

Sweep = Callable[[Sequence[Tally]], Sequence[Totals]]
"""Runs tallies over all the paths, which are the same paths each time."""

_UNSEEN_STEPS = 12
_MOST_REFINEMENTS = 8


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
        tallied = _run(_tallies(needed, pilot, paths), sweep)
        known |= {v.statistic: reach.of_statistic(v.statistic, v.combine(tallied)) for v in ready}
        waiting = [statistic for statistic in waiting if statistic not in known]
    return [reach.of_measure(measure, _estimate_of(measure, known)) for measure in measures]


def _estimate_of(measure: Expression, known: dict[Statistic, Estimate]) -> Estimate:
    if isinstance(measure, Statistic):
        return known[measure]
    if isinstance(measure, tree.Premium):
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
            if (step := max(2 * estimate.stderr, estimate.slack)) > 0 and isfinite(step)
        }

    def _at(self, moved: Expression | None = None, step: float = 0.0) -> Statistic:
        def value_of(threshold: Expression) -> float:
            value = self._thresholds[threshold].value
            return value + step * (threshold == moved) if isfinite(value) else 0.0

        return tree.with_thresholds(self.statistic, value_of)

    def concrete(self) -> list[Statistic]:
        moves = [(t, sign * step) for t, step in self._steps.items() for sign in (1, -1)]
        return [self._at(), *(self._at(*move) for move in moves)]

    def combine(self, tallied: dict[Statistic, Estimate]) -> Estimate:
        base = tallied[self._at()]
        if not all(np.isfinite(t.replicates).all() for t in self._thresholds.values()):
            return Estimate(np.full_like(base.replicates, np.nan), events=0)
        if not self._steps:
            return base
        replicates, slack, events = base.replicates.copy(), base.slack, base.events
        for threshold, step in self._steps.items():
            inner = self._thresholds[threshold]
            up, down = (tallied[self._at(threshold, move)].value for move in (step, -step))
            slope = (up - down) / (2 * step)
            replicates += slope * (inner.replicates - inner.value)
            # A step in the statistic near the threshold shows as a bend.
            slack += abs(slope) * inner.slack + abs(up + down - 2 * base.value) / 2
            events = min(events, inner.events)
        inners = self._thresholds.values()
        return Estimate(
            replicates,
            events,
            slack,
            is_torn=any(inner.is_torn for inner in inners),
            is_out_of_reach=any(inner.is_out_of_reach for inner in inners),
        )


def _tallies(statistics: Iterable[Statistic], pilot: Chunk, paths: int) -> list[Tally]:
    tallies: list[Tally] = []
    tails: dict[tuple[Variable, float], list[TailStatistic]] = {}
    curves: dict[Variable, dict[tree.Prob, float]] = {}
    for statistic in statistics:
        match statistic:
            case tree.Quantile() | tree.TailMean() | tree.TailShare():
                tails.setdefault((statistic.variable, statistic.level), []).append(statistic)
            case tree.Prob(tree.Exceeds(variable, threshold, True)):
                curves.setdefault(variable, {})[statistic] = tree.number(threshold)
            case tree.Prob():
                tallies.append(averages.ProbabilityTally(statistic))
            case tree.Mean() | tree.StopLoss() | tree.PartialMean():
                tallies.append(averages.MeanTally(statistic, pilot))
            case tree.CentralMoment():
                tallies.append(averages.MomentTally(statistic, pilot))
            case tree.Covariance():
                tallies.append(averages.CovarianceTally(statistic, pilot))
            case tree.Kendall() | tree.Spearman():
                tallies.append(RankTally(statistic))
    tallies += [averages.CurveTally(variable, points) for variable, points in curves.items()]
    for (variable, level), group in tails.items():
        tallies.append(QuantileTally(group, pilot_edges(pilot, variable, level, paths)))
    return tallies


def _run(tallies: list[Tally], sweep: Sweep) -> dict[Statistic, Estimate]:
    estimates: dict[Statistic, Estimate] = {}
    for attempts_left in range(_MOST_REFINEMENTS, -1, -1):
        again = []
        for tally, totals in zip(tallies, sweep(tallies), strict=True):
            if attempts_left and (finer := tally.refined(totals)):
                again.append(finer)
            else:
                with np.errstate(over="ignore", invalid="ignore"):  # told with the measure
                    found = tally.estimates(totals)
                if not totals.is_plain:
                    found = {s: _allow_for_steps(s, e, totals.paths) for s, e in found.items()}
                estimates |= found
        if not (tallies := again):
            break
    return estimates


def _allow_for_steps(statistic: Statistic, estimate: Estimate, paths: int) -> Estimate:
    """Add slack where the sections' values move in whole steps, so that their spread says little.

    Sobol points can put just k or k + 1 paths of every section in an event. All the sections may
    then count k while the truth is up to about `_UNSEEN_STEPS` paths more.
    """
    if isinstance(statistic, tree.Quantile) or not 0 < estimate.events < np.inf:
        return estimate
    gaps = np.diff(np.sort(estimate.deviations))
    steps = gaps[gaps > 1e-13 * abs(estimate.value)]
    if not isfinite(estimate.stderr) or len(steps) >= estimate.sections / 4:
        return estimate
    unseen = (
        1 / paths if isinstance(statistic, tree.Prob) else abs(estimate.value) / estimate.events
    )
    step = float(steps.max()) if len(steps) else unseen
    is_torn = estimate.is_torn or estimate.stderr < 2 * step
    return replace(estimate, slack=estimate.slack + _UNSEEN_STEPS * step, is_torn=is_torn)
