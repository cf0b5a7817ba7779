"""The verdict on one answer, from all that it can be set against."""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.solver import Solution
from mcsim.measures import tree
from mcsim.pipeline.answers import Answer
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

FORMULA_ACCURACY = 1e-6  # what is granted to a number of unknown origin, against our formula
FAR_OFF = 0.25  # a figure that is out by this share of itself says little
_VAGUE_SHARE = 0.1  # a formula whose own error is this share of the figure checks little
_USUAL_ERRORS = 2.5  # standard errors that a smooth estimate seldom exceeds
_TABLE_BLUR = 1e-4  # the most that is granted to draws from a table for its own error
_DEPTH_SPACING = 3.0  # the points of a table's check are about this far apart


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
    error = rounding + expected.tolerance
    return Reference("expected value", float(expected.value), error, noise, is_rounded=True)


def against_formula(solution: Solution, expected: Expected) -> Judgement:
    """Two formulas need no statistics. A plain number is taken as rounded where it ends."""
    value = float(expected.value)
    if isinstance(expected.value, str):
        rounding = half_last_digit(expected.value) * (1 + 1e-9)
    else:
        rounding = max(half_last_digit(repr(value)), FORMULA_ACCURACY * abs(value))
    allowance = rounding + expected.tolerance + solution.error
    gap = value - solution.value
    if abs(gap) <= allowance:
        if solution.error > max(allowance - solution.error, _VAGUE_SHARE * abs(value)):
            return _too_vague(solution)
        return Judgement("agrees", 2 * allowance)
    side = "above" if gap > 0 else "below"
    note = f"the expected value is {abs(gap):.3g} {side} the formula, more than rounding allows"
    return Judgement("differs", 2 * allowance, note)


def joined(*notes: str | None) -> str | None:
    """Several notes as one."""
    return "; ".join(filter(None, notes)) or None


def on_sound_ground(
    judgement: Judgement, answer: Answer, paths: int, significance: float
) -> Judgement:
    """The verdict, unless the paths themselves or a table under both routes are in doubt."""
    if answer.flaw and (answer.estimate or answer.points):
        return Judgement("inconclusive", note=answer.flaw)
    if fault := next(filter(None, (table.fault(significance) for table in answer.tables)), None):
        return fault
    if judgement.verdict == "agrees" and answer.is_meaningless:
        return Judgement("inconclusive")  # the caveat says why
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


def judge_answer(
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
        judgement = _too_vague(solution)
    if solution and judgement.verdict == "agrees" and _is_across_a_jump(answer, solution, estimate):
        note = "its level is so near a jump in the law that the run may land on either side"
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


def _is_across_a_jump(answer: Answer, solution: Solution, estimate: Estimate) -> bool:
    """Whether a quantile is far from its formula, and passes only because it could have jumped."""
    assert answer.expression
    gap = abs(estimate.value - solution.value) - solution.error
    is_far = gap > FAR_OFF * max(abs(estimate.value), abs(solution.value))
    has_quantile = any(tree.find(answer.expression, tree.Quantile))
    return has_quantile and is_far and gap > _USUAL_ERRORS * estimate.stderr


def _is_vague(solution: Solution, estimate: Estimate) -> bool:
    """Beside a jump the standard error is itself as large as the jump, and excuses nothing."""
    noise = 0.0 if estimate.is_at_jump else 10 * estimate.stderr
    size = max(abs(estimate.value), estimate.scale * estimate.is_at_jump)
    return solution.error > max(noise, _VAGUE_SHARE * size) > 0


def _too_vague(solution: Solution) -> Judgement:
    note = f"the formula's own error, {solution.error:.2g}, is too large for it to be checked"
    return Judgement("inconclusive", note=note)
