"""A random number of claims, and layers on each of them."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence import Dependence, Independent, Joint
from mcsim.distributions import Count, Distribution
from mcsim.errors import InputError, located, unknown
from mcsim.models.base import Model, Paths
from mcsim.models.collective.claims import Block, blocks, descending_counts
from mcsim.models.collective.steered import MOST_MEAN_CLAIMS, RankedYears
from mcsim.models.collective.years import Years
from mcsim.models.layer import Layer
from mcsim.models.outputs import Output, Response, Source
from mcsim.models.source import Inputs, UniformSource
from mcsim.models.towers import Covers, overlap_note
from mcsim.numerics.arrays import BLOCK, Array
from mcsim.spec import Name

_OWN_OUTPUTS = ("count", "total", "largest", "without_largest", "ceded", "net")
_MOST_PARTS = 100
_MOST_LAYERS = 100


class Collective(Model):
    """A year of `count` independent claims: each one `claim`, or `parts` with a `dependence`.

    Outputs: `count`, `total`; `largest`, the largest whole claim; each part's total and
    `PART.largest`; `without_largest`, the total less the largest amount of each part; each layer
    and `LAYER.reinstated`; `ceded`, the sum of the layers; and `net`.
    """

    orders_paths: ClassVar[bool] = True

    type: Literal["collective"] = "collective"
    count: Count
    claim: Distribution | None = None
    parts: (
        Annotated[dict[Name, Distribution], Field(min_length=1, max_length=_MOST_PARTS)] | None
    ) = None
    dependence: Dependence = Independent()
    layers: dict[Name, Layer] = Field(default_factory=dict, max_length=_MOST_LAYERS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("claim", "parts")
        if len(self.laws) == 1 and not isinstance(self.dependence, Independent):
            raise InputError("joins the parts of one claim; give two or more parts", "dependence")
        taken = set(_OWN_OUTPUTS)
        for table in ("parts", "layers"):
            for name in getattr(self, table) or ():
                if name in taken:
                    raise InputError("another output has this name; choose a new one", table, name)
                taken.add(name)
        for name, layer in self.layers.items():
            with located("layers", name):
                self._check_layer(layer)
        if self.count.sf(10**6) > 0:
            with located("count"):
                self.count.check_listable()
                limits.at_most(
                    self.count.listed_range[1], limits.CLAIMS_A_YEAR, "claims in the worst year"
                )
        with located("dependence"):
            if self.joint.is_signed:
                raise InputError("a signed law cannot join the parts of a claim", "signed")
        return self

    def _check_layer(self, layer: Layer) -> None:
        parts = list(self.parts or ())
        if layer.on not in (None, "total", *parts):
            raise InputError(unknown("part", layer.on, [*parts, "total"]), "on")
        if layer.pro_rata is None:
            return
        if layer.pro_rata not in parts:
            raise InputError(unknown("part", layer.pro_rata, parts), "pro_rata")
        if layer.on in (None, "total", layer.pro_rata):
            raise InputError("needs the key on to name another part, the one covered", "pro_rata")

    @property
    def laws(self) -> dict[str, Distribution]:
        """The law of each part; a claim without parts is the one part `total`."""
        return {"total": self.claim} if self.claim is not None else self.parts or {}

    def covered(self, layer: Layer) -> tuple[str, ...]:
        """The parts whose sum a layer is on."""
        return tuple(self.laws) if layer.on in (None, "total") else (str(layer.on),)

    @cached_property
    def joint(self) -> Joint:
        """The joint law of the parts of one claim."""
        return self.dependence.join(self.laws)

    @cached_property
    def _covers(self) -> Covers:
        return {name: (layer, self.covered(layer)) for name, layer in self.layers.items()}

    def sources(self) -> Mapping[str, Source]:
        claims = {name: Source(law, self.count) for name, law in self.laws.items()}
        return claims | {"count": Source(self.count)}

    def outputs(self) -> Mapping[str, Output]:
        return {name: known for name, known in self._outputs.items() if not name.endswith(".rest")}

    def all_outputs(self) -> Mapping[str, Output]:
        return self._outputs

    @cached_property
    def _outputs(self) -> Mapping[str, Output]:
        sources, parts = self.sources(), tuple(self.laws)
        whole = Output.responding(sources, [Response(parts)])
        # It takes two large claims to leave one behind.
        second = 2 * whole.upper_index if self.count.sf(1) > 0 else math.inf
        outputs = {
            "count": Output.responding(sources, [Response(("count",))]),
            "total": replace(whole, terms=dict.fromkeys(parts, 1.0)) if self.parts else whole,
            "largest": whole,
            "without_largest": Output(second, whole.lower_index),
        }
        if len(parts) == 1:
            outputs["largest"] = replace(whole, split={"total": 1.0, "without_largest": -1.0})
        for name in self.parts or ():
            own = Output.responding(sources, [Response((name,))])
            outputs[name] = outputs[f"{name}.largest"] = own
        for name, (layer, covered) in self._covers.items():
            outputs |= layer.outputs(name, covered, sources)
            outputs[f"{name}.reinstated"] = Output(span=sum(layer.reinstatements or ()))
        outputs["ceded"] = Output.sum_of(dict.fromkeys(self.layers, 1.0), outputs)
        outputs["net"] = Output.sum_of({"total": 1.0, "ceded": -1.0}, outputs)
        return outputs

    @cached_property
    def _overlap(self) -> str | None:
        return overlap_note(self.laws, self._covers)

    def caveat(self, outputs: Set[str]) -> str | None:
        return self._overlap if outputs & {"ceded", "net"} else None

    def chunk_paths(self) -> int:
        """In few, wide steps: a stress that changed it would lose its common random numbers."""
        claims = self.count.mean() * len(self.laws)
        return BLOCK if claims <= 4_000 else BLOCK // 16 if claims <= 70_000 else BLOCK // 256

    def dependent_risks(self) -> Joint | None:
        return self.joint if len(self.laws) > 1 else None

    def notes(self) -> list[str]:
        return self.dependence.notes()

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        if measure != "premium":
            return super().define(measure, argument, tail=tail)
        if argument not in self.layers:
            raise InputError(unknown("layer", argument, self.layers))
        if not self.layers[str(argument)].reinstatements:
            return f"mean({argument})"
        return f"mean({argument}) / (1 + mean({argument}.reinstated))"

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        for_counts, for_claims = rng.spawn(2)
        counts = descending_counts(self.count, for_counts, n)
        claims = blocks(self.joint, counts, for_claims) if set(wanted) - {"count"} else ()
        return Paths(self._by_rank(counts, claims, wanted))

    def inputs(self) -> Inputs | None:
        is_small = self.count.mean() <= MOST_MEAN_CLAIMS
        return Inputs(fixed=1, repeated=self.joint.dimensions) if is_small else None

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        steered = RankedYears(self.count.fast_isf(source.fixed()[0]), source)
        outputs = self._by_rank(steered.counts, steered.blocks(self.joint), wanted)
        return Paths({name: values.take(steered.ranks) for name, values in outputs.items()})

    def _by_rank(
        self, counts: Array, claims: Iterable[Block], wanted: Set[str]
    ) -> dict[str, Array]:
        """The outputs of years in descending order of their counts."""
        years = Years(self.laws, self._covers, counts, wanted)
        for block in claims:
            years.add(block)
        return {name: years.output(name) for name in wanted}
