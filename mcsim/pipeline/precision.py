"""Running until the errors are small enough."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.verdict import doubt
from mcsim.scenario import Scenario

MOST_PATHS = 10**10
_FIRST_PATHS = 2**14
_BLIND_PATHS = 2**26  # how far to go for a measure that has not yet shown its error
_MOST_GROWTH = 32
_SAFETY = 1.3


class Precision(NamedTuple):
    """How close to its estimate each 95% interval must be, and the most paths to spend on it."""

    share: float
    most_paths: int | None

    @classmethod
    def of(cls, scenario: Scenario) -> Self | None:
        run = scenario.run
        return cls(run.precision, run.paths) if run.precision else None


def to_precision(simulate: Callable[[int], Answers], target: Precision) -> Answers:
    """The first run whose 95% intervals are all close enough to their estimates.

    Each try starts afresh, so the last is exactly the run that its path count gives alone.
    Without a limit, a measure that would take more than `MOST_PATHS` is left short at once.
    """
    precision, most = target
    paths = min(_FIRST_PATHS, most or MOST_PATHS)
    while True:
        answers = simulate(paths)
        needs = {
            answer.text: _paths_needed(answer, answers.paths, precision)
            for answer in answers.measures
        }
        short = {text: need for text, need in needs.items() if need > answers.paths}
        worthwhile = [
            need for need in short.values() if need <= MOST_PATHS or (most and need < math.inf)
        ]
        if not worthwhile or paths >= (most or MOST_PATHS):
            if short:
                names = ", ".join(short)
                answers.notes.append(f"{precision * 100:g}% was out of reach for {names}.")
            return answers
        wanted = min(_SAFETY * max(worthwhile), _MOST_GROWTH * answers.paths)
        paths = min(math.ceil(wanted / 1000) * 1000, most or MOST_PATHS)


def _paths_needed(answer: Answer, paths: int, precision: float) -> float:
    estimate = answer.estimate
    if estimate is None:
        return 0
    if answer.tail_index <= 2:
        return math.inf
    blind_step = 8 * paths if paths < _BLIND_PATHS else math.inf
    if doubt(estimate, answer.tail_index):
        return blind_step
    low, high = estimate.interval()
    if high == low:
        return 0
    if not (allowed := precision * abs(estimate.value)):
        return blind_step  # as for a VaR at the end of an atom at 0, which more paths may settle
    ratio = (high - low) / 2 / allowed
    return paths * ratio * ratio  # a power would raise an error where this gives infinity
