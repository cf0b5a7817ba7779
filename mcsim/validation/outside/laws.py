"""The whole law of each column, and of each pair of columns, and where it fails."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcsim.errors import listed
from mcsim.measures import tree
from mcsim.measures.tree import Constant, Event, Variable
from mcsim.numerics.arrays import Array
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.curves import tail_points, threshold_of
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.verdict import Judgement, strictest
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.sweep import Simulation
from mcsim.validation.outside.rounding import rounding_of
from mcsim.validation.outside.trials import Trial, estimate_on

MOST_PAIRS = 120
_MOST_ATOMS, _LEAST_ATOM = 6, 0.002
_TAIL = 0.125  # the share of a law that counts as one of its tails
_NOISE = 1e-10  # of a column's spread: what another tool's arithmetic may leave in place of 0
# Each side is (whether the value is large, the share of the rows that are so far out).
_CORNERS = (
    *(((True, share), (True, share)) for share in (0.5, 0.2, 0.05, 0.01, 0.002)),
    *(((False, share), (False, share)) for share in (0.2, 0.05, 0.01)),
    *(((large, share), (not large, share)) for share in (0.2, 0.05) for large in (True, False)),
)
_CUT_LEVELS = sorted({1 - share if large else share for c in _CORNERS for large, share in c})


class Margin:
    """P(X > x) at points that come from the model's own paths, and owe nothing to the sample."""

    def __init__(
        self, variable: Variable, ours: Chunk, theirs: Chunk, count: int, *, is_flag: bool
    ) -> None:
        self.variable, self.text = variable, f"law({variable})"
        self.cuts: dict[float, float] = {}
        """The thresholds at which pairs are compared, by their levels."""

        self._below: Trial | None = None
        self._units = ""
        if is_flag:
            self.cuts = dict.fromkeys(_CUT_LEVELS, 0.5)
            self.points = {0.5: _trial(f"prob({variable})", tree.Flag(str(variable)))}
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
            x: _trial(f"prob({variable} > {x:.6g})", tree.Exceeds(variable, Constant(x)))
            for x in sorted(thresholds)
        }
        # One impossible value is lost in the rounding of a chance near 1, but not of one near 0.
        floor = placed_above(0.0 if values[0] >= 0 else 2 * values[0] - values[-1], -1)
        event = tree.Not(tree.Exceeds(variable, Constant(floor)))
        self._below = _trial(f"prob({variable} < {floor * (abs(floor) > 1e-200) + 0:.6g})", event)
        self._units = _units_hint(theirs.values(variable), values)

    @property
    def trials(self) -> list[Trial]:
        return [*self.points.values(), *filter(None, [self._below])]

    def event(self, x: float) -> Event:
        """The event of one of its points."""
        probability = self.points[x].expression
        assert isinstance(probability, tree.Prob)
        return probability.event

    def result(self, significance: float) -> MeasureResult:
        judged = _judged(self.trials, significance)
        failed = [trial for trial, found in judged if found.verdict == "differs"]
        if not failed:
            chances = [t.reference for t, j in judged if j.verdict == "agrees" and t.reference]
            depth = f", down to {min(chances):.2g}" if chances else ""
            return _row(self.text, judged, f"compared at {{}} of its probabilities{depth}")
        if failed[0] is self._below:  # it comes last, so nothing else has failed
            return _row(self.text, judged, f"some values are too low: {_described(failed[0])}")
        failed = [trial for trial in failed if trial is not self._below]
        places = listed(dict.fromkeys(_part(trial) for trial in failed))
        tails = [t.reference or 0.0 for t in failed if _part(t) == "the upper tail"]
        if tails and min(tails) > 0:
            ends = dict.fromkeys(f"1 in {_rounded(1 / p):,}" for p in (max(tails), min(tails)))
            places += f" ({' to '.join(ends)})"
        note = f"it fails in {places}: {_described(_worst(failed))}{self._units}"
        return _row(self.text, judged, note)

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
        trials = [_trial("", event) for event in events]
        estimate_on(sample, trials, copies)
        return {
            x: event
            for (x, chance), event, trial in zip(chances.items(), events, trials, strict=True)
            if (own := trial.answer.estimate) and abs(own.value - chance) <= own.stderr / 2
        }


class _Side(NamedTuple):
    margin: Margin
    cut: float
    is_large: bool

    def event(self, above: Event) -> Event:
        return above if self.is_large else tree.Not(above)

    def __str__(self) -> str:
        if isinstance(self.margin.event(self.cut), tree.Flag):
            return f"{'' if self.is_large else 'not '}{self.margin.variable}"
        return f"{self.margin.variable} {'>' if self.is_large else '<='} {self.cut:.6g}"


@dataclass
class _Corner:
    sides: tuple[_Side, ...]
    trial: Trial

    @property
    def pair(self) -> str:
        return " with ".join(str(side.margin.variable) for side in self.sides)

    @property
    def kind(self) -> str:
        large = sum(side.is_large for side in self.sides)
        return ("both are small", "one is large and the other small", "both are large")[large]


class Pairs:
    """The chances that two columns are both large, both small, or one of each."""

    text = "law(dependence)"

    def __init__(self, margins: Sequence[Margin]) -> None:
        self.margins = [margin for margin in margins if margin.cuts]
        nearest_first = sorted(combinations(range(len(self.margins)), 2), key=np.diff)
        self._possible, chosen = len(nearest_first), nearest_first[:MOST_PAIRS]
        self._corners = [
            corner for a, b in chosen for corner in _corners(self.margins[a], self.margins[b])
        ]

    @property
    def trials(self) -> list[Trial]:
        return [corner.trial for corner in self._corners]

    def set_aside(self, failed: Sequence[Margin], sample: Simulation, copies: float) -> None:
        """Estimate the corners again, by ranks in the margins that have failed."""
        matched = {m: m.matched(sample, copies) for m in failed if m in self.margins}
        kept, again = [], []
        for corner in self._corners:
            events = [
                matched[s.margin].get(s.cut) if s.margin in matched else s.margin.event(s.cut)
                for s in corner.sides
            ]
            own = [s.event(e) for s, e in zip(corner.sides, events, strict=True) if e]
            if len(own) < 2:
                continue
            if any(side.margin in matched for side in corner.sides):
                answer, text = corner.trial.answer, f"by ranks, {corner.trial.answer.text}"
                corner.trial.answer = replace(
                    answer, text=text, expression=tree.Prob(tree.Both(*own))
                )
                again.append(corner.trial)
            kept.append(corner)
        self._corners = kept
        estimate_on(sample, again, copies)

    def result(self, significance: float) -> MeasureResult:
        if not self._corners:
            note = "the faults of the columns' own laws cannot be told from those of their pairs"
            return MeasureResult(measure=self.text, verdict="inconclusive", note=note)
        judged = _judged(self.trials, significance)
        verdicts = list(zip(self._corners, (found.verdict for _, found in judged), strict=True))
        failed = [corner for corner, verdict in verdicts if verdict == "differs"]
        if not failed:
            count = len({corner.pair for corner, verdict in verdicts if verdict == "agrees"})
            pairs = f"{count:,} of the {self._possible:,} pairs of columns"
            pairs = "the pair of columns" if self._possible == 1 else pairs
            return _row(self.text, judged, f"compared at {{}} joint probabilities of {pairs}")
        worst = max(failed, key=lambda corner: _errors(corner.trial))
        others = [pair for pair in dict.fromkeys(c.pair for c in failed) if pair != worst.pair]
        note = f"the dependence fails most for {worst.pair}, where {worst.kind}: "
        note += _described(worst.trial) + (f"; also for {listed(others, 5)}" if others else "")
        return _row(self.text, judged, note)


def _corners(first: Margin, second: Margin) -> Iterator[_Corner]:
    seen = set()
    for corner in _CORNERS:
        sides = tuple(
            _Side(margin, margin.cuts[level], is_large)
            for margin, (is_large, share) in zip((first, second), corner, strict=True)
            if (level := 1 - share if is_large else share) in margin.cuts
        )
        if len(sides) == 2 and sides not in seen:
            seen.add(sides)
            event = tree.Both(*(side.event(side.margin.event(side.cut)) for side in sides))
            yield _Corner(sides, _trial(f"prob({sides[0]} and {sides[1]})", event))


def _units_hint(theirs: Array, ours: Array) -> str:
    """If the sample's values are about a power of ten, from 100 up, away from the model's."""
    own, usual = (float(np.median(np.abs(x[x != 0]))) if x.any() else 0.0 for x in (theirs, ours))
    power = math.log10(own / usual) if own and usual else 0.0
    if abs(power) < 1.9 or abs(power - round(power)) > 0.1:
        return ""
    side = "large" if power > 0 else "small"
    return f"; the values are about {10 ** abs(round(power)):,} times too {side}, as in other units"


def _trial(text: str, event: Event) -> Trial:
    return Trial(Answer(text, tree.Prob(event)))


def _judged(trials: Sequence[Trial], significance: float) -> list[tuple[Trial, Judgement]]:
    return [(trial, trial.judgement(significance / len(trials))) for trial in trials]


def _gap(trial: Trial) -> float:
    assert trial.answer.estimate
    return abs(trial.answer.estimate.value - (trial.reference or 0.0))


def _errors(trial: Trial) -> float:
    """The gap, in units that are proportional to its standard error."""
    assert trial.answer.estimate
    chance = (trial.answer.estimate.value + (trial.reference or 0.0)) / 2
    return _gap(trial) / math.sqrt(max(chance * (1 - chance), 1e-300))


def _worst(trials: Sequence[Trial]) -> Trial:
    return max(trials, key=_errors)


def _part(trial: Trial) -> str:
    chance = trial.reference or 0.0
    if chance < _TAIL:
        return "the upper tail"
    return "the lower tail" if chance > 1 - _TAIL else "the body"


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))


def _described(trial: Trial) -> str:
    assert trial.answer.estimate
    own, ours = trial.answer.estimate.value, trial.reference or 0.0
    digits = 7 if min(own, ours) > 0.99 else 4
    return f"{trial.answer.text} is {own:.{digits}g} in the sample, {ours:.{digits}g} {trial.route}"


def _is_telling(judged: tuple[Trial, Judgement]) -> bool:
    """That no row lies outside the model's range confirms nothing of the law within it."""
    trial, found = judged
    return found.verdict == "differs" or bool(
        trial.answer.estimate and trial.answer.estimate.events
    )


def _row(text: str, judged: Sequence[tuple[Trial, Judgement]], note: str) -> MeasureResult:
    """As for `law(X)` in a run, the estimate is the widest gap between two probabilities.

    The `note` is used if any point could be judged, with their number in the place of {}.
    """
    told = [(trial, found) for trial, found in judged if found.verdict != "inconclusive"]
    if len(told) < len(judged) and not any(map(_is_telling, told)):
        judged, told = [pair for pair in judged if pair[1].verdict == "inconclusive"], []
    overall = strictest(found for _, found in told or judged)
    widest = max((trial for trial, _ in told or judged), key=_gap)
    estimate, solution = widest.answer.estimate, widest.answer.solution
    assert estimate
    return MeasureResult(
        measure=text,
        estimate=rows.finite(_gap(widest)),
        stderr=rows.finite(estimate.stderr),
        exact=0.0 if solution else None,
        exact_error=solution.error if solution else None,
        exact_method=solution.method if solution else None,
        verdict=overall.verdict,
        resolution=max((found.resolution for _, found in told if found.resolution), default=None),
        note=note.replace("{}", f"{len(told):,}") if told else overall.note,
    )


def diagnosis(verdicts: Mapping[str, str], dependence: str | None) -> str | None:
    """Where the fault lies, from the verdict on each column's law and that on the dependence."""
    failed = [name for name, verdict in verdicts.items() if verdict == "differs"]
    if failed:
        rest = {"differs": ", and in the dependence", "agrees": "; the dependence agrees"}
        return f"the fault lies in the law of {listed(failed, 5)}{rest.get(dependence or '', '')}"
    if dependence == "differs":
        margins = "the margins agree" if {*verdicts.values()} == {"agrees"} else "no margin differs"
        return f"the fault lies in the dependence, since {margins}"
    return None
