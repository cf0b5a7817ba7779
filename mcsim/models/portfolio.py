"""Dependent risks, groups of them, and layers on either."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence import Dependence, Independent, Joint, Sarmanov
from mcsim.dependence.base import Draws
from mcsim.distributions import Distribution
from mcsim.errors import InputError, located, unknown
from mcsim.models.base import Model, Output, Paths
from mcsim.models.layer import Layer
from mcsim.models.source import Inputs, UniformSource
from mcsim.numerics.arrays import BLOCK, Array, on_decimals
from mcsim.spec import Name

_TOTALS = ("total", "ceded", "net")
_LAYER_KEYS = ("on", "deductible", "limit", "share")
_CHUNK_VALUES = 2**21


class Portfolio(Model):
    """One period's loss on each of several `risks`.

    Outputs: each risk, group and layer; `total`; `ceded`, the sum of the layers; and `net`.
    """

    type: Literal["portfolio"] = "portfolio"
    risks: Annotated[dict[Name, Distribution], Field(min_length=1)]
    dependence: Dependence = Independent()
    groups: dict[Name, Annotated[tuple[str, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    layers: dict[Name, Layer] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, keys: dict[str, object]) -> dict[str, object]:
        for name in ("risks", "groups", "layers"):
            if isinstance(table := keys.get(name), Mapping):
                limits.at_most(len(table), limits.RISKS, name, name)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        taken = set(_TOTALS)
        for table in ("risks", "groups", "layers"):
            for name in getattr(self, table):
                if name in taken:
                    raise InputError("another output has this name; choose a new one", table, name)
                taken.add(name)
        for name, members in self.groups.items():
            for member in members:
                if member not in self.risks:
                    raise InputError(unknown("risk", member, self.risks), "groups", name)
            if len(set(members)) < len(members):
                raise InputError("names a risk twice", "groups", name)
        for name, layer in self.layers.items():
            with located("layers", name):
                self._check_layer(layer)
        with located("dependence"):
            _ = self.joint
        return self

    def _check_layer(self, layer: Layer) -> None:
        for key in layer.to_dict():
            if key not in _LAYER_KEYS:
                raise InputError(
                    f"needs a collective model; a portfolio's layer takes {', '.join(_LAYER_KEYS)}",
                    key,
                )
        subjects = [*self.risks, *self.groups, "total"]
        if layer.on is not None and layer.on not in subjects:
            raise InputError(unknown("risk or group", layer.on, subjects), "on")

    @cached_property
    def joint(self) -> Joint:
        """The joint law of the risks."""
        return self.dependence.join(self.risks)

    def risks_in(self, name: str | None) -> tuple[str, ...]:
        """The risks that add up to a risk, a group or `total`, which None also means."""
        if name is None or name == "total":
            return tuple(self.risks)
        return self.groups.get(name, (name,))

    def outputs(self) -> Mapping[str, Output]:
        index = {name: law.tail_index for name, law in self.risks.items()}
        if isinstance(self.dependence, Sarmanov) and self.dependence.kernel == "moment":
            # The squared weight of a signed path grows like x^(2t).
            loss = 2 * self.dependence.t if self.joint.is_signed else 0
            index = {name: max(value - loss, min(value, 1.5)) for name, value in index.items()}
        for name in [*self.groups, "total"]:
            index[name] = min(index[risk] for risk in self.risks_in(name))
        passed_on = dict.fromkeys(self.risks, 0.0)
        for name, layer in self.layers.items():
            unlimited = layer.limit == math.inf and layer.share > 0
            index[name] = index[layer.on or "total"] if unlimited else math.inf
            for risk in self.risks_in(layer.on):
                passed_on[risk] += layer.share * unlimited
        index["ceded"] = min((index[name] for name in self.layers), default=math.inf)
        kept = [risk for risk, share in passed_on.items() if not math.isclose(share, 1)]
        index["net"] = min((index[risk] for risk in kept), default=math.inf)
        return {name: Output(value) for name, value in index.items()}

    def chunk_paths(self) -> int:
        return min(BLOCK, _CHUNK_VALUES // len(self.risks))

    def dependent_risks(self) -> Joint | None:
        return None if self.joint.is_signed else self.joint

    def notes(self) -> list[str]:
        if self.joint.is_signed:
            return ["Signed measure: the density is negative in places, so paths carry weights."]
        return self.dependence.notes()

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        if measure != "premium":
            return super().define(measure, argument, tail=tail)
        if argument not in self.layers:
            raise InputError(unknown("layer", argument, self.layers))
        return f"mean({argument})"

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return self._paths(self.joint.draw(rng, n), wanted)

    def inputs(self) -> Inputs | None:
        return Inputs(self.joint.dimensions)

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        return self._paths(self.joint.from_tails(source.fixed()), wanted)

    def _paths(self, draws: Draws, wanted: Set[str]) -> Paths:
        known = dict(zip(self.risks, draws.values, strict=True))
        return Paths({name: self._output(name, known) for name in wanted}, draws.weights)

    def _output(self, name: str, known: dict[str, Array]) -> Array:
        if name not in known:
            values = self._derive(name, known)
            may_be_atom = self._has_atoms or name in self.layers or name in ("ceded", "net")
            known[name] = on_decimals(values) if may_be_atom else values
        return known[name]

    @cached_property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self.risks.values())

    def _derive(self, name: str, known: dict[str, Array]) -> Array:
        if name in self.layers:
            layer = self.layers[name]
            return layer.share * layer.excess(self._output(layer.on or "total", known))
        if name == "net":
            return self._net(known)
        return self._sum(self.layers if name == "ceded" else self.risks_in(name), known)

    def _sum(self, names: Iterable[str], known: dict[str, Array]) -> Array:
        total = np.zeros_like(next(iter(known.values())))
        for name in names:
            total += self._output(name, known)
        return total

    def _net(self, known: dict[str, Array]) -> Array:
        """Added up from what is kept: the total less the ceded would blur a full retention."""
        towers: dict[frozenset[str], list[Layer]] = {}
        for layer in self.layers.values():
            towers.setdefault(frozenset(self.risks_in(layer.on)), []).append(layer)
        covered = frozenset().union(*towers)
        if len(covered) < sum(map(len, towers)):  # layers overlap, so there is no such sum
            return self._output("total", known) - self._output("ceded", known)
        net = self._sum((risk for risk in self.risks if risk not in covered), known)
        for tower in towers.values():
            net += _retained(self._output(tower[0].on or "total", known), tower)
        return net


def _retained(loss: Array, tower: Sequence[Layer]) -> Array:
    """What layers on one loss leave of it, band by band."""
    ends = sorted(
        {*(k.deductible for k in tower), *(k.deductible + k.limit for k in tower), math.inf}
    )
    kept = np.minimum(loss, ends[0])
    for low, high in pairwise(ends):
        share = 1 - sum(k.share for k in tower if k.deductible <= low < k.deductible + k.limit)
        if abs(share) > 1e-14:
            kept += share * np.clip(loss - low, 0, high - low)
    return kept
