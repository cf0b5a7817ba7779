"""The losses of a portfolio, and the sums and layers on them."""

from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np

from mcsim.dependence.base import Draws
from mcsim.models import Portfolio
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.inuring import in_order
from mcsim.reinsurance.towers import retained


class PortfolioSampler(ModelSampler[Portfolio]):
    """Draws the risks together, and derives only the outputs that are wanted."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return self._paths(self.model.joint.draw(rng, n), wanted)

    def inputs(self) -> Inputs | None:
        return Inputs(self.model.joint.dimensions)

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        joint = self.model.joint
        draw = joint.from_far_tails if source.is_deep else joint.from_tails
        return self._paths(draw(source.fixed()), wanted)

    def _paths(self, draws: Draws, wanted: Set[str]) -> Paths:
        known = dict(zip(self.model.risks, draws.values, strict=True))
        layers = self.model.layers
        if self.model.is_ordered and not {*layers, "ceded", "net"}.isdisjoint(wanted):
            to_layers, net = in_order(known, self.model.covers)
            known |= {name: on_decimals(layers[name].share * x) for name, x in to_layers.items()}
            known["net"] = on_decimals(net)
        return Paths({name: self._output(name, known) for name in wanted}, draws.weights)

    def _output(self, name: str, known: dict[str, Array]) -> Array:
        if name not in known:
            values = self._derive(name, known)
            may_be_atom = self._has_atoms or name not in (*self.model.groups, "total")
            known[name] = on_decimals(values) if may_be_atom else values
        return known[name]

    @cached_property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self.model.risks.values())

    def _derive(self, name: str, known: dict[str, Array]) -> Array:
        if name in self.model.layers:
            layer = self.model.layers[name]
            return layer.share * layer.excess(self._output(layer.on or "total", known))
        if name.endswith(".rest"):
            layer = self.model.layers[name.removesuffix(".rest")]
            loss = self._output(layer.on or "total", known)
            return layer.share * layer.excess_less_loss(loss)
        if name == "net":
            return retained({risk: known[risk] for risk in self.model.risks}, self.model.covers)
        return self._sum(self.model.layers if name == "ceded" else self.model.risks_in(name), known)

    def _sum(self, names: Iterable[str], known: dict[str, Array]) -> Array:
        total = np.zeros_like(next(iter(known.values())))
        for name in names:
            total += self._output(name, known)
        return total
