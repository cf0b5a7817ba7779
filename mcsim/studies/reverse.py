"""Reverse stress: the value of a key at which a measure reaches a level."""

import math
from itertools import pairwise

from mcsim.errors import InputError
from mcsim.pipeline.records import Search
from mcsim.pipeline.verdict import doubt
from mcsim.scenario.settings import Reverse
from mcsim.studies.experiment import Experiment
from mcsim.studies.surface import Condition, Surface, error_of, value_of

_SCAN = 5
_TOLERANCES = {True: 1e-10, False: 1e-5}  # as a share of the range: by formula, by simulation


def solve_reverse(experiment: Experiment, reverse: Reverse) -> tuple[dict[str, float], Search]:
    """The solution, and how it was found."""
    condition = Condition.parse(reverse.where)
    if condition.relation != "=":
        raise InputError("must be an equation, as in prob(ruin) = 0.005", "where")
    low, high = reverse.between
    scan = [(low + (high - low) * step / (_SCAN - 1),) for step in range(_SCAN)]
    surface = Surface(experiment, [reverse.find], [condition.measure], scan)
    tolerance = _TOLERANCES[surface.by_formula] * (high - low)

    def value(x: float) -> float:
        answers = surface.at((x,))
        if answers is None:
            raise InputError(f"at {reverse.find} = {x:g}, {surface.skipped[x,]}")
        return value_of(answers[0])

    def crossings(level: float) -> list[tuple[float, float]]:
        known = sorted(x for (x,) in surface.found)
        return [(a, b) for a, b in pairwise(known) if (value(a) - level) * (value(b) - level) <= 0]

    def root(level: float, near: float) -> float | None:
        from scipy.optimize import brentq

        if not (brackets := crossings(level)):
            return None
        a, b = min(brackets, key=lambda ends: abs(ends[0] - near))
        # Tail probabilities are nearly straight on the log scale, which saves most of the steps.
        scale = math.log if min(level, value(a), value(b)) > 0 else float
        floor = 1e-300 if scale is math.log else -math.inf
        return float(
            brentq(lambda x: scale(max(value(x), floor)) - scale(level), a, b, xtol=tolerance)
        )

    notes = surface.skipped_note()
    if len(crossings(condition.level)) > 1 and all(
        value(x) != condition.level for (x,) in surface.found
    ):
        notes.append("The level is reached more than once in the range; this is the lowest place.")
    solution = root(condition.level, low)
    if solution is None:
        (first,), (last,) = min(surface.found), max(surface.found)
        raise InputError(
            f"{condition.measure} is {value(first):.6g} at {first:g} and {value(last):.6g} at "
            f"{last:g}, so the range does not bracket {condition.level:g}",
            "between",
        )
    reached, [answer] = value(solution), surface.found[solution,]
    interval = None
    if answer.estimate and (reason := doubt(answer.estimate, answer.tail_index)):
        notes.append(f"The solution has no interval: {reason.note}.")
    elif answer.estimate:
        ends = [
            root(condition.level + reached - end, solution) for end in answer.estimate.interval()
        ]
        if ends[0] is None or ends[1] is None:
            notes.append("The solution's interval reaches beyond the range.")
        else:
            interval = min(ends[0], ends[1]), max(ends[0], ends[1])
    if abs(reached - condition.level) > 4 * error_of(answer) + 1e-4 * abs(condition.level or 1):
        notes.append(f"The measure jumps over the level here: it is {reached:.6g}.")
    search = Search(
        route="formula" if surface.by_formula else "simulation",
        evaluations=surface.evaluations,
        value=reached,
        interval=interval,
        notes=tuple(notes),
    )
    return {reverse.find: solution}, search
