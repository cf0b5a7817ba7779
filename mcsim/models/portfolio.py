"""Dependent risks, groups of them, and layers on either."""

from collections.abc import Mapping, Set
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mcsim import limits
from mcsim.dependence import Dependence, Independent, Joint, Sarmanov
from mcsim.distributions import Distribution
from mcsim.errors import InputError, Place, located, unknown
from mcsim.models.base import CHUNK_VALUES
from mcsim.models.book import Account, Book, Kind, LossSource
from mcsim.models.layered import LayeredModel
from mcsim.models.outputs import DrawnLaw, Output, Response
from mcsim.numerics.arrays import BLOCK
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.overlaps import Covers, overlap_note
from mcsim.spec import Name

_TOTALS = ("total", "ceded", "net")
_COLLECTIVE_TERMS = ("aggregate_deductible", "aggregate_limit", "reinstatements", "pro_rata")


class Portfolio(LayeredModel):
    """One period's loss on each of several dependent risks.

    The outputs are each risk, group and layer; `total`; `ceded`, the sum of the layers; and `net`,
    the total less that.

    Parameters
    ----------
    risks : dict of Distribution
        The marginal law of each risk, by its name.
    dependence : Dependence, optional
        A copula or a Sarmanov law. By default the risks are independent.
    groups : dict, optional
        Named sums of risks, each given as a list of their names.
    layers : dict of Layer, optional
        Named reinsurance layers, each on a risk, a group or the total. They take `on`,
        `deductible`, `limit`, `franchise`, `share` and `order`.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.dependence import Gumbel
    >>> from mcsim.distributions import Exponential, Gamma
    >>> from mcsim.models import Layer
    >>> book = Portfolio(
    ...     risks={"motor": Gamma(shape=3, rate=1), "fire": Exponential(mean=2)},
    ...     dependence=Gumbel(tau=0.4),
    ...     layers={"cover": Layer(on="fire", deductible=2)},
    ... )
    >>> round(mcsim.exact(book, "mean(net)").value, 4)
    4.2642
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

    @field_validator("dependence")
    @classmethod
    def _in_order(cls, dependence: Dependence, keys: ValidationInfo) -> Dependence:
        return dependence.over(list(keys.data["risks"])) if "risks" in keys.data else dependence

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names(_TOTALS, "risks", "groups", "layers")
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
            if key in _COLLECTIVE_TERMS:
                allowed = (name for name in layer.key_names() if name not in _COLLECTIVE_TERMS)
                raise InputError(
                    f"needs a collective model; a portfolio's layer takes {', '.join(allowed)}",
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
    def covers(self) -> Covers:
        return {name: (layer, self.risks_in(layer.on)) for name, layer in self.layers.items()}

    def _lowered(self) -> Book:
        names = list(self.risks)
        sources = {x: LossSource("year", frozenset([x]), {x: self.risks[x]}) for x in names}
        sums = (*names, *self.groups, "total")
        accounts = {name: Account(Kind.GROSS, self.risks_in(name)) for name in sums}
        accounts |= self._layer_accounts(Kind.REST)
        joined = [] if isinstance(self.dependence, Independent) else names
        return Book(names, sources, self._lowered_layers("year"), accounts, self.dependence, joined)

    def sources(self) -> Mapping[str, DrawnLaw]:
        return {name: DrawnLaw(law) for name, law in self.risks.items()}

    def _gross_outputs(self) -> dict[str, Output]:
        sources = self.sources()
        outputs = {
            name: Output.responding(sources, [Response((name,))], responses_suffice=True)
            for name in self.risks
        }
        for name in [*self.groups, "total"]:
            outputs[name] = Output.sum_of(dict.fromkeys(self.risks_in(name), 1.0), outputs)
        return outputs

    def _describe_outputs(self) -> dict[str, Output]:
        outputs, family = super()._describe_outputs(), self.dependence
        if isinstance(family, Sarmanov) and family.kernel == "moment" and self.joint.is_signed:
            # The squared weight of a signed path grows like x^(2t).
            for name, known in outputs.items():
                index = max(known.upper_index - 2 * family.t, min(known.upper_index, 1.5))
                outputs[name] = replace(known, upper_index=index)
        return outputs

    def depends_on(self, outputs: Set[str], place: Place) -> bool:
        if self.is_ordered and not self.layers.keys().isdisjoint(outputs):
            return True
        subjects = (self.layers[name].on if name in self.layers else name for name in outputs)
        return any(s in ("ceded", "net") or place[1] in self.risks_in(s) for s in subjects)

    @cached_property
    def _overlap(self) -> str | None:
        return overlap_note(self.risks, self.covers)

    def chunk_paths(self) -> int:
        return min(BLOCK, CHUNK_VALUES // len(self.risks))

    def dependent_risks(self) -> Joint | None:
        return None if self.joint.is_signed else self.joint

    def notes(self) -> list[str]:
        if self.joint.is_signed:
            return ["Signed measure: the density is negative in places, so paths carry weights."]
        return self.dependence.notes()
