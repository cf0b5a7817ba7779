"""The dependence between the columns of an outside sample, and where it fails."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcsim.errors import listed
from mcsim.measures import tree
from mcsim.measures.tree import Event
from mcsim.pipeline.records import MeasureResult
from mcsim.simulation.sweep import Simulation
from mcsim.validation.outside.margins import CORNERS, MarginTest
from mcsim.validation.outside.probabilities import (
    described,
    errors_apart,
    judge_all,
    law_row,
    trial_of,
)
from mcsim.validation.outside.trials import SampleTest, estimate_on

MOST_PAIRS = 120


class _TailEvent(NamedTuple):
    margin: MarginTest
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
    sides: tuple[_TailEvent, ...]
    trial: SampleTest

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

    def __init__(self, margins: Sequence[MarginTest]) -> None:
        self.margins = [margin for margin in margins if margin.cuts]
        nearest_first = sorted(combinations(range(len(self.margins)), 2), key=np.diff)
        self._possible, chosen = len(nearest_first), nearest_first[:MOST_PAIRS]
        self._corners = [
            corner for a, b in chosen for corner in _corners(self.margins[a], self.margins[b])
        ]

    @property
    def trials(self) -> list[SampleTest]:
        return [corner.trial for corner in self._corners]

    def set_aside(self, failed: Sequence[MarginTest], sample: Simulation, copies: float) -> None:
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
        judged = judge_all(self.trials, significance)
        verdicts = list(zip(self._corners, (found.verdict for _, found in judged), strict=True))
        failed = [corner for corner, verdict in verdicts if verdict == "differs"]
        if not failed:
            count = len({corner.pair for corner, verdict in verdicts if verdict == "agrees"})
            pairs = f"{count:,} of the {self._possible:,} pairs of columns"
            pairs = "the pair of columns" if self._possible == 1 else pairs
            return law_row(self.text, judged, f"compared at {{}} joint probabilities of {pairs}")
        worst = max(failed, key=lambda corner: errors_apart(corner.trial))
        others = [pair for pair in dict.fromkeys(c.pair for c in failed) if pair != worst.pair]
        note = f"the dependence fails most for {worst.pair}, where {worst.kind}: "
        note += described(worst.trial) + (f"; also for {listed(others, 5)}" if others else "")
        return law_row(self.text, judged, note)


def _corners(first: MarginTest, second: MarginTest) -> Iterator[_Corner]:
    seen = set()
    for corner in CORNERS:
        sides = tuple(
            _TailEvent(margin, margin.cuts[level], is_large)
            for margin, (is_large, share) in zip((first, second), corner, strict=True)
            if (level := 1 - share if is_large else share) in margin.cuts
        )
        if len(sides) == 2 and sides not in seen:
            seen.add(sides)
            event = tree.Both(*(side.event(side.margin.event(side.cut)) for side in sides))
            yield _Corner(sides, trial_of(f"prob({sides[0]} and {sides[1]})", event))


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
