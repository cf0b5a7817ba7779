"""How the tail looks from each of several thresholds, to help choose one."""

import math

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting import laws
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS
from mcsim.fitting.records import Threshold
from mcsim.fitting.search import maximise

_THRESHOLDS = 12
_MOST_ROWS = 20_000


def threshold_table(data: Observations, chosen: float | None) -> tuple[Threshold, ...]:
    """From the median claim up to the tenth largest, with the `chosen` threshold among them."""
    values = np.sort(data.values[~data.censored & (data.values > 0)])[::-1]
    if len(values) <= 2 * LEAST_ROWS:
        return ()
    ranks = np.geomspace(min(len(values) // 2, _MOST_ROWS), LEAST_ROWS, _THRESHOLDS).astype(np.intp)
    points = {_round_below(value) for value in values[ranks].tolist()} | {chosen or 0.0}
    usable = (point for point in sorted(points) if data.origin <= point and point > 0)
    return tuple(filter(None, (_from(data.above(point), point) for point in usable)))


def _round_below(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / unit) * unit:.3g}")


def _from(peaks: Observations, point: float) -> Threshold | None:
    """The mean excess is the area under the Kaplan-Meier curve. Hill's (1975) estimate is the mean
    of log(x / threshold): the likeliest shape of a Pareto law, which extends to censored claims."""
    exact = int(np.sum(~peaks.censored))
    if exact < LEAST_ROWS:
        return None
    tables = peaks.tables.grouped(300)
    family = laws.FAMILIES["gpd"](laws.Summary.of(tables, point))
    found = maximise(lambda v: tables.loglik(Distribution.from_dict(family.table(v))), family.axes)
    if found.values:
        peaks = peaks.spread(Distribution.from_dict(family.table(found.values)))
    figures: dict[str, float] = {"hill": float(np.log(peaks.values / peaks.floors).sum() / exact)}
    figures["hill_stderr"] = figures["hill"] / math.sqrt(exact)
    if found.covariance is not None:
        figures |= dict(zip(("shape", "scale"), found.values, strict=True))
        figures["shape_stderr"] = math.sqrt(found.covariance[0, 0])
    if (curve := peaks.curve).cdf[-1] > 1 - 1e-9:
        masses, excesses = np.diff(curve.cdf, prepend=0.0), curve.times - peaks.floor
        figures["mean_excess"] = mean = float(masses @ excesses)
        figures["mean_excess_stderr"] = math.sqrt(masses @ (excesses - mean) ** 2 / (exact - 1))
    return Threshold(threshold=point, claims=len(peaks), **figures)
