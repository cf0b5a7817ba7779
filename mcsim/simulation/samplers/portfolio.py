"""The losses of a portfolio, and the sums and layers on them."""

from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np

from mcsim.dependence.base import Draws
from mcsim.models import Portfolio
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.book import Kind
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.simulation.samplers.layers import Layers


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
        book = self.model.book
        together = (Kind.NET,) if book.is_plain else (Kind.NET, Kind.CEDED, Kind.RECOVERY)
        if any(book.accounts[name].kind in together for name in wanted):
            to_layers = {name: np.zeros(len(draws.values[0])) for name in book.covers}
            known["net"] = on_decimals(self._layers.net(list(draws.values), 0, to_layers))
            for name, cover in () if book.is_plain else book.covers.items():
                known[name] = on_decimals(cover.share * to_layers[name])
        return Paths({name: self._output(name, known) for name in wanted}, draws.weights)

    def _output(self, name: str, known: dict[str, Array]) -> Array:
        if name not in known:
            values = self._derive(name, known)
            may_be_atom = self._has_atoms or name not in (*self.model.groups, "total")
            known[name] = on_decimals(values) if may_be_atom else values
        return known[name]

    @cached_property
    def _layers(self) -> Layers:
        return Layers(self.model.book)

    @cached_property
    def _has_atoms(self) -> bool:
        return any(len(law.atoms()[0]) for law in self.model.risks.values())

    def _derive(self, name: str, known: dict[str, Array]) -> Array:
        kind, lines, treaty = self.model.book.accounts[name]
        if not treaty:
            return self._sum(self.model.layers if kind is Kind.CEDED else lines, known)
        layer = self.model.layers[treaty]
        payoff = layer.excess if kind is Kind.RECOVERY else layer.excess_less_loss
        return layer.share * payoff(self._output(layer.on or "total", known))

    def _sum(self, names: Iterable[str], known: dict[str, Array]) -> Array:
        total = np.zeros_like(next(iter(known.values())))
        for name in names:
            total += self._output(name, known)
        return total
