"""From answers to the rows of a result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.solver import Solution
from mcsim.measures import tree
from mcsim.measures.expansion import simplest_terms
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.plan import Plan
from mcsim.pipeline.records import Exact, MeasureResult, OverviewFigure
from mcsim.pipeline.verdict import (
    FALSE_ALARM,
    OVERVIEW_SHARE,
    Judgement,
    Reference,
    doubt,
    judge,
    strictest,
    too_few_paths,
)
from mcsim.scenario.settings import Expected, half_last_digit
from mcsim.simulation.estimate import Estimate

_FORMULA_ACCURACY = 1e-6  # what is granted to a number of unknown origin, against our formula


_MOST_RELATED = 3
_TABLE_BLUR = 1e-4  # the most that is granted to draws from a table for its own error
_DEPTH_SPACING = 3.0  # the points of a table's check are about this far apart


def finite(value: float | None) -> float | None:
    """None in place of NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def comparisons(answer: Answer, expected: Expected | None = None) -> int:
    """How many statistical tests an answer takes."""
    has_formula = bool(answer.solution or answer.bracket) or any(p.solution for p in answer.points)
    return has_formula + (expected is not None) + len(answer.tables)


def significance_for(tests: int, *, beside_overview: bool = False) -> float:
    """The false-alarm rate of each of a run's tests."""
    return FALSE_ALARM * (1 - OVERVIEW_SHARE * beside_overview) / max(tests, 1)


def formula_reference(solution: Solution) -> Reference:
    return Reference("formula", solution.value, solution.error)


def expected_reference(expected: Expected, paths: int) -> Reference:
    rounding = half_last_digit(expected.value) if isinstance(expected.value, str) else 0.0
    noise = paths / expected.paths if expected.paths else 0.0
    return Reference("expected value", float(expected.value), rounding + expected.tolerance, noise)


def against_formula(solution: Solution, expected: Expected) -> Judgement:
    """Two formulas need no statistics. A plain number is taken as rounded where it ends."""
    value = float(expected.value)
    if isinstance(expected.value, str):
        rounding = half_last_digit(expected.value) * (1 + 1e-9)
    else:
        rounding = max(half_last_digit(repr(value)), _FORMULA_ACCURACY * abs(value))
    allowance = rounding + expected.tolerance + solution.error
    gap = value - solution.value
    if abs(gap) <= allowance:
        return Judgement("agrees", 2 * allowance)
    side = "above" if gap > 0 else "below"
    note = f"the expected value is {abs(gap):.3g} {side} the formula, more than rounding allows"
    return Judgement("differs", 2 * allowance, note)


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
    judgement = _on_sound_ground(
        _judgement(answer, expected, paths, significance), answer, paths, significance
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


def joined(*notes: str | None) -> str | None:
    """Several notes as one."""
    return "; ".join(filter(None, notes)) or None


def _on_sound_ground(
    judgement: Judgement, answer: Answer, paths: int, significance: float
) -> Judgement:
    """The verdict, unless the paths themselves or a table under both routes are in doubt."""
    if answer.flaw and (answer.estimate or answer.points):
        return Judgement("inconclusive", note=answer.flaw)
    if fault := next(filter(None, (table.fault(significance) for table in answer.tables)), None):
        return fault
    if judgement.verdict != "agrees" or not answer.tables:
        return judgement
    for table in answer.tables:
        if table.depth > _DEPTH_SPACING * answer.rarity:
            return too_few_paths(
                f"both routes rest on the table of {table.place}, which years drawn claim by "
                f"claim confirm only down to a tail of {table.depth:.2g}"
            )
    # A fault in a table shows only as sharply as the years drawn for it can show one.
    blunting = math.sqrt(max(paths / min(table.paths for table in answer.tables), 1.0))
    return replace(judgement, resolution=judgement.resolution and blunting * judgement.resolution)


def _judgement(
    answer: Answer, expected: Expected | None, paths: int, significance: float
) -> Judgement:
    estimate, solution = answer.estimate, answer.solution
    if answer.missing:
        return Judgement("inconclusive", note=answer.missing)
    between = None
    if solution and expected and not expected.paths:
        between = against_formula(solution, expected)
    if estimate is None:
        is_alone = solution and paths and not answer.can_be_simulated
        note = "no paths are drawn under other dependences, so it has the formula alone"
        return between or Judgement("unchecked", note=note if is_alone else _why_unchecked(answer))
    references = [formula_reference(solution)] if solution else []
    references += [expected_reference(expected, paths)] if expected else []
    if not references:
        return _without_reference(answer, estimate, significance)
    if blur := min(max((table.accuracy for table in answer.tables), default=0.0), _TABLE_BLUR):
        estimate = replace(estimate, extra_error=estimate.extra_error + blur * abs(estimate.value))
    judgement = strictest(judge(estimate, answer.tail_index, r, significance) for r in references)
    if solution and judgement.verdict == "agrees" and _is_vague(solution, estimate):
        note = f"the formula's own error, {solution.error:.2g}, is too large for it to be checked"
        judgement = Judgement("inconclusive", note=note)
    if between and between.verdict == "differs" and judgement.verdict != "differs":
        return between
    return judgement


def _without_reference(answer: Answer, estimate: Estimate, significance: float) -> Judgement:
    """A bracket is too wide to vouch for an estimate, but it can still contradict one."""
    if bracket := answer.bracket:
        middle = Reference("middle of the proved range", bracket.value, bracket.error)
        if judge(estimate, answer.tail_index, middle, significance).verdict == "differs":
            return Judgement(
                "differs", note=f"the simulation is not {_range_of(bracket)}, as it must be"
            )
    return doubt(estimate, answer.tail_index) or Judgement("unchecked", note=_why_unchecked(answer))


def _range_of(bracket: Bounded) -> str:
    """Rounded outward."""
    low, high = (
        Context(4, rounding).create_decimal(end).normalize()
        for end, rounding in ((bracket.low, ROUND_FLOOR), (bracket.high, ROUND_CEILING))
    )
    return f"between {low:,f} and {high:,f}"


def _why_unchecked(answer: Answer) -> str | None:
    proved = f"it must lie {_range_of(answer.bracket)}" if answer.bracket else None
    return joined(answer.no_formula, proved)


def _is_vague(solution: Solution, estimate: Estimate) -> bool:
    return solution.error > max(10 * estimate.stderr, 0.1 * abs(estimate.value)) > 0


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
    final = _on_sound_ground(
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
