"""The whole law of each column of an outside sample, and where it fails."""

import math
from collections.abc import Sequence

import numpy as np

from mcsim.errors import listed
from mcsim.measures import tree
from mcsim.measures.tree import Constant, Event, Variable
from mcsim.numerics.arrays import Array
from mcsim.pipeline.curves import tail_points, threshold_of
from mcsim.pipeline.records import MeasureResult
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.sweep import Simulation
from mcsim.validation.outside.probabilities import (
    described,
    errors_apart,
    judge_all,
    law_row,
    trial_of,
)
from mcsim.validation.outside.rounding import rounding_of
from mcsim.validation.outside.trials import SampleTest, estimate_on

_MOST_ATOMS, _LEAST_ATOM = 6, 0.002
_TAIL = 0.125  # the share of a law that counts as one of its tails
_NOISE = 1e-10  # of a column's spread: what another tool's arithmetic may leave in place of 0
# Each side is (whether the value is large, the share of the rows that are so far out).
CORNERS = (
    *(((True, share), (True, share)) for share in (0.5, 0.2, 0.05, 0.01, 0.002)),
    *(((False, share), (False, share)) for share in (0.2, 0.05, 0.01)),
    *(((large, share), (not large, share)) for share in (0.2, 0.05) for large in (True, False)),
)
_CUT_LEVELS = sorted({1 - share if large else share for c in CORNERS for large, share in c})


class MarginTest:
    """P(X > x) at points that come from the model's own paths, and owe nothing to the sample."""

    def __init__(
        self, variable: Variable, ours: Chunk, theirs: Chunk, count: int, *, is_flag: bool
    ) -> None:
        self.variable, self.text = variable, f"law({variable})"
        self.cuts: dict[float, float] = {}
        """The thresholds at which pairs are compared, by their levels."""

        self._below: SampleTest | None = None
        self._units = ""
        if is_flag:
            self.cuts = dict.fromkeys(_CUT_LEVELS, 0.5)
            self.points = {0.5: trial_of(f"prob({variable})", tree.Flag(str(variable)))}
            return
        values = np.sort(ours.values(variable))
        noise = _NOISE * float(np.diff(np.quantile(values, [0.001, 0.999]))[0])
        sizes = np.abs(theirs.values(variable))
        noise *= bool(np.any((sizes > 0) & (sizes < noise)))
        rounding = rounding_of(theirs.values(variable), values)

        def placed_above(x: float, side: int = 1) -> float:
            """Or below, for a `side` of -1."""
            if rounding and (x or rounding.kind == "step"):
                return side * rounding.border_above(side * x)
            return x + side * (1e-9 * abs(x) + noise or 1e-300 * (side < 0))

        for level in _CUT_LEVELS:
            if (cut := placed_above(float(values[int(level * len(values))]))) < values[-1]:
                self.cuts[level] = cut
        usual = tail_points(ours, variable, count, body=True)
        thresholds = {placed_above(threshold_of(point)) for point in usual} | {*self.cuts.values()}
        distinct, counts = np.unique(values, return_counts=True)
        heaviest = np.argsort(-counts, kind="stable")[:_MOST_ATOMS]
        atoms = distinct[heaviest[counts[heaviest] > _LEAST_ATOM * len(values)]].tolist()
        thresholds |= {placed_above(atom, side) for atom in atoms for side in (1, -1)}
        self.points = {
            x: trial_of(f"prob({variable} > {x:.6g})", tree.Exceeds(variable, Constant(x)))
            for x in sorted(thresholds)
        }
        # One impossible value is lost in the rounding of a chance near 1, but not of one near 0.
        floor = placed_above(0.0 if values[0] >= 0 else 2 * values[0] - values[-1], -1)
        event = tree.Not(tree.Exceeds(variable, Constant(floor)))
        self._below = trial_of(f"prob({variable} < {floor * (abs(floor) > 1e-200) + 0:.6g})", event)
        self._units = _units_hint(theirs.values(variable), values)

    @property
    def trials(self) -> list[SampleTest]:
        return [*self.points.values(), *filter(None, [self._below])]

    def event(self, x: float) -> Event:
        """The event of one of its points."""
        probability = self.points[x].expression
        assert isinstance(probability, tree.Prob)
        return probability.event

    def result(self, significance: float) -> MeasureResult:
        judged = judge_all(self.trials, significance)
        failed = [trial for trial, found in judged if found.verdict == "differs"]
        if not failed:
            chances = [t.reference for t, j in judged if j.verdict == "agrees" and t.reference]
            depth = f", down to {min(chances):.2g}" if chances else ""
            return law_row(self.text, judged, f"compared at {{}} of its probabilities{depth}")
        if failed[0] is self._below:  # it comes last, so nothing else has failed
            return law_row(self.text, judged, f"some values are too low: {described(failed[0])}")
        failed = [trial for trial in failed if trial is not self._below]
        places = listed(dict.fromkeys(_part(trial) for trial in failed))
        tails = [t.reference or 0.0 for t in failed if _part(t) == "the upper tail"]
        if tails and min(tails) > 0:
            ends = dict.fromkeys(f"1 in {_rounded(1 / p):,}" for p in (max(tails), min(tails)))
            places += f" ({' to '.join(ends)})"
        note = f"it fails in {places}: {described(_worst(failed))}{self._units}"
        return law_row(self.text, judged, note)

    def matched(self, sample: Simulation, copies: float) -> dict[float, Event]:
        """For each cut, the event that has in the sample the chance that the model gives it.

        Pairs are compared at these where this law has failed, so that its fault is not counted
        again as one of the dependence. Where an atom allows no such event, the cut is left out.
        """
        chances = {x: self.points[x].reference or 0.0 for x in self.cuts.values()}
        chances = {x: p for x, p in chances.items() if 0 < p < 1}
        if not chances:
            return {}
        found = sample.estimate([tree.Quantile(self.variable, 1 - p) for p in chances.values()])
        events = [tree.Exceeds(self.variable, Constant(quantile.value)) for quantile in found]
        trials = [trial_of("", event) for event in events]
        estimate_on(sample, trials, copies)
        return {
            x: event
            for (x, chance), event, trial in zip(chances.items(), events, trials, strict=True)
            if (own := trial.answer.estimate) and abs(own.value - chance) <= own.stderr / 2
        }


def _units_hint(theirs: Array, ours: Array) -> str:
    """If the sample's values are about a power of ten, from 100 up, away from the model's."""
    own, usual = (float(np.median(np.abs(x[x != 0]))) if x.any() else 0.0 for x in (theirs, ours))
    power = math.log10(own / usual) if own and usual else 0.0
    if abs(power) < 1.9 or abs(power - round(power)) > 0.1:
        return ""
    side = "large" if power > 0 else "small"
    return f"; the values are about {10 ** abs(round(power)):,} times too {side}, as in other units"


def _worst(trials: Sequence[SampleTest]) -> SampleTest:
    return max(trials, key=errors_apart)


def _part(trial: SampleTest) -> str:
    chance = trial.reference or 0.0
    if chance < _TAIL:
        return "the upper tail"
    return "the lower tail" if chance > 1 - _TAIL else "the body"


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))
