"""Both routes to each measure of one model, before any verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.solver import Solution, Solver
from mcsim.engine.checkpoint import Checkpoints
from mcsim.engine.layout import Layout
from mcsim.engine.methods import make_sampler
from mcsim.engine.sampler import Sampler
from mcsim.engine.simulation import Simulation
from mcsim.engine.workers import Workers
from mcsim.errors import InputError
from mcsim.measures import existence, tree
from mcsim.measures.estimate import Estimate
from mcsim.measures.parser import parse_question
from mcsim.measures.tree import Expression, Variable
from mcsim.models import Model
from mcsim.validation.curves import Rosenblatt, tail_points
from mcsim.validation.verdict import doubt

_MOST_CURVES = 2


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
    could_tilt: bool = False
    """Whether importance sampling is open to a run that could not tell."""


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
    findings, outputs = [], model.outputs()
    for text in texts:
        question = parse_question(text, model)
        if isinstance(question, tree.Law):
            findings.append(Finding(text))
        else:
            index = existence.tail_index(question, outputs)
            missing = existence.why_missing(question, outputs)
            findings.append(Finding(text, question, tail_index=index, missing=missing))
    return findings


def simulate(
    model: Model,
    texts: Sequence[str],
    sampling: Sampling,
    workers: Workers,
    checkpoints: Checkpoints | None = None,
    *,
    with_curves: bool = False,
) -> Findings:
    """Estimate measures on shared paths; `with_curves`, the tails behind them too."""
    findings = open_findings(model, texts)
    questions = [f.expression or parse_question(f.text, model) for f in findings]
    measures = [f.expression for f in findings if f.expression and not f.missing]
    wanted = set().union(*map(tree.outputs_in, questions))
    layout = Layout(sampling.paths, sampling.largest_chunk)
    sampler = make_sampler(sampling.method, model, layout, sampling.seed, wanted, measures)
    simulation = Simulation(sampler, workers, checkpoints)

    def points(variable: Variable, *, body: bool) -> list[Finding]:
        probabilities = tail_points(simulation.pilot, variable, sampler.layout.paths, body=body)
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
    notes = [*model.notes(), *sampler.notes]
    return Findings(findings, curves, sampler.layout.paths, sampler.name, effective, notes)


def _can_tilt(model: Model, layout: Layout, wanted: set[str]) -> bool:
    try:
        make_sampler("importance", model, layout, 0, wanted, ())
    except InputError:
        return False
    return True


def _estimate(simulation: Simulation, findings: list[Finding]) -> None:
    estimates = simulation.estimate([f.expression for f in findings if f.expression])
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
            finding.no_formula = str(reason)
    if refusal and not selected:
        raise InputError(refusal)
