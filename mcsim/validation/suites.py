"""Printed figures judged by both routes. Figures on one model share its paths."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from mcsim.closed_form.solver import Solver
from mcsim.engine.layout import fresh_seed
from mcsim.engine.progress import Progress
from mcsim.engine.workers import Workers
from mcsim.errors import InputError, prefixed
from mcsim.scenario import Scenario
from mcsim.scenario.settings import Expected, Figure
from mcsim.validation import rows
from mcsim.validation.findings import Finding, open_findings, simulate, solve
from mcsim.validation.running import sampling_of
from mcsim.validation.suite_result import FigureResult, Status, Validation
from mcsim.validation.verdict import Judgement, judge

Route = Literal["formula", "simulation"]


class SuiteFile(NamedTuple):
    suite: str
    name: str
    scenario: Scenario


class _Claim(NamedTuple):
    """A figure, or a measure of an ordinary scenario with what it expects, if anything."""

    position: int
    suite: str
    file: str
    figure: Figure
    expected: Expected | None


@dataclass(frozen=True, repr=False)
class _Group:
    """The claims on one model, from whichever files."""

    scenario: Scenario
    claims: list[_Claim]
    seed: int

    def __repr__(self) -> str:
        return self.claims[0].file


def _claims(scenario: Scenario) -> Iterator[tuple[Figure, Expected | None]]:
    for figure in scenario.figures:
        yield figure, Expected(value=figure.printed, tolerance=figure.tolerance, paths=figure.paths)
    for text, expected in scenario.expectations():
        yield Figure(label=text, measure=text, printed="0", formula=scenario.run.formula), expected


def validate_files(files: Sequence[SuiteFile], seed: int, workers: Workers) -> Validation:
    """All the comparisons of all the files share one false-alarm rate."""
    start = time.perf_counter()
    by_model: dict[object, _Group] = {}
    count = 0
    for suite, name, scenario in files:
        if not (claims := list(_claims(scenario))):
            raise InputError(f"{name} has no figures, measures or [expect] to check")
        # Without its figures, since it travels to a worker with each group.
        bare, own_seed = scenario.model_copy(update={"figures": ()}), scenario.run.seed
        for figure, expected in claims:
            key = scenario.model, scenario.run, repr(figure.set)
            if key not in by_model:
                derived = fresh_seed(seed, len(by_model))
                by_model[key] = _Group(bare, [], derived if own_seed is None else own_seed)
            by_model[key].claims.append(_Claim(count, suite, name, figure, expected))
            count += 1
    groups = list(by_model.values())
    miss, found = rows.miss_for(2 * count), {}
    if len(groups) < 4 * workers.count:
        answers = (_judge_group(miss, group, workers) for group in groups)
    else:
        answers = workers.map(_judge_group, miss, groups)
    with closing(answers), Progress(count, "figures", wanted=workers.progress) as bar:
        for results in answers:
            found.update(results)
            bar.advance(len(results))
    figures = tuple(found[position] for position in range(count))
    return Validation(seed=seed, seconds=round(time.perf_counter() - start, 3), figures=figures)


def _judge_group(
    miss: float, group: _Group, workers: Workers | None = None
) -> dict[int, FigureResult]:
    scenario, first = group.scenario, group.claims[0].figure
    texts = list(dict.fromkeys(c.figure.measure for c in group.claims if c.figure.measure))
    findings: list[Finding] = []
    paths = 0
    with prefixed(f"{group}, {first.label}"):
        model = scenario.model_with(first.set)
        if texts and model.is_simulable():
            sampling = replace(
                sampling_of(scenario), seed=group.seed, largest_chunk=model.chunk_paths()
            )
            simulated = simulate(model, texts, sampling, workers or Workers(1))
            findings, paths = simulated.measures, simulated.paths
        else:
            findings = open_findings(model, texts)
        solver, results = Solver(model, scenario.run.budget), {}
        for position, suite, file, figure, expected in group.claims:
            result = FigureResult(
                suite=suite,
                file=file,
                label=figure.label,
                printed=str(expected.value) if expected else None,
                status="unreproducible",
                note=figure.unreproducible,
            )
            if figure.measure:
                finding = replace(findings[texts.index(figure.measure)])
                solve(solver, [finding], figure.formula)
                result = _judged(result, figure, _Trial(finding, paths, miss), expected)
            results[position] = result
    return results


class _Trial(NamedTuple):
    finding: Finding
    paths: int
    miss: float

    def of(self, expected: Expected) -> dict[Route, Judgement]:
        """What each route that can says of a figure. An approximation answers for itself."""
        finding, said = self.finding, dict[Route, Judgement]()
        solution = finding.approximation or finding.solution
        if solution and not expected.paths:
            said["formula"] = rows.against_formula(solution, expected)
        if finding.estimate and not finding.approximation:
            reference = rows.expected_reference(expected, self.paths)
            said["simulation"] = judge(finding.estimate, finding.tail_index, reference, self.miss)
        return said


def _judged(
    result: FigureResult, figure: Figure, trial: _Trial, expected: Expected | None
) -> FigureResult:
    routes = rows.measure_result(trial.finding, None, trial.paths, trial.miss)
    said = trial.of(expected) if expected else {}
    against = tuple(route for route, judgement in said.items() if judgement.verdict == "differs")
    status: Status
    if routes.verdict == "differs":
        status, note = "fails", routes.note
    elif figure.unreproducible:
        status, note = "unreproducible", figure.unreproducible
    elif expected is None:
        status, note = routes.verdict, routes.note
    elif figure.erratum:
        status, note = _as_erratum(figure, trial, is_contradicted=bool(against))
    elif against:
        status, note = "fails", said[against[0]].note
    elif any(judgement.verdict == "agrees" for judgement in said.values()):
        status, note = "agrees", figure.note
    else:
        status, note = "inconclusive", next((j.note for j in said.values()), routes.note)
    update = {"routes": routes, "status": status, "note": note, "contradicted_by": against}
    return result.model_copy(update=update)


def _as_erratum(
    figure: Figure, trial: _Trial, *, is_contradicted: bool
) -> tuple[Status, str | None]:
    if not is_contradicted:
        return "fails", "it is listed as an erratum, but neither route contradicts it"
    if figure.correct:
        said = trial.of(Expected(value=figure.correct, tolerance=figure.tolerance))
        if any(judgement.verdict == "differs" for judgement in said.values()):
            return "fails", f"the correction {figure.correct} is contradicted too"
    return "erratum", figure.erratum
