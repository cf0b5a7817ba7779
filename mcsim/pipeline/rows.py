"""From answers to the rows of a result."""

import math
from collections.abc import Sequence

from mcsim.closed_form.solver import Solution
from mcsim.measures import tree
from mcsim.measures.expansion import simplest_terms
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.judging import (
    comparisons,
    formula_reference,
    joined,
    judge_answer,
    on_sound_ground,
    significance_for,
)
from mcsim.pipeline.plan import Plan
from mcsim.pipeline.records import Exact, MeasureResult, OverviewFigure
from mcsim.pipeline.verdict import (
    OVERVIEW_SHARE,
    Judgement,
    judge,
    strictest,
)
from mcsim.scenario.settings import Expected

_MOST_RELATED = 3


def finite(value: float | None) -> float | None:
    """None in place of NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def as_exact(solution: Solution, truth: Solution | None = None) -> Exact:
    """A formula's answer for a result; an approximation's bias is measured against `truth`."""
    return Exact(
        method=solution.method,
        value=solution.value,
        error=solution.error,
        seconds=solution.seconds,
        approximation=solution.is_approximation,
        bias=solution.value - truth.value if truth and solution.is_approximation else None,
    )


def measure_result(
    answer: Answer, expected: Expected | None, paths: int, significance: float
) -> MeasureResult:
    """Both routes and the verdict, for one measure."""
    if answer.expression is None:
        return _law_result(answer, paths, significance)
    estimate, solution = answer.estimate, answer.solution
    judgement = on_sound_ground(
        judge_answer(answer, expected, paths, significance), answer, paths, significance
    )
    note = judgement.note
    if answer.could_tilt and judgement.needs_paths:
        note = f"{note}, or --method importance"
    elif answer.could_tilt and answer.could_tame and judgement.verdict == "inconclusive":
        note = f"{note}, or --method importance, whose weights can make the variance finite"
    declined = answer.no_formula if answer.is_over_budget and estimate else None
    declined = None if judgement.verdict == "unchecked" else declined
    is_measured = answer.tail_index > 2 and not answer.flaw
    interval = estimate.interval() if estimate and is_measured else None
    has_error = estimate and interval and math.isfinite(estimate.stderr + sum(interval))
    return MeasureResult(
        measure=answer.text,
        estimate=finite(estimate.value) if estimate else None,
        stderr=estimate.stderr if estimate and has_error else None,
        interval=interval if has_error else None,
        exact=solution.value if solution else None,
        exact_error=solution.error if solution else None,
        exact_method=solution.method if solution else None,
        expected=float(expected.value) if expected else None,
        verdict=judgement.verdict,
        resolution=judgement.resolution,
        note=joined(note, declined, answer.caveat),
        methods=(as_exact(answer.approximation, solution),) if answer.approximation else (),
    )


def _law_result(answer: Answer, paths: int, significance: float) -> MeasureResult:
    """The estimate is the widest gap between the simulated and the exact probabilities."""
    points = [(p.text, p.estimate, p.solution) for p in answer.points if p.estimate and p.solution]
    if not points:
        reason = answer.no_formula or "a whole law can be checked only by simulation"
        return MeasureResult(measure=answer.text, note=joined(reason, answer.caveat))
    judged = [
        judge(e, math.inf, formula_reference(s), significance / len(points)) for _, e, s in points
    ]
    told = [
        (j, *point) for j, point in zip(judged, points, strict=True) if j.verdict != "inconclusive"
    ]
    overall = strictest([j for j, *_ in told] or judged)
    note = overall.note
    if overall.verdict == "differs":
        text, estimate, solution = next(point[1:] for point in told if point[0] is overall)
        note = f"prob({text}) is {estimate.value:.7g} simulated, {solution.value:.7g} by formula"
    elif overall.verdict == "agrees":
        smallest = min((s.value for _, _, _, s in told if s.value > 0), default=0.0)
        note = f"compared at {len(told)} of its probabilities, down to {smallest:.2g}"
    resolution = max((j.resolution for j, *_ in told if j.resolution), default=None)
    final = on_sound_ground(
        Judgement(overall.verdict, resolution, note), answer, paths, significance
    )
    _, widest, exact = max(points, key=lambda point: abs(point[1].value - point[2].value))
    return MeasureResult(
        measure=answer.text,
        estimate=abs(widest.value - exact.value),
        stderr=finite(widest.stderr),
        exact=0.0,
        exact_error=exact.error,
        exact_method=exact.method,
        verdict=final.verdict,
        resolution=final.resolution,
        note=joined(final.note, answer.caveat),
    )


def measure_results(
    plan: Plan, answers: Answers, significance: float | None = None
) -> tuple[MeasureResult, ...]:
    """The rows of a whole run. By default, they alone share the false-alarm rate."""
    expected = [question.expected for question in plan.questions]
    pairs = list(zip(answers.measures, expected, strict=True))
    tests = sum(comparisons(*pair) for pair in pairs)
    significance = significance or significance_for(tests, beside_overview=bool(answers.overview))
    rows = [
        _with_methods(answer, measure_result(answer, value, answers.paths, significance))
        for answer, value in pairs
    ]
    return _with_related(plan, rows)


def overview_figures(
    plan: Plan, answers: Answers, results: Sequence[MeasureResult]
) -> tuple[OverviewFigure, ...]:
    """The rows of the overview. One that was also asked for is that row, under its own spelling."""
    asked = {q.parsed: row for q, row in zip(plan.questions, results, strict=True)}
    tests = sum(map(comparisons, answers.overview.values()))
    significance = OVERVIEW_SHARE * significance_for(tests)
    rows = {item: asked[q.parsed] for item, q in plan.overview.items() if q.parsed in asked}
    for item, answer in answers.overview.items():
        rows[item] = measure_result(answer, None, answers.paths, significance)
    return tuple(
        OverviewFigure(**rows[item].to_dict(), topic=item.topic, name=item.name, basis=item.basis)
        for item in dict.fromkeys([*plan.overview, *rows])
        if item in rows
    )


def _with_related(plan: Plan, rows: Sequence[MeasureResult]) -> tuple[MeasureResult, ...]:
    """Each unchecked estimate, with the figures on the same losses that do agree."""

    def is_open(row: MeasureResult) -> bool:
        return row.verdict == "unchecked" and row.estimate is not None

    if not any(map(is_open, rows)):
        return tuple(rows)
    outputs = plan.model.all_outputs()
    subjects = [
        {name for x in tree.find(q.parsed, tree.Variable) for name in simplest_terms(x, outputs)}
        for q in plan.questions
    ]
    agreeing = [
        (r.measure, own) for r, own in zip(rows, subjects, strict=True) if r.verdict == "agrees"
    ]
    told = list(rows)
    for k, (row, own) in enumerate(zip(rows, subjects, strict=True)):
        related = [text for text, other in agreeing if own & other] if is_open(row) else []
        if related:
            more = f" and {len(related) - _MOST_RELATED} more" * (len(related) > _MOST_RELATED)
            note = f"related figures that agree: {', '.join(related[:_MOST_RELATED])}{more}"
            told[k] = row.model_copy(update={"note": joined(row.note, note)})
    return tuple(told)


def _with_methods(answer: Answer, row: MeasureResult) -> MeasureResult:
    """The row with the answer or the refusal of each method, if all were asked."""
    if (answers := answer.by_method) is None:
        return row
    solutions = [answer for answer in answers.values() if isinstance(answer, Solution)]
    update: dict[str, object] = {
        "methods": tuple(as_exact(solution, answer.solution) for solution in solutions),
        "refusals": {name: str(a) for name, a in answers.items() if not isinstance(a, Solution)},
    }
    exact = [solution for solution in solutions if not solution.is_approximation]
    if len(exact) > 1:
        high = max(exact, key=lambda s: s.value - s.error)
        low = min(exact, key=lambda s: s.value + s.error)
        if high.value - high.error > low.value + low.error:
            note = f"{high.method} and {low.method} differ by more than their error bounds"
            update |= {"verdict": "differs", "note": note}
    return row.model_copy(update=update)
