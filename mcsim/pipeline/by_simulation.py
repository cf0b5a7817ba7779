"""The simulation's answer to each question of a plan."""

from collections.abc import Sequence
from dataclasses import replace

from mcsim.closed_form.solver import Solution
from mcsim.distributions import Compound
from mcsim.errors import InputError, Place, dotted
from mcsim.measures import tree
from mcsim.measures.expansion import without_cancellation
from mcsim.measures.tree import Expression, Variable
from mcsim.models import Model
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.curves import Rosenblatt, tail_points, variables_to_draw
from mcsim.pipeline.plan import Plan, Sampling
from mcsim.pipeline.table_check import check_table
from mcsim.pipeline.verdict import doubt
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.importance.heavy_tails import heavy_inputs, weighted_tail_index
from mcsim.simulation.layout import ChunkLayout
from mcsim.simulation.methods import make_sampler
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.sweep import Simulation
from mcsim.simulation.workers import Workers
from mcsim.spec import find_within

_MOST_LEVELS = 8  # of a run, at which a table is checked besides its own points


def simulate(
    plan: Plan, sampling: Sampling, workers: Workers, checkpoints: Checkpoints | None = None
) -> Answers:
    """Estimate all the measures of a plan on shared paths."""
    model, answers = plan.model, Answers.blank(plan).measures
    questions = [question.parsed for question in plan.questions]
    stable = [without_cancellation(question, model.all_outputs()) for question in questions]
    pairs = zip(stable, answers, strict=True)
    measures = [m for m, answer in pairs if isinstance(m, Expression) and answer.can_be_simulated]
    wanted = set().union(*map(tree.outputs_in, stable))
    overview = {item: Answer.blank(question, model) for item, question in plan.unasked.items()}
    added = [
        (answer.expression, answer)
        for answer in overview.values()
        if answer.expression and answer.can_be_simulated
    ]
    drawn = variables_to_draw(plan) if plan.with_curves else []
    for node in (*(expression for expression, _ in added), *map(tree.Mean, drawn)):
        wanted |= tree.outputs_in(without_cancellation(node, model.all_outputs()))
    layout = ChunkLayout(sampling.paths, sampling.largest_chunk)
    sampler = make_sampler(sampling.method, model, layout, sampling.seed, wanted, measures)
    simulation = Simulation(sampler, workers, checkpoints)

    def points(variable: Variable, *, body: bool) -> list[Answer]:
        drawn = without_cancellation(tree.Mean(variable), model.all_outputs()).variable
        probabilities = [
            tree.with_variables(probability, lambda _: variable)
            for probability in tail_points(
                simulation.pilot, drawn, sampler.layout.paths, body=body, levels=plan.law_levels
            )
        ]
        return [Answer(_describe(probability.event), probability) for probability in probabilities]

    on_these_paths = [answer for answer in answers if answer.can_be_simulated] + [
        answer for _, answer in added
    ]
    for answer, question in zip(answers, questions, strict=True):
        if isinstance(question, tree.Law) and question.variable:
            answer.points = points(question.variable, body=True)
            on_these_paths += answer.points
        elif isinstance(question, tree.Law):
            answer.points = _uniformity(model, sampling, workers, checkpoints)
    curves = [Answer(str(variable), points=points(variable, body=False)) for variable in drawn]
    _estimate(simulation, on_these_paths + [point for c in curves for point in c.points])
    for answer in on_these_paths:
        if answer.expression and answer.tail_index <= 2:
            answer.tail_index = weighted_tail_index(
                answer.expression, model, sampler.weighted_indices
            )
            at_best = dict.fromkeys(
                heavy_inputs(model) if sampler.name != "importance" else (), 4.0
            )
            answer.could_tame = weighted_tail_index(answer.expression, model, at_best) > 2
    doubtful = [
        answer
        for answer in answers
        if answer.estimate and doubt(answer.estimate, answer.tail_index)
    ]
    if doubtful and sampler.name != "importance" and _can_tilt(model, layout, wanted):
        for answer in doubtful:
            answer.could_tilt = True
    effective = None if simulation.pilot.weights is None else simulation.effective_paths
    used = replace(sampling, paths=sampler.layout.paths, method=sampler.name)
    if plan.with_formulas:  # a search that passes no verdict can do without
        _check_tables(model, list(zip(questions, answers, strict=True)), added, used, workers)
    return Answers(answers, curves, used, effective, list(sampler.notes), overview)


def _check_tables(
    model: Model,
    asked: Sequence[tuple[tree.Node, Answer]],
    added: Sequence[tuple[tree.Node, Answer]],
    sampling: Sampling,
    workers: Workers,
) -> None:
    """Give each answer the check of every compound law that it rests on.

    Only what was `asked` decides how far the check goes.
    """
    places: dict[Compound, list[Place]] = {}
    for place, law in find_within(model, Compound):
        places.setdefault(law, []).append(place)
    for law, own in places.items():
        resting, also = (
            [
                (question, answer)
                for question, answer in pairs
                if not answer.missing
                and any(model.depends_on(tree.outputs_in(question), place) for place in own)
            ]
            for pairs in (asked, added)
        )
        if not (resting or also):
            continue
        tails = sorted({answer.rarity for _, answer in resting} - {1.0})[:_MOST_LEVELS]
        events = (e for question, _ in resting for e in tree.find(question, tree.Exceeds))
        thresholds = [e.threshold.value for e in events if isinstance(e.threshold, tree.Constant)]
        run = sampling.paths, sampling.seed, sampling.method
        check = check_table(dotted(own[0]), law, tails, thresholds[:_MOST_LEVELS], run, workers)
        for _, answer in resting + also:
            answer.tables.append(check)


def _can_tilt(model: Model, layout: ChunkLayout, wanted: set[str]) -> bool:
    try:
        make_sampler("importance", model, layout, 0, wanted, ())
    except InputError:
        return False
    return True


def _estimate(simulation: Simulation, answers: list[Answer]) -> None:
    outputs = simulation.sampler.model.all_outputs()
    measures = [
        without_cancellation(answer.expression, outputs) for answer in answers if answer.expression
    ]
    estimates = simulation.estimate(measures)
    for answer, estimate in zip(answers, estimates, strict=True):
        answer.estimate = estimate


def _uniformity(
    model: Model, sampling: Sampling, workers: Workers, checkpoints: Checkpoints | None
) -> list[Answer]:
    joint = model.dependent_risks()
    assert joint is not None
    uniforms = Rosenblatt(joint=joint)
    points = [
        Answer(_describe(p.event), p, solution=Solution(chance, 1e-7 * chance, "uniform", 0, False))
        for p, chance in uniforms.points().items()
    ]
    layout = ChunkLayout(sampling.paths, uniforms.chunk_paths())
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
