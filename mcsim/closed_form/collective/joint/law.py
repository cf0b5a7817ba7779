"""The law of a variable that depends on two parts of a claim, or on several yearly sums."""

import math
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import affords, is_sketch, spend
from mcsim.closed_form.collective.joint import transforms
from mcsim.closed_form.collective.joint.cloud import DEPTH, Cloud, Clouds
from mcsim.closed_form.collective.joint.moments import YearMoments, fine_clouds
from mcsim.closed_form.collective.joint.terms import Band, YearTerms
from mcsim.closed_form.lattice import Amount, LatticeLaw, Term
from mcsim.closed_form.lattice.grid import Grid
from mcsim.closed_form.lattice.law import ACCURACY
from mcsim.closed_form.lattice.shares import Shares, WeightedWindow
from mcsim.closed_form.lattice.window import Layout, Window
from mcsim.distributions import Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise

_GROWTH = 14.0  # undoing all the tilts magnifies rounding by at most exp of this
_NO_BLOCKS = 2**60
_CHEAP = 3e7
_THRIFT, _GOOD_IN_A_SKETCH = 300, 1e-2


class _Lattice(NamedTuple):
    """The variable on one lattice."""

    tails: Array
    weighted: Array | None
    mean: float
    wrapped: float
    """A bound on the mass that has wrapped around."""
    largest_atom: float
    work: float


class _UnalignedGrid(Grid):
    """Atoms lie anywhere on it, and rounding spreads each over a few cells."""

    spread = 1

    def roughness(self, x: float) -> float:
        piles = (
            np.diff(
                [
                    self.tail(min(max(x + k * step, 0.0), self._end), strict=True)
                    for k in range(-5, 6, 2)
                ],
                5,
            )
            for step in {self.span, self.spread * self.span}
        )
        return max(super().roughness(x), *(abs(float(pile[0])) / 3 for pile in piles))

    @property
    def _end(self) -> float:
        return self.span * (len(self.tails) - 5)


class _YearWindow(WeightedWindow):
    def __init__(self, law: "YearLaw", span: float, lattices: list[_Lattice], total: float) -> None:
        finest, self.lattices, self.weight_size = lattices[0], lattices, abs(total)
        blur = 2 * span * (1 + math.sqrt(law.claims * finest.largest_atom))
        grids = [
            _UnalignedGrid(span * 2**k, 0, own.tails, _NO_BLOCKS) for k, own in enumerate(lattices)
        ]
        self.weighted_grids = [
            _UnalignedGrid(span * 2**k, 0, own.weighted, _NO_BLOCKS, total)
            for k, own in enumerate(lattices)
            if own.weighted is not None
        ]
        for grid in (*grids, *self.weighted_grids):
            grid.spread = math.ceil(min(blur / span, len(finest.tails) / 40))
        layout = Layout(span, _NO_BLOCKS, blur * law.is_discrete, is_erratic=True)
        super().__init__(law.terms, layout, grids)

    def mixing_error(self, x: float, *, weighted: bool = False) -> float:
        scale = self.weight_size + self.width if weighted else 1.0
        return self.lattices[0].wrapped * scale

    def is_too_coarse_at(self, x: float, noise: float) -> bool:
        return False  # a pile is in the roughness


class YearLaw(LatticeLaw):
    """The law of B + k_1(L_1) + ..., from the joint law of B and the L_j on a lattice.

    Each of the three lattices of a window has a cloud of its own fineness, so their gaps show the
    error of the cloud too.
    """

    cells = (2**8, 2**9, 2**10, 2**11, 2**12, 2**13)
    roughest = 2e-2

    def __init__(
        self, count: Count, clouds: Clouds, terms: YearTerms, weight: YearTerms | None = None
    ) -> None:
        super().__init__([Term(count, tuple(map(Amount, clouds.laws.values())))])
        self._count, self._clouds, self._terms, self._weight = count, clouds, terms, weight
        self.claims, self._moments = count.mean(), YearMoments(count, clouds, terms)
        self.is_discrete = all(law.is_discrete for law in clouds.laws.values())
        self._accuracy = clouds.accuracy
        self._lattices: dict[tuple[float, int], _Lattice] = {}

    @cached_property
    def _rough(self) -> Cloud:
        return self._clouds.cloud(32, self._terms.part_knots)

    @cached_property
    def rises(self) -> bool:
        """Whether no claim can lower the variable, which a lattice from 0 needs."""
        return bool(self._terms.per_claim(self._rough.parts).min() >= 0)

    @cached_property
    def _ends(self) -> dict[str, float]:
        return {name: float(law.isf(1e-9)) for name, law in self._clouds.laws.items()}

    @cached_property
    def _start(self) -> tuple[float, float]:
        """Two parts have few steps each, which must reach a layer on their sum."""
        if not self.rises:
            raise NotApplicable("the variable both rises and falls with the claims")
        attachments = (own[own > 0][:1] for key, own in self._terms.knots.items() if len(key) > 1)
        highest = max((float(x) for own in attachments for x in own), default=0.0)
        return 0.0, min(highest, max(self._ends.values())) / 4

    def _cloud(self, span: float, cells: int) -> Cloud:
        """With steps of a span from each bend, for as long as the variable may stay on the lattice.

        Under a layer on the sum of two parts, either of them matters all the way up.
        """
        points, on_sum = {}, self._terms.knots.get(tuple(sorted(self._ends)), np.zeros(1))
        for name, end in self._ends.items():
            starts, reach = np.union1d(0.0, self._terms.part_knots.get(name, ())), 4 * span * cells
            if len(self._ends) > 1:
                reach = min(span * cells + on_sum[-1], 5 * span * cells)
            stops = np.minimum(np.minimum(np.append(starts[1:], np.inf), starts + reach), end)
            steps = (np.arange(low, high, span) for low, high in zip(starts, stops, strict=True))
            points[name] = np.concatenate([starts, *steps])
        return self._clouds.cloud(cells // 4, points)

    def _axis(self, band: Band, outer: Piecewise, width: float, cells: int) -> tuple[float, int]:
        """A span and cells for a band's yearly loss, up to where it no longer matters."""
        end = min(
            float(outer.last_at_most(width)), outer.knots[-1] if not outer.slopes[-1] else math.inf
        )
        has_two = len(self._terms.outers) > 1 and self.has_sum
        coarsest = self.cells[0] // (16 if has_two else 4)
        span = max(end, 1e-6 * width) / coarsest
        if span < band.limit < math.inf:  # whole limits are atoms, which the lattice should hold
            span = band.limit / math.floor(band.limit / span)
        times = 4 * cells // self.cells[0]
        return span / times, coarsest * times

    @cached_property
    def has_sum(self) -> bool:
        """Whether B is ever anything but 0."""
        return bool(self._terms.per_claim(self._rough.parts).any())

    def _lattice(self, width: float, cells: int) -> _Lattice:
        if (width, cells) not in self._lattices:
            self._lattices[width, cells] = self._new_lattice(width * 9 / 8, cells)
        return self._lattices[width, cells]

    def _new_lattice(self, width: float, cells: int) -> _Lattice:
        span, outers = width / cells, self._terms.outers
        axes = [(span, cells if self.has_sum or not outers else 1)]
        axes += [self._axis(band, outer, width, cells) for band, outer in outers.items()]
        work = 130 * math.prod(2 * n + 1 for _, n in axes) * (1 + 2 * bool(self._weight))
        spend(work + 1e6)
        cloud = self._cloud(span, cells)
        spend(
            cloud_work := cloud.masses.size * (30 + 20 * 2 ** len(axes)) * (1 + bool(self._weight))
        )
        amounts = [self._terms.per_claim(cloud.parts), *(band.of(cloud.parts) for band in outers)]
        if amounts[0].min() < 0:
            raise NotApplicable("the variable both rises and falls with the claims")
        positions = [amount / step for amount, (step, _) in zip(amounts, axes, strict=True)]
        sizes, every = [n for _, n in axes], range(len(axes))
        tilt = 2 * _GROWTH / max(sum(n > 1 for n in sizes), 1.5)
        claim = transforms.forward(
            transforms.scattered(cloud.masses, positions, sizes), every, tilt
        )
        joint = transforms.backward(transforms.of_year(self._count, claim), every, tilt)
        mean = self.claims * float((cloud.masses * amounts[0]).sum())
        values = np.ix_(*(step * np.arange(n + 1.0) for step, n in axes))
        total = values[0] + np.where(np.arange(sizes[0] + 1) < sizes[0], 0, width).reshape(
            values[0].shape
        )
        for outer, losses in zip(outers.values(), values[1:], strict=True):
            total = total + outer(losses)
            mean += float((joint * outer(losses)).sum())
        beyond = sum(abs(float(joint.take(-1, axis).sum())) for axis in every)
        mean += self._mean_beyond(cloud, amounts, values, joint)
        weighted = None
        if self._weight:
            weights = cloud.masses * self._weight.per_claim(cloud.parts)
            own = transforms.forward(transforms.scattered(weights, positions, sizes), every, tilt)
            step = 1e-4 / (
                1 + self.claims + self._count.sd()
            )  # the count's generating function's slope
            ahead, behind = (transforms.of_year(self._count, claim + k * step) for k in (1, -1))
            weighted = _tails(transforms.backward((ahead - behind) / (2 * step) * own, every, tilt))
        tails = _tails(transforms.scattered(joint, [total / span], [cells]))
        largest = float(cloud.masses.max()) if self.is_discrete else 0.25
        return _Lattice(tails, weighted, mean, beyond * math.exp(-tilt), largest, work + cloud_work)

    def _mean_beyond(
        self, cloud: Cloud, amounts: list[Array], values: tuple[Array, ...], joint: Array
    ) -> float:
        """What the k_j gain beyond their lattices."""
        gain = 0.0
        for axis, outer in enumerate(self._terms.outers.values(), 1):
            end = float(values[axis].max())
            if end >= outer.knots[-1]:
                whole = self.claims * float((cloud.masses * amounts[axis]).sum())
                gain += outer.slopes[-1] * (whole - float((joint * values[axis]).sum()))
            else:
                return math.nan
        return gain

    def _window(self, x: float, cells: int) -> _YearWindow:
        width = self._frame(x)[1]
        lattices = [self._lattice(width, cells // c) for c in (1, 2, 4)]
        total = self._weight_mean.value if self._weight else 0.0
        return _YearWindow(self, width * 9 / 8 / cells, lattices, total)

    @cached_property
    def _weight_mean(self) -> Bounded:
        assert self._weight
        return YearMoments(self._count, self._clouds, self._weight).moment(1)

    def _is_enough(self, answer: Bounded, accuracy: float, window: Window) -> bool:
        work = (
            2 ** max(len(self._ends), 1 + len(self._terms.outers))
            * cast(_YearWindow, window).lattices[0].work
        )
        if not affords(2.5 * work):  # the rest of the measure needs some too
            accuracy = self.roughest
        elif is_sketch():
            accuracy = _GOOD_IN_A_SKETCH
        else:
            accuracy *= _THRIFT if work > _CHEAP else 10
        return super()._is_enough(answer, accuracy, window)

    def _noise(self, window: Window, x: float) -> float:
        return 1e-16 * math.exp(_GROWTH) * (1 + math.sqrt(self.claims)) + self.claims * DEPTH

    def _scout(self, tail: float) -> float:
        level = min(tail / max(self.claims, 1e-9), 0.5)
        parts = {
            name: np.array([law.isf(level), law.isf(0.3)])
            for name, law in self._clouds.laws.items()
        }
        amounts = self._terms.per_claim(parts) + sum(b.of(parts) for b in self._terms.outers)
        return self._homed(float(amounts @ [1, self.claims]), tail)

    @cached_property
    def _mass_at_floor(self) -> Bounded:
        """Between what it would be if each part were at the next point up, and down."""
        cloud, ends = fine_clouds(self._clouds, self._terms)[0], []
        for step in (1, -1):
            edges = {
                name: own.take(np.arange(len(own)) + step, mode="clip")
                if len(own) != len(self._clouds.laws[name].atoms()[0])
                or not self._clouds.laws[name].is_discrete
                else own
                for name, own in cloud.edges.items()
            }
            parts = Cloud(edges, cloud.masses).parts
            adds = self._terms.per_claim(parts) > 0
            for band, outer in self._terms.outers.items():
                if step > 0 or outer.slope_at(np.zeros(1))[0]:
                    adds |= band.of(parts) > 0
            none = np.array([1 - cloud.masses[adds].sum()], dtype=np.complex128)
            ends.append(float(transforms.of_year(self._count, none)[0].real))
        return Bounded.between(*ends) + Bounded(0.0, self._accuracy * (1 - ends[0]) + 1e-14)

    def _limited_mean(self, window: Window, x: float) -> Bounded:
        wrapped = window.mixing_error(x) * x
        return super()._limited_mean(window, x) + Bounded(0.0, wrapped)

    def stop_loss(self, x: float) -> Bounded:
        def read(window: Window) -> Bounded:
            """Each lattice has a mean of its own, with which its error in the body cancels."""
            pairs = zip(cast(_YearWindow, window).lattices, window.grids, strict=True)
            excesses = [own.mean - grid.limited_mean(x) for own, grid in pairs]
            if math.isnan(sum(excesses)):
                return self.mean() - self._limited_mean(window, x)
            finest, excess = window.grids[0], window.extrapolate(excesses)
            error = (window.mixing_error(x) + self._noise(window, x)) * window.width
            error += (
                finest.span * finest.roughness(x)
                + window.layout.blur * window.pile_at(x, window.layout.blur)[1]
            )
            size = abs(excess.value) + x * abs(finest.tail(x, strict=True))
            return excess + Bounded(0.0, error + self._accuracy * size)

        if x <= self._start[0]:
            return self.mean() - x
        excess = self._refined(x, read, 10 * ACCURACY)
        return Bounded(max(excess.value, 0.0), excess.error)

    @cached_property
    def _mean(self) -> Bounded:
        return self._moments.moment(1)

    def central_moment(self, order: int) -> Bounded:
        return self._moments.moment(order)


def _tails(masses: Array) -> Array:
    return np.cumsum(masses[:0:-1])[::-1]


class YearShares(Shares, YearLaw):
    """The shares of one sum over the claims in another: E[W z^S] = P'(E z^X) E[w z^X]."""

    least_part = 0.0

    def __init__(self, count: Count, clouds: Clouds, terms: YearTerms, weight: YearTerms) -> None:
        if terms.outers or weight.outers:
            raise NotApplicable("it has no shares where layers have aggregate terms")
        YearLaw.__init__(self, count, clouds, terms, weight)
        if weight.per_claim(self._rough.parts).min() < 0:
            raise NotApplicable("the part both rises and falls with the claims")
        self._whole = self

    def part_mean(self) -> Bounded:
        return self._weight_mean
