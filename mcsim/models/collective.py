"""A random number of claims, and layers on each of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mcsim.dependence import Dependence, Independent, Joint
from mcsim.distributions import Count, Distribution
from mcsim.distributions.policy_terms import UnderPolicyTerms
from mcsim.errors import InputError, located, unknown
from mcsim.models.base import check_claim_count, stepped_chunk
from mcsim.models.book import Account, Book, Kind, LossSource
from mcsim.models.layered import LayeredModel
from mcsim.models.outputs import DrawnLaw, Output, Response
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.overlaps import Covers, overlap_note
from mcsim.spec import Name

_OWN_OUTPUTS = ("count", "total", "largest", "without_largest", "ceded", "net")
_MOST_PARTS = 100
_MOST_LAYERS = 100
_MOST_NEGATIVE = 1e-6  # the chance of a claim factor at or below 0 that may be left out
_FACTOR = "claim factor"
_BODY_LEVELS = [(k + 0.5) / 50 for k in range(50)]


class Collective(LayeredModel):
    """The collective risk model: a year with a random number of independent claims.

    The outputs are `count` and `total`; `largest`, the largest whole claim; each part's total and
    `PART.largest`; `without_largest`, the total less the largest amount of each part; each layer
    and `LAYER.reinstated`; `ceded`, the sum of the layers; and `net`.

    Parameters
    ----------
    count : Count
        The frequency: the law of the number of claims in a year.
    claim : Distribution, optional
        The severity: the law of one claim. Give either `claim` or `parts`.
    parts : dict of Distribution, optional
        The marginal law of each named part of a claim, such as the loss and its expenses.
    dependence : Dependence, optional
        How the parts of one claim move together. By default they are independent.
    layers : dict of Layer, optional
        Named reinsurance layers. Each applies to every claim, as the lower orders have left it.
    claim_factor : Distribution, optional
        A law of which one draw a year multiplies all of that year's claims, before the layers. It
        stands for uncertain inflation, or for doubt about the level of the severity.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Pareto, Poisson
    >>> from mcsim.models import Layer
    >>> year = Collective(
    ...     count=Poisson(mean=8),
    ...     claim=Pareto(shape=2, minimum=1),
    ...     layers={"cover": Layer(deductible=2, limit=2)},
    ... )
    >>> round(mcsim.exact(year, "mean(cover)").value, 4)
    2.0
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
    claim_factor: Distribution | None = None

    @field_validator("dependence")
    @classmethod
    def _in_order(cls, dependence: Dependence, keys: ValidationInfo) -> Dependence:
        return dependence.over(list(keys.data["parts"])) if keys.data.get("parts") else dependence

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("claim", "parts")
        if len(self.laws) == 1 and not isinstance(self.dependence, Independent):
            raise InputError("joins the parts of one claim; give two or more parts", "dependence")
        self._check_names(_OWN_OUTPUTS, "parts", "layers")
        for name, layer in self.layers.items():
            with located("layers", name):
                self._check_layer(layer)
        if self.count.sf(10**6) > 0:
            with located("count"):
                check_claim_count(self.count)
        if self.claim_factor and (chance := self.claim_factor.cdf(0)) > _MOST_NEGATIVE:
            raise InputError(
                f"must be above 0, but is not with a chance of {chance:.2g}; use a lognormal or a "
                "gamma law, or leave out those values with excess_of = 0",
                "claim_factor",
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

    @cached_property
    def yearly_factor(self) -> Distribution | None:
        """The `claim_factor`, given that it is above 0."""
        law = self.claim_factor
        if law is None or law.cdf(0) == 0:
            return law
        return UnderPolicyTerms.of(law, excess_of=0.0)

    def laws_at(self, factor: float) -> dict[str, Distribution]:
        """The law of each part in a year with this claim factor."""
        return {name: law.scaled_by(factor) for name, law in self.laws.items()}

    def covered(self, layer: Layer) -> tuple[str, ...]:
        """The parts whose sum a layer is on."""
        return tuple(self.laws) if layer.on in (None, "total") else (str(layer.on),)

    @cached_property
    def joint(self) -> Joint:
        """The joint law of the parts of one claim."""
        return self.dependence.join(self.laws)

    @cached_property
    def covers(self) -> Covers:
        return {name: (layer, self.covered(layer)) for name, layer in self.layers.items()}

    def _lowered(self) -> Book:
        parts = tuple(self.laws)
        claims = LossSource("claim", frozenset(parts), self.laws, self.count, self.dependence)
        accounts = {part: Account(Kind.GROSS, (part,)) for part in parts}
        accounts |= {f"{part}.largest": Account(Kind.LARGEST, (part,)) for part in self.parts or ()}
        kinds = Kind.COUNT, Kind.LARGEST, Kind.WITHOUT_LARGEST
        accounts |= {kind.name.lower(): Account(kind, parts) for kind in kinds}
        accounts["total"] = Account(Kind.GROSS, parts)
        accounts |= self._layer_accounts(Kind.REST, Kind.REINSTATED)
        return Book(parts, {"claims": claims}, self._lowered_layers("claim"), accounts)

    def sources(self) -> Mapping[str, DrawnLaw]:
        return self._sources

    @cached_property
    def _sources(self) -> Mapping[str, DrawnLaw]:
        factor = self.yearly_factor
        laws = self.laws_at(float(factor.ppf(0.5))) if factor else self.laws
        claims = {name: DrawnLaw(law, self.count) for name, law in laws.items()}
        return (
            claims
            | {"count": DrawnLaw(self.count)}
            | ({_FACTOR: DrawnLaw(factor)} if factor else {})
        )

    def _describe_outputs(self) -> dict[str, Output]:
        outputs = super()._describe_outputs()
        if self.yearly_factor is None:
            return outputs
        outputs |= {name: self._with_factor(known) for name, known in outputs.items()}
        return {
            name: Output.sum_of(known.terms, outputs) if known.terms else known
            for name, known in outputs.items()
        }

    def _with_factor(self, output: Output) -> Output:
        """A large factor takes the year's claims with it, wherever no limit holds them."""
        assert self.yearly_factor
        index, slope = self.yearly_factor.tail_indices[1], 0.0
        upper, lower = output.upper_index, output.lower_index
        for names, factor, low, high in output.responses:
            for law in (self.laws[name] for name in names if name in self.laws):
                rises, falls = high == math.inf, low == -math.inf and law.support()[0] < 0
                upper = min(upper, index) if (rises if factor > 0 else falls) else upper
                lower = min(lower, index) if (falls if factor > 0 else rises) else lower
                slope += rises * factor * self.count.mean() * float(law.ppf(_BODY_LEVELS).mean())
        own = (Response((_FACTOR,), slope),) if slope else ()
        return replace(
            output,
            upper_index=upper,
            lower_index=lower,
            responses=output.responses + own,
            responses_suffice=False,
        )

    def _gross_outputs(self) -> dict[str, Output]:
        sources, parts = self.sources(), tuple(self.laws)
        whole = Output.responding(sources, [Response(parts)], responses_suffice=True)
        # It takes two large claims to leave one behind.
        second = 2 * whole.upper_index if self.count.sf(1) > 0 else math.inf
        if self.yearly_factor:
            second = min(second, self.yearly_factor.tail_indices[1])
        outputs = {
            "count": Output.responding(
                sources, [Response(("count",))], responses_suffice=True, is_number=True
            ),
            "total": replace(whole, terms=dict.fromkeys(parts, 1.0)) if self.parts else whole,
            "largest": whole,
            "without_largest": Output(second, whole.lower_index),
        }
        if len(parts) == 1:
            outputs["largest"] = replace(whole, split={"total": 1.0, "without_largest": -1.0})
        for name in self.parts or ():
            own = Output.responding(sources, [Response((name,))], responses_suffice=True)
            outputs[name] = outputs[f"{name}.largest"] = own
        return outputs

    def _layer_outputs(self, name: str) -> dict[str, Output]:
        layer, outputs = self.layers[name], super()._layer_outputs(name)
        if layer.yearly_cover < math.inf:
            outputs[name] = replace(outputs[name], ceiling=layer.share * layer.yearly_cover)
        prices = sum(layer.reinstatements or ())
        return outputs | {f"{name}.reinstated": Output(span=prices, ceiling=prices, is_number=True)}

    @property
    def _loss_names(self) -> Iterable[str]:
        return self.laws

    @cached_property
    def _overlap(self) -> str | None:
        factor = self.yearly_factor
        laws = self.laws_at(float(factor.isf(1e-9))) if factor else self.laws
        return overlap_note(laws, self.covers)

    def chunk_paths(self) -> int:
        return stepped_chunk(self.count.mean() * len(self.laws))

    def dependent_risks(self) -> Joint | None:
        return self.joint if len(self.laws) > 1 else None

    def notes(self) -> list[str]:
        return self.dependence.notes()
