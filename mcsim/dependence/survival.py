"""A copula's survival function from its distribution function, by inclusion and exclusion."""

from collections.abc import Callable

import numpy as np

from mcsim import limits
from mcsim.numerics.arrays import Array

_MOST_DIMENSIONS = 16
_VALUES_AT_ONCE = 2**20


def check_subsets(dimension: int, most: int = _MOST_DIMENSIONS) -> None:
    """Refuse a sum over too many subsets of the coordinates."""
    limits.at_most(dimension, most, "dimensions for this probability")


def log_sf_by_subsets(log_cdf: Callable[[Array], Array], log_u: Array, log_one: float) -> Array:
    """A coordinate that a subset leaves out is at `log_one`: 0, or as near as `log_cdf` takes."""
    subsets, total = np.arange(1, 2 ** len(log_u)), np.zeros(log_u.shape[1:])
    blocks = min(1 + len(subsets) * log_u.size // _VALUES_AT_ONCE, len(subsets))
    with np.errstate(divide="ignore"):
        for some in np.array_split(subsets, blocks):
            inside = (some >> np.arange(len(log_u))[:, None]) & 1
            levels = np.where(inside, np.moveaxis(log_u, 0, -1)[..., None], log_one)
            total += np.expm1(log_cdf(np.moveaxis(levels, -2, 0))) @ (-1.0) ** inside.sum(axis=0)
        return np.asarray(np.log(np.maximum(total, 0.0)))
