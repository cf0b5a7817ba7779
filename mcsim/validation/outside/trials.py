"""One figure of the sample beside the model's: by formula, or else by the model's simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from scipy import special

from mcsim.measures import tree
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.by_simulation import simulate
from mcsim.pipeline.judging import formula_reference
from mcsim.pipeline.plan import Plan, Question, Sampling
from mcsim.pipeline.verdict import FALSE_ALARM, Judgement, Reference, doubt, judge, margins
from mcsim.simulation.estimate import Estimate, ExactInterval
from mcsim.simulation.sweep import Simulation
from mcsim.simulation.workers import Workers

_VAGUE_ERRORS = 3  # a formula or a rounding this many standard errors wide decides too little
_SHIFT_ERRORS = 4
_GROSS = 10  # a gap of so many margins is more than the model's rarest values could fill
_MOST_COPIES = 30  # beyond which the significance of a widened exact interval underflows
_WORDING = {
    "; use more --paths": "; more rows would tell",
    "the run is too small: it rests on": "the sample is too small: it rests on",
    "the run is": "the sample is",
    "this run to draw": "this sample to hold",
    "its paths": "its rows",
    "all paths": "all rows",
    "a few paths": "a few rows",
    "every path": "every row",
    " the simulation": " the sample",
}


@dataclass
class SampleTest:
    """In `answer` the estimate is the sample's. `ours` is the model's own simulation."""

    answer: Answer
    ours: Answer | None = None
    rounding: float = 0.0
    """How far the rounding of the sample's columns can move the figure."""

    @property
    def expression(self) -> tree.Expression:
        assert self.answer.expression
        return self.answer.expression

    @property
    def simulated(self) -> Estimate | None:
        """The model's own estimate, where that is what the sample is set against."""
        return self.ours.estimate if self.ours and not self.answer.solution else None

    @property
    def reference(self) -> float | None:
        if self.answer.solution:
            return self.answer.solution.value
        return rows.finite(self.simulated.value) if self.simulated else None

    @property
    def route(self) -> str:
        return "by formula" if self.answer.solution else "in the model's simulation"

    def needs_simulation(self) -> bool:
        """Without a formula; or to see that the formula is right before the sample is blamed."""
        return not self.answer.solution or self.judgement(FALSE_ALARM).verdict == "differs"

    def judgement(self, significance: float) -> Judgement:
        estimate, solution = self.answer.estimate, self.answer.solution
        assert estimate
        if solution:
            reference = Reference("formula", solution.value, solution.error + self.rounding)
            found = against(estimate, self.answer.tail_index, reference, significance)
        else:
            found = self._against_simulation(estimate, significance)
        is_blurred = self.rounding > max(
            _VAGUE_ERRORS * estimate.stderr, 0.01 * abs(estimate.value)
        )
        if is_blurred and found.verdict == "agrees":
            note = f"the rounding of the columns can move it by {self.rounding:.2g}"
            return Judgement("inconclusive", note=note)
        return found

    def _against_simulation(self, estimate: Estimate, significance: float) -> Judgement:
        """The two margins on the side of the gap add in quadrature (Newcombe, 1998)."""
        index, ours = self.answer.tail_index, self.simulated
        assert self.ours
        assert ours
        faults = (table.fault(significance) for table in self.ours.tables)
        if flaw := self.ours.flaw or next((fault.note for fault in faults if fault), None):
            return Judgement("inconclusive", note=flaw)
        if index <= 2 or not math.isfinite(estimate.value + estimate.stderr):
            return against(estimate, index, Reference("", 0.0, 0.0), significance)
        reason = doubt(ours, index)
        unsure = Judgement(
            "inconclusive", note=f"in the model's simulation, {reason and reason.note}"
        )
        is_constant = ours.events == 0 and ours.stderr == 0
        if reason and not (ours.exact_interval or is_constant):
            return unsure
        is_above = ours.value > estimate.value
        own = margins(estimate, index, significance)[is_above]
        other = margins(ours, index, significance)[not is_above]
        if not math.isfinite(other):
            return unsure if reason else Judgement("inconclusive", note="use more --paths")
        error = math.hypot(own, other) - own if math.isfinite(own) else other
        reference = Reference("model's own estimate", ours.value, error + self.rounding)
        found = against(estimate, index, reference, significance)
        is_alike = is_constant and estimate.stderr == 0
        if reason and not is_alike and not (ours.exact_interval and found.verdict == "differs"):
            return found if found.verdict == "inconclusive" else unsure
        if found.verdict == "differs" and (both := math.hypot(estimate.stderr, ours.stderr)):
            gap, side = abs(ours.value - estimate.value), "above" if is_above else "below"
            note = f"the model's own estimate is {gap:.3g} {side} the sample, "
            return replace(found, note=f"{note}{gap / both:.1f} standard errors of the two")
        return found


def against(
    estimate: Estimate, tail_index: float, reference: Reference, significance: float
) -> Judgement:
    """The verdict of any run, in words that suit a sample."""
    if estimate.is_out_of_reach and math.isfinite(estimate.value + estimate.stderr):
        widest = max(margins(estimate, tail_index, significance)) + reference.error
        if abs(reference.value - estimate.value) > _GROSS * widest:
            estimate = replace(estimate, is_out_of_reach=False)
    found = judge(estimate, tail_index, reference, significance)
    note = found.note or ""
    for ours, theirs in _WORDING.items():
        note = note.replace(ours, theirs)
    return replace(found, note=note or None)


def estimate_on(sample: Simulation, trials: Sequence[SampleTest], copies: float) -> None:
    """Give each trial the sample's estimate, with the error of a sample without its copies."""
    found = sample.estimate([trial.expression for trial in trials]) if trials else []
    for trial, estimate in zip(trials, found, strict=True):
        trial.answer.estimate = _widened(estimate, copies) if copies > 1 else estimate


def _widened(estimate: Estimate, copies: float) -> Estimate:
    value, factor, exact = estimate.value, math.sqrt(copies), estimate.exact_interval
    if not math.isfinite(value):
        return estimate
    return replace(
        estimate,
        jackknife=value + factor * (estimate.jackknife - value),
        events=estimate.events / copies,
        extra_error=factor * estimate.extra_error,
        unseen=(copies * estimate.unseen[0], copies * estimate.unseen[1]),
        missed=(copies * estimate.missed[0], copies * estimate.missed[1]),
        exact_interval=partial(_wider_interval, exact, copies)
        if exact and copies < _MOST_COPIES
        else None,
    )


def _wider_interval(
    exact: ExactInterval, copies: float, significance: float
) -> tuple[float, float]:
    """A count's chance of a deviation falls exponentially in the number of independent rows."""
    return exact(max(2 * special.ndtr(math.sqrt(copies) * special.ndtri(significance / 2)), 1e-300))


def drop_vague_formulas(trials: Sequence[SampleTest], rows_count: int) -> None:
    """A simulation is the sharper reference where a formula's own error is large."""
    for trial in trials:
        estimate, solution = trial.answer.estimate, trial.answer.solution
        if estimate and solution:
            is_chance = isinstance(trial.expression, tree.Prob)
            least = 1 / rows_count if is_chance else 1e-3 * abs(solution.value)
            if solution.error > _VAGUE_ERRORS * max(estimate.stderr, least) > 0:
                trial.answer.solution = None


def simulate_ours(
    plan: Plan, trials: Sequence[SampleTest], sampling: Sampling, workers: Workers
) -> None:
    """Give each trial the model's own estimate."""
    questions = tuple(Question(trial.answer.text, trial.expression) for trial in trials)
    found = simulate(Plan(plan.model, questions, plan.budget), sampling, workers)
    for trial, ours in zip(trials, found.measures, strict=True):
        trial.ours = ours


def drop_contradicted_formulas(trials: Sequence[SampleTest]) -> list[str]:
    """Gives the figures on which the model's two routes differ from each other."""
    wrong = []
    for trial in trials:
        ours, solution = trial.ours, trial.answer.solution
        if ours and ours.estimate and solution and not ours.flaw:
            reference, significance = formula_reference(solution), FALSE_ALARM / len(trials)
            if judge(ours.estimate, ours.tail_index, reference, significance).verdict == "differs":
                trial.answer.solution = None
                wrong.append(trial.answer.text)
    return wrong


def allow_for_rounding(rounded: Simulation, trials: Sequence[SampleTest]) -> None:
    """Measure what rounding does to each figure, on the paths of `simulate_ours`."""
    found = rounded.estimate([trial.expression for trial in trials])
    for trial, estimate in zip(trials, found, strict=True):
        assert trial.ours
        assert trial.ours.estimate
        shift = estimate.change_from(trial.ours.estimate)
        jump = estimate.extra_error * estimate.is_at_jump * (not trial.ours.estimate.is_at_jump)
        trial.rounding = rows.finite(abs(shift.value) + _SHIFT_ERRORS * shift.stderr + jump) or 0.0
