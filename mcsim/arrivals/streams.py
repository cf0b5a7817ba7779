"""A stream of uniforms for each path, which can be read at any position.

A path's claims must not depend on which other paths are still running, or two runs with nearby
parameters would part ways at the first ruin that differs. Drawing for finished paths too would
double the work. So each path takes one key from the run's generator, and its gaps come from the
SplitMix64 sequence (Steele, Lea and Flood, 2014) that starts from that key. One more round of
mixing turns the word of each gap into that of its claim.
"""

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array

Keys = NDArray[np.uint64]

_INCREMENT = 0x9E3779B97F4A7C15


def _word(value: int) -> Keys:
    """A constant as an array of no dimensions, which NumPy need not convert at every call."""
    return np.array(value, dtype=np.uint64)


_FIRST = _word(30), _word(0xBF58476D1CE4E5B9)
_SECOND = _word(27), _word(0x94D049BB133111EB)
_THIRD = _word(31), _word(0xD6E8FEB86659FD93)
_SPARE_BITS, _EXPONENT_OF_ONE = _word(12), _word(0x3FF << 52)
_BELOW_ONE = np.array(1 - 2.0**-53)


def path_keys(rng: np.random.Generator, n: int) -> Keys:
    return rng.integers(0, 2**64, n, dtype=np.uint64)


def uniforms_at(keys: Keys, index: int) -> Array:
    """Two rows, strictly between 0 and 1: each path's uniforms for gap and claim number `index`."""
    words = np.empty((2, len(keys)), dtype=np.uint64)
    gap, claim = words[0], words[1]
    np.add(keys, _word((index + 1) * _INCREMENT % 2**64), out=gap)
    for (shift, multiplier), mixed in ((_FIRST, gap), (_SECOND, gap), (_THIRD, claim)):
        np.right_shift(gap, shift, out=claim)
        np.bitwise_xor(gap, claim, out=mixed)
        mixed *= multiplier
    words >>= _SPARE_BITS
    words |= _EXPONENT_OF_ONE
    uniforms = words.view(np.float64)
    uniforms -= _BELOW_ONE
    return uniforms
