"""Sarmanov kernels as functions of the tail probability q of their margin.

With psi(q) the kernel at the quantile and G(q) its integral from 0, a risk whose density is
tilted by 1 + c psi has the tail probability q + c G(q). A sampler solves that for q.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mcsim.dependence.kernels import GREATEST_LEVEL
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.numerics import compiled
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import SHIFT, CubicTable, cell_edges
from mcsim.numerics.quadrature import areas, refined_edges
from mcsim.numerics.solve import solve_increasing
from mcsim.numerics.steps import Staircase

_PEAK_ROUNDS = 8  # each narrows the search sixteenfold
_OCTAVES = (-44, 24)


class Kernel(ABC):
    """A kernel of mean zero on one margin, with its least and greatest values."""

    low: float
    high: float

    @abstractmethod
    def at(self, q: Array) -> Array:
        """psi(q)."""

    @abstractmethod
    def integral(self, q: Array) -> Array:
        """G(q)."""

    def solve(self, p: Array, c: Array) -> Array:
        """The q with q + c G(q) = p."""

        def residual(q: Array, p: Array, c: Array) -> tuple[Array, Array]:
            return q + c * self.integral(q) - p, 1 + c * self.at(q)

        roots = solve_increasing(
            residual, self._start(p, c), 0.0, GREATEST_LEVEL, p, c, tolerance=1e-5
        )
        return np.clip(roots, 1e-300, GREATEST_LEVEL, out=roots)

    def _start(self, p: Array, c: Array) -> Array:
        return _solve_quadratic(p, np.clip(c * self._like_fgm, -1, 1))

    @cached_property
    def _like_fgm(self) -> float:
        """The multiple of the FGM kernel whose integral meets this one's at the median."""
        return float(-4 * self.integral(np.array([0.5]))[0])


def _solve_quadratic(p: Array, c: Array) -> Array:
    """The root in (0, 1) of q + c (q^2 - q) = p, in the form that does not cancel."""
    b = 1 - c
    root: Array = 2 * p / (b + np.sqrt(np.maximum(b * b + 4 * c * p, 0)))
    return np.minimum(root, GREATEST_LEVEL, out=root)


class FgmKernel(Kernel):
    """1 - F(x-) - F(x): 2q - 1, averaged over each atom."""

    def __init__(self, law: Distribution) -> None:
        values, probabilities = law.atoms()
        self._starts = np.asarray(law.sf(values[::-1]))
        self._ends = self._starts + probabilities[::-1]
        self._steps = Staircase(self._starts[1:]) if len(values) else None
        self.low, self.high = self.at(np.array([0.0, GREATEST_LEVEL])).round(15).tolist()

    def _span(self, q: Array) -> tuple[Array, Array]:
        """The tail probabilities between which the value at q stays the same."""
        if self._steps is None:
            return q, q
        atom = self._steps(q)
        start, end = self._starts.take(atom), self._ends.take(atom)
        inside = (start <= q) & (q <= end + 1e-15)
        return np.where(inside, start, q), np.where(inside, end, q)

    def at(self, q: Array) -> Array:
        start, end = self._span(q)
        return start + end - 1

    def integral(self, q: Array) -> Array:
        start, end = self._span(q)
        return start * (start - 1) + (q - start) * (start + end - 1)

    def solve(self, p: Array, c: Array) -> Array:
        # G is q^2 - q at the ends of every atom, so the quadratic's root lies in the right one.
        return _solve_quadratic(p, c)


class _Shape:
    """A kernel before its mean is taken off."""

    def __init__(self, name: str, t: float, law: Distribution) -> None:
        self.name, self.t, self.law = name, t, law

    def __call__(self, x: Array) -> Array:
        if self.name == "laplace":
            with np.errstate(over="ignore"):
                return np.exp(-self.t * x)
        return np.asarray(x**self.t if self.name == "moment" else self.law.pdf(x))


class SteppedKernel(Kernel):
    """Any kernel on a discrete margin: psi is a staircase."""

    def __init__(self, shape: _Shape) -> None:
        values, probabilities = (array[::-1] for array in shape.law.atoms())
        heights = shape(values)
        mean = float(probabilities @ heights)
        self._heights = heights - mean
        self._starts = np.append(0.0, np.cumsum(probabilities)[:-1])
        self._areas = np.append(0.0, np.cumsum(probabilities * self._heights)[:-1])
        self._steps = Staircase(self._starts[1:])
        reached = np.append(heights, shape(np.array(shape.law.support()))) - mean
        self.low, self.high = float(reached.min()), float(reached.max())

    def at(self, q: Array) -> Array:
        return self._heights.take(self._steps(q))

    def integral(self, q: Array) -> Array:
        step = self._steps(q)
        partial: Array = (q - self._starts.take(step)) * self._heights.take(step)
        return np.asarray(self._areas.take(step) + partial)


class SmoothKernel(Kernel):
    """Any kernel on any other margin, integrated numerically and then read from tables."""

    def __init__(self, shape: _Shape) -> None:
        self._shape = shape
        values, probabilities = shape.law.atoms()
        starts = shape.law.sf(values)
        odds = np.append(2.0 ** np.arange(-900, -60), cell_edges(-60, 50)[::4])
        edges = np.concatenate([[0.0], odds / (1 + odds), starts, starts + probabilities])
        self._edges = refined_edges(
            self._raw, np.unique(np.minimum(edges, GREATEST_LEVEL)), 6, 1e-8
        )
        self._areas = np.append(0.0, np.cumsum(self._area(self._edges[:-1], self._edges[1:])))
        self._mean = float(self._areas[-1])
        at_the_ends = self._areas[1] + self._mean - self._areas[-2]
        if not abs(at_the_ends) <= 1e-4 * np.abs(self._areas).max():
            self._mean = math.nan  # the integral has not settled, so the mean is infinite
        self.low, self.high = (value - self._mean for value in self._extremes())

    def _raw(self, q: Array) -> Array:
        return self._shape(self._shape.law.fast_isf(np.clip(q, 1e-300, GREATEST_LEVEL)))

    def _area(self, low: Array, high: Array) -> Array:
        return areas(self._raw, low, high, 6)

    def _extremes(self) -> tuple[float, float]:
        law = self._shape.law
        x = np.unique(np.append(law.fast_isf(self._edges[1:]), law.support()))
        heights = self._shape(x)
        low, high = float(heights.min()), float(heights.max())
        # A density's peak lies between grid points: close in on it.
        for _ in range(_PEAK_ROUNDS):
            peak = int(heights.argmax())
            if not (0 < peak < len(x) - 1 and np.isfinite(x[[peak - 1, peak + 1]]).all()):
                break
            x = np.linspace(x[peak - 1], x[peak + 1], 33)
            heights = self._shape(x)
            high = max(high, float(heights.max()))
        return low, high

    def _at_odds(self, odds: Array) -> Array:
        return self._raw(odds / (1 + odds)) - self._mean

    def _integral_at_odds(self, odds: Array) -> Array:
        q = odds / (1 + odds)
        panel = np.searchsorted(self._edges, q, side="right") - 1
        return np.asarray(self._areas[panel] + self._area(self._edges[panel], q) - self._mean * q)

    @cached_property
    def _kernel_table(self) -> CubicTable:
        return CubicTable(self._at_odds, *_OCTAVES, absolute=1e-8 * abs(self._mean))

    @cached_property
    def _integral_table(self) -> CubicTable:
        return CubicTable(self._integral_at_odds, *_OCTAVES)

    def at(self, q: Array) -> Array:
        return self._kernel_table.at_odds(q)

    def integral(self, q: Array) -> Array:
        return self._integral_table.at_odds(q)

    def solve(self, p: Array, c: Array) -> Array:
        table, roots = self._integral_table, self._start(p, c)
        p, c = np.ascontiguousarray(p), np.ascontiguousarray(c)
        _halley(table.cubics, table.first_cell, p, c, roots)
        if len(left := np.flatnonzero(np.isnan(roots))):
            roots[left] = super().solve(p[left], c[left])
        return roots


@compiled.kernel
def _halley(cubics: Array, first_cell: int, p: Array, c: Array, roots: Array) -> None:
    """Improve the `roots` of q + c G(q) = p by Halley's method on the odds of q.

    Two steps settle most draws, and a third nearly all. The others become NaN.
    """
    last, is_settled = np.uint64(cubics.size // 4 - 1), np.zeros(roots.size, np.bool_)
    for i in range(roots.size):
        roots[i] /= 1.0 - roots[i]
    for attempt in range(3):
        for i in range(roots.size):
            if attempt == 2 and is_settled[i]:
                continue
            w = roots[i]
            cell = np.uint64((np.float64(w).view(np.int64) >> SHIFT) - first_cell)
            k = np.int64(min(cell, last)) * 4
            cubic, square, linear = cubics[k] * w, cubics[k + 1], cubics[k + 2]
            rest = 1.0 / (1.0 + w)
            value = c[i] * (((cubic + square) * w + linear) * w + cubics[k + 3]) + w * rest - p[i]
            slope = c[i] * ((3 * cubic + 2 * square) * w + linear) + rest * rest
            bend = value * (c[i] * (3 * cubic + square) - rest * rest * rest)
            step = value * slope / (slope * slope - bend)
            roots[i] = w - step
            # The error left is of the order of the step's cube.
            is_settled[i] = (abs(step) < 1e-3 * w) & (abs(bend) < 2e-3 * slope * slope)
    for i in range(roots.size):
        roots[i] = min(roots[i] / (1.0 + roots[i]), GREATEST_LEVEL) if is_settled[i] else np.nan


def kernel_on(law: Distribution, name: str, t: float) -> Kernel:
    """The kernel called `name` on a margin. Refuses one that has no finite mean there."""
    if name == "fgm":
        return FgmKernel(law)
    if name == "moment" and t >= law.tail_index:
        raise InputError(f"the moment kernel needs t below the tail index {law.tail_index:g}")
    if name == "moment" and law.support()[0] < 0 and t != round(t):
        raise InputError("the moment kernel needs a whole t on a risk that can be negative")
    if name == "density" and not law.is_discrete and len(law.atoms()[0]):
        raise InputError("the density kernel needs a risk that is continuous or discrete, not both")
    shape = _Shape(name, t, law)
    with np.errstate(invalid="ignore"):
        kernel = SteppedKernel(shape) if law.is_discrete else SmoothKernel(shape)
    if math.isnan(kernel.low) or math.isnan(kernel.high):
        raise InputError(f"the {name} kernel has no finite mean here; use the fgm kernel")
    return kernel
