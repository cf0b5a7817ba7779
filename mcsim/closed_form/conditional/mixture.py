"""A window on a sum of risks: convolved at each node of their factor, and averaged over them."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.conditional.cells import ConditionalCells, first_point
from mcsim.closed_form.conditional.other_terms import OtherTermCells, OtherTerms
from mcsim.closed_form.conditional.running_sum import RunningSum
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.factors.base import Group
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.grid import TILT, Grid
from mcsim.closed_form.lattice.shares import WeightedWindow
from mcsim.closed_form.lattice.window import Layout
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Box
from mcsim.numerics.piecewise import Piecewise

_TRANSFORM_WORK = 16  # for each cell, risk and node
_MIXING_WORK = 0.15  # for each cell and pair of nodes, by a matrix product
_CALL_WORK = 40_000  # for each risk, lattice and block of nodes
_BLOCK = 2**15  # cells times nodes at once, to stay in the cache
_NEIGHBOURS = 64  # a quadrature's error can pass through 0, so read it over 1/64 of the cells

_Packed = Sequence[Array]
"""A group's mean, and then its sum on each lattice, with a row for each node."""


class MixedWindow(WeightedWindow):
    """The law of the sum of `amounts` up to `end`, and of the `weights` that go with it.

    The quadrature is refined until the tails in the upper half are within a relative `tolerance`.
    The weights are added up, unless they are kept `apart`; then `for_weight` gives each its window.
    """

    def __init__(
        self,
        factor: CommonFactor,
        amounts: Mapping[int, Amount],
        weights: Mapping[int, Piecewise],
        layout: Layout,
        end: float,
        tolerance: float,
        boxes: Sequence[Box] | None,
        others: OtherTerms,
        *,
        apart: bool = False,
    ) -> None:
        span = layout.span
        origin = sum(first_point(amount, span) for amount in amounts.values()) + others.origin(span)
        self._first, self._length = layout.points(origin * span, end)
        self._lead, self._layout, self._tolerance = origin - self._first, layout, tolerance
        self._cells = {
            k: ConditionalCells(factor, k, amount, weights.get(k), span, self._length)
            for k, amount in amounts.items()
        }
        self._risks, self._groups = list(self._cells.values()), factor.groups
        self._apart = list(weights) if apart else []
        outermost = [k for k in amounts if factor.group_of(k) is None]
        self._together = [k for k in outermost if k not in self._apart]
        self._others = OtherTermCells(factor, others, layout, self._length)
        sets = [[k] for k in weights] if apart else [list(weights)] * bool(weights)
        self._weight_risks = [[self._cells[k] for k in own] for own in sets]
        self._kinds = 1 + len(sets)
        self._cells_in_all = sum(self._length / coarsening for coarsening in layout.coarsenings)
        # Each weight apart is for another measure, so the work that is counted is that of one.
        self._weighted_risks, self._group_work = set(sets[0] if sets else ()), 0.0
        self._kinds_counted = 1 + bool(weights)
        self._within: dict[int, list[Array]] = {}
        self._node_work = self._work_of(outermost, self._groups) + self._others.work
        self._node_work += _TRANSFORM_WORK * 2 * self._kinds_counted * self._cells_in_all
        average = factor.average(self._at_nodes, self._allowed, boxes)
        self._within.clear()
        for risk in self._risks:
            risk.release()
        self.boxes, self.work = average.boxes, self._node_work * len(factor.rule(average.boxes)[1])
        self.work += self._group_work
        (self._beyond, totals, *tails), (self._beyond_gap, _, *gaps) = map(
            self._columns, (average.value, average.error)
        )
        self._beyond_gap = self._beyond_gap.copy()  # a view would keep the coarse gaps too
        self._all_gaps = self._gaps = [gap.copy() for gap in gaps[: self._kinds]]
        self._all_grids = [
            [
                Grid(span * c, self._first // c, own, layout.block // c, level)
                for c, own in zip(layout.coarsenings, tails[kind :: self._kinds], strict=True)
            ]
            for kind, level in enumerate([1.0, *totals.tolist()])
        ]
        terms = [*(Term(None, (a,)) for a in amounts.values()), *others.terms]
        super().__init__(terms, layout, self._all_grids[0])
        if weights:
            self._show_weight(0)

    def _show_weight(self, index: int) -> None:
        self._shown_risks = self._weight_risks[index]
        self.weight_size = sum(risk.size for risk in self._shown_risks)
        self.weighted_grids = self._all_grids[1 + index]
        self._gaps = [self._all_gaps[0], self._all_gaps[1 + index]]

    def for_weight(self, coordinate: int) -> Self:
        """The window of one of the weights that were kept apart."""
        window = copy.copy(self)
        window._show_weight(self._apart.index(coordinate))
        return window

    def _work_of(self, coordinates: Sequence[int], groups: Sequence[Group]) -> float:
        """The operations that it takes to add up some risks and groups at one node."""
        own = self._cells.keys() & coordinates
        transforms = len(own) + len(own & self._weighted_risks)
        mixing = sum(_MIXING_WORK * len(group.nodes) + _TRANSFORM_WORK for group in groups)
        by_cell = _TRANSFORM_WORK * transforms + mixing * self._kinds_counted
        return sum(self._cells[k].work for k in own) + by_cell * self._cells_in_all

    def _blocks(self, nodes: Array, node_work: float) -> list[Array]:
        count = min(math.ceil(len(nodes) * self._length / _BLOCK), len(nodes))
        calls = count * max(len(self._risks), 1) * (1 + len(self._layout.coarsenings))
        spend(len(nodes) * node_work + calls * _CALL_WORK)
        return np.array_split(nodes, count)

    def _at_nodes(self, nodes: Array) -> Array:
        blocks = self._blocks(nodes, self._node_work)
        mixed = self._mixed(self._groups, nodes, len(blocks))
        return np.vstack([self._at_block(*pair) for pair in zip(blocks, mixed, strict=True)])

    def _mixed(self, groups: Sequence[Group], nodes: Array, blocks: int) -> list[list[_Packed]]:
        """For each block of the nodes, each group's sum given them."""
        mixed: list[list[_Packed]] = [[] for _ in range(blocks)]
        for group in groups:
            if any(group.holder_of(k) for k in self._cells):
                given, weights = self._given_its_own(group), group.weights(nodes)
                parts = (np.array_split(weights @ rows, blocks) for rows in given)
                for block, packed in zip(mixed, zip(*parts, strict=True), strict=True):
                    block.append(packed)
        return mixed

    def _given_its_own(self, group: Group) -> list[Array]:
        """A group's sum at each node of its own factor. It is the same for every outer node."""
        if id(group) not in self._within:
            work = self._work_of(group.coordinates, group.groups)
            blocks, found = self._blocks(group.nodes, work), []
            self._group_work += len(group.nodes) * work
            mixed = self._mixed(group.groups, group.nodes, len(blocks))
            for nodes, inner in zip(blocks, mixed, strict=True):
                sums = self._empty(nodes)
                mean = self._add(sums, group.coordinates, inner, nodes)
                found.append([mean, *(own.packed() for own in sums)])
            self._within[id(group)] = list(map(np.concatenate, zip(*found, strict=True)))
        return self._within[id(group)]

    def _empty(self, nodes: Array) -> list[RunningSum]:
        return [RunningSum(self._length, c, len(nodes)) for c in self._layout.coarsenings]

    def _add(
        self,
        sums: Sequence[RunningSum],
        coordinates: Sequence[int],
        groups: Sequence[_Packed],
        nodes: Array,
    ) -> Array:
        """Add some risks and groups on each lattice, and give their mean at each node."""
        mean = np.zeros(len(nodes))
        for k in filter(self._cells.__contains__, coordinates):
            given = self._cells[k].given(nodes)
            mean += given.mean
            for convolution in sums:
                convolution.add(given)
        for own_mean, *lattices in groups:
            mean += own_mean
            for convolution, rows in zip(sums, lattices, strict=True):
                convolution.add_packed(rows)
        return mean

    def _at_block(self, nodes: Array, groups: Sequence[_Packed]) -> Array:
        """For each node: the mean excess over the end, each weight's mean, and all the tails."""
        sums = self._empty(nodes)
        mean = self._others.add_to(sums, nodes) + self._add(sums, self._together, groups, nodes)
        if apart := [self._cells[k].given(nodes) for k in self._apart]:
            mean += sum(given.mean for given in apart)
            for convolution in sums:
                convolution.finish_apart(apart)
        tails = [own for convolution in sums for own in convolution.tails(self._lead)]
        beyond = mean - self._layout.span * (self._first + tails[0].sum(axis=1))
        return np.column_stack([beyond, *sums[0].weight_means(), *tails])

    def _columns(self, row: Array) -> list[Array]:
        sizes = (self._length // c for c in self._layout.coarsenings for _ in range(self._kinds))
        return np.split(row, np.cumsum([1, self._kinds - 1, *sizes])[:-1])

    def _allowed(self, means: Array) -> Array:
        allowed = np.full_like(means, np.inf)
        beyond, _, tails, *others = self._columns(means)
        for_beyond, _, for_tails, *for_others = self._columns(allowed)
        half = int(0.4 * self._length)
        scale = np.maximum(np.minimum(tails, 1 - tails), 0.0)
        scale = np.maximum(scale, 1e-3 * scale[half:].max())
        scale[:half] = 30 * np.maximum(scale[:half], tails[:half])
        rounding = 1e-14 * np.exp(TILT / 2 * np.arange(self._length) / self._length)
        for_tails[:] = self._tolerance * scale + rounding
        for_beyond[:] = self._tolerance * np.abs(beyond)
        for_beyond += self._layout.span * for_tails[3 * self._length // 4 :].sum()
        for_beyond += 1e-14 * abs(self._first) * self._layout.span
        for risks, weighted, room in zip(self._weight_risks, others, for_others, strict=False):
            size = sum(risk.size for risk in risks)
            room[half:] = (size * for_tails + self._tolerance * np.abs(weighted))[half:]
        return allowed

    def _cell(self, x: float) -> int:
        return min(max(math.floor(x / self.layout.span) - self._first, 0), self._length - 1)

    def mixing_error(self, x: float, *, weighted: bool = False) -> float:
        cell, reach = self._cell(x), 2 + self._length // _NEIGHBOURS
        return float(self._gaps[weighted][max(cell - reach, 0) : cell + reach].max())

    def mixing_error_of(self, rises: Array) -> float:
        """The error of the quadrature in the mean of a function that `rises` so in each cell."""
        return float(self._gaps[0] @ np.abs(rises))

    def capped_excess(self, x: float) -> Bounded:
        """E (S - x)+ of the capped risks. No error of the quadrature below x enters it."""
        finest = self.grids[0]
        mean = float(self._beyond[0]) + finest.span * (finest.first + float(finest.tails.sum()))
        gap = float(self._beyond_gap[0] + finest.span * self._gaps[0][self._cell(x) :].sum())
        excess = self.read(lambda grid: mean - grid.limited_mean(x))
        return excess + Bounded(0.0, gap + 1e-14 * abs(mean))

    @cached_property
    def capped_mean(self) -> Bounded:
        return sum((risk.capped_mean() for risk in self._risks), self._others.capped_mean())

    @cached_property
    def beyond_caps(self) -> Bounded:
        return sum((risk.beyond_cap() for risk in self._risks), self._others.beyond_cap())

    def weight_beyond_caps(self) -> Bounded:
        return sum((risk.beyond_cap(weighted=True) for risk in self._shown_risks), Bounded(0.0))
