"""Dependent risks, groups of them, and layers on either."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence import Dependence, Independent, Joint, Sarmanov
from mcsim.dependence.base import Draws
from mcsim.distributions import Distribution
from mcsim.errors import InputError, Place, located, unknown
from mcsim.models.base import Model, Paths
from mcsim.models.layer import Layer
from mcsim.models.outputs import Output, Response, Source
from mcsim.models.source import Inputs, UniformSource
from mcsim.models.towers import Covers, overlap_note, retained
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

    @cached_property
    def _covers(self) -> Covers:
        return {name: (layer, self.risks_in(layer.on)) for name, layer in self.layers.items()}

    def sources(self) -> Mapping[str, Source]:
        return {name: Source(law) for name, law in self.risks.items()}

    def outputs(self) -> Mapping[str, Output]:
        return {name: known for name, known in self._outputs.items() if "." not in name}

    def all_outputs(self) -> Mapping[str, Output]:
        return self._outputs

    @cached_property
    def _outputs(self) -> Mapping[str, Output]:
        sources = self.sources()
        outputs = {name: Output.responding(sources, [Response((name,))]) for name in self.risks}
        for name in [*self.groups, "total"]:
            outputs[name] = Output.sum_of(dict.fromkeys(self.risks_in(name), 1.0), outputs)
        for name, (layer, covered) in self._covers.items():
            outputs |= layer.outputs(name, covered, sources)
        outputs["ceded"] = Output.sum_of(dict.fromkeys(self.layers, 1.0), outputs)
        outputs["net"] = Output.sum_of({"total": 1.0, "ceded": -1.0}, outputs)
        family = self.dependence
        if isinstance(family, Sarmanov) and family.kernel == "moment" and self.joint.is_signed:
            # The squared weight of a signed path grows like x^(2t).
            for name, known in outputs.items():
                index = max(known.upper_index - 2 * family.t, min(known.upper_index, 1.5))
                outputs[name] = replace(known, upper_index=index)
        return outputs

    def depends_on(self, outputs: Set[str], place: Place) -> bool:
        subjects = (self.layers[name].on if name in self.layers else name for name in outputs)
        return any(s in ("ceded", "net") or place[1] in self.risks_in(s) for s in subjects)

    @cached_property
    def _overlap(self) -> str | None:
        return overlap_note(self.risks, self._covers)

    def caveat(self, outputs: Set[str]) -> str | None:
        return self._overlap if outputs & {"ceded", "net"} else None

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
            may_be_atom = self._has_atoms or name not in (*self.groups, "total")
            known[name] = on_decimals(values) if may_be_atom else values
        return known[name]

    @cached_property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self.risks.values())

    def _derive(self, name: str, known: dict[str, Array]) -> Array:
        if name in self.layers:
            layer = self.layers[name]
            return layer.share * layer.excess(self._output(layer.on or "total", known))
        if name.endswith(".rest"):
            layer = self.layers[name.removesuffix(".rest")]
            loss = self._output(layer.on or "total", known)
            return -layer.share * np.minimum(loss, layer.deductible)
        if name == "net":
            return retained({risk: known[risk] for risk in self.risks}, self._covers)
        return self._sum(self.layers if name == "ceded" else self.risks_in(name), known)

    def _sum(self, names: Iterable[str], known: dict[str, Array]) -> Array:
        total = np.zeros_like(next(iter(known.values())))
        for name in names:
            total += self._output(name, known)
        return total
