"""Many probabilities of an outside sample, judged together as one row of a result."""

import math
from collections.abc import Sequence

from mcsim.measures import tree
from mcsim.measures.tree import Event
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.verdict import Judgement, strictest
from mcsim.validation.outside.trials import SampleTest


def trial_of(text: str, event: Event) -> SampleTest:
    return SampleTest(Answer(text, tree.Prob(event)))


def judge_all(
    trials: Sequence[SampleTest], significance: float
) -> list[tuple[SampleTest, Judgement]]:
    return [(trial, trial.judgement(significance / len(trials))) for trial in trials]


def _gap(trial: SampleTest) -> float:
    assert trial.answer.estimate
    return abs(trial.answer.estimate.value - (trial.reference or 0.0))


def errors_apart(trial: SampleTest) -> float:
    """The gap, in units that are proportional to its standard error."""
    assert trial.answer.estimate
    chance = (trial.answer.estimate.value + (trial.reference or 0.0)) / 2
    return _gap(trial) / math.sqrt(max(chance * (1 - chance), 1e-300))


def described(trial: SampleTest) -> str:
    assert trial.answer.estimate
    own, ours = trial.answer.estimate.value, trial.reference or 0.0
    digits = 7 if min(own, ours) > 0.99 else 4
    return f"{trial.answer.text} is {own:.{digits}g} in the sample, {ours:.{digits}g} {trial.route}"


def _is_telling(judged: tuple[SampleTest, Judgement]) -> bool:
    """That no row lies outside the model's range confirms nothing of the law within it."""
    trial, found = judged
    return found.verdict == "differs" or bool(
        trial.answer.estimate and trial.answer.estimate.events
    )


def law_row(text: str, judged: Sequence[tuple[SampleTest, Judgement]], note: str) -> MeasureResult:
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
