"""One direction of the lattice (time, or a party's claims) and the matrices that move along it.

Mass between two nodes is shared between them so that its mean is kept. That adds a variance
proportional to the span squared wherever the nodes fall, which extrapolation then removes.
Totals that have positive probability (no claim yet, two full limits) are states of their own,
so no span has to divide a deductible and the result moves smoothly with the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import gauss

Curve = Callable[[Array], Array]

SAME = 1e-12  # totals this close, relative to the top of the axis, are one total
TINY = 1e-140  # dropped, because products that underflow are a hundred times slower

# Gauss-Legendre in the square root of the offset: densities may be infinite at a cell's start.
_ROOTS, _WEIGHTS = gauss(10)
OFFSETS, OFFSET_WEIGHTS = _ROOTS**2, 2 * _ROOTS * _WEIGHTS


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class AmountInRange:
    """The amount W + shift on the event low < W <= high, where P(W > w) = sf(w)."""

    sf: Curve
    low: float = 0.0
    high: float = np.inf
    shift: float = 0.0


@dataclass(frozen=True)
class Step:
    """A measure of mass at most one on the length of a step: bands, and atoms.

    With `diffuse` the atoms are too many to follow one by one, and count as a density.
    """

    bands: tuple[AmountInRange, ...] = ()
    values: Array = field(default_factory=_nothing)
    masses: Array = field(default_factory=_nothing)
    diffuse: bool = False

    def beyond(self, lengths: Array) -> Array:
        """The mass of steps longer than each length."""
        order = np.argsort(self.values)
        tails = np.append(np.cumsum(self.masses[order][::-1])[::-1], 0.0)
        mass: Array = tails[np.searchsorted(self.values[order], lengths, side="right")]
        for band in self.bands:
            mass = mass + band.sf(np.clip(lengths - band.shift, band.low, band.high))
            if band.high < np.inf:
                mass = mass - band.sf(np.array([band.high]))
        return mass


def cubic_weights(offset: Any) -> tuple[Any, ...]:
    """Lagrange's weights of the nodes 0, 1, 2 and 3, at a number or at an array."""
    a, b, c, d = offset, offset - 1, offset - 2, offset - 3
    return -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6


def hat_cdf(offset: Array) -> Array:
    """The distribution function of the triangular law on (-1, 1)."""
    z = np.clip(offset, -1.0, 1.0)
    return 0.5 + z * (1 - 0.5 * np.abs(z))


class StateAxis:
    """The states on [0, top]: first the exact `totals`, ascending, then `cells` + 1 nodes."""

    def __init__(self, top: float, cells: int, totals: Array | None = None) -> None:
        self.top, self.cells, self.span = top, cells, top / cells
        self.totals = _nothing() if totals is None else totals
        self.nodes = np.linspace(0.0, top, cells + 1)
        self.positions = np.concatenate([self.totals, self.nodes])

    def share_below(self, levels: Array) -> Array:
        """[level, node]: the part of the mass that a node stands for which is at most the level."""
        share = hat_cdf((levels[:, None] - self.nodes) / self.span)
        share[:, 0] = np.maximum(2 * share[:, 0] - 1, 0.0)
        share[:, -1] = np.minimum(2 * share[:, -1], 1.0)
        return share

    def mean_excess(self, levels: Array) -> Array:
        """[level, state]: by how much a state's mass exceeds the level, on average."""
        excess = np.maximum(self.positions - levels[:, None], 0.0)
        near = np.maximum(1 - np.abs(self.nodes - levels[:, None]) / self.span, 0.0)
        rounding = self.span / 6 * near**3
        # An end node stands for half a hat, whose mean lies a third of a span inside.
        rounding[:, 0] *= 2
        rounding[:, -1] = 0.0
        inside = np.clip((self.top - levels) / self.span, 0.0, 1.0)
        excess[:, -1] += self.span * ((1 - (1 - inside) ** 3) / -3)
        excess[:, len(self.totals) :] += rounding
        return excess

    def matrix(self, step: Step) -> Array:
        """[to, from]: where one step takes each state. What passes the top is dropped."""
        first = len(self.totals)
        moves = np.zeros((len(self.positions), len(self.positions)))
        if step.bands or step.diffuse:
            left, right = self.cell_shares(step, np.append(self.totals, 0.0))
            moves[first:-1, :first] += left[:-1].T
            moves[first + 1 :, :first] += right[:-1].T
            kernel = np.append(left[-1], 0.0) + np.append(0.0, right[-1])
            padded = np.concatenate([np.zeros(self.cells), kernel])
            windows = np.lib.stride_tricks.sliding_window_view(padded, self.cells + 1)
            moves[first:, first:] = windows[:, ::-1]
            moves[-1, first:] = np.append(right[-1, ::-1], 0.0)
        if len(step.values) and not step.diffuse:
            self._add_atoms(moves, step.values, step.masses)
        moves[np.abs(moves) < TINY] = 0.0
        return moves

    def cell_shares(self, step: Step, origins: Array) -> tuple[Array, Array]:
        """[origin, cell]: the mass that a cell gives to its left node, and to its right one."""
        mass = np.zeros((len(origins), self.cells))
        moment = np.zeros_like(mass)
        for band in step.bands:
            edges = self.nodes - origins[:, None] - band.shift
            inside = np.clip(edges, band.low, band.high)
            tails, widths = band.sf(inside), np.diff(inside)
            met = widths > 0
            part = -np.diff(tails)
            points = inside[:, :-1][met, None] + widths[met, None] * OFFSETS
            area = (band.sf(points) - tails[:, 1:][met, None]) @ OFFSET_WEIGHTS
            mass += part
            moment += (inside - edges)[:, :-1] * part
            moment[met] += area * widths[met]
        if step.diffuse:
            for row, origin in enumerate(origins):
                kept = step.values + origin <= self.top
                ends, masses = step.values[kept] + origin, step.masses[kept]
                cell = np.minimum((ends / self.span).astype(int), self.cells - 1)
                mass[row] += np.bincount(cell, masses, self.cells)
                moment[row] += np.bincount(cell, masses * (ends - self.nodes[cell]), self.cells)
        return mass - moment / self.span, moment / self.span

    def _add_atoms(self, moves: Array, values: Array, masses: Array) -> None:
        first, size = len(self.totals), len(self.positions)
        ends = self.positions + values[:, None]
        sources = np.broadcast_to(np.arange(size), ends.shape)
        kept = masses[:, None] * np.hstack(
            [ends[:, :first] <= self.top * (1 + SAME), self.share_below(self.top - values)]
        )
        if first:
            nearest = np.minimum(np.searchsorted(self.totals, ends - SAME * self.top), first - 1)
            exact = (sources < first) & (np.abs(self.totals[nearest] - ends) <= SAME * self.top)
            np.add.at(moves, (nearest[exact], sources[exact]), kept[exact])
            kept[exact] = 0.0
        # Cubic weights: sharing between two nodes would add a variance that depends on the offset.
        live = kept != 0
        place = ends[live] / self.span
        start = np.clip(place.astype(int) - 1, 0, self.cells - 3)
        for node, weight in enumerate(cubic_weights(place - start)):
            np.add.at(moves, (first + start + node, sources[live]), kept[live] * weight)


def reachable_totals(amounts: Array, top: float, most: int) -> tuple[Array, bool]:
    """Sums of the amounts up to `top`, fewest terms first, and whether that is all of them."""
    totals = newest = np.zeros(1)
    amounts = amounts[amounts <= top * (1 + SAME)]
    while len(newest) and len(amounts):
        sums = np.sort((newest[:, None] + amounts).ravel())
        sums = sums[(sums <= top * (1 + SAME)) & (np.diff(sums, prepend=-np.inf) > SAME * top)]
        above = np.minimum(np.searchsorted(totals, sums - SAME * top), len(totals) - 1)
        newest = sums[np.abs(totals[above] - sums) > SAME * top]
        if len(totals) + len(newest) > most:
            return totals, False
        totals = np.sort(np.concatenate([totals, newest]))
    return totals, True
