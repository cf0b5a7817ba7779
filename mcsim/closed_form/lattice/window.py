"""Choosing lattices for a stretch of a law, and telling the error from their differences."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice.grid import NO_BLOCKS, ErraticGrid, Grid
from mcsim.closed_form.lattice.term import Term
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Summand, common_unit, off_lattice
from mcsim.numerics.extrapolation import erratic_limit, richardson

Convolve = Callable[[Sequence[Summand], int, int], Array]
"""(summands, first point, number of points) -> the tails of their sum at those points."""

_LEAST_BLOCK = 16  # so that the coarsest lattice has the four cells of a cubic in each block


class Layout(NamedTuple):
    """A lattice's span, the cells from one possible atom to the next, and what it cannot hold."""

    span: float
    block: int
    blur: float
    """How far an atom that is off the lattice may be smeared; 0 if there is none."""
    has_stray_kinks: bool = False
    is_erratic: bool = False
    """Whether the error, though of order span^2, follows no rule from one span to the next."""

    @property
    def coarsenings(self) -> tuple[int, ...]:
        """The multiples of the span to compare. A staircase is exact, and needs none."""
        return (1, 2, 4) if self.block > 1 else (1,)

    def points(self, start: float, end: float) -> tuple[int, int]:
        """The first lattice point and the number of cells, from `start` to a little past `end`."""
        align = 1 if self.block == 1 else _LEAST_BLOCK
        first = align * math.floor(start / self.span / align)
        return first, 4 * math.ceil((end / self.span - first + 32) / 4)


def choose_layout(terms: Sequence[Term], width: float, cells: int, most_cells: int) -> Layout:
    """About `cells` cells across `width`, with the atoms, and then the kinks, on lattice points."""
    parts = [(term, part) for term in terms for part in term.parts]
    near = [part.atoms_and_kinks[0] <= max(part.low, 0.0) + 2 * width for _, part in parts]
    points, masses = (
        np.concatenate(
            [part.atoms_and_kinks[k][kept] for (_, part), kept in zip(parts, near, strict=True)]
        )
        for k in (0, 1)
    )
    order = np.argsort(-masses, kind="stable")
    points, masses = points[order], masses[order]
    atoms = points[masses > 0]
    if all(part.is_discrete for _, part in parts):
        unit = common_unit(atoms, width / (8 * most_cells)) or width / 8
        if not off_lattice(atoms, unit).any():
            return Layout(unit / math.ceil(8 * unit / width), 1, 0.0)
    if _is_smoothed(terms, width / cells):  # then to hold the atoms is not worth many more cells
        most_cells = min(most_cells, 4 * cells)
    unit_of_atoms = common_unit(atoms, _LEAST_BLOCK * width / most_cells)
    unit = common_unit(points[masses == 0], _LEAST_BLOCK * width / cells, unit_of_atoms) or width
    block = _LEAST_BLOCK * math.ceil(unit * cells / width / _LEAST_BLOCK)
    strays = masses[off_lattice(points, unit)]
    stray = strays.max(initial=0.0)
    claims = sum(term.claims for term, _ in parts)
    blur = 2 * unit / block * (1 + math.sqrt(claims * stray)) if stray else 0.0
    # Two kinks within one cell can hold a peak between them, which would pass for an atom.
    offsets = np.abs(points - unit * np.rint(points / unit))[off_lattice(points, unit)]
    hidden = offsets[offsets < unit / block].max(initial=0.0)
    layout = Layout(unit / block, block, max(blur, hidden * min(1 + claims, 4)), len(strays) > 0)
    if layout.blur and _is_smoothed(terms, layout.span):
        # A kink just off the edge of a block would hide there from `Grid.roughness`.
        return layout._replace(block=NO_BLOCKS, blur=0.0, is_erratic=True)
    return layout


def _is_smoothed(terms: Sequence[Term], span: float) -> bool:
    """Whether every outcome has a wide, even term, which smooths away the atoms of the rest."""
    sure = (part for term in terms if term.count is None for part in term.parts)
    return any(8 * span < part.spread < math.inf and part.has_bounded_density for part in sure)


class Window:
    """A stretch of a law, on lattices of one, two and four times a span.

    Keeping the mean leaves an error of order span^2, which extrapolation removes. Where the three
    values do not show that order, the whole last difference is added to the error.
    """

    def __init__(self, terms: Sequence[Term], layout: Layout, grids: Sequence[Grid]) -> None:
        self.layout, self._terms, self.grids = layout, terms, grids
        self.start, self.width = grids[0].first * layout.span, len(grids[0].tails) * layout.span

    def mixing_error(self, x: float) -> float:
        """What quadrature over a common factor can add to a tail at x."""
        return 0.0

    def pile_at(self, x: float, step: float) -> tuple[float, float]:
        """The mass within `step` of x, and how far it is out of line with that around it."""
        end = self.start + self.width - 8 * self.layout.span
        far_left, left, right, far_right = (
            self.grids[0].tail(min(x + k * step, end), strict=True) for k in (-3, -1, 1, 3)
        )
        return abs(left - right), abs(3 * (left - right) - (far_left - far_right)) / 2

    @property
    def has_narrow_claims(self) -> bool:
        """Whether any are narrower than a cell of the coarsest lattice."""
        step = 4 * self.layout.span
        return any(part.spread <= step for term in self._terms for part in term.parts)

    def is_too_coarse_at(self, x: float, noise: float) -> bool:
        """Whether claims narrower than a cell pile up near x.

        All three lattices would take the pile for an atom, and agree on a wrong answer.
        """
        if not self.has_narrow_claims:
            return False
        mass, pile = self.pile_at(x, 4 * self.layout.span)
        return pile > 0.015 * mass + noise

    def read(self, reading: Callable[[Grid], float]) -> Bounded:
        """A reading extrapolated to a span of 0, with its discretisation error."""
        return self.extrapolate([reading(grid) for grid in self.grids])

    def extrapolate(self, values: Sequence[float]) -> Bounded:
        """Extrapolate to a span of 0 from the reading on each of the `grids`."""
        if len(values) == 1:
            return Bounded(values[0])
        if not all(map(math.isfinite, values)):
            return Bounded(values[0], math.inf)
        last, before = values[0] - values[1], values[1] - values[2]
        limit, error = richardson(*values)
        if error > 0.02 * abs(before) or self.layout.blur or self.layout.is_erratic:
            return Bounded(*erratic_limit(*values))
        # Erratic higher terms may cancel by chance; kinks off the lattice make them larger.
        return Bounded(limit, error + abs(last) / (20 if self.layout.has_stray_kinks else 200))


def convolved(
    terms: Sequence[Term],
    start: float,
    width: float,
    layout: Layout,
    convolve: Convolve,
    *,
    checked: bool = True,
) -> Window:
    """The window on a sum of independent terms, from `start` over `width`."""
    span = layout.span
    first, length = layout.points(start, start + width)
    summands, grids = [summand_of(term, span, length * span) for term in terms], []
    kind = ErraticGrid if layout.is_erratic else Grid
    for factor in layout.coarsenings if checked else (1,):
        if factor > 1:
            summands = [summand.coarser() for summand in summands]
        tails = convolve(summands, first // factor, length // factor)
        grids.append(kind(span * factor, first // factor, tails, layout.block // factor))
    return Window(terms, layout, grids)


def summand_of(term: Term, span: float, width: float) -> Summand:
    """A term on the lattice. Each claim is capped where it alone takes the sum past the window."""
    if term.count is None:
        return Summand([p.cells(span, p.low + 1.25 * width) for p in term.parts], None)
    return Summand([p.cells(span, 1.5 * width) for p in term.parts], term.count.log_pgf)
