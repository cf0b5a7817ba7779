"""From a scenario and a sample to verdicts on the sample."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, listed, shown
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.reader import Reader
from mcsim.measures import tree
from mcsim.measures.tree import Variable
from mcsim.models import Model, Portfolio
from mcsim.models.base import Paths
from mcsim.pipeline import rows
from mcsim.pipeline.amounts import amounts_among
from mcsim.pipeline.answers import Answer, Answers
from mcsim.pipeline.by_formula import solve, solver_for
from mcsim.pipeline.judging import expected_reference, joined, significance_for
from mcsim.pipeline.pictures import tail_curve
from mcsim.pipeline.plan import Plan, Question, Sampling
from mcsim.pipeline.records import MeasureResult, OutsideSample, TailCurve
from mcsim.pipeline.result import Result
from mcsim.pipeline.verdict import Judgement, strictest
from mcsim.scenario import Scenario
from mcsim.scenario.settings import DEFAULT_PATHS, Expected
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.accumulators.quantiles import TailStatistic
from mcsim.simulation.layout import ChunkLayout, fresh_seed
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.sweep import Simulation
from mcsim.simulation.workers import Workers
from mcsim.validation.outside import screening, trials
from mcsim.validation.outside.columns import Columns, with_derived
from mcsim.validation.outside.identities import identities
from mcsim.validation.outside.margins import MarginTest
from mcsim.validation.outside.pairs import Pairs, diagnosis
from mcsim.validation.outside.rounding import (
    RoundedSampler,
    Rounding,
    decimals_of,
    rounded,
    rounding_of,
)
from mcsim.validation.outside.row_check import RowCheck
from mcsim.validation.outside.spool import OutsideSampler, OutsideSimulation, Spool, spooled
from mcsim.validation.outside.trials import SampleTest

_OWN_SEED = 2  # among the fresh seeds, since the sample may be our own from the scenario's seed
_PATHS_A_ROW, _MOST_PATHS = 4, 10**7
_PILOT_SHARE = 32
_MOST_CURVES = 8


def compare_sample(
    scenario: Scenario,
    reader: Reader,
    renamed: Mapping[str, str],
    weights: str | None,
    workers: Workers,
    checksum: str | None,
    form: FileForm,
) -> Result:
    """Read the sample once, and judge its measures, its columns' laws and their dependence."""
    start, model = time.perf_counter(), scenario.model
    model.check_simulable()
    plan = Plan.of(scenario) if scenario.asked else Plan(model, (), scenario.run.budget)
    columns = Columns(model, reader, renamed, weights)
    for question in plan.questions:
        columns.require(tree.outputs_in(question.parsed), question.text)
    is_signed = isinstance(model, Portfolio) and model.joint.is_signed
    width = len(columns.given) + (columns.weights is not None)
    with spooled(columns.pieces(is_signed=is_signed), width) as spool:
        comparison = _Comparison(scenario, plan, columns, spool, reader.source, workers)
        results = comparison.results()
    record = OutsideSample(
        source=reader.source,
        rows=spool.rows,
        sha256=checksum,
        form=form.to_dict(),
        columns={name: columns.headers[place] for name, place in columns.given.items()},
        derived=tuple(columns.derived),
        unused=tuple(columns.unused),
        weights=None if columns.weights is None else columns.headers[columns.weights],
        simulated_paths=comparison.simulated_paths,
    )
    stored = scenario.stored()
    run = {k: v for k, v in stored.get("run", {}).items() if k not in ("precision", "method")}
    stored["run"] = run | {"seed": comparison.seed}
    return Result(
        command="compare",
        title=scenario.title,
        scenario=stored,
        seed=comparison.seed,
        paths=spool.rows,
        seconds=round(time.perf_counter() - start, 3),
        results=results,
        notes=(*comparison.notes, *dict.fromkeys(columns.notes), *model.all_notes()),
        effective_paths=comparison.effective_rows,
        amounts=amounts_among(plan) if scenario.unit else (),
        tails=comparison.curves,
        sample=record,
    )


class _Comparison:
    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        columns: Columns,
        spool: Spool,
        source: str,
        workers: Workers,
    ) -> None:
        self._plan, self._model, self._columns = plan, plan.model, columns
        self._spool, self._workers = spool, workers
        self.notes: list[str] = []
        self.curves: tuple[TailCurve, ...] = ()
        self.simulated_paths: int | None = None
        self.effective_rows: float | None = None
        mean_weight = self._mean_weight(source)
        _check_size(plan, spool.rows, source, is_weighted=mean_weight is not None)
        usual = min(max(_PATHS_A_ROW * spool.rows, DEFAULT_PATHS), _MOST_PATHS)
        sampling = Sampling.of(scenario)
        self.seed = sampling.seed
        own_seed, paths = fresh_seed(self.seed, _OWN_SEED), scenario.run.paths or usual
        self._sampling = replace(sampling, paths=paths, seed=own_seed, method="plain")
        if scenario.run.method != "plain" or scenario.run.precision:
            self.notes.append(
                "The method and precision of [run] are not used: the model's own paths are plain."
            )
        sampler = OutsideSampler(self._model, spool, columns, mean_weight)
        self._sample = OutsideSimulation(sampler, Workers(1, progress=workers.progress))
        self._ours = self._own_paths(min(self._sample.pilot.size, paths))
        self._roundings = {name: self._rounding(Variable.of(name)) for name in self._columns.given}
        self._copies = self._screen()

    def _mean_weight(self, source: str) -> float | None:
        if self._columns.weights is None or not self._spool.rows:
            return None
        mean, is_even = self._spool.mean_weight()
        if not 0 < mean < math.inf:
            raise InputError(f"{source}: the weights must add up to a finite number above 0")
        return None if is_even else mean

    def _sampler(self, paths: int) -> Sampler:
        layout = ChunkLayout(paths, self._sampling.largest_chunk)
        return Sampler(self._model, layout, self._sampling.seed, set(self._columns.given))

    def _own_paths(self, count: int) -> Chunk:
        """A few of the model's paths, which show where to look and what is usual."""
        pilot = self._sampler(_PILOT_SHARE * max(count, 2_048)).pilot()
        outputs = with_derived(self._columns.derived, pilot.outputs)
        return Chunk(Paths(outputs, pilot.weights), pilot.size)

    def _rounding(self, variable: Variable) -> Rounding | None:
        return rounding_of(self._sample.pilot.values(variable), self._ours.values(variable))

    def _screen(self) -> float:
        """Note what is unusual about the rows. Gives the number of copies that a row has."""
        names, spool = list(self._columns.given), self._spool
        head = spool.head[:, : len(names)]
        mixed = np.column_stack([self._sample.pilot.outputs[name] for name in names])
        ours = np.column_stack(list(rounded(self._ours.outputs, self._roundings).values()))
        copies = screening.copies(head, mixed, ours, spool.rows)
        if copies > 1:
            self.notes.append(
                f"Rows are repeated: each appears about {copies:.3g} times, as when seeds are "
                f"reused or years are resampled. The errors are widened to those of about "
                f"{spool.rows / copies:,.0f} independent rows."
            )
        if order := screening.order_note(head, names):
            self.notes.append(order)
        for rounding in dict.fromkeys(filter(None, self._roundings.values())):
            own = listed((name for name in names if self._roundings[name] == rounding), 5)
            self.notes.append(f"The verdicts allow for the rounding of {own} to {rounding}.")
        return copies

    def _margins(self) -> list[MarginTest]:
        outputs, questions = self._model.outputs(), self._plan.questions
        asked = [q.parsed.variable for q in questions if isinstance(q.parsed, tree.Law)]
        sums = [name for name in self._columns.derived if outputs[name].terms]
        variables = [*map(Variable.of, [*self._columns.given, *sums]), *filter(None, asked)]
        return [
            MarginTest(
                variable,
                self._ours,
                self._sample.pilot,
                self._spool.rows,
                is_flag=bool(variable.output and outputs[variable.output].is_flag),
            )
            for variable in dict.fromkeys(variables)
        ]

    def results(self) -> tuple[MeasureResult, ...]:
        plan, margins = self._plan, self._margins()
        basic = _basic_outputs(self._model, list(self._columns.given))
        pairs = Pairs([margin for margin in margins if margin.variable.output in basic])
        has_pairs = bool(pairs.trials)
        questions = [q for q in plan.questions if not isinstance(q.parsed, tree.Law)]
        measures = [SampleTest(Answer.blank(question, self._model)) for question in questions]
        self._answer(questions, measures, margins, pairs)

        expected = sum(question.expected is not None for question in questions)
        significance = significance_for(len(measures) + expected + len(margins) + has_pairs)
        laws = {margin: margin.result(significance) for margin in margins}
        failed = [margin for margin, row in laws.items() if row.verdict == "differs"]
        joint = []
        if has_pairs:
            pairs.set_aside(failed, self._sample, self._copies)
            joint = [pairs.result(significance)]
        elif any(question.parsed == tree.Law(None) for question in plan.questions):
            joint = [MeasureResult(measure=pairs.text, note="it needs the columns of two risks")]
        checked, broken = self._check_rows()
        if broken:
            joint = [MeasureResult(measure=pairs.text, verdict="differs", note=broken)]
        elif checked and has_pairs:
            note = f"every row's {listed(checked, 5)} follows from its other columns"
            joint = [joint[0].model_copy(update={"note": joined(joint[0].note, note)})]
        own = {str(m.variable): laws[m].verdict for m in margins if m.variable.output in basic}
        fault = diagnosis(own, joint[0].verdict if joint else None)
        if broken:
            fault = f"the columns do not belong together: {broken.partition('. ')[0]}"
        if fault:
            self.notes.insert(0, f"{fault[0].upper()}{fault[1:]}.")
        found = [
            _measure_row(trial, question.expected, self._spool.rows, significance, fault)
            for trial, question in zip(measures, questions, strict=True)
        ]
        shown_first = [*failed, *(margin for margin in margins if margin not in failed)]
        self.curves = tuple(_curves(shown_first))[:_MOST_CURVES]
        return (*found, *laws.values(), *joint)

    def _check_rows(self) -> tuple[list[str], str | None]:
        """The columns that are functions of others, and what is wrong with them if anything is."""
        theirs, ours = self._sample.pilot.outputs, self._ours.outputs
        roundings = {
            name: rounding or decimals_of(theirs[name], ours[name])
            for name, rounding in self._roundings.items()
        }
        check = RowCheck(identities(self._model), roundings)
        return check.columns, check.fault(self._spool.blocks(), self._spool.head)

    def _answer(
        self,
        questions: Sequence[Question],
        measures: Sequence[SampleTest],
        margins: Sequence[MarginTest],
        pairs: Pairs,
    ) -> None:
        """The sample's estimate of every figure, and the model's by one route or the other."""
        groups = [margin.trials for margin in margins]
        every = [t for t in measures if t.answer.can_be_simulated]
        every += [trial for group in (*groups, pairs.trials) for trial in group]
        trials.estimate_on(self._sample, every, self._copies)
        if self._sample.pilot.weights is not None:
            self.effective_rows = self._sample.effective_paths
        if isinstance(self._model, Portfolio):  # for other models, joint formulas take too long
            groups.append(pairs.trials)
        # The points of one law share the budget of one measure.
        laws = [Answer("", points=[trial.answer for trial in group]) for group in groups if group]
        asked = (*questions, *(Question("", tree.Law(None)) for _ in laws))
        plan = replace(self._plan, questions=asked)
        solve(plan, solver_for(plan), Answers([*(trial.answer for trial in measures), *laws]))
        trials.drop_vague_formulas(every, self._spool.rows)
        is_rounded = any(self._roundings.values())
        if simulated := [trial for trial in every if is_rounded or trial.needs_simulation()]:
            trials.simulate_ours(plan, simulated, self._sampling, self._workers)
            self.simulated_paths = self._sampling.paths
        if wrong := trials.drop_contradicted_formulas(simulated):
            self.notes.append(
                f"The model's own simulation contradicts its formula for {listed(wrong, 3)}, so "
                "there the sample is set against the simulation."
            )
        if is_rounded:
            plain = self._sampler(self._sampling.paths)
            sampler = RoundedSampler(plain, self._roundings, self._columns.derived)
            trials.allow_for_rounding(Simulation(sampler, self._workers), every)


def _check_size(plan: Plan, count: int, source: str, *, is_weighted: bool) -> None:
    if count < limits.LEAST_PATHS:
        raise InputError(f"{source} has {count:,} rows; a comparison needs {limits.LEAST_PATHS}")
    for question in () if is_weighted else plan.questions:
        statistics = (
            tree.inner_first(question.parsed)
            if isinstance(question.parsed, tree.Expression)
            else ()
        )
        tails = [min(s.level, 1 - s.level) for s in statistics if isinstance(s, TailStatistic)]
        if tails and count * min(tails) < 1 - 1e-9:
            raise InputError(
                f"{source} has too few rows for {shown(question.text)}: of its {count:,}, none "
                f"lies beyond that level. A verdict needs about {100 / min(tails):,.0f} rows; "
                "give more, or ask for other measures"
            )


def _basic_outputs(model: Model, given: Sequence[str]) -> list[str]:
    """The columns that do not merely follow from others: the margins of the joint law."""
    if isinstance(model, Portfolio) and model.risks.keys() <= set(given):
        return list(model.risks)
    outputs = model.outputs()
    return [n for n in given if (terms := outputs[n].terms) is None or not terms.keys() <= {*given}]


def _measure_row(
    trial: SampleTest, expected: Expected | None, count: int, significance: float, fault: str | None
) -> MeasureResult:
    answer, ours = trial.answer, trial.simulated
    row = rows.measure_result(answer, None, count, significance)
    update: dict[str, object] = {"expected": float(expected.value) if expected else None}
    if answer.estimate is None:
        return row.model_copy(update=update)
    judged: list[Judgement] = [trial.judgement(significance)]
    if expected:
        stated = expected_reference(expected, count)
        stated = replace(stated, error=stated.error + trial.rounding)
        judged.append(trials.against(answer.estimate, answer.tail_index, stated, significance))
    found = strictest(judged)
    pointer = fault if found.verdict == "differs" else None
    update |= {"verdict": found.verdict, "resolution": found.resolution}
    update["note"] = joined(found.note, pointer, answer.caveat)
    if ours:
        update["simulated"] = rows.finite(ours.value)
        update["simulated_stderr"] = rows.finite(ours.stderr) if answer.tail_index > 2 else None
    return row.model_copy(update=update)


def _curves(margins: Sequence[MarginTest]) -> Iterator[TailCurve]:
    """Each column's tail in the sample, over the model's by whichever route."""
    for margin in margins:
        answers = [trial.answer for trial in margin.points.values()]
        curve = tail_curve(Answer(str(margin.variable), points=answers))
        if len(curve.x) > 1:
            references = tuple(margin.points[x].reference for x in curve.x)
            yield curve.model_copy(update={"exact": references})
