"""Both routes to each measure of one model, before any verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import OverBudget, allowing
from mcsim.closed_form.solver import Solution, Solver
from mcsim.distributions import Compound
from mcsim.engine.checkpoint import Checkpoints
from mcsim.engine.layout import Layout
from mcsim.engine.methods import make_sampler
from mcsim.engine.sampler import Sampler
from mcsim.engine.simulation import Simulation
from mcsim.engine.workers import Workers
from mcsim.errors import InputError, Place, dotted
from mcsim.measures import existence, tree
from mcsim.measures.estimate import Estimate
from mcsim.measures.expansion import without_cancellation
from mcsim.measures.parser import parse_question
from mcsim.measures.quantiles import TailStatistic
from mcsim.measures.tree import Expression, Variable
from mcsim.models import Model
from mcsim.spec import find_within
from mcsim.validation.curves import Rosenblatt, tail_points
from mcsim.validation.tables import TableCheck, check_table
from mcsim.validation.verdict import doubt

_MOST_CURVES = 2
_MOST_LEVELS = 8  # of a run, at which a table is checked besides its own points


@dataclass(frozen=True)
class Sampling:
    """Which paths to draw. Two models with the same `Sampling` see the same random numbers."""

    paths: int
    seed: int
    method: str
    largest_chunk: int


@dataclass
class Finding:
    """What each route says about one measure."""

    text: str
    expression: Expression | None = None
    """None for a whole law, which has `points` instead."""
    points: list["Finding"] = field(default_factory=list)
    tail_index: float = math.inf
    missing: str | None = None
    estimate: Estimate | None = None
    solution: Solution | None = None
    approximation: Solution | None = None
    no_formula: str | None = None
    is_over_budget: bool = False
    caveat: str | None = None
    """What a reader must be told, whatever the verdict."""

    flaw: str | None = None
    """Why the model's paths can support no verdict."""

    tables: list[TableCheck] = field(default_factory=list)
    """The checks of the tables on which both routes rest."""

    could_tilt: bool = False
    """Whether importance sampling is open to a run that could not tell."""

    @property
    def rarity(self) -> float:
        """The chance of the rarest upper tail that the measure is about; 1 if there is none."""
        if isinstance(self.expression, tree.Prob) and self.estimate:
            is_upper = not any(tree.find(self.expression, tree.Not))
            return self.estimate.value if is_upper and 0 < self.estimate.value < 1 else 1.0
        statistics = tree.inner_first(self.expression) if self.expression else ()
        return min((1 - s.level for s in statistics if isinstance(s, TailStatistic)), default=1.0)


@dataclass
class Findings:
    """The findings on one model, and how its paths were drawn."""

    measures: list[Finding]
    curves: list[Finding]
    paths: int
    method: str
    effective_paths: float | None
    notes: list[str]


def open_findings(model: Model, texts: Sequence[str]) -> list[Finding]:
    """A finding for each measure, with only what is known before either route is taken."""
    findings, outputs = [], model.all_outputs()
    for text in texts:
        question = parse_question(text, model)
        names = tree.outputs_in(question)
        finding = Finding(text, caveat=model.caveat(names), flaw=model.doubt(names))
        if not isinstance(question, tree.Law):
            finding.expression = question
            finding.tail_index = existence.tail_index(question, outputs)
            finding.missing = existence.why_missing(question, outputs)
        findings.append(finding)
    return findings


def simulate(
    model: Model,
    texts: Sequence[str],
    sampling: Sampling,
    workers: Workers,
    checkpoints: Checkpoints | None = None,
    *,
    with_curves: bool = False,
    checks_tables: bool = True,
) -> Findings:
    """Estimate measures on shared paths; `with_curves`, the tails behind them too.

    A search that passes no verdict can do without `checks_tables`.
    """
    findings = open_findings(model, texts)
    questions = [f.expression or parse_question(f.text, model) for f in findings]
    stable = [without_cancellation(question, model.all_outputs()) for question in questions]
    pairs = zip(stable, findings, strict=True)
    measures = [m for m, finding in pairs if isinstance(m, Expression) and not finding.missing]
    wanted = set().union(*map(tree.outputs_in, stable))
    layout = Layout(sampling.paths, sampling.largest_chunk)
    sampler = make_sampler(sampling.method, model, layout, sampling.seed, wanted, measures)
    simulation = Simulation(sampler, workers, checkpoints)

    def points(variable: Variable, *, body: bool) -> list[Finding]:
        drawn = without_cancellation(tree.Mean(variable), model.all_outputs()).variable
        probabilities = [
            tree.with_variables(probability, lambda _: variable)
            for probability in tail_points(simulation.pilot, drawn, sampler.layout.paths, body=body)
        ]
        return [Finding(_describe(probability.event), probability) for probability in probabilities]

    on_these_paths = [f for f in findings if f.expression and not f.missing]
    for finding, question in zip(findings, questions, strict=True):
        if isinstance(question, tree.Law) and question.variable:
            finding.points = points(question.variable, body=True)
            on_these_paths += finding.points
        elif isinstance(question, tree.Law):
            finding.points = _uniformity(model, sampling, workers, checkpoints)
    drawn = _variables_with_tails(questions) if with_curves else []
    curves = [Finding(str(variable), points=points(variable, body=False)) for variable in drawn]
    _estimate(simulation, on_these_paths + [point for c in curves for point in c.points])
    doubtful = [f for f in findings if f.estimate and doubt(f.estimate, f.tail_index)]
    if doubtful and sampler.name != "importance" and _can_tilt(model, layout, wanted):
        for finding in doubtful:
            finding.could_tilt = True
    effective = None if simulation.pilot.weights is None else simulation.effective_paths
    notes = [*model.all_notes(), *sampler.notes]
    if checks_tables:
        used = Sampling(sampler.layout.paths, sampling.seed, sampler.name, sampling.largest_chunk)
        _check_tables(model, list(zip(questions, findings, strict=True)), used, workers)
    return Findings(findings, curves, sampler.layout.paths, sampler.name, effective, notes)


def _check_tables(
    model: Model, asked: Sequence[tuple[tree.Node, Finding]], sampling: Sampling, workers: Workers
) -> None:
    """Give each finding the check of every compound law that it rests on."""
    places: dict[Compound, list[Place]] = {}
    for place, law in find_within(model, Compound):
        places.setdefault(law, []).append(place)
    for law, own in places.items():
        resting = [
            (question, finding)
            for question, finding in asked
            if not finding.missing
            and any(model.depends_on(tree.outputs_in(question), place) for place in own)
        ]
        if not resting:
            continue
        tails = sorted({f.rarity for _, f in resting} - {1.0})[:_MOST_LEVELS]
        events = (e for question, _ in resting for e in tree.find(question, tree.Exceeds))
        thresholds = [e.threshold.value for e in events if isinstance(e.threshold, tree.Constant)]
        run = sampling.paths, sampling.seed, sampling.method
        check = check_table(dotted(own[0]), law, tails, thresholds[:_MOST_LEVELS], run, workers)
        for _, finding in resting:
            finding.tables.append(check)


def _can_tilt(model: Model, layout: Layout, wanted: set[str]) -> bool:
    try:
        make_sampler("importance", model, layout, 0, wanted, ())
    except InputError:
        return False
    return True


def _estimate(simulation: Simulation, findings: list[Finding]) -> None:
    outputs = simulation.sampler.model.all_outputs()
    measures = [without_cancellation(f.expression, outputs) for f in findings if f.expression]
    estimates = simulation.estimate(measures)
    for finding, estimate in zip(findings, estimates, strict=True):
        finding.estimate = estimate


def _uniformity(
    model: Model, sampling: Sampling, workers: Workers, checkpoints: Checkpoints | None
) -> list[Finding]:
    joint = model.dependent_risks()
    assert joint is not None
    uniforms = Rosenblatt(joint=joint)
    points = [
        Finding(
            _describe(p.event), p, solution=Solution(chance, 1e-7 * chance, "uniform", 0, False)
        )
        for p, chance in uniforms.points().items()
    ]
    layout = Layout(sampling.paths, uniforms.chunk_paths())
    sampler = Sampler(uniforms, layout, sampling.seed, set(uniforms.outputs()))
    _estimate(Simulation(sampler, workers, checkpoints), points)
    return points


def _describe(event: tree.Event) -> str:
    match event:
        case tree.Both(left, right):
            return f"{_describe(left)} and {_describe(right)}"
        case tree.Not(inner):
            return _describe(inner).replace(">", "<=")
    assert isinstance(event, tree.Exceeds)
    return f"{event.variable} > {tree.number(event.threshold):.6g}"


def _variables_with_tails(questions: Sequence[tree.Node]) -> list[Variable]:
    """The first few variables whose tails the questions are about."""
    variables: list[Variable] = []
    for question in questions:
        if isinstance(question, tree.Law) and question.variable:
            variables.append(question.variable)
        for statistic in tree.find(question, tree.Statistic):
            match statistic:
                case tree.Quantile(x) | tree.TailMean(x) | tree.TailShare(_, x) | tree.StopLoss(x):
                    variables.append(x)
                case tree.Prob(tree.Exceeds(x)):
                    variables.append(x)
    return list(dict.fromkeys(variables))[:_MOST_CURVES]


def solve(solver: Solver, findings: Sequence[Finding], formula: str | None = None) -> None:
    """Add the formulas' answers. A selected approximation stands beside the exact value."""
    selected, refusal = False, None
    for finding in findings:
        if finding.points:
            with allowing(solver.budget):  # the points of a law share the budget of one measure
                solve(solver, [point for point in finding.points if point.solution is None])
            finding.no_formula = finding.points[0].no_formula
        if finding.expression is None or finding.missing:
            continue
        if formula:
            try:
                finding.solution, selected = solver.solve(finding.expression, formula), True
            except NotApplicable as reason:
                finding.no_formula = f"{formula} does not apply: {reason}"
                refusal = refusal or finding.no_formula
            if not (finding.solution and finding.solution.is_approximation):
                continue
            finding.approximation, finding.solution = finding.solution, None
        try:
            finding.solution = solver.solve(finding.expression)
        except NotApplicable as reason:
            finding.no_formula, finding.is_over_budget = str(reason), isinstance(reason, OverBudget)
    if refusal and not selected:
        raise InputError(refusal)
