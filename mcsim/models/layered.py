"""What the portfolio and collective models have in common: named layers on their losses."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from mcsim.errors import InputError, unknown
from mcsim.models.book import Account, BookModel, Kind
from mcsim.models.outputs import Output, Response
from mcsim.models.responses import LossShares, large_loss_band, shares_of_a_loss
from mcsim.reinsurance.cover import Cover, Per
from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.overlaps import Covers


class LayeredModel(BookModel):
    """A model whose `layers` each give an output, and together give `ceded` and `net`."""

    if TYPE_CHECKING:  # each model declares the key itself, in its own place among the others
        layers: dict[str, Layer] = {}

    @property
    @abstractmethod
    def covers(self) -> Covers:
        """Each layer, with the losses whose sum it is on."""

    @property
    @abstractmethod
    def _overlap(self) -> str | None: ...

    @abstractmethod
    def _gross_outputs(self) -> dict[str, Output]:
        """The outputs before any layer, `total` among them."""

    @property
    def _loss_names(self) -> Iterable[str]:
        """The sources that are losses."""
        return self.sources()

    def _lowered_layers(self, per: Per) -> dict[str, Cover]:
        return {
            name: Cover(
                *(layer.order, frozenset(on), layer.share, frozenset(layer.model_fields_set)),
                *(per, layer, layer.pro_rata),
            )
            for name, (layer, on) in self.covers.items()
        }

    def _layer_accounts(self, *kinds: Kind) -> dict[str, Account]:
        """`ceded`, `net`, each layer's recovery, and its outputs of these further kinds."""
        lines = tuple(self._loss_names)
        accounts = {"ceded": Account(Kind.CEDED, lines), "net": Account(Kind.NET, lines)}
        for name in self.layers:
            accounts[name] = Account(Kind.RECOVERY, treaty=name)
            accounts |= {
                f"{name}.{kind.name.lower()}": Account(kind, treaty=name) for kind in kinds
            }
        return accounts

    @property
    def is_ordered(self) -> bool:
        """Whether some layers inure to others, or have a rare term such as a franchise."""
        return not self.book.is_plain

    @cached_property
    def _shares(self) -> list[LossShares]:
        return [shares_of_a_loss(name, name, self.book.covers) for name in self._loss_names]

    def outputs(self) -> Mapping[str, Output]:
        inner = self.book.named(Kind.REST)
        return {name: known for name, known in self._outputs.items() if name not in inner}

    def all_outputs(self) -> Mapping[str, Output]:
        return self._outputs

    @cached_property
    def _outputs(self) -> Mapping[str, Output]:
        return self._describe_outputs()

    def _describe_outputs(self) -> dict[str, Output]:
        outputs = self._gross_outputs()
        for name in self.layers:
            outputs |= self._layer_outputs(name)
        outputs["ceded"] = Output.sum_of(dict.fromkeys(self.layers, 1.0), outputs)
        outputs["net"] = Output.sum_of({"total": 1.0, "ceded": -1.0}, outputs)
        if self.is_ordered:
            left = [response for own in self._shares for response in own.left]
            negative = Response(tuple(self._loss_names), high=0.0)
            outputs["net"] = Output.responding(self.sources(), [*left, negative])
            # Through the net, a loss less an unlimited layer on it has no large parts to cancel.
            if unlimited := [name for name in self.layers if outputs[name].span == math.inf]:
                others = dict.fromkeys(self.layers.keys() - unlimited[-1:], -1.0)
                split = {"total": 1.0, "net": -1.0} | dict(sorted(others.items()))
                outputs[unlimited[-1]] = replace(outputs[unlimited[-1]], split=split)
        return outputs

    def _layer_outputs(self, name: str) -> dict[str, Output]:
        """Its recovery and, if it has no limit, `NAME.rest`: that less its share of the loss."""
        (layer, covered), sources = self.covers[name], self.sources()
        low, width = large_loss_band(layer)
        paid = Response(covered, layer.share, low, low + width)
        expenses = [Response((layer.pro_rata,), layer.share, 0.0)] if layer.pro_rata else []
        if self.is_ordered:
            own = [r for one in self._shares for r in one.paid.get(name, ())]
            span = layer.share * width
            return {name: Output.responding(sources, [*own, *expenses], span=span)}
        is_on_one_draw = len(covered) == 1 and not (expenses or layer.has_aggregate_terms)
        responding = partial(Output.responding, sources, responses_suffice=is_on_one_draw)
        if paid.high < math.inf:
            return {name: responding([paid, *expenses])}
        below = Response(covered, -layer.share, high=low)
        split = {layer.on or "total": layer.share, f"{name}.rest": 1.0}
        return {
            name: responding([paid, *expenses], split=split),
            f"{name}.rest": responding([below, *expenses]),
        }

    def caveat(self, outputs: Set[str]) -> str | None:
        return self._overlap if outputs & {"ceded", "net"} else None

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        if measure != "premium":
            return super().define(measure, argument, tail=tail)
        if argument not in self.layers:
            raise InputError(unknown("layer", argument, self.layers))
        if not self.layers[str(argument)].reinstatements:
            return f"mean({argument})"
        return f"mean({argument}) / (1 + mean({argument}.reinstated))"
