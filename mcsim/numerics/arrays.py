"""Array types and random streams."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics import compiled

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Seed = np.random.Generator | int | None

BLOCK = 16_384
"""Values in one array operation: a few such arrays fit the L2 cache together."""


ABOVE_ZERO = 2.0**-55
"""Lifts a uniform of 0, and is too small to round the largest one up to 1."""

_DECIMAL_STEPS = ((1.0, 1e6), (1.0, 1e2), (1.0, 1.0), (1e4, 1.0))  # as exact fractions
_LARGE_SUM = 1e5  # below this they all give the same
_FEW_DRAWS = 2_048  # too few to repay reading and writing a generator's state


def as_generator(rng: Seed) -> np.random.Generator:
    """The caller's generator, or a new one from a seed."""
    if isinstance(rng, np.random.Generator):
        return rng
    return np.random.Generator(np.random.SFC64(rng))


def flat(x: NDArray[Any]) -> NDArray[Any]:
    """The same memory as one row, for a kernel to overwrite."""
    assert x.flags.c_contiguous
    return x if x.ndim == 1 else x.reshape(-1)


def uniforms(rng: np.random.Generator, size: int | tuple[int, ...], lift: float = 0.0) -> Array:
    """`rng.random(size) + lift`, bit for bit, in less than half the time."""
    source = getattr(rng, "bit_generator", None)
    count = math.prod(size) if isinstance(size, tuple) else size
    if count >= _FEW_DRAWS:
        compiled.load()  # tables will be read at as many points
    if count < _FEW_DRAWS or type(source) is not np.random.SFC64:
        draws = rng.random(size)
        return np.add(draws, lift, out=draws)
    draws = np.empty(size)
    state = source.state
    fill_uniforms(state["state"]["state"], lift, flat(draws))
    source.state = state
    return draws


def open_uniforms(rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
    """Uniforms strictly between 0 and 1, so that every quantile of them is finite."""
    return uniforms(rng, size, ABOVE_ZERO)


@compiled.kernel
def fill_uniforms(state: NDArray[np.uint64], lift: float, draws: Array) -> None:
    """Step Doty-Humphrey's SFC64 generator, whose four words of `state` are updated."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(draws.size):
        word = a + b + counter
        counter += np.uint64(1)
        a = b ^ (b >> np.uint64(11))
        b = c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        draws[i] = np.int64(word >> np.uint64(11)) * 2.0**-53 + lift
    state[0], state[1], state[2], state[3] = a, b, c, counter


def on_decimals(sums: Array, rounding: float = 1e-13) -> Array:
    """Sums that miss a short decimal by `rounding` alone, put on it: eight times 0.1 is 0.8.

    The millionths of a large sum are themselves rounding, so a rounder number wins.
    """
    if compiled.is_loaded() and np.ndim(sums) == 1:
        return _on_decimals(np.ascontiguousarray(sums, dtype=np.float64), rounding)
    rounded = sums
    with np.errstate(over="ignore", invalid="ignore"):
        for size, parts in (
            _DECIMAL_STEPS if np.any(np.abs(sums) > _LARGE_SUM) else _DECIMAL_STEPS[:1]
        ):
            nearest = np.rint(sums * parts / size) * size / parts
            rounded = np.where(np.abs(nearest - sums) <= rounding * np.abs(sums), nearest, rounded)
    return rounded


@compiled.kernel
def _on_decimals(sums: Array, rounding: float) -> Array:
    rounded, has_large = np.empty_like(sums), False
    for i in range(sums.size):
        nearest = np.rint(sums[i] * 1e6) / 1e6
        rounded[i] = nearest if abs(nearest - sums[i]) <= rounding * abs(sums[i]) else sums[i]
        has_large |= abs(sums[i]) > _LARGE_SUM
    for size, parts in _DECIMAL_STEPS[1:]:
        for i in range(sums.size if has_large else 0):
            nearest = np.rint(sums[i] * parts / size) * size / parts
            rounded[i] = (
                nearest if abs(nearest - sums[i]) <= rounding * abs(sums[i]) else rounded[i]
            )
    return rounded
