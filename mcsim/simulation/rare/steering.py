"""Uniforms of which a few on each path are moved far into a tail, with the weights that undo it.

A rare path is an ordinary one with a few rare draws: a great storm, a default, a third large claim.
So each uniform is replaced, with a small chance p, by one from a cell near 0 or 1. If the cell has
the width w and is chosen with the chance c, a uniform in it has the density 1 - p + p c / w. A
path's weight is one over the product of those densities.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from mcsim.models.uniforms import Inputs, SteeredSource
from mcsim.numerics.arrays import Array, Indices, open_uniforms

_NEAR_ZERO = 0.5 * 4.0 ** -np.arange(25.0)  # down to a chance of 2e-15
_NEAR_ONE = 1 - _NEAR_ZERO[1:19]
_EDGES = np.concatenate([[0.0], _NEAR_ZERO[::-1], _NEAR_ONE, [1.0]])
_WIDTHS = np.diff(_EDGES)
_LOW_CELLS, CELLS = len(_NEAR_ZERO), len(_WIDTHS)
_MOST_MOVED = 0.7  # the chance that any one uniform is replaced


def _prior() -> Array:
    """Most on the small uniforms, which are large losses, and less the rarer a cell is."""
    low, high = (1 / (4.0 + np.arange(cells)) for cells in (_LOW_CELLS, CELLS - _LOW_CELLS))
    return np.concatenate([0.8 * low[::-1] / low.sum(), 0.2 * high / high.sum()])


PRIOR = _prior()
"""The chance of each cell, before anything is known of the model."""


def towards_the_middle(masses: Array) -> Array:
    """The masses of the cells, with half of each moved to the next two that are less rare."""
    spread = masses / 2
    for own, given in (
        (spread[:_LOW_CELLS], masses[:_LOW_CELLS]),
        (spread[: _LOW_CELLS - 1 : -1], masses[: _LOW_CELLS - 1 : -1]),
    ):
        own[1:] += given[:-1] / 3
        own[2:] += given[:-2] / 6
    return spread


class Steering(SteeredSource):
    """One set of paths. Each kind of uniform has a key, such as the name of its source of loss.

    `rates` gives for each key the mean number of its uniforms that a path has moved into each
    cell, and `draws` the mean number that a path has of them.
    """

    def __init__(
        self,
        inputs: Inputs,
        rates: Mapping[Hashable, Array],
        draws: Mapping[Hashable, float],
        rng: np.random.Generator,
        paths: int,
    ) -> None:
        super().__init__(rng, paths)
        self._inputs, self._rates, self._draws = inputs, rates, draws
        self._log_density = np.zeros(paths)
        self._moves: list[tuple[Hashable, Indices, Indices]] = []
        self.drawn: dict[Hashable, int] = {}
        """How many uniforms of each key the model took."""

    def fixed(self) -> Array:
        rows = [self.once(("fixed", row)) for row in range(self._inputs.fixed)]
        return np.array(rows).reshape(-1, self.paths)

    def repeated(self, index: int, paths: Indices) -> Array:
        uniforms = open_uniforms(self.rng, (self._inputs.repeated, len(paths)))
        for row, own in enumerate(uniforms):
            self.steer(("repeated", row), own, paths)
        return uniforms

    def steer(self, key: Hashable, uniforms: Array, paths: Indices) -> None:
        self.drawn[key] = self.drawn.get(key, 0) + len(uniforms)
        if key not in self._rates:
            return
        rates = self._rates[key]
        total = rates.sum()
        chance = min(total / max(self._draws[key], 1.0), _MOST_MOVED)
        moved = np.flatnonzero(self.rng.random(len(uniforms)) < chance)
        chosen = np.searchsorted(np.cumsum(rates[:-1]), total * self.rng.random(len(moved)))
        uniforms[moved] = _EDGES[chosen] + _WIDTHS[chosen] * open_uniforms(self.rng, len(moved))
        np.minimum(uniforms, 1 - 2.0**-53, out=uniforms)
        log_densities = np.log(1 - chance + chance * rates / total / _WIDTHS)
        cells = np.searchsorted(_EDGES[1:-1], uniforms, side="right")
        self._log_density += np.bincount(paths, log_densities[cells], self.paths)
        self._moves.append((key, paths[moved], chosen))

    def weights(self) -> Array:
        """The plain density of each path over the steered one."""
        return np.exp(-self._log_density)

    def rates_among(self, shares: Array) -> dict[Hashable, Array]:
        """The `rates` that the paths have when each counts with its share."""
        rates = {key: np.zeros(CELLS) for key in self._rates}
        for key, paths, cells in self._moves:
            rates[key] += np.bincount(cells, shares[paths], CELLS)
        return rates
