"""Many increasing equations solved at once.

SciPy's `elementwise.find_root` does this without slopes, at several times the cost a point.
`bisect` is for the formulas only: a sampler that called it would share its faults with them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim.numerics.arrays import Array

_MOST_STEPS = 200


def bisect(is_short: Callable[[Any], Any], low: Any, width: float, halvings: int) -> Any:
    """The last point found that `is_short`, within `width` above `low`: a number or an array.

    It needs no slope and no continuity, and spares a run the import of `scipy.optimize`.
    """
    for _ in range(halvings):
        width /= 2
        low = low + width * is_short(low + width)
    return low


def solve_increasing(
    residual: Callable[..., tuple[Array, Array]],
    start: Array,
    low: Array | float,
    high: Array | float,
    *arguments: Array,
    tolerance: float = 1e-9,
) -> Array:
    """The x in [low, high] at which each residual is zero: Newton's method inside a bracket.

    `residual(x, *arguments)` gives the value and the slope, for flat arrays of one length.
    A point is done when a Newton step moves it by less than `tolerance` of itself; that step
    is still taken, so the error left is of the order of its square.
    """
    x, roots = start, np.empty_like(start)
    low, high = np.full_like(start, low), np.full_like(start, high)
    unsolved = np.arange(len(start))
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            value, slope = residual(x, *arguments)
            step = np.where(value == 0, 0.0, value / slope)
        newton = x - step
        going = np.flatnonzero(~(np.abs(step) <= tolerance * np.abs(x)))
        roots[unsolved] = newton
        if not len(going):
            break
        x, newton, above = x[going], newton[going], value[going] > 0
        low, high = np.where(above, low[going], x), np.where(above, x, high[going])
        x = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
        unsolved, arguments = unsolved[going], tuple(array[going] for array in arguments)
        roots[unsolved] = x
        if np.all(high - low <= 4e-16 * np.abs(x)):
            break
    return roots
