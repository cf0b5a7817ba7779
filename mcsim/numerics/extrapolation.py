"""Richardson extrapolation: from several lattices to span zero.

For the formulas only. The table of a compound law, which samplers read, has its own in
`convolution`, so that a fault here cannot reach both routes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mcsim.numerics.arrays import Array

FINENESS = (2, 3, 4, 6, 8)


def richardson(fine: float, middle: float, coarse: float) -> tuple[float, float]:
    """The limit from spans of 1, 2 and 4 with an error of order span^2, and its own error.

    That is twice the change in the limit from the coarser pair of lattices to the finer.
    """
    limit, rough = fine + (fine - middle) / 3, middle + (middle - coarse) / 3
    return limit, 2 * abs(limit - rough)


def erratic_limit(fine: float, middle: float, coarse: float) -> tuple[float, float]:
    """The same where the error is of that order but follows no rule, as beside a kink."""
    limit, error = richardson(fine, middle, coarse)
    return limit, error + abs(fine - middle) + abs(middle - coarse) / 4


def _at_zero(fineness: Sequence[int], values: Array) -> Array:
    """Fit a + b span^2 + c span^3 + ... through the values, and give a."""
    powers = np.array([0, *range(2, len(fineness) + 1)])
    design = np.array(fineness, dtype=np.float64)[:, None] ** -powers
    return np.asarray(np.linalg.solve(design, values)[0], dtype=np.float64)


def extrapolate(solve: Callable[[int], Array]) -> tuple[Array, Array]:
    """The limit of `solve(m)`, whose spans are proportional to 1 / m, and its error.

    The error is judged from fits that leave out the finest or the coarsest lattices. Its factors
    cover an error that falls only like the span, as it does beside an atom or a flat premium.
    """
    values = np.array([solve(m) for m in FINENESS])
    best = _at_zero(FINENESS[1:], values[1:])
    without_finest = np.abs(best - _at_zero(FINENESS[:-1], values[:-1]))
    lower_order = np.abs(best - _at_zero(FINENESS[2:], values[2:]))
    return best, 3 * without_finest + lower_order + 1e-13 * np.abs(best)
