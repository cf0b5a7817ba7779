"""A stream of uniforms for each path, which can be read at any position.

A path's claims must not depend on which other paths are still running, or two runs with nearby
parameters would part ways at the first ruin that differs. Drawing for finished paths too would
double the work. So each path takes one key from the run's generator, and its uniforms are the
SplitMix64 sequence (Steele, Lea and Flood, 2014) that starts from that key.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array

Keys = NDArray[np.uint64]

_INCREMENT = 0x9E3779B97F4A7C15
_ROUNDS = (
    (np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)),
    (np.uint64(27), np.uint64(0x94D049BB133111EB)),
)
_SPARE_BITS = np.uint64(12)
_EXPONENT_OF_ONE = np.uint64(0x3FF << 52)


def path_keys(rng: np.random.Generator, n: int) -> Keys:
    return rng.integers(0, 2**64, n, dtype=np.uint64)


def uniforms_at(keys: Keys, position: int) -> Array:
    """Each path's uniform at a position of its stream, strictly between 0 and 1."""
    bits = keys + np.uint64((position + 1) * _INCREMENT % 2**64)
    shifted = np.empty_like(bits)
    for shift, multiplier in _ROUNDS:
        bits ^= np.right_shift(bits, shift, out=shifted)
        bits *= multiplier
    # SplitMix64's last shift is left out: it does not touch the leading 31 bits.
    bits >>= _SPARE_BITS
    bits |= _EXPONENT_OF_ONE
    uniforms = bits.view(np.float64)
    uniforms -= 1 - 2.0**-53
    return uniforms


def gap_uniforms(keys: Keys, index: int) -> Array:
    return uniforms_at(keys, 2 * index)


def claim_uniforms(keys: Keys, index: int) -> Array:
    return uniforms_at(keys, 2 * index + 1)
