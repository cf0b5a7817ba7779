"""The band of each measure that the errors of the model's parameters leave open."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from mcsim.errors import InputError, located
from mcsim.numerics.arrays import Array
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.records import Band
from mcsim.pipeline.rows import finite
from mcsim.scenario import Scenario
from mcsim.simulation.layout import Purpose, stream
from mcsim.studies.experiment import FORMULA, SIMULATION, Changes, Experiment
from mcsim.studies.surface import error_of, value_of

_LEVELS = (0.05, 0.5, 0.95)
_MOST_TRIES = 8  # for each draw that is admissible
_SHARE_OF_BUDGET = 0.05  # a band needs three digits, not eight
_SHARE_OF_PATHS = 0.02
_LEAST_PATHS = 20_000
_ROUGH = 0.1  # an error of each draw, as a share of the band's width
_FEW = 0.02  # a share of the draws whose loss moves no end of the band by much


def check_estimates(scenario: Scenario) -> None:
    """Refuse keys that the model lacks, before anything is simulated."""
    if table := scenario.uncertainty:
        with located("uncertainty"):
            tables = {"model": scenario.model.to_dict()}
            scenario.model_with(table.changes(tables, np.zeros(table.size)))


def _draws(scenario: Scenario, seed: int) -> tuple[list[Changes], int]:
    """Admissible parameters from Sobol points, and the number of those that were not."""
    from scipy.stats import qmc

    table, tables = scenario.uncertainty, {"model": scenario.model.to_dict()}
    assert table
    with warnings.catch_warnings(action="ignore"):  # about counts that are no power of 2
        source = qmc.Sobol(table.size, seed=stream(seed, Purpose.PARAMETERS, 0))
        points = source.random(_MOST_TRIES * table.draws)
    draws: list[Changes] = []
    for tried, normals in enumerate(special.ndtri(points.clip(1e-12)), 1):
        try:
            scenario.model_with(changes := table.changes(tables, normals))
        except InputError as error:
            refusal = error
            continue
        draws.append(changes)
        if len(draws) == table.draws:
            return draws, tried - len(draws)
    raise InputError(
        f"most draws of the parameters make no model, as when {refusal}", "uncertainty"
    )


def bands(experiment: Experiment, base: Sequence[Answer]) -> tuple[list[Band], list[str]]:
    """A band for each measure that is a number, and the notes on them all."""
    scenario = experiment.scenario
    assert scenario.uncertainty
    base = [answer for answer in base if answer.expression is not None]
    draws, refused = _draws(scenario, experiment.sampling.seed)
    found = _on_draws(experiment, draws, base)
    notes = [
        f"The bands leave out the errors of {name}, which are not known."
        for name in scenario.uncertainty.omits
    ]
    if refused > _FEW * len(draws):
        notes.append(
            f"{refused:,} draws of the parameters made no model, such as a count with a variance "
            "below its mean, and others took their place."
        )
    return [_band(answer, found[answer.text]) for answer in base], notes


def _on_draws(
    experiment: Experiment, draws: Sequence[Changes], base: Sequence[Answer]
) -> dict[str, list[Answer | None]]:
    """By a brief formula where there is one, and else on common paths, fewer than the base's."""
    scenario, paths = experiment.scenario, experiment.sampling.paths
    fewer = min(paths, max(round(_SHARE_OF_PATHS * paths), _LEAST_PATHS))
    brief = replace(
        experiment,
        scenario=scenario.with_changes({"run.budget": _SHARE_OF_BUDGET * scenario.run.budget}),
        sampling=replace(experiment.sampling, paths=fewer),
    )
    texts = list(dict.fromkeys(answer.text for answer in base))
    found: dict[str, list[Answer | None]] = {text: [None] * len(draws) for text in texts}
    wanted = [a.text for a in brief.one({}, texts, FORMULA) if a.solution or a.missing]
    for routes in (FORMULA, SIMULATION):
        open_draws = [k for k in range(len(draws)) if any(found[t][k] is None for t in wanted)]
        outcomes = brief.many([draws[k] for k in open_draws], wanted, routes) if open_draws else ()
        for k, answers in zip(open_draws, outcomes, strict=True):
            for answer in () if isinstance(answers, InputError) else answers:
                if found[answer.text][k] is None and (answer.missing or _has_value(answer)):
                    found[answer.text][k] = answer
        wanted = [text for text in texts if None in found[text]]
    return found


def _has_value(answer: Answer) -> bool:
    return not answer.missing and math.isfinite(value_of(answer))


def _band(base: Answer, answers: Sequence[Answer | None]) -> Band:
    known = [answer for answer in answers if answer and _has_value(answer)]
    values = np.array([value_of(answer) for answer in known])
    endless = sum(bool(answer and answer.missing) for answer in answers)
    side = _side_of_infinity(known, values) if endless else 0.0
    lost = len(answers) - len(known) - (endless if side else 0)
    simulated = [error_of(answer) for answer in known if not answer.solution]
    own = {
        "measure": base.text,
        "value": None if base.missing else finite(value_of(base)),
        "stderr": finite(base.estimate.stderr) if base.estimate and base.tail_index > 2 else None,
        "draws": len(answers),
        "simulated": len(simulated),
    }
    if lost > _FEW * len(answers):
        why = next((f": {answer.missing}" for answer in answers if answer and answer.missing), "")
        return Band.checked(**own, note=f"it has no value in {lost:,} of the draws{why}")
    notes = []
    if side:
        values = np.append(values, np.full(endless, side * math.inf))
        notes.append(f"it is infinite in {endless:,} of the {len(answers):,} draws")
    low, median, high = np.quantile(values, _LEVELS, method="inverted_cdf").tolist()
    is_simulated = 2 * len(simulated) > len(known)
    if is_simulated and low == high and not np.median(simulated) and (own["stderr"] or not low):
        return Band.checked(**own, note="too few of each draw's paths move it; use more paths")
    if is_simulated and not np.median(simulated) <= _ROUGH * (high - low):
        notes.append(
            f"each draw has a standard error of about {np.median(simulated):.2g} from its "
            "simulation, so the band is rough; more paths would sharpen it"
        )
    ends = {"low": finite(low), "median": finite(median), "high": finite(high)}
    return Band.checked(**own, **ends, note="; ".join(notes) or None)


def _side_of_infinity(known: Sequence[Answer], values: Array) -> float:
    """1 or -1, as the measure rises or falls when the tail grows heavier; 0 if that is unclear."""
    indices = np.array([answer.tail_index for answer in known])
    if len(known) < 4 or indices.min() == indices.max():
        return 0.0
    heavy = values[indices.argsort()[: len(known) // 10 + 1]]
    return float(np.sign(np.median(heavy) - np.median(values)))
