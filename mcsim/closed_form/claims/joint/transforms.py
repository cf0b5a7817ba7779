"""The joint law of several yearly sums, by a tilted FFT along each (Gruebel and Hermesmeier).

An axis of n cells has one more entry, for all that is beyond them. Its transform likewise has one
more, which is the total. So no mass is lost, and none wraps around but for exp(-tilt) of that.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mcsim.distributions import Count
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex


def scattered(masses: Array, positions: Sequence[Array], cells: Sequence[int]) -> Array:
    """Masses shared between the lattice points around their positions, which keeps each mean."""
    shape = [n + 1 for n in cells]
    below, rest = [], []
    for position, n in zip(positions, cells, strict=True):
        inside = np.clip(position, 0, n)
        below.append(np.minimum(inside.astype(np.intp), n - 1))
        rest.append(inside - below[-1])
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    first = sum((k * stride for k, stride in zip(below, strides, strict=False)), np.intp(0))
    first, total = np.broadcast_to(first, masses.shape).ravel(), np.zeros(int(np.prod(shape)))
    for corner in product((0, 1), repeat=len(shape)):
        weights = masses
        for step, share in zip(corner, rest, strict=True):
            weights = weights * (share if step else 1 - share)
        offset = int(np.dot(corner, strides[: len(corner)]))
        total[offset:] += np.bincount(first, weights.ravel(), len(total) - offset)
    return total.reshape(shape)


def forward(masses: Array | Complex, axes: Sequence[int], tilt: float) -> Complex:
    """The transform along some axes; of real masses, only half of the first axis is kept."""
    for axis in axes:
        rows = np.moveaxis(masses, axis, -1)
        n = rows.shape[-1] - 1
        tilted = rows[..., :n] * np.exp(-tilt / 2 * np.arange(n) / n)
        inner = np.fft.rfft(tilted, 2 * n) if np.isrealobj(rows) else np.fft.fft(tilted, 2 * n)
        masses = np.moveaxis(np.append(inner, rows.sum(axis=-1, keepdims=True), -1), -1, axis)
    return np.asarray(masses, dtype=np.complex128)


def backward(transform: Complex, axes: Sequence[int], tilt: float) -> Array:
    """The inverse of `forward`: real masses from their transform."""
    for axis in axes[::-1]:
        rows = np.moveaxis(transform, axis, -1)
        total = rows[..., -1:]
        inner: Array | Complex
        if axis == axes[0]:
            inner, total = np.fft.irfft(rows[..., :-1]), np.asarray(total.real)
        else:
            inner = np.fft.ifft(rows[..., :-1])
        n = inner.shape[-1] // 2
        inner = inner[..., :n] * np.exp(tilt / 2 * np.arange(n) / n)
        rows = np.append(inner, total - inner.sum(axis=-1, keepdims=True), -1)
        transform = np.moveaxis(rows, -1, axis)
    return np.asarray(transform.real)


def of_year(count: Count, claim: Complex) -> Complex:
    """The transform of a year's sums, from that of one claim."""
    return np.exp(count.log_pgf((claim - 1).ravel())).reshape(claim.shape)
