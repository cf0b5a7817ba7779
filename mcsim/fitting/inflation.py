"""The trend in the size of claims, and the claims as they would be in one year."""

import math
import warnings
from typing import Any

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS
from mcsim.fitting.records import SizeTrend
from mcsim.numerics.arrays import Array, Mask

_MOST_ROUNDS = 25
_MOST_ROWS = 200_000


def without_trend(name: str, data: Observations, times: Array) -> tuple[Observations, SizeTrend]:
    """The claims at time 0, by a GLM of the logarithm of their size on their time.

    A gamma GLM of the sizes themselves would need a variance, which claims often lack. Under a
    deductible the size is the excess over it (as in Coles, 2001, chapter 6): more claims pass a
    fixed deductible each year, and that is the count's trend.
    """
    floors = np.zeros(len(data)) if data.entries is None else data.entries
    sizes = data.values - floors
    if sizes.min() < 0:
        raise InputError(f"is a rate of growth, so {shown(name)} may not be negative", "trend")
    used = np.flatnonzero(sizes > 0)
    used = used[:: len(used) // _MOST_ROWS + 1]
    censored = data.censored[used]
    if np.sum(~censored) < LEAST_ROWS or not np.ptp(times[used][~censored]):
        cause = f"needs {LEAST_ROWS} uncensored values of {shown(name)}, at different dates"
        raise InputError(cause, "trend")
    regression = _regression(np.log(sizes[used]), censored, times[used])
    rate, stderr = float(regression.params[1]), float(regression.bse[1] / np.mean(~censored))
    trend = SizeTrend(
        rate=rate,
        stderr=stderr if math.isfinite(stderr) else 0.0,
        years=float(-times[used].mean()),
        is_of_excess=bool(floors.any()),
    )
    return Observations(floors + sizes * np.exp(-rate * times), data.censored, data.entries), trend


def _regression(logs: Array, censored: Mask, times: Array) -> Any:
    """A censored value stands for its mean under the residuals' law (Buckley and James, 1979)."""
    from statsmodels.genmod.generalized_linear_model import GLM

    design, filled, rate = np.column_stack([np.ones(len(times)), times]), logs, math.inf
    for _ in range(_MOST_ROUNDS):
        with warnings.catch_warnings(action="ignore"):  # about sizes that a line fits exactly
            regression = GLM(filled, design).fit(cov_type="HC0")
        if not censored.any() or abs(regression.params[1] - rate) < regression.bse[1] / 100:
            break
        rate = regression.params[1]
        curve = Observations(logs - rate * times, censored).curve
        alive = 1 - curve.cdf
        areas = np.cumsum((alive * np.diff(curve.times, append=curve.times[-1]))[::-1])[::-1]
        filled = logs + censored * (areas / np.maximum(alive, 1e-300))[curve.place]
    return regression
