"""A slow smooth function of a positive argument, read from a table of cubics."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array

TOLERANCE = 1e-8
_SHIFT = 52 - 6  # the exponent and six bits of a double name its cell: 64 cells an octave
_MANY_POINTS, _DEEPER_OCTAVES = 32, 36
_NODES = np.array([0.0, 0.25, 0.75, 1.0])  # Chebyshev-Lobatto; the error peaks at the middle


def cell_edges(low: int, high: int) -> Array:
    """The edges of the cells that cover 2**low to 2**high."""
    first, last = np.array([2.0**low, 2.0**high]).view(np.int64) >> _SHIFT
    return (np.arange(first, last + 1, dtype=np.int64) << _SHIFT).view(np.float64)


class CubicTable:
    """Interpolates `function` on 2**low <= w < 2**high, to a relative error of `TOLERANCE`.

    Cells are geometric and found from the bits of w, with no logarithm and no search. Each is
    checked where its error peaks. Outside the range, and in a cell that fails its check (a kink,
    a jump, a zero), `function` itself answers. It must be picklable to reach a worker.

    One that `deepens` builds a second table below the first when a call has many points there,
    as under importance sampling.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        low: int,
        high: int,
        *,
        absolute: float = 0.0,
        deepens: bool = False,
    ) -> None:
        self._function, self._low, self._deepens = function, low, deepens
        edges = cell_edges(low, high)
        self._offset = int(edges[:1].view(np.int64)[0] >> _SHIFT) - 1
        left, width = edges[:-1], np.diff(edges)
        w = left + width * _NODES[:, None]
        middle = left + width / 2
        with np.errstate(all="ignore"):
            at_edges = function(edges)
            cubics = _through(w, [at_edges[:-1], function(w[1]), function(w[2]), at_edges[1:]])
            truth = function(middle)
            error = np.abs(_horner(cubics, middle) - truth)
            # Half the tolerance, since the middle is only near the worst point.
            cubics[:, ~(error <= (TOLERANCE * np.abs(truth) + absolute) / 2)] = np.nan
        self._cubics = np.pad(cubics, ((0, 0), (1, 1)), constant_values=np.nan)

    def _cell(self, w: Array) -> NDArray[np.int64]:
        cell = w.view(np.int64) >> _SHIFT
        cell -= self._offset
        return cell

    def taylor(self, w: Array) -> tuple[Array, Array, Array]:
        """The value, the slope and half the curvature; NaN where there is no cubic."""
        cell = self._cell(w)
        cubic, square, linear, value = (row.take(cell, mode="clip") for row in self._cubics)
        cubic *= w
        square += cubic
        step = square * w
        linear += step
        value += np.multiply(linear, w, out=step)
        square += cubic
        linear += np.multiply(square, w, out=step)
        square += cubic
        return value, linear, square

    def __call__(self, w: Array) -> Array:
        """The function at each point of a float64 array."""
        cell = self._cell(w)
        values: Array = self._cubics[0].take(cell, mode="clip")
        term = np.empty_like(values)
        for coefficients in self._cubics[1:]:
            values *= w
            values += coefficients.take(cell, mode="clip", out=term)
        missing = np.isnan(values)
        if missing.any():
            values[missing] = self._beyond(w[missing])
        return values

    def _beyond(self, w: Array) -> Array:
        is_deep = self._deepens and np.count_nonzero(w < 2.0**self._low) >= _MANY_POINTS
        return self._deeper(w) if is_deep else self._function(w)

    @cached_property
    def _deeper(self) -> "CubicTable":
        return CubicTable(self._function, self._low - _DEEPER_OCTAVES, self._low)


def _through(w: Array, values: list[Array]) -> Array:
    """Cubics through four points each, highest power first.

    Powers of w itself are safe: on geometric cells the term w**k f^(k)(w) is of the size of f.
    """
    differences = np.array(values, dtype=np.float64)
    for order in range(1, 4):
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / (w[order:] - w[:-order])
    cubics = np.zeros_like(differences)
    for node in range(3, -1, -1):
        cubics = np.vstack([cubics[1:], differences[node]]) - w[node] * cubics
    return cubics


def _horner(cubics: Array, w: Array) -> Array:
    values: Array = ((cubics[0] * w + cubics[1]) * w + cubics[2]) * w + cubics[3]
    return values
