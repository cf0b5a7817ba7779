"""A slow smooth function of a positive argument, read from a table of cubics."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.numerics import compiled
from mcsim.numerics.arrays import Array, flat

TOLERANCE = 1e-8
SHIFT = 52 - 6  # the exponent and six bits of a double name its cell: 64 cells an octave
LEAST_COMPLEMENT = 2.0**-54  # of a level, so that a level of 1 has finite odds
_MANY_POINTS, _DEEPER_OCTAVES = 32, 36
_NODES = np.array([0.0, 0.25, 0.75, 1.0])  # Chebyshev-Lobatto; the error peaks at the middle


def cell_edges(low: int, high: int) -> Array:
    """The edges of the cells that cover 2**low to 2**high."""
    first, last = np.array([2.0**low, 2.0**high]).view(np.int64) >> SHIFT
    return (np.arange(first, last + 1, dtype=np.int64) << SHIFT).view(np.float64)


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
        self.first_cell = int(edges[:1].view(np.int64)[0] >> SHIFT) - 1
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
        # Four coefficients a cell, with a cell of NaN at either end for the points beyond.
        self.cubics = np.pad(cubics.T.ravel(), 4, constant_values=np.nan)

    def __call__(self, w: Array) -> Array:
        """The function at each point of a float64 array."""
        return self._read(w, at_odds=False)

    def at_odds(self, q: Array) -> Array:
        """The function at q / (1 - q), which resolves both ends of (0, 1)."""
        return self._read(q, at_odds=True)

    def _read(self, x: Array, *, at_odds: bool) -> Array:
        x = np.ascontiguousarray(x, dtype=np.float64)
        if compiled.is_loaded():
            values = np.empty_like(x)
            if not _look_up(self.cubics, self.first_cell, flat(x), at_odds, flat(values)):
                return values
        else:
            w = _odds(x) if at_odds else x
            cells = (w.view(np.int64) >> SHIFT) - self.first_cell
            cubics = self.cubics.reshape(-1, 4).take(cells, axis=0, mode="clip")
            with np.errstate(over="ignore"):
                values = _horner(np.moveaxis(cubics, -1, 0), w)
        missing = np.isnan(values)
        if missing.any():
            values[missing] = self._beyond(_odds(x[missing]) if at_odds else x[missing])
        return values

    def _beyond(self, w: Array) -> Array:
        is_deep = self._deepens and np.count_nonzero(w < 2.0**self._low) >= _MANY_POINTS
        return self._deeper(w) if is_deep else self._function(w)

    @cached_property
    def _deeper(self) -> "CubicTable":
        return CubicTable(self._function, self._low - _DEEPER_OCTAVES, self._low)


def _odds(q: Array) -> Array:
    return q / np.maximum(1 - q, LEAST_COMPLEMENT)


@compiled.kernel
def _look_up(cubics: Array, first_cell: int, x: Array, at_odds: bool, values: Array) -> bool:
    """Fill `values`, and tell whether any is NaN for want of a cubic."""
    if at_odds:
        for i in range(x.size):
            values[i] = x[i] / max(1.0 - x[i], LEAST_COMPLEMENT)
        x = values
    bits, first, last = x.view(np.uint64), np.uint64(first_cell), np.uint64(cubics.size // 4 - 1)
    one, total = np.uint64(1), 0.0
    for i in range(x.size):
        # Without a sign, a cell below the table wraps round to one above it.
        k, w = min((bits[i] >> np.uint64(SHIFT)) - first, last) * np.uint64(4), x[i]
        value = (cubics[k] * w + cubics[k + one]) * w + cubics[k + np.uint64(2)]
        values[i] = value = value * w + cubics[k + np.uint64(3)]
        total += value
    return bool(np.isnan(total))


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
    """The same operations as in `_look_up`, so that both give the same digits."""
    values: Array = ((cubics[0] * w + cubics[1]) * w + cubics[2]) * w + cubics[3]
    return values
