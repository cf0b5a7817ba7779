"""The elasticity of each measure to each real parameter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mcsim.dependence.labelled_matrix import LabelledMatrix
from mcsim.errors import InputError, dotted
from mcsim.models import EventTable, Model
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.records import Sensitivity
from mcsim.pipeline.rows import finite
from mcsim.scenario import Scenario, keys
from mcsim.simulation.estimate import calculate
from mcsim.spec import find_within
from mcsim.studies.experiment import BOTH, Changes, Experiment


class _Parameter(NamedTuple):
    key: str
    value: float
    moves: dict[float, Changes]
    """The admissible changes, by the share of itself by which each moves the parameter."""
    note: str | None = None


def _parameter(scenario: Scenario, key: str, value: float, step: float) -> _Parameter:
    if value == 0:
        return _Parameter(key, value, {}, "it is zero, so it has no percentage change")
    moves, refusal, note = {}, "", None
    for share in (-step, step):
        alone = {key: value * (1 + share)}
        for changes in (alone, _rebalanced(scenario, key, share)):
            try:
                if changes:
                    scenario.model_with(changes).check_simulable()
                    moves[share] = changes
                    note = None if changes is alone else "the other shares make room"
                    break
            except InputError as error:
                refusal = refusal or error.cause
    if len(moves) < 2:
        note = "to one side, at a bound" if moves else f"cannot move alone: {refusal}"
    return _Parameter(key, value, moves, note)


def _rebalanced(scenario: Scenario, key: str, share: float) -> Changes:
    """For one of a list of shares, the list with the others scaled to keep its sum at 1."""
    *path, last = keys.steps(key)
    shares = keys.value_at({"model": scenario.model.to_dict()}, path)
    if not isinstance(shares, list) or abs(sum(shares) - 1) > 1e-6 or shares[int(last)] >= 1:
        return {}
    own = shares[int(last)]
    others = (1 - own * (1 + share)) / (1 - own)
    moved = [old * (1 + share if i == int(last) else others) for i, old in enumerate(shares)]
    return {".".join(path): moved}


def _real_parameters(model: Model) -> dict[str, float]:
    """Those that are stated, and the factors on the tables whose numbers are in files."""
    factors: dict[str, float] = {}
    for place, table in find_within(model, EventTable):
        own = ["times"] if table.years else ["times", "frequency"]
        factors |= {dotted(("model", *place, key)): 1.0 for key in own}
    for place, _ in find_within(model, LabelledMatrix):
        factors[dotted(("model", *place, "times"))] = 1.0
    return factors | dict(keys.numbers_in(model.to_dict(), "model"))


def sensitivities(experiment: Experiment, base: Sequence[Answer], step: float) -> list[Sensitivity]:
    """By measure, and within each from the largest elasticity down."""
    scenario = experiment.scenario
    base = [answer for answer in base if answer.estimate]
    parameters = [
        _parameter(scenario, key, value, step)
        for key, value in _real_parameters(scenario.model).items()
        if math.isfinite(value)
    ]
    variants = [changes for parameter in parameters for changes in parameter.moves.values()]
    found = iter(list(experiment.many(variants, [answer.text for answer in base], BOTH)))
    by_parameter = []
    for parameter in parameters:
        moved = {share: next(found) for share in parameter.moves}
        sides = {0.0: base} | {s: f for s, f in moved.items() if not isinstance(f, InputError)}
        by_parameter.append(list(_elasticities(parameter, sides)))
    return [
        item
        for items in zip(*by_parameter, strict=True)
        for item in sorted(items, key=lambda s: -abs(s.elasticity) if s.elasticity else 1)
    ]


def _elasticities(
    parameter: _Parameter, sides: Mapping[float, Sequence[Answer]]
) -> Iterator[Sensitivity]:
    low, high = min(sides), max(sides)
    for base, down, up in zip(sides[0.0], sides[low], sides[high], strict=True):
        values: dict[str, float | None] = {}
        if high > low and base.estimate and down.estimate and up.estimate:
            slope = calculate("/", up.estimate.change_from(down.estimate), high - low)
            elasticity = calculate("/", slope, base.estimate)
            values["elasticity"] = finite(elasticity.value)
            values["stderr"] = finite(elasticity.stderr) if base.tail_index > 2 else None
        if high > low and base.solution and down.solution and up.solution and base.solution.value:
            change = up.solution.change_from(down.solution)
            values["exact"] = change / (high - low) / base.solution.value
        yield Sensitivity(
            measure=base.text,
            key=parameter.key,
            value=parameter.value,
            note=parameter.note,
            **values,
        )
