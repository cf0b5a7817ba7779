"""The survival function of a sum of compound laws on a lattice, by a tilted FFT.

A claim is given by the mean of its survival function over each cell, which is the lattice law
that keeps its mean (Gerber, 1982). Transforming survival functions rather than masses keeps the
digits of a small tail. Tilting by exp(-tilt k / n) damps what would wrap around by exp(-tilt)
(Gruebel and Hermesmeier, 1999).
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim.numerics.arrays import Array

Complex = NDArray[np.complex128]

_MOST_POINTS_TRIED = 24
_LONGEST_KEPT = 2**15


class Cells(NamedTuple):
    """P(Y > k) for the lattice points k = first, first + 1, ...: 1 before them and 0 after."""

    first: int
    tails: Array

    def coarser(self, factor: int = 2) -> "Cells":
        """The same law at `factor` times the span, which must divide `first` and the length."""
        if factor == 1:
            return self
        halved = Cells(self.first // 2, (self.tails[::2] + self.tails[1::2]) / 2)
        return halved.coarser(factor // 2)


class Summand(NamedTuple):
    """A number of claims, each the sum of independent `parts`."""

    parts: Sequence[Cells]
    log_pgf: Callable[[Complex], Complex] | None
    """w -> log E (1 + w)^N of the number of claims, or None for exactly one."""

    def coarser(self, factor: int = 2) -> "Summand":
        return Summand([cells.coarser(factor) for cells in self.parts], self.log_pgf)


def complex_log1p(w: Complex) -> Complex:
    """log(1 + w), accurate for a small w (NumPy's is not) and finite at -1."""
    logs: Complex = special.log1p(w)
    np.maximum(logs.real, -1e4, out=logs.real)
    return logs


def _complex_expm1(w: Complex) -> Complex:
    """exp(w) - 1 from real functions that NumPy vectorises: several times SciPy's speed."""
    grown, tangent = np.expm1(w.real), np.tan(w.imag / 2)
    sine = 2 * (grown + 1) * tangent / (1 + tangent * tangent)
    result = np.empty_like(w)
    result.real, result.imag = grown - sine * tangent, sine
    return result


def _circle(n: int, tilt: float) -> tuple[Complex, Complex]:
    log_z = np.asarray(-(tilt + 2j * np.pi * np.arange(n // 2 + 1)) / n, dtype=np.complex128)
    return log_z, _complex_expm1(log_z)


_kept_circle = lru_cache(maxsize=32)(_circle)


def circle(n: int, tilt: float) -> tuple[Complex, Complex]:
    """log z and z - 1 at the points of a tilted real transform of length n."""
    return (_kept_circle if n <= _LONGEST_KEPT else _circle)(n, tilt)


def sum_tails(summands: Sequence[Summand], first: int, length: int, tilt: float) -> Array:
    """P(S > k) for `length` lattice points from `first` on; S must hardly ever be below `first`.

    Only the first half of the transform is returned, since undoing the tilt magnifies rounding.
    """
    from scipy import fft

    n = fft.next_fast_len(2 * length, real=True)
    log_z, z_less_one = circle(n, tilt)

    def less_one(origin: int, cells: Cells) -> Complex:
        """E z^(Y - origin) - 1."""
        start = cells.first - origin
        before, after = max(start, 0), max(-start - len(cells.tails), 0)
        tails = np.concatenate([np.ones(before), cells.tails, np.zeros(after)])
        k = np.arange(len(tails)) + min(start, 0)
        tails[k < 0] -= 1
        folded = np.bincount(k % n, tails * np.exp(-tilt / n * k), minlength=n)
        return np.asarray(z_less_one * fft.rfft(folded))

    log_transform, shift = np.zeros_like(log_z), -first
    for parts, log_pgf in summands:
        if log_pgf is None:
            shift += sum(cells.first for cells in parts)
            log_transform += sum(complex_log1p(less_one(cells.first, cells)) for cells in parts)
        elif len(parts) == 1:
            log_transform += log_pgf(less_one(0, parts[0]))
        else:
            log_claim = sum(complex_log1p(less_one(0, cells)) for cells in parts)
            log_transform += log_pgf(_complex_expm1(np.asarray(log_claim)))
    tilted = fft.irfft(_complex_expm1(log_transform + shift * log_z) / z_less_one, n)
    return np.asarray(tilted[:length] * np.exp(tilt / n * np.arange(length)))


def extrapolated_tails(tails_at: Callable[[int], Array]) -> tuple[Array, Array, Array]:
    """Places in spans, a tail at each with the error of order span^2 removed, and what is left.

    `tails_at(factor)` gives the lattice of `factor` times the span. The error is the gap to the
    same reading from lattices twice as coarse, so it covers straight lines between the places too.
    """
    narrow, wide, widest = map(tails_at, (1, 2, 4))
    tails, rough = ((2 * (a[::2] + a[1::2]) - b) / 3 for a, b in ((narrow, wide), (wide, widest)))
    places = 1 + 2 * np.arange(len(tails), dtype=np.float64)
    gaps = np.abs(tails - np.interp(places, 2 + 4 * np.arange(len(rough)), rough))
    gaps[[0, -1]] = gaps[[1, -2]]  # the coarse reading does not reach the two ends
    # A gap can pass through zero where the error does not.
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, 3, "edge"), 7)
    return places, tails, reduce(np.maximum, neighbours.T)


def off_lattice(points: Array, unit: float) -> NDArray[np.bool_]:
    """Which points are not whole multiples of `unit`, rounding aside."""
    ratios = points / unit
    return np.asarray(np.abs(ratios - np.rint(ratios)) > 1e-12 * np.abs(ratios))


def common_unit(points: Array, least: float, unit: float | None = None) -> float | None:
    """A length of at least `least` that divides `unit` and as many `points` as it can.

    Earlier points take precedence. None if no point suits.
    """
    points = np.abs(points[np.abs(points) >= least])
    for _ in range(_MOST_POINTS_TRIED):
        if unit is not None:
            points = points[off_lattice(points, unit)]
        if not len(points):
            break
        if unit is None:
            unit = float(points[0])
            continue
        ratio = Fraction(points[0] / unit).limit_denominator(max(math.floor(unit / least), 1))
        if not off_lattice(points[:1], unit / ratio.denominator)[0]:
            unit /= ratio.denominator
        points = points[1:]
    return unit
