"""A discrete law of SciPy, as a list of its values."""

import math
from typing import Any

import numpy as np

from mcsim.distributions.discrete import Discrete
from mcsim.errors import InputError
from mcsim.numerics.arrays import on_decimals
from mcsim.numerics.tail_index import read_tail_index

_MOST_VALUES = 10**6
_LEAST_PROBABILITY = 1e-30
UNLISTED = _MOST_VALUES * _LEAST_PROBABILITY
"""More than the probability of the values beyond the list."""


def discrete_tail_indices(law: Any) -> tuple[float, float]:
    """Read off the probabilities, up to where log-gamma functions start to cancel."""
    distances, indices = 2.0 ** np.arange(2, 25), []
    low, high = law.support()
    for sign, end, other in ((-1, low, high), (1, high, low)):
        if math.isfinite(end):
            indices.append(math.inf)
            continue
        logs = law.logpmf((other if math.isfinite(other) else 0) + sign * distances)
        shares = (logs + np.log(distances))[np.isfinite(logs) & ((logs > -700) | (logs < -746))]
        indices.append(
            read_tail_index(shares[np.argmax(shares) :] if len(shares) else shares, 1e-5)
        )
    return indices[0], indices[1]


def listed_values(law: Any, loc: float, tail_index: float) -> Discrete:
    """The values as far out as they have any probability to speak of, shifted by `loc`."""
    if hasattr(law.dist, "xk"):
        return Discrete(
            values=tuple((law.dist.xk + loc).tolist()), probabilities=law.dist.pk.tolist()
        )
    low, high = law.support()
    # SciPy may search without end for the median of a heavy tail.
    middle = low if tail_index < math.inf and math.isfinite(low) else law.median()
    reach = 16
    while reach <= _MOST_VALUES:
        values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        if law.pmf([middle - reach, middle + reach]).max() <= _LEAST_PROBABILITY:
            probabilities = law.pmf(values)
            if probabilities.sum() > 1 - 1e-6:
                shifted = tuple(on_decimals(values + loc).tolist())
                return Discrete(values=shifted, probabilities=probabilities.tolist())
        reach *= 2
    why = f"its tail has the index {tail_index:g}, so " if tail_index < math.inf else ""
    raise InputError(
        f"{why}its possible values are too many: the limit is {_MOST_VALUES:,}; "
        "use a continuous law, or a discrete one that stops"
    )
