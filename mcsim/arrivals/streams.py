"""A stream of uniforms for each path, which can be read at any position.

A path's claims must not depend on which other paths are still running, or two runs with nearby
parameters would part ways at the first ruin that differs. Drawing for finished paths too would
double the work. So each path takes one key from the run's generator, and its gaps come from the
SplitMix64 sequence (Steele, Lea and Flood, 2014) that starts from that key. One more round of
mixing turns the word of each gap into that of its claim.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.compiled import kernel

Keys = NDArray[np.uint64]

_INCREMENT = 0x9E3779B97F4A7C15
_AT_ONCE = 8
_FIRST, _SECOND, _THIRD = map(
    np.uint64, (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93)
)


def path_keys(rng: np.random.Generator, n: int) -> Keys:
    return rng.integers(0, 2**64, n, dtype=np.uint64)


def named_keys(keys: Keys, name: str) -> Keys:
    """The same paths' keys for another purpose, which no other purpose can disturb."""
    salt = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())
    return keys + np.uint64(salt)


def occurrence_keys(keys: Keys, counts: Indices) -> tuple[Keys, Indices]:
    """A key for each of the `counts` occurrences of each path in turn, and the path of each.

    The k-th occurrence of a path has the same key however many there are.
    """
    assert len(keys) == len(counts)
    total = int(counts.sum())
    own, paths = np.empty(total + _AT_ONCE, np.uint64), np.empty(total + _AT_ONCE, np.intp)
    _spread(np.ascontiguousarray(keys), np.ascontiguousarray(counts), own, paths)
    return own[:total], paths[:total]


@kernel
def _spread(keys: Keys, counts: Indices, own: Keys, paths: Indices) -> None:
    done = 0
    for path in range(keys.size):
        key = keys[path]
        # The first few are written whatever the count, which spares a branch that is a guess.
        for k in range(_AT_ONCE):
            own[np.uintp(done + k)] = key + np.uint64(k) * np.uint64(_INCREMENT)
            paths[np.uintp(done + k)] = path
        for k in range(_AT_ONCE, counts[path]):
            own[done + k], paths[done + k] = key + np.uint64(k) * np.uint64(_INCREMENT), path
        done += counts[path]


def uniforms_at(keys: Keys, index: int) -> Array:
    """Two rows, strictly between 0 and 1: each path's uniforms for gap and claim number `index`."""
    uniforms = np.empty((2, len(keys)))
    position = np.uint64((index + 1) * _INCREMENT % 2**64)
    _split_mix(np.ascontiguousarray(keys), position, uniforms[0], uniforms[1])
    return uniforms


@kernel
def _split_mix(keys: Keys, position: np.uint64, for_gaps: Array, for_claims: Array) -> None:
    spare, one = np.uint64(12), np.uint64(0x3FF << 52)
    for i in range(keys.size):
        word = keys[i] + position
        word = (word ^ (word >> np.uint64(30))) * _FIRST
        gap = (word ^ (word >> np.uint64(27))) * _SECOND
        claim = (gap ^ (gap >> np.uint64(31))) * _THIRD
        # The top 52 bits under the exponent of 1 make a number from 1 to 2.
        for_gaps[i] = np.uint64((gap >> spare) | one).view(np.float64) - (1 - 2.0**-53)
        for_claims[i] = np.uint64((claim >> spare) | one).view(np.float64) - (1 - 2.0**-53)
