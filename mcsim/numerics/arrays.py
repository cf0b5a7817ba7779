"""Array types and random streams."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Seed = np.random.Generator | int | None

BLOCK = 16_384
"""Values in one array operation: a few such arrays fit the L2 cache together."""


def as_generator(rng: Seed) -> np.random.Generator:
    """The caller's generator, or a new one from a seed."""
    if isinstance(rng, np.random.Generator):
        return rng
    return np.random.Generator(np.random.SFC64(rng))


def open_uniforms(rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
    """Uniforms strictly between 0 and 1, so that every quantile of them is finite."""
    uniforms = rng.random(size)
    uniforms += 2.0**-55  # lifts 0, and is too small to round the largest draw up to 1
    return uniforms


def on_decimals(sums: Array) -> Array:
    """Sums that miss a short decimal by rounding alone, put on it: eight times 0.1 is 0.8."""
    with np.errstate(over="ignore", invalid="ignore"):
        nearest = np.rint(sums * 1e6) / 1e6
        return np.where(np.abs(nearest - sums) <= 1e-13 * np.abs(sums), nearest, sums)
