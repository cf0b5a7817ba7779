"""One scenario, by both routes or by formulas alone."""

import time
from dataclasses import replace

from mcsim.closed_form.budget import allowing
from mcsim.closed_form.solver import Solution, Solver
from mcsim.engine.checkpoint import Checkpoints
from mcsim.engine.layout import new_seed
from mcsim.engine.workers import Workers
from mcsim.errors import InputError, unknown
from mcsim.scenario import Scenario
from mcsim.scenario.settings import DEFAULT_PATHS, Expected
from mcsim.validation import rows
from mcsim.validation.findings import Finding, Findings, Sampling, open_findings, simulate, solve
from mcsim.validation.pictures import pictures
from mcsim.validation.precision import to_precision
from mcsim.validation.result import MeasureResult, Result

_CURVE_BUDGET = 0.3  # of one measure's, for all the exact curves that a report draws


def asked(scenario: Scenario) -> tuple[list[str], list[Expected | None]]:
    """The measures of a scenario, and their expected values."""
    pairs = scenario.expectations()
    if not pairs:
        example = next(iter(scenario.model.outputs()))
        hint = "; its figures are for mcsim validate" if scenario.figures else ""
        raise InputError(f"give at least one, such as mean({example}){hint}", "measures")
    return [text for text, _ in pairs], [expected for _, expected in pairs]


def sampling_of(scenario: Scenario) -> Sampling:
    """The scenario's settings, with a fresh seed if it has none."""
    run = scenario.run
    seed = new_seed() if run.seed is None else run.seed
    return Sampling(run.paths or DEFAULT_PATHS, seed, run.method, scenario.model.chunk_paths())


def solver_of(scenario: Scenario) -> Solver:
    """Refuses at once a formula that the model does not have."""
    solver, formula = Solver(scenario.model, scenario.run.budget), scenario.run.formula
    if formula is not None and formula not in solver.methods:
        raise InputError(unknown("formula", formula, solver.methods), "run", "formula")
    return solver


def simulate_scenario(
    scenario: Scenario, workers: Workers, checkpoints: Checkpoints | None = None
) -> tuple[Findings, Sampling]:
    """Both routes to a scenario's measures, and the paths that were used in the end."""
    texts, _ = asked(scenario)
    sampling, solver = sampling_of(scenario), solver_of(scenario)

    def with_paths(paths: int) -> Findings:
        settings = replace(sampling, paths=paths)
        return simulate(scenario.model, texts, settings, workers, checkpoints, with_curves=True)

    if scenario.run.precision:
        findings = to_precision(with_paths, scenario.run.precision, scenario.run.paths)
    else:
        findings = with_paths(sampling.paths)
    solve(solver, findings.measures, scenario.run.formula)
    if any(finding.solution or finding.points for finding in findings.measures):
        with allowing(solver.budget * _CURVE_BUDGET):
            solve(solver, findings.curves)
    return findings, replace(sampling, paths=findings.paths, method=findings.method)


def run_scenario(
    scenario: Scenario, workers: Workers, checkpoints: Checkpoints | None = None
) -> Result:
    """Simulate, compute and compare."""
    start = time.perf_counter()
    findings, sampling = simulate_scenario(scenario, workers, checkpoints)
    results = rows.measure_results(findings.measures, asked(scenario)[1], findings.paths)
    return result_of(scenario, findings, sampling, results, start)


def result_of(
    scenario: Scenario,
    findings: Findings,
    sampling: Sampling,
    results: tuple[MeasureResult, ...],
    start: float,
) -> Result:
    """A result whose scenario repeats exactly the paths that were used."""
    stored = scenario.stored()
    run = {key: value for key, value in stored.get("run", {}).items() if key != "precision"}
    stored["run"] = run | {
        "paths": sampling.paths,
        "seed": sampling.seed,
        "method": sampling.method,
    }
    return Result(
        title=scenario.title,
        scenario=stored,
        seed=sampling.seed,
        paths=sampling.paths,
        method=sampling.method,
        seconds=round(time.perf_counter() - start, 3),
        results=results,
        notes=tuple(findings.notes),
        effective_paths=findings.effective_paths,
        **pictures(scenario.model, findings, sampling, results),
    )


def exact_scenario(scenario: Scenario, *, every_method: bool = False) -> Result:
    """Formulas only. With `every_method`, each measure lists the answer or refusal of each."""
    start = time.perf_counter()
    texts, expected = asked(scenario)
    findings, solver = open_findings(scenario.model, texts), solver_of(scenario)
    solve(solver, findings, scenario.run.formula)
    results = rows.measure_results(findings, expected, 0)
    if every_method:
        results = tuple(
            _with_methods(solver, *pair) for pair in zip(findings, results, strict=True)
        )
    return Result(
        title=scenario.title,
        scenario=scenario.stored(),
        seconds=round(time.perf_counter() - start, 3),
        results=results,
        command="exact",
        notes=tuple(scenario.model.all_notes()),
    )


def _with_methods(solver: Solver, finding: Finding, row: MeasureResult) -> MeasureResult:
    if finding.expression is None or finding.missing:
        return row
    answers = solver.solve_all(finding.expression)
    solutions = [answer for answer in answers.values() if isinstance(answer, Solution)]
    update: dict[str, object] = {
        "methods": tuple(rows.as_exact(solution, finding.solution) for solution in solutions),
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
