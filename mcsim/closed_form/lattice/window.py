"""Choosing lattices for a stretch of a law, and telling the error from their differences."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.lattice.grid import Grid
from mcsim.closed_form.lattice.term import Term
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Summand, common_unit, off_lattice
from mcsim.numerics.extrapolation import richardson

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


def choose_layout(terms: Sequence[Term], width: float, cells: int, most_cells: int) -> Layout:
    """About `cells` cells across `width`, with the atoms, and then the kinks, on lattice points."""
    parts = [(term, part) for term in terms for part in term.parts]
    near = [part.landmarks[0] <= max(part.low, 0.0) + 2 * width for _, part in parts]
    points, masses = (
        np.concatenate(
            [part.landmarks[k][kept] for (_, part), kept in zip(parts, near, strict=True)]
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
    return Layout(unit / block, block, max(blur, hidden * min(1 + claims, 4)), len(strays) > 0)


class Window:
    """The law from `start` over `width`, on lattices of one, two and four times a span.

    Keeping the mean leaves an error of order span^2, which extrapolation removes. Where the three
    values do not show that order, the whole last difference is added to the error.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        start: float,
        width: float,
        layout: Layout,
        convolve: Convolve,
        *,
        checked: bool = True,
    ) -> None:
        self.layout, self._terms = layout, terms
        span, block = layout.span, layout.block
        align = 1 if block == 1 else _LEAST_BLOCK
        first = align * math.floor(start / span / align)
        length = 4 * math.ceil(((start + width) / span - first + 32) / 4)
        self.start, self.width = first * span, length * span
        summands = [self._summand(term, span) for term in terms]
        self.grids = []
        for factor in (1, 2, 4) if checked and block > 1 else (1,):
            if factor > 1:
                summands = [summand.coarser() for summand in summands]
            tails = convolve(summands, first // factor, length // factor)
            self.grids.append(Grid(span * factor, first // factor, tails, block // factor))

    def _summand(self, term: Term, span: float) -> Summand:
        """A claim that alone carries the sum past the window may as well stop there."""
        if term.count is None:
            return Summand([p.cells(span, p.low + 1.25 * self.width) for p in term.parts], None)
        return Summand([p.cells(span, 1.5 * self.width) for p in term.parts], term.count.log_pgf)

    def pile_at(self, x: float, step: float) -> tuple[float, float]:
        """The mass within `step` of x, and how far it is out of line with that around it."""
        end = self.start + self.width - 8 * self.layout.span
        far_left, left, right, far_right = (
            self.grids[0].tail(min(x + k * step, end), strict=True) for k in (-3, -1, 1, 3)
        )
        return abs(left - right), abs(3 * (left - right) - (far_left - far_right)) / 2

    def is_too_coarse_at(self, x: float, noise: float) -> bool:
        """Whether claims narrower than a cell pile up near x.

        All three lattices would take the pile for an atom, and agree on a wrong answer.
        """
        step = 4 * self.layout.span
        if all(part.spread > step for term in self._terms for part in term.parts):
            return False
        mass, pile = self.pile_at(x, step)
        return pile > 0.015 * mass + noise

    def read(self, reading: Callable[[Grid], float]) -> Bounded:
        """A reading extrapolated to a span of 0, with its discretisation error."""
        values = [reading(grid) for grid in self.grids]
        if len(values) == 1:
            return Bounded(values[0])
        if not all(map(math.isfinite, values)):
            return Bounded(values[0], math.inf)
        last, before = values[0] - values[1], values[1] - values[2]
        limit, error = richardson(*values)
        if error > 0.02 * abs(before) or self.layout.blur:
            error += abs(last) + abs(before) / 4
        else:  # erratic higher terms may cancel by chance; kinks off the lattice make them larger
            error += abs(last) / (20 if self.layout.has_stray_kinks else 200)
        return Bounded(limit, error)
