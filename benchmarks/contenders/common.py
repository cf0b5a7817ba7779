"""The terms that all contenders share, and measures for those that lack them."""

from typing import Any

import numpy as np

SEED = 1
COPULAS: dict[str, dict[str, float]] = {
    "clayton": {"theta": 2},
    "gumbel": {"theta": 2},
    "frank": {"theta": 5},
    "joe": {"theta": 2},
    "gaussian": {"correlation": 0.5},
    "student": {"correlation": 0.5, "df": 4},
}
SPAN, POINTS = 0.25, 2**14  # of the lattice, for those that do not choose their own
LEVEL = 0.995


def summary_of_sample(sample: Any) -> list[float]:
    rank = round(LEVEL * len(sample))
    split = np.partition(sample, rank - 1)
    return [split.mean(), split[rank - 1], split[rank:].mean()]


def summary_of_masses(points: Any, masses: Any) -> list[float]:
    quantile = points[np.searchsorted(np.cumsum(masses), LEVEL)]
    excess = np.maximum(points - quantile, 0) @ masses
    return [points @ masses, quantile, quantile + excess / (1 - LEVEL)]
