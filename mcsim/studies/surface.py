"""Measures as functions of some keys, for searches to call."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mcsim.errors import InputError, shown
from mcsim.pipeline.answers import Answer
from mcsim.studies.experiment import FORMULA, SIMULATION, Experiment

Point = tuple[float, ...]


def value_of(answer: Answer) -> float:
    """By whichever route was taken; NaN where it gave nothing."""
    found = answer.solution or answer.estimate
    return found.value if found else math.nan


def error_of(answer: Answer) -> float:
    """A formula's error bound, or a simulation's standard error."""
    if answer.solution:
        return answer.solution.error
    return answer.estimate.stderr if answer.estimate else math.nan


class Condition(NamedTuple):
    """A measure compared with a number, or the difference of two compared with zero."""

    measure: str
    relation: str
    level: float

    @classmethod
    def parse(cls, text: str) -> "Condition":
        """From `prob(ruin) <= 0.005`. The relation is the one outside all brackets."""
        outside = [
            found
            for found in re.finditer(r"[<>=]=?", text[:10_000])
            if text.count("(", 0, found.start()) == text.count(")", 0, found.start())
        ]
        if len(outside) != 1:
            raise InputError(f"{shown(text)} needs one of =, <= and >=, as in prob(ruin) <= 0.005")
        left, right = text[: outside[0].start()].strip(), text[outside[0].end() :].strip()
        relation = outside[0][0][0]
        if (level := _number(right)) is not None:
            return cls(left, relation, level)
        if (level := _number(left)) is not None:
            return cls(right, {"<": ">", ">": "<", "=": "="}[relation], level)
        return cls(f"{left} - ({right})", relation, 0.0)


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class Surface:
    """Evaluates measures at points, once each: by formula where all have one, else by simulation.

    Simulation uses the same random numbers at every point, so the surface is smooth enough to
    search. A point that is inadmissible, or where a measure has no value, is skipped.
    """

    def __init__(
        self,
        experiment: Experiment,
        keys: Sequence[str],
        texts: Sequence[str],
        first: Sequence[Point],
    ) -> None:
        self._experiment, self._keys, self._texts = experiment, keys, texts
        self.found: dict[Point, list[Answer]] = {}
        self.skipped: dict[Point, str] = {}
        self.by_formula = True
        self._lacks_formula = False
        self.visit(first)
        if self._lacks_formula or not self.found:
            self.by_formula, self.found, self.skipped = False, {}, {}
            self.visit(first)
        if not self.found:
            raise InputError(f"no point has a value; at the first, {self.skipped[first[0]]}")

    def changes(self, point: Point) -> Mapping[str, float]:
        return dict(zip(self._keys, point, strict=True))

    @property
    def evaluations(self) -> int:
        return len(self.found) + len(self.skipped)

    def visit(self, points: Sequence[Point]) -> None:
        """Evaluate the points that are new, in parallel."""
        new = [p for p in dict.fromkeys(points) if p not in self.found and p not in self.skipped]
        routes = FORMULA if self.by_formula else SIMULATION
        outcomes = self._experiment.many(
            [self.changes(point) for point in new], self._texts, routes
        )
        for point, answers in zip(new, outcomes, strict=True):
            if isinstance(answers, InputError):
                self.skipped[point] = str(answers)
            elif lacking := [answer for answer in answers if not math.isfinite(value_of(answer))]:
                reason = lacking[0].missing or lacking[0].no_formula or "it has no value"
                self._lacks_formula |= lacking[0].lacks_formula
                self.skipped[point] = f"{lacking[0].text}: {reason}"
            else:
                self.found[point] = answers

    def at(self, point: Point) -> list[Answer] | None:
        self.visit([point])
        return self.found.get(point)

    def skipped_note(self) -> list[str]:
        """What to tell of the points that were skipped."""
        if not self.skipped:
            return []
        reason = next(iter(self.skipped.values()))
        return [f"{len(self.skipped)} of {self.evaluations} points were skipped, as when {reason}"]
