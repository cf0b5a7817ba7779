"""From a scenario to its result. Start reading here."""

import time
from dataclasses import replace
from typing import Any

from mcsim.measures import tree
from mcsim.pipeline import rows
from mcsim.pipeline.amounts import amounts_among
from mcsim.pipeline.answers import Answers
from mcsim.pipeline.by_formula import solve, solver_for
from mcsim.pipeline.by_simulation import simulate
from mcsim.pipeline.known_means import KnownMeans
from mcsim.pipeline.pictures import pictures
from mcsim.pipeline.plan import Plan, Sampling
from mcsim.pipeline.precision import Precision, to_precision
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import Result
from mcsim.pipeline.savings import savings
from mcsim.scenario import Scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.workers import Workers


def run_scenario(
    scenario: Scenario, workers: Workers, checkpoints: Checkpoints | None = None
) -> Result:
    """Plan, answer by both routes, judge, and record."""
    start = time.perf_counter()
    plan = Plan.with_overview(scenario)
    answers = answer(plan, Sampling.of(scenario), workers, checkpoints, Precision.of(scenario))
    verdicts = rows.measure_results(plan, answers)
    if scenario.uncertainty:
        answers.notes.append(
            "The errors here are the simulation's alone. mcsim stress gives those that come from "
            "the estimated parameters, which are often far larger."
        )
    return result_of(scenario, plan, answers, verdicts, start)


def answer(
    plan: Plan,
    sampling: Sampling | None = None,
    workers: Workers | None = None,
    checkpoints: Checkpoints | None = None,
    precision: Precision | None = None,
) -> Answers:
    """Both routes to the questions of a plan. Every command gets its numbers here.

    Without a `sampling`, nothing is simulated. Without `workers`, all is done in this process.
    """
    solver = solver_for(plan) if plan.with_formulas else None
    if sampling is None:
        answers = Answers.blank(plan)
    else:
        known = KnownMeans(plan, solver)

        def with_paths(paths: int) -> Answers:
            settings = replace(sampling, paths=paths)
            return known.restored(
                simulate(known.plan, settings, workers or Workers(1), checkpoints)
            )

        answers = to_precision(with_paths, precision) if precision else with_paths(sampling.paths)
    if solver:
        solve(plan, solver, answers)
    if plan.with_savings and answers.sampling:
        answers.overview |= savings(plan, answers.sampling, workers or Workers(1), checkpoints)
    return answers


def exact_scenario(scenario: Scenario, *, every_method: bool = False) -> Result:
    """Formulas only. With `every_method`, each measure lists the answer or refusal of each."""
    start = time.perf_counter()
    plan = replace(Plan.of(scenario), with_every_method=every_method)
    answers = answer(plan)
    return result_of(scenario, plan, answers, rows.measure_results(plan, answers), start)


def _quantile_notes(plan: Plan) -> list[str]:
    asked = (
        own for question in plan.questions for own in tree.find(question.parsed, tree.Quantile)
    )
    return plan.model.quantile_notes([(x, q.level) for q in asked if (x := q.variable.output)])


def result_of(
    scenario: Scenario,
    plan: Plan,
    answers: Answers,
    results: tuple[MeasureResult, ...],
    start: float,
) -> Result:
    """A result whose scenario repeats exactly the paths that were used."""
    stored = scenario.stored()
    route: dict[str, Any] = {"command": "exact"}
    if sampling := answers.sampling:
        used = {"paths": sampling.paths, "seed": sampling.seed, "method": sampling.method}
        run = {key: value for key, value in stored.get("run", {}).items() if key != "precision"}
        stored["run"] = run | used
        route = used | pictures(scenario.model, answers, sampling, results)
    return Result(
        title=scenario.title,
        scenario=stored,
        seconds=round(time.perf_counter() - start, 3),
        results=results,
        notes=(*scenario.model.all_notes(), *_quantile_notes(plan), *answers.notes),
        overview=rows.overview_figures(plan, answers, results) if plan.overview else (),
        capital=plan.capital if any(item.topic == "capital" for item in plan.overview) else None,
        amounts=amounts_among(plan) if scenario.unit else (),
        effective_paths=answers.effective_paths,
        **route,
    )
