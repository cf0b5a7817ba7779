"""The closed forms' answer to each question of a plan."""

from collections.abc import Sequence

from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.budget import OverBudget, allowing
from mcsim.closed_form.solver import Solver
from mcsim.errors import InputError, unknown
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.plan import Plan
from mcsim.scenario.settings import DEFAULT_PATHS

_CURVE_BUDGET = 0.3  # of one measure's, for all the exact curves that a report draws
_OVERVIEW_BUDGET = 0.3  # the same for its overview, in a run of the usual size or more


def solver_for(plan: Plan) -> Solver:
    """Refuses at once a formula that the model does not have."""
    solver = Solver(plan.model, plan.budget)
    for formula in (question.formula for question in plan.questions):
        if formula is not None and formula not in solver.methods and plan.needs_selected_formula:
            raise InputError(unknown("formula", formula, solver.methods), "run", "formula")
    return solver


def solve(plan: Plan, solver: Solver, answers: Answers) -> None:
    """Add the formulas' answers. A selected approximation stands beside the exact value."""
    for question, answer in zip(plan.questions, answers.measures, strict=True):
        _solve(solver, answer, question.formula)
    numbers = [answer for answer in answers.measures if answer.expression and not answer.missing]
    if numbers and all(answer.refusal for answer in numbers):
        if plan.needs_selected_formula:
            raise InputError(str(numbers[0].refusal))
        for answer in numbers:
            answer.no_formula = None
            _solve(solver, answer)
    for answer in numbers:
        if answer.expression and answer.solution is None:
            answer.bracket = solver.bracket(answer.expression)
    if plan.with_every_method:
        for answer in numbers:
            assert answer.expression
            answer.by_method = solver.solve_all(answer.expression)
    if any(answer.solution or answer.points for answer in answers.measures):
        _solve_together(solver, answers.curves, solver.budget * _CURVE_BUDGET)
    share = _OVERVIEW_BUDGET * min(answers.paths / DEFAULT_PATHS, 1.0)
    _solve_together(solver, list(answers.overview.values()), solver.budget * share)
    for answer in answers.overview.values():
        if answer.is_over_budget:
            answer.is_over_budget = False
            answer.no_formula = "a formula may exist, but is tried in full only if you ask for it"


def _solve(solver: Solver, answer: Answer, formula: str | None = None) -> None:
    if answer.points:
        _solve_together(solver, answer.points, solver.budget)
        answer.no_formula = answer.points[0].no_formula
    if answer.expression is None or answer.missing:
        return
    if formula:
        try:
            answer.solution = solver.solve(answer.expression, formula)
        except (NotApplicable, InputError) as reason:
            answer.no_formula = answer.refusal = f"{formula} does not apply: {reason}"
        if not (answer.solution and answer.solution.is_approximation):
            return
        answer.approximation, answer.solution = answer.solution, None
    try:
        answer.solution = solver.solve(answer.expression)
    except NotApplicable as reason:
        answer.no_formula = str(reason)
        answer.is_over_budget = isinstance(reason, OverBudget)
        answer.lacks_formula = isinstance(reason, NoFormula)


def _solve_together(solver: Solver, answers: Sequence[Answer], budget: float) -> None:
    """The points of a law or of a curve share one budget."""
    with allowing(budget, sketch=True):
        for answer in answers:
            if answer.solution is None:
                _solve(solver, answer)
