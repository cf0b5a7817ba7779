"""From claims to the outputs of a year."""

from collections.abc import Set
from functools import reduce

import numpy as np

from mcsim.models import Collective
from mcsim.models.book import Kind
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.simulation.samplers.collective.claims import ClaimBlock
from mcsim.simulation.samplers.collective.running import YearlyLargest, YearlySum
from mcsim.simulation.samplers.layers import Layers


class YearlyOutputs:
    """Keeps just the sums and maxima that the `wanted` outputs need."""

    def __init__(self, model: Collective, counts: Array, wanted: Set[str]) -> None:
        self._laws, self._book, self._counts = model.laws, model.book, counts
        accounts = {name: model.book.accounts[name] for name in wanted}
        kinds, treaties = ({own[k] for own in accounts.values()} for k in (0, 2))
        self._layers = {
            name: layer
            for name, layer in model.layers.items()
            if name in treaties or Kind.CEDED in kinds
        }
        self._is_plain = model.book.is_plain
        self._together = None
        if Kind.NET in kinds or (self._layers and not self._is_plain):
            self._together = Layers(model.book)
            self._to_layers = {name: np.zeros(len(counts)) for name in model.layers}
        summed = [x for x, own in accounts.items() if own.kind in (Kind.GROSS, Kind.NET, Kind.REST)]
        summed += self._layers if self._is_plain else ()
        self._sums = {name: YearlySum(len(counts)) for name in summed}
        self._rests = {own.treaty: x for x, own in accounts.items() if own.kind is Kind.REST}
        with_rest = Kind.WITHOUT_LARGEST in kinds
        watched = {own.lines for own in accounts.values() if own.kind is Kind.LARGEST}
        watched |= {(part,) for part in self._laws if with_rest}
        self._largest = {
            parts: YearlyLargest(counts, with_rest=with_rest and len(parts) == 1)
            for parts in watched
        }

    def add(self, block: ClaimBlock) -> None:
        """Book some claims."""
        amounts = dict(zip(self._laws, block.parts, strict=True))
        amounts["total"] = reduce(np.add, block.parts)
        if self._together:
            parts, absent = block.parts, block.absent
            parts = parts if absent is None else [np.where(absent, 0.0, own) for own in parts]
            amounts["net"] = self._together.net(parts, block.years.start, self._to_layers)
        if self._is_plain:
            self._add_layers(amounts)
        for name, yearly in self._sums.items():
            yearly.add(block, amounts[name])
        for names, largest in self._largest.items():
            largest.add(block, amounts["total" if names[1:] else names[0]])

    def _add_layers(self, amounts: dict[str, Array]) -> None:
        """Add what each layer pays of the gross claim. Aggregate terms come at the year's end."""
        for name, layer in self._layers.items():
            loss, rest = amounts[layer.on or "total"], self._rests.get(name)
            amounts[name] = paid = layer.excess(loss)
            if rest:
                amounts[rest] = layer.excess_less_loss(loss)
            if layer.pro_rata is not None:
                expenses = paid / np.maximum(loss, 1e-300) * amounts[layer.pro_rata]
                for output in filter(None, (name, rest)):
                    amounts[output] += expenses

    def output(self, name: str) -> Array:
        """One of the wanted outputs, by rank."""
        kind, parts, treaty = self._book.accounts[name]
        match kind:
            case Kind.COUNT:
                return self._counts
            case Kind.LARGEST:
                return self._largest[parts].values
            case Kind.RECOVERY:
                return self._recovered(treaty)
            case Kind.REINSTATED:
                return on_decimals(self._layers[treaty].reinstated(self._recovery(treaty)))
            case Kind.REST:
                layer, rest = self._layers[treaty], self._sums[name].values
                if layer.has_aggregate_terms:
                    rest = rest - layer.unrecovered(self._sums[treaty].values)
                return on_decimals(layer.share * rest)
            case Kind.CEDED:
                recoveries = map(self._recovered, self._layers)
                return on_decimals(sum(recoveries, np.zeros_like(self._counts)))
            case Kind.WITHOUT_LARGEST:
                sums = reduce(np.add, (self._largest[part,].rest for part in parts))
            case _:
                sums = self._sums[name].values
        return on_decimals(sums) if self._has_atoms or kind is Kind.NET else sums

    def _recovered(self, name: str) -> Array:
        layer, recovery = self._layers[name], self._recovery(name)
        whole_terms = layer.share == 1 and layer.limit % 1 == 0 and not layer.has_aggregate_terms
        is_exact = whole_terms and self._is_plain and not self._has_atoms
        return recovery if is_exact else on_decimals(layer.share * recovery)

    @property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self._laws.values())

    def _recovery(self, name: str) -> Array:
        layer = self._layers[name]
        losses = self._sums[name].values if self._is_plain else self._to_layers[name]
        return layer.recovery(on_decimals(losses)) if layer.has_aggregate_terms else losses
