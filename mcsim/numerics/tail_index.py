"""The index of a tail, read off its logarithm: a power tail is a line on log-log scales."""

import math

import numpy as np

from mcsim.numerics.arrays import Array


def read_tail_index(logs: Array, noise: float = 1e-9) -> float:
    """From the log probability near points an octave apart, from the body outward.

    A slope that settles is the index. One that keeps growing, however slowly, is a light tail.
    """
    slopes = -np.diff(logs) / math.log(2)
    if len(slopes) < 3 or slopes[-1] <= 0:
        return math.inf
    if np.ptp(slopes[-3:]) < noise * slopes[-1]:
        return round(float(slopes[-1]), round(-math.log10(noise)) - 1)
    # Most slopes settle like a power of x. Those of a log-gamma tail do so like 1 / log x.
    last = len(slopes) - 1
    for rows, digits in (([-3, -2, -1], 4), ([last // 4, last // 2, last], 2)):
        before, after = np.diff(slopes[rows])
        if abs(after) < 0.8 * abs(before) and abs(after) < 0.2 * slopes[-1]:
            limit = slopes[-1] + after**2 / (before - after)  # Aitken's extrapolation
            return round(float(limit), digits) or float(limit)
    return math.inf
