"""The trend in the size of claims."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError, shown
from mcsim.fitting import laws
from mcsim.fitting.likelihood import FrequencyTable, IntervalTable, LikelihoodData
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS
from mcsim.fitting.records import SizeTrend
from mcsim.fitting.search import Maximum, SearchedParameter, maximise
from mcsim.numerics.arrays import Array, Mask

_WELL_TOLD = 0.35  # a standard error of the growth over the whole record, as a logarithm
_MOST_ROUNDS = 25
_MOST_ROWS = 200_000
_MOST_DATES = 40
_GROUPS_IN_DATE = 120


class TooFewClaims(InputError):
    """The claims cannot tell a trend."""


def size_trend(name: str, data: Observations, times: Array, families: Sequence[str]) -> SizeTrend:
    """The rate r at which a claim at the time t is exp(r t) times one at time 0.

    Above a deductible, growth leaves a Pareto law as it is, so claims that are near to one hardly
    tell r. The rate is then that of the excess over the least deductible (as in Coles, 2001,
    chapter 6), which they do tell, and which is all that matters above it.
    """
    if data.values.min() < 0:
        raise InputError(f"is a rate of growth, so {shown(name)} may not be negative", "trend")
    found = _growth(name, data, times, families)
    if data.start and not (found and found.stderr * np.ptp(times) < _WELL_TOLD):
        excesses = data.transformed(shifts=-data.start)
        found = _growth(name, excesses, times, ("exponential", *laws.GROUND_UP))
        found = found and found.model_copy(update={"is_of_excess": True})
    if found is None:
        raise TooFewClaims(f"cannot be told from the values of {shown(name)}", "trend")
    return found


def without_trend(data: Observations, times: Array, trend: SizeTrend, rate: float) -> Observations:
    """The claims at time 0, if their `trend` has this `rate`."""
    factors = np.exp(-rate * times)
    if not trend.is_of_excess:
        return data.transformed(factors)
    return data.transformed(shifts=-data.start).transformed(factors, data.start)


def _growth(
    name: str, data: Observations, times: Array, families: Sequence[str]
) -> SizeTrend | None:
    """The slope of a GLM of the logarithm of the sizes, which needs no law.

    But a fixed deductible or a fixed unit of rounding hides a part of the growth from that slope.
    Then the rate is fitted by maximum likelihood, together with the best of the `families`.
    """
    used = data.values > 0
    exact = used & ~data.censored
    if exact.sum() < LEAST_ROWS or not np.ptp(times[exact]):
        cause = f"needs {LEAST_ROWS} uncensored values of {shown(name)}, at different dates"
        raise TooFewClaims(cause, "trend")
    years = float(-times[used].mean())
    if not np.ptp(data.values[used]):  # a fixed benefit
        return SizeTrend(rate=0.0, stderr=0.0, years=years)
    if data.floors.any() or data.is_rounded.any():
        if np.any(data.is_rounded & ~used):  # a zero may be a small claim, or none at all
            data = data.entering_at(np.where(data.floors, data.floors, data.edges_from(0.0)))
        found = _likeliest_rate(data.where(used), times[used], families)
        return SizeTrend(rate=found[0], stderr=found[1], years=years) if found else None
    rows = np.flatnonzero(used)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    censored = data.censored[rows]
    regression = _regression(np.log(data.values[rows]), censored, times[rows])
    rate, stderr = float(regression.params[1]), float(regression.bse[1] / np.mean(~censored))
    return SizeTrend(rate=rate, stderr=stderr if math.isfinite(stderr) else 0.0, years=years)


def pooled(trends: Sequence[SizeTrend]) -> SizeTrend:
    """A rate for one more line. It may differ from their mean by as much as they differ."""
    trends = [trend for trend in trends if trend.stderr] or trends
    trends = [trend for trend in trends if not trend.is_of_excess] or trends
    rates = np.array([trend.rate for trend in trends])
    weights = np.array([max(trend.stderr, 1e-9) for trend in trends]) ** -2.0
    rate = float(np.average(rates, weights=weights))
    variance = 1 / weights.sum() + np.average((rates - rate) ** 2, weights=weights)
    return trends[0].model_copy(update={"rate": rate, "stderr": math.sqrt(variance)})


def _regression(logs: Array, censored: Mask, times: Array) -> Any:
    """A censored value stands for its mean under the residuals' law (Buckley and James, 1979).

    A gamma GLM of the sizes themselves would need a variance, which claims often lack.
    """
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


class _DatedTables:
    """The likelihood's tables, with the time of each entry. Times count from their mean."""

    def __init__(self, data: Observations, times: Array) -> None:
        dates, labels = np.unique(times, return_inverse=True)
        labels = labels * _MOST_DATES // len(dates) if len(dates) > _MOST_DATES else labels
        groups = [labels == label for label in range(labels.max() + 1)]
        tables = [data.where(rows).tables.grouped(_GROUPS_IN_DATE) for rows in groups]
        middles = [times[rows].mean() - times.mean() for rows in groups]
        kinds = list(zip(*tables, strict=True))
        self._columns = [[*map(np.concatenate, zip(*kind, strict=True))] for kind in kinds]
        self._times = [np.repeat(middles, [len(own.counts) for own in kind]) for kind in kinds]

    def without(self, rate: float) -> LikelihoodData:
        """With every amount moved to the mean time. The tables are no longer in order."""
        *points, intervals = (
            [*(own * np.exp(-rate * times) for own in amounts), counts]
            for (*amounts, counts), times in zip(self._columns, self._times, strict=True)
        )
        exact, censored, entries = (FrequencyTable(*own) for own in points)
        return LikelihoodData(exact, censored, entries, IntervalTable(*intervals))

    def loglik(self, law: Distribution, rate: float) -> float:
        """The density of an exact value has the factor exp(-rate time) too."""
        return self.without(rate).loglik(law) - rate * float(self._columns[0][1] @ self._times[0])


def _likeliest_rate(
    data: Observations, times: Array, families: Sequence[str]
) -> tuple[float, float] | None:
    """The rate and its standard error, under the family with the least BIC that has a maximum."""
    tables = _DatedTables(data, times)
    rate = SearchedParameter("rate", 0.0, -3, 3, "plain", 1 / float(np.ptp(times)))
    summary = laws.Summary.of(tables.without(0.0), 0.0)

    def likeliest(family: laws.Family) -> Maximum:
        return maximise(
            lambda v: tables.loglik(Distribution.from_dict(family.table(v[:-1])), v[-1]),
            [*family.axes, rate],
        )

    maxima = [likeliest(laws.FAMILIES[family](summary)) for family in families]
    penalty = math.log(len(data)) / 2
    best = max(maxima, key=lambda m: (m.status == "ok", m.loglik - penalty * len(m.values)))
    return None if best.covariance is None else (best.values[-1], best.covariance[-1, -1] ** 0.5)
