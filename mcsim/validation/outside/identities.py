"""The equations that hold between a model's outputs on every path."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mcsim.models import Collective, Couples, Insurer, Model, Portfolio, Runoff
from mcsim.models.outputs import Terms
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.ledger import Entries, settle
from mcsim.reinsurance.premiums import commission_due, premium_due, subject_premiums
from mcsim.reinsurance.treaties import Contract, QuotaShare, StopLoss

ONE = ""
"""In `Terms`, the name of the constant 1."""


class Identity(NamedTuple):
    """An output as a sum of others or, with a `function`, as a function of some such sums."""

    output: str
    sums: tuple[Terms, ...]
    function: Callable[..., Array | float] | None = None


def identities(model: Model) -> Iterator[Identity]:
    """Some may follow from others."""
    outputs = model.outputs()
    for name, known in outputs.items():
        for terms in (known.terms, known.split):
            if terms is not None and terms.keys() <= outputs.keys():
                yield Identity(name, (terms,))
    match model:
        case Portfolio():
            yield from _of_portfolio(model)
        case Collective():
            yield from _of_collective(model)
        case Insurer():
            yield from _of_insurer(model)
        case Couples():
            yield from _of_couples(model)
        case Runoff():
            yield from _of_runoff(model)


def _of_portfolio(model: Portfolio) -> Iterator[Identity]:
    def alone(layer: Layer, loss: Array) -> Array:
        return layer.share * layer.excess(loss)

    def after_others(name: str, *risks: Array) -> Array:
        lines, years = np.indices((len(risks), len(risks[0]))).reshape(2, -1)
        neither = np.zeros(len(years), np.bool_)
        rows = Entries(model.book.lines, lines, years, years, neither, neither, np.hstack(risks))
        paid = settle(model.book.covers, rows, lambda _: 0.0).paid[name]
        return np.asarray(paid.reshape(len(risks), -1).sum(axis=0))

    if model.is_ordered:
        yield Identity("net", ({"total": 1.0, "ceded": -1.0},))
    first = min((layer.order for layer in model.layers.values()), default=1)
    for name, layer in model.layers.items():
        if layer.order == first:
            yield Identity(name, ({layer.on or "total": 1.0},), partial(alone, layer))
        else:
            risks = tuple({risk: 1.0} for risk in model.risks)
            yield Identity(name, risks, partial(after_others, name))


def reinstated(layer: Layer, recovered: Array) -> Array:
    """The output `LAYER.reinstated`, from the layer's own."""
    return layer.reinstated(recovered / layer.share)


def _of_collective(model: Collective) -> Iterator[Identity]:
    if model.is_ordered:
        yield Identity("net", ({"total": 1.0, "ceded": -1.0},))
    if model.parts:
        largest = {f"{part}.largest": -1.0 for part in model.parts}
        yield Identity("without_largest", ({"total": 1.0} | largest,))
    for name, layer in model.layers.items():
        if layer.share:
            yield Identity(f"{name}.reinstated", ({name: 1.0},), partial(reinstated, layer))


def _of_insurer(model: Insurer) -> Iterator[Identity]:
    lines, treaties, outputs = model.lines, model.treaties, model.outputs()
    income = {ONE: sum(line.premium * (1 - line.expense_ratio) for line in lines.values())}
    prices = {f"{name}.premium": -1.0 for name in treaties}
    prices |= {own: 1.0 for name in treaties if (own := f"{name}.commission") in outputs}
    yield Identity("ceded", (dict.fromkeys(treaties, 1.0),))
    yield Identity("gross_result", (income | {"gross": -1.0},))
    yield Identity("result", (income | prices | {"net": -1.0, "bad_debt": -1.0},))
    if not outputs["bad_debt"].span:
        yield Identity("bad_debt", ({},))
    subjects = subject_premiums(treaties, {name: line.premium for name, line in lines.items()})
    placed = {name: treaty for name, treaty in treaties.items() if treaty.is_placed}
    for name, treaty in treaties.items():
        for aspect, due in (("premium", premium_due), ("commission", commission_due)):
            if (output := f"{name}.{aspect}") in outputs:
                is_fixed = not outputs[output].span
                recovery = {} if is_fixed else {name: 1 / (treaty.share or 1.0)}
                yield Identity(output, (recovery,), partial(due, treaty, subjects[name]))
        if name not in placed:
            yield Identity(name, ({},))
        elif isinstance(treaty, QuotaShare | StopLoss) and (seen := _seen(treaty, placed, model)):
            yield Identity(name, (seen,), partial(_recovered, treaty, subjects[name]))


def _seen(treaty: Contract, placed: Mapping[str, Contract], model: Insurer) -> Terms | None:
    """The year's losses that reach a treaty; None if a lower one lies only partly on its lines."""
    on = set(treaty.on or model.lines)
    seen = dict.fromkeys(treaty.on or model.lines, 1.0)
    for name, other in placed.items():
        its_lines = set(other.on or model.lines)
        if other.order < treaty.order and its_lines & on:
            if its_lines - on:
                return None
            seen[name] = -1.0
    return seen


def _recovered(treaty: QuotaShare | StopLoss, subject_premium: float, seen: Array) -> Array:
    if isinstance(treaty, StopLoss):
        return treaty.share * treaty.excess(seen)
    return treaty.share * (seen - treaty.in_corridor(seen, subject_premium))


def _of_couples(model: Couples) -> Iterator[Identity]:
    yield Identity("last_survivor", ({"first_life": 1.0, "second_life": 1.0, "joint_life": -1.0},))
    yield Identity("reversionary", ({"second_life": 1.0, "joint_life": -1.0},))
    share = model.survivor_share
    yield Identity("joint_and_survivor", ({"joint_life": 1 - share, "last_survivor": share},))


def _of_runoff(model: Runoff) -> Iterator[Identity]:
    for name in model.treaties:
        for year in range(2, model.years + 1):
            change = {f"{name}.incurred_{year}": 1.0, f"{name}.incurred_{year - 1}": -1.0}
            yield Identity(f"{name}.change_{year}", (change,))
