"""A window on a sum of risks: convolved at each node of their factor, and averaged over them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.conditional.cells import ConditionalCells, Given, Rows, first_point
from mcsim.closed_form.conditional.compound import Bulk, BulkCells
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.factors.base import Group
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.grid import TILT, Grid
from mcsim.closed_form.lattice.shares import WeightedWindow
from mcsim.closed_form.lattice.window import Layout
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, circle
from mcsim.numerics.cubature import Box
from mcsim.numerics.piecewise import Piecewise

_TRANSFORM_WORK = 16  # for each cell, risk and node
_MIXING_WORK = 0.15  # for each cell and pair of nodes, by a matrix product
_CALL_WORK = 40_000  # for each risk, lattice and block of nodes
_BLOCK = 2**15  # cells times nodes at once, to stay in the cache
_NEIGHBOURS = 64  # the gap of a quadrature can pass through 0, so it is read over 1 / this

_Packed = Sequence[Array]
"""A group's mean, and then its sum on each lattice, with a row for each node."""


class _Convolution:
    """The tails of a running sum at several nodes, by a tilted FFT; and those of its weight.

    A law's transform is 1 + (z - 1) T, where T is that of its tails. Working with T alone keeps
    the digits of a small tail. The weights add, so theirs follows the rule for a derivative.
    """

    def __init__(self, length: int, coarsening: int, nodes: int) -> None:
        from scipy import fft

        self.coarsening, self._length = coarsening, length // coarsening
        self._padded = np.zeros((nodes, fft.next_fast_len(2 * self._length, real=True)))
        self.z_less_one = circle(self._padded.shape[1], TILT)[1]
        self._tilt = np.exp(-TILT / self._padded.shape[1] * np.arange(self._length))
        self._plain: Complex | float = 0.0
        self._weighted: Complex | float = 0.0
        self.total: Array | None = None

    def _transform(self, rows: Rows) -> Complex:
        step = self.coarsening
        sums = reduce(np.add, (rows.tails[:, offset::step] for offset in range(step)))
        np.multiply(sums, self._tilt / step, out=self._padded[:, : self._length])
        return np.fft.rfft(self._padded)

    def transform(self, tails: Array) -> Complex:
        return np.fft.rfft(tails * self._tilt, self._padded.shape[1])

    def add(self, risk: Given) -> None:
        weighted = risk.weighted and (self._transform(risk.weighted), risk.weighted.total)
        self.add_transform(self._transform(risk.plain), weighted)

    def packed(self) -> Array:
        """All that is known of the sum, in real numbers that average over the nodes."""
        parts = [np.asarray(self._plain).view(np.float64)]
        if self.total is not None:
            parts += [np.asarray(self._weighted).view(np.float64), self.total]
        return np.hstack(parts)

    def add_packed(self, rows: Array) -> None:
        size = 2 * len(self.z_less_one)
        plain, own = (rows[:, k : k + size] for k in (0, size))
        weighted = (own.copy().view(np.complex128), rows[:, -1:]) if own.size else None
        self.add_transform(plain.copy().view(np.complex128), weighted)

    def add_transform(self, tails: Complex, weighted: tuple[Complex, Array] | None = None) -> None:
        """`weighted` is the transform of the weight's tails, and its mean."""
        law = self.z_less_one * tails
        law += 1
        if self.total is not None:
            self._weighted = self._weighted * law + self.total * tails
        if weighted:
            own, total = weighted
            self._weighted += own + self._plain * (total + self.z_less_one * own)
            self.total = total if self.total is None else self.total + total
        law *= self._plain
        self._plain = np.add(law, tails, out=law)

    def tails(self, lead: int) -> list[Array]:
        """Plain, and then weighted if there are weights, from `lead` fine cells before the sum."""
        found, lead = [], lead // self.coarsening
        for transform, total in ((self._plain, 1.0), (self._weighted, self.total)):
            if total is not None:
                tails = (
                    np.fft.irfft(transform, self._padded.shape[1])[:, : self._length] / self._tilt
                )
                found.append(np.hstack([np.broadcast_to(total, tails[:, :lead].shape), tails]))
        return [tails[:, : self._length] for tails in found]


class MixedWindow(WeightedWindow):
    """The law of the sum of `amounts` up to `end`, and of the `weights` that go with it.

    The quadrature is refined until the tails in the upper half are within a relative `tolerance`.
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
        bulk: Bulk,
    ) -> None:
        span = layout.span
        origin = sum(first_point(amount, span) for amount in amounts.values()) + bulk.origin(span)
        self._first, self._length = layout.points(origin * span, end)
        self._lead, self._layout, self._tolerance = origin - self._first, layout, tolerance
        self._cells = {
            k: ConditionalCells(factor, k, amount, weights.get(k), span, self._length)
            for k, amount in amounts.items()
        }
        self._risks, self._groups = list(self._cells.values()), factor.groups
        self._outermost = [k for k in amounts if factor.group_of(k) is None]
        self._bulk = BulkCells(factor, bulk, layout, self._length)
        self.weight_size = sum(risk.size for risk in self._risks)
        self._kinds = 1 + bool(weights)
        self._cells_in_all = sum(self._length / coarsening for coarsening in layout.coarsenings)
        self._weighted_risks, self._group_work = set(weights), 0.0
        self._within: dict[int, list[Array]] = {}
        self._node_work = self._work_of(self._outermost, self._groups) + self._bulk.work
        self._node_work += _TRANSFORM_WORK * 2 * self._kinds * self._cells_in_all
        average = factor.average(self._at_nodes, self._allowed, boxes)
        self._within.clear()
        self.boxes, self.work = average.boxes, self._node_work * len(factor.rule(average.boxes)[1])
        self.work += self._group_work
        (self._beyond, total, *tails), (self._beyond_gap, _, *gaps) = map(
            self._columns, (average.value, average.error)
        )
        self._gaps = gaps[: self._kinds]
        grids = [
            [
                Grid(span * c, self._first // c, own, layout.block // c, level)
                for c, own in zip(layout.coarsenings, tails[kind :: self._kinds], strict=True)
            ]
            for kind, level in enumerate([1.0, float(total[0])][: self._kinds])
        ]
        self.weighted_grids = grids[-1]
        super().__init__(
            [*(Term(None, (a,)) for a in amounts.values()), *bulk.terms], layout, grids[0]
        )

    def _work_of(self, coordinates: Sequence[int], groups: Sequence[Group]) -> float:
        """To add up some risks and groups at one node."""
        own = self._cells.keys() & coordinates
        transforms = len(own) + len(own & self._weighted_risks)
        mixing = sum(_MIXING_WORK * len(group.nodes) + _TRANSFORM_WORK for group in groups)
        by_cell = _TRANSFORM_WORK * transforms + mixing * self._kinds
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
        """A group's sum at each of its own nodes, which serves every node around it."""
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

    def _empty(self, nodes: Array) -> list[_Convolution]:
        return [_Convolution(self._length, c, len(nodes)) for c in self._layout.coarsenings]

    def _add(
        self,
        sums: Sequence[_Convolution],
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
        """A row a node: the mean excess over the end, the mean weight, and each lattice."""
        sums = self._empty(nodes)
        mean = self._bulk.add_to(sums, nodes) + self._add(sums, self._outermost, groups, nodes)
        tails = [own for convolution in sums for own in convolution.tails(self._lead)]
        beyond = mean - self._layout.span * (self._first + tails[0].sum(axis=1))
        return np.column_stack([beyond, mean if sums[0].total is None else sums[0].total, *tails])

    def _columns(self, row: Array) -> list[Array]:
        sizes = (self._length // c for c in self._layout.coarsenings for _ in range(self._kinds))
        return np.split(row, np.cumsum([1, 1, *sizes])[:-1])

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
        if self._kinds > 1:
            for_others[0][:] = self.weight_size * for_tails + self._tolerance * np.abs(others[0])
            for_others[0][:half] = np.inf
        return allowed

    def _cell(self, x: float) -> int:
        return min(max(math.floor(x / self.layout.span) - self._first, 0), self._length - 1)

    def mixing_error(self, x: float, *, weighted: bool = False) -> float:
        cell, reach = self._cell(x), 2 + self._length // _NEIGHBOURS
        return float(self._gaps[weighted][max(cell - reach, 0) : cell + reach].max())

    def mixing_error_of(self, rises: Array) -> float:
        """The same for the mean of a function, which `rises` by so much across each cell."""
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
        return sum((risk.capped_mean() for risk in self._risks), self._bulk.capped_mean())

    @cached_property
    def beyond_caps(self) -> Bounded:
        return sum((risk.beyond_cap() for risk in self._risks), self._bulk.beyond_cap())

    def weight_beyond_caps(self) -> Bounded:
        return sum((risk.beyond_cap(weighted=True) for risk in self._risks), Bounded(0.0))
