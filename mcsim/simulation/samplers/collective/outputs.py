"""From claims to the outputs of a year."""

from collections.abc import Mapping, Set
from functools import reduce

import numpy as np

from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.inuring import in_order
from mcsim.reinsurance.towers import Covers, retained
from mcsim.simulation.samplers.collective.claims import Block
from mcsim.simulation.samplers.collective.ledger import YearlyLargest, YearlySum


class Years:
    """Keeps just the sums and maxima that the `wanted` outputs need."""

    def __init__(
        self,
        laws: Mapping[str, Distribution],
        covers: Covers,
        counts: Array,
        wanted: Set[str],
        *,
        is_ordered: bool,
    ) -> None:
        self._laws, self._covers, self._counts = laws, covers, counts
        self._layers = {
            name: layer
            for name, (layer, _) in covers.items()
            if {name, f"{name}.reinstated", f"{name}.rest", "ceded", "net"} & set(wanted)
        }
        self._is_ordered = is_ordered and bool(self._layers)
        if self._is_ordered:
            self._layers = {name: layer for name, (layer, _) in covers.items()}
        rests = (f"{name}.rest" for name in self._layers)
        summed = {*self._layers, *({"total", "net", *laws, *rests} & set(wanted))}
        self._sums = {name: YearlySum(len(counts)) for name in summed}
        with_rest = "without_largest" in wanted
        watched = {name for name in laws if with_rest or f"{name}.largest" in wanted}
        self._largest = {
            name: YearlyLargest(counts, with_rest=with_rest and name in laws)
            for name in watched | ({"total"} if "largest" in wanted else set())
        }

    def add(self, block: Block) -> None:
        """Book some claims."""
        parts = dict(zip(self._laws, block.parts, strict=True))
        amounts = parts | {"total": reduce(np.add, block.parts)}
        if self._is_ordered:
            to_layers, net = in_order(
                parts, self._covers, lambda name, own: self._sums[name].before(block, own)
            )
            amounts |= to_layers | {"net": net}
        else:
            self._add_layers(parts, amounts)
        for name, yearly in self._sums.items():
            yearly.add(block, amounts[name])
        for name, largest in self._largest.items():
            largest.add(block, amounts[name])

    def _add_layers(self, parts: Mapping[str, Array], amounts: dict[str, Array]) -> None:
        """Those that all see the gross claim. Their aggregate terms wait for the year's end."""
        if "net" in self._sums:
            amounts["net"] = retained(parts, self._covers)
        for name, layer in self._layers.items():
            loss, rest = amounts[layer.on or "total"], f"{name}.rest"
            amounts[name] = paid = layer.excess(loss)
            if rest in self._sums:
                amounts[rest] = layer.excess_less_loss(loss)
            if layer.pro_rata is not None:
                expenses = paid / np.maximum(loss, 1e-300) * amounts[layer.pro_rata]
                for output, factor in ((name, 1.0), (rest, 1.0), ("net", -layer.share)):
                    if output in amounts:
                        amounts[output] += factor * expenses

    def output(self, name: str) -> Array:
        """One of the wanted outputs, by rank."""
        subject, _, aspect = name.partition(".")
        if name == "count":
            return self._counts
        if name == "largest" or aspect == "largest":
            return self._largest[subject if aspect else "total"].values
        if aspect == "reinstated":
            return on_decimals(self._layers[subject].reinstated(self._recovery(subject)))
        if aspect == "rest":
            rest = self._layers[subject].share * self._sums[name].values
            return on_decimals(rest - self._handed_back(subject))
        if name in self._layers:
            return self._recovered(name)
        if name == "ceded":
            return on_decimals(sum(map(self.output, self._layers), np.zeros_like(self._counts)))
        if name == "net":
            return on_decimals(sum(map(self._handed_back, self._layers), self._sums[name].values))
        if name == "without_largest":
            sums = reduce(np.add, (self._largest[part].rest for part in self._laws))
        else:
            sums = self._sums[name].values
        return on_decimals(sums) if self._has_atoms else sums

    def _recovered(self, name: str) -> Array:
        layer, recovery = self._layers[name], self._recovery(name)
        whole_terms = layer.share == 1 and layer.limit % 1 == 0 and not layer.has_aggregate_terms
        is_exact = whole_terms and not (self._has_atoms or self._is_ordered)
        return recovery if is_exact else on_decimals(layer.share * recovery)

    @property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self._laws.values())

    def _recovery(self, name: str) -> Array:
        layer, losses = self._layers[name], self._sums[name].values
        return layer.recovery(on_decimals(losses)) if layer.has_aggregate_terms else losses

    def _handed_back(self, name: str) -> Array:
        """The layer's share of the losses that its aggregate terms leave with the cedent."""
        layer, losses = self._layers[name], self._sums[name].values
        if self._is_ordered or not layer.has_aggregate_terms:
            return np.zeros_like(losses)
        return layer.share * layer.unrecovered(losses)
