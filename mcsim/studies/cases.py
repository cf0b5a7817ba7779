"""Named stresses and sweeps, each with its change from the base."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, located, prefixed, shown
from mcsim.measures.parser import parse_question
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.records import Case, CaseMeasure
from mcsim.pipeline.verdict import Reference, judge
from mcsim.scenario import Scenario, keys
from mcsim.scenario.settings import Steps
from mcsim.scenario.strict_json import as_json
from mcsim.simulation.estimate import Estimate, calculate
from mcsim.studies.experiment import BOTH, Changes, Experiment, check_keys

_UNSEEN_EVENTS = 10
_SURE_ERRORS = 3  # a base figure nearer to 0 than this gives no percentage
_ROUNDING = 1e-11


class Variant(NamedTuple):
    name: str
    kind: Literal["stress", "sweep"]
    changes: Changes


def variants_of(scenario: Scenario, texts: Sequence[str]) -> list[Variant]:
    """Every case of a scenario, checked before any is run."""
    limits.at_most(len(scenario.stress), limits.GRID_CASES, "cases", "stress")
    with located("sweep"):
        grid = _grid(scenario.sweep)
    for name, changes in scenario.stress.items():
        with prefixed(f"stress.{name}"):
            model = scenario.model_with(changes)
            model.check_simulable()
            for text in texts:
                parse_question(text, model)
    with prefixed("sweep"):
        check_keys(scenario, grid)
    stresses = [Variant(name, "stress", changes) for name, changes in scenario.stress.items()]
    return stresses + [
        Variant(", ".join(f"{key}={value}" for key, value in point.items()), "sweep", point)
        for point in grid
    ]


def replaced_factors(scenario: Scenario) -> Iterator[str]:
    """A note for each stress that sets a `times` in the place of the base's own."""
    stated = dict(keys.numbers_in(scenario.model.to_dict(), "model")) if scenario.stress else {}
    factors = {key: old for key, old in stated.items() if key.endswith(".times") and old != 1}
    for name, changes in scenario.stress.items():
        for pattern, new in changes.items() if factors else ():
            for key in filter(partial(fnmatchcase, pat=".".join(keys.steps(pattern))), factors):
                if isinstance(new, float | int):
                    yield (
                        f"stress.{name} replaces the factor {factors[key]:g} at {key} by {new:g}. "
                        f'To multiply it, write "{key.removesuffix(".times")}" = '
                        f"{{ times = {new:g} }}, with the quotation marks."
                    )


def _grid(sweep: Changes) -> list[Changes]:
    axes = {}
    for key, values in sweep.items():
        with located(key):
            axes[key] = _axis(values)
    limits.at_most(math.prod(map(len, axes.values())), limits.GRID_CASES, "cases")
    return [dict(zip(axes, point, strict=True)) for point in product(*axes.values()) if point]


def _axis(values: Any) -> list[Any]:
    if isinstance(values, dict):
        span = Steps(**values)
        return [float(f"{x:.14g}") for x in np.linspace(span.from_, span.to, span.steps)]
    if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
        raise InputError(
            f"must be a list of values or {{ from = 0, to = 1, steps = 5 }}, not {shown(values)}"
        )
    return list(values.tolist() if isinstance(values, np.ndarray) else values)


def run_cases(
    experiment: Experiment, variants: Sequence[Variant], base: Sequence[Answer], significance: float
) -> Iterator[Case]:
    """Each case by both routes. `significance` is the false-alarm rate of one comparison."""
    found = experiment.many(
        [variant.changes for variant in variants], [answer.text for answer in base], BOTH
    )
    for variant, answers in zip(variants, found, strict=True):
        case = Case(name=variant.name, kind=variant.kind, set=as_json(variant.changes))
        if not isinstance(answers, InputError):
            pairs = zip(answers, base, strict=True)
            results = tuple(
                _against(*pair, experiment.sampling.paths, significance) for pair in pairs
            )
            yield case.model_copy(update={"results": results})
        elif variant.kind == "sweep":
            yield case.model_copy(update={"note": str(answers)})
        else:
            raise InputError(f"stress.{variant.name}: {answers}")


def _against(answer: Answer, base: Answer, paths: int, significance: float) -> CaseMeasure:
    """A measure in one case. Its verdict covers the change too, which is the sharper test."""
    row = rows.measure_result(answer, None, paths, significance).to_dict()
    if answer.solution and base.solution:
        row["exact_change"] = answer.solution.change_from(base.solution)
    if answer.estimate is None or base.estimate is None:
        return CaseMeasure(**row)
    change = answer.estimate.change_from(base.estimate)
    tail_index = min(answer.tail_index, base.tail_index)
    row["change"] = rows.finite(change.value)
    row["change_stderr"] = rows.finite(change.stderr) if tail_index > 2 else None
    if abs(base.estimate.value) > _SURE_ERRORS * np.nan_to_num(base.estimate.stderr):
        hundredth = calculate("*", base.estimate, math.copysign(0.01, base.estimate.value))
        percent = calculate("/", change, hundredth)
        row["change_percent"] = rows.finite(percent.value)
        row["change_percent_stderr"] = rows.finite(percent.stderr) if tail_index > 2 else None
    # Where no path changed, the run knows nothing of how much one could.
    has_changed = max(abs(change.value), change.stderr) > _ROUNDING * abs(base.estimate.value)
    if answer.solution and base.solution and row["verdict"] != "differs" and has_changed:
        step = _one_altered_path(change, base.estimate, answer.estimate)
        change = replace(change, extra_error=change.extra_error + _UNSEEN_EVENTS * step)
        error = answer.solution.error + base.solution.error + 1e-8 * abs(base.solution.value)
        judgement = judge(
            change, tail_index, Reference("exact change", row["exact_change"], error), significance
        )
        if judgement.verdict == "differs":
            row |= {"verdict": "differs", "note": judgement.note}
    return CaseMeasure(**row)


def _one_altered_path(change: Estimate, *levels: Estimate) -> float:
    """What one more altered path could add to a change. A small stress alters only a few."""
    typical = max(level.stderr / math.sqrt(max(level.events, 1)) for level in levels)
    steps = np.abs(change.deviations - np.median(change.deviations))
    is_in_few_replicates = np.median(steps) < steps.max() / 10
    return max(typical, float(steps.max())) if is_in_few_replicates else typical
