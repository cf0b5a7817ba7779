"""Printed figures judged by both routes. Figures on one model share its paths."""

import shlex
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from mcsim.errors import InputError, prefixed
from mcsim.io.toml_writer import toml_value
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.judging import against_formula, expected_reference, significance_for
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.run import answer
from mcsim.pipeline.table_check import table_count
from mcsim.pipeline.verdict import Judgement, judge
from mcsim.scenario import Scenario
from mcsim.scenario.settings import Expected, Figure
from mcsim.scenario.strict_json import as_json
from mcsim.simulation.layout import fresh_seed
from mcsim.simulation.workers import Workers
from mcsim.validation.suite_result import FigureResult, SourceFile, Status, Validation

Route = Literal["formula", "simulation"]


class SuiteFile(NamedTuple):
    suite: str
    name: str
    scenario: Scenario


class _ClaimedFigure(NamedTuple):
    """A figure, or a measure of an ordinary scenario with what it expects, if anything."""

    position: int
    suite: str
    file: str
    figure: Figure
    expected: Expected | None


@dataclass(frozen=True, repr=False)
class _ModelFigures:
    """The claims on one model, from whichever files."""

    scenario: Scenario
    claims: list[_ClaimedFigure]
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
    by_model: dict[object, _ModelFigures] = {}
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
                by_model[key] = _ModelFigures(bare, [], derived if own_seed is None else own_seed)
            by_model[key].claims.append(_ClaimedFigure(count, suite, name, figure, expected))
            count += 1
    groups = list(by_model.values())
    tables = sum(table_count(group.scenario.model) for group in groups)
    significance, found = significance_for(2 * count + tables), {}
    for results in workers.share(_judge_group, significance, groups, "models"):
        found.update(results)
    figures = tuple(found[position] for position in range(count))
    sources = tuple(
        SourceFile(name=name, title=s.title, citation=s.source, model=as_json(s.model))
        for _, name, s in files
    )
    seconds = round(time.perf_counter() - start, 3)
    return Validation(seed=seed, seconds=seconds, figures=figures, files=sources)


def _judge_group(
    significance: float, group: _ModelFigures, workers: Workers | None = None
) -> dict[int, FigureResult]:
    scenario, first = group.scenario, group.claims[0].figure
    asked = list(dict.fromkeys((c.figure.measure, c.figure.formula) for c in group.claims))
    with prefixed(f"{group}, {first.label}"):
        model = scenario.model_with(first.set)
        questions = [q for text, name in asked if text for q in questions_on(model, [text], name)]
        sampling = None
        if questions and model.is_simulable():
            chunk = model.chunk_paths()
            sampling = replace(Sampling.of(scenario), seed=group.seed, largest_chunk=chunk)
        answers = answer(Plan(model, tuple(questions), scenario.run.budget), sampling, workers)
        if refused := [found.refusal for found in answers.measures if found.refusal]:
            raise InputError(refused[0])
    trials = {
        (question.text, question.formula): _AnsweredFigure(found, answers.paths, significance)
        for question, found in zip(questions, answers.measures, strict=True)
    }
    results = {}
    for position, suite, file, figure, expected in group.claims:
        result = FigureResult(
            suite=suite,
            file=file,
            label=figure.label,
            printed=str(expected.value) if expected else None,
            status="unreproducible",
            note=figure.unreproducible,
            set=as_json(figure.set) or None,
        )
        if figure.measure:
            command = _command(file, figure, [q.text for q in questions], sampling)
            result = result.model_copy(update={"paths": answers.paths or None, "command": command})
            result = _judged(result, figure, trials[figure.measure, figure.formula], expected)
        results[position] = result
    return results


def _command(file: str, figure: Figure, measures: Sequence[str], sampling: Sampling | None) -> str:
    """What gives both routes of one figure again, on the same paths."""
    words = ["mcsim", "run" if sampling else "exact", file]
    words += [f"--set={key}={toml_value(as_json(value))}" for key, value in figure.set.items()]
    # The other methods suit their paths to every measure that shares them.
    is_alone = sampling is None or sampling.method in ("plain", "sobol")
    words += [f"--measure={m}" for m in ([figure.measure] if is_alone else dict.fromkeys(measures))]
    words += [f"--formula={figure.formula}"] if figure.formula else []
    if sampling:
        words += [f"--paths={sampling.paths}", f"--seed={sampling.seed}"]
        words += [f"--method={sampling.method}"] * (sampling.method != "plain")
    return shlex.join(words)


class _AnsweredFigure(NamedTuple):
    answer: Answer
    paths: int
    significance: float

    def of(self, expected: Expected) -> dict[Route, Judgement]:
        """What each route that can says of a figure. An approximation answers for itself."""
        answer, said = self.answer, dict[Route, Judgement]()
        solution = answer.approximation or answer.solution
        if solution and not expected.paths:
            said["formula"] = against_formula(solution, expected)
        if answer.estimate and not answer.approximation:
            reference = expected_reference(expected, self.paths)
            said["simulation"] = judge(
                answer.estimate, answer.tail_index, reference, self.significance
            )
        return said


def _judged(
    result: FigureResult, figure: Figure, trial: _AnsweredFigure, expected: Expected | None
) -> FigureResult:
    routes = rows.measure_result(trial.answer, None, trial.paths, trial.significance)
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
    figure: Figure, trial: _AnsweredFigure, *, is_contradicted: bool
) -> tuple[Status, str | None]:
    if not is_contradicted:
        return "fails", "it is listed as an erratum, but neither route contradicts it"
    if figure.correct:
        said = trial.of(Expected(value=figure.correct, tolerance=figure.tolerance))
        if any(judgement.verdict == "differs" for judgement in said.values()):
            return "fails", f"the correction {figure.correct} is contradicted too"
    return "erratum", figure.erratum
