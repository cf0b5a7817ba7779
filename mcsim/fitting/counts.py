"""The yearly number of claims, from their dates."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mcsim.errors import InputError, shown
from mcsim.fitting.covariances import widened
from mcsim.fitting.ranking import candidate, error_fields, ranked, rounded
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Maximum, SearchedParameter, maximise
from mcsim.fitting.years import LEAST_YEARS, Years
from mcsim.numerics.arrays import Array
from mcsim.scenario.uncertainty import thinned

_NEGATIVE_BINOMIAL = "negative_binomial"
_NEAR_POISSON = 1.1  # a ratio of variance to mean; the search may then end at the Poisson law


def rank_counts(
    name: str, times: Array, years: Years, criterion: str, weights: Array | None = None
) -> Ranking:
    """A Poisson and a negative binomial count, for rows at these times.

    Each row stands for as many claims as its weight, by default one.
    """
    counts, own, factor = _as_counts(times, years, weights)
    if years.as_of is None:
        candidates = count_laws(counts, own.exposures)
    else:
        candidates = _regressions(counts, own)
    scaled = [_scaled(found, factor) for found in candidates]
    return Ranking(
        name=name,
        kind="count",
        rows=max(len(counts), math.ceil(np.ptp(years.edges) - 1e-6)),
        candidates=ranked(scaled, criterion, f"the dates of {shown(name)}"),
    )


def poisson_count(times: Array, years: Years, weights: Array) -> Candidate:
    """The Poisson candidate alone. If the weights are amounts, its mean is a year's total."""
    counts, own, factor = _as_counts(times, years, weights)
    if not years.has_trend:
        return _scaled(_poisson(counts, own.exposures), factor)
    return _scaled(_as_of("poisson", _regression(counts, own), None), factor)


def count_level(times: Array, years: Years, weights: Array) -> Array:
    """The logarithm of the Poisson mean, and its trend."""
    found = poisson_count(times, years, weights).parameters
    return np.array([math.log(found["mean"]), found.get("trend", 0.0)])


def widened_counts(ranking: Ranking, moves: Sequence[Array]) -> Ranking:
    """With more errors, each of which makes one of these moves in the `count_level`."""

    def change(found: Candidate, log_mean: float, trend: float) -> dict[str, float]:
        powers = elasticities(found.parameters).items()
        return {k: found.parameters[k] * power * log_mean for k, power in powers} | {"trend": trend}

    candidates = tuple(
        widened(found, [change(found, *move) for move in moves]) if found.covariance else found
        for found in ranking.candidates
    )
    return ranking.model_copy(update={"candidates": candidates})


def elasticities(count: Mapping[str, float]) -> dict[str, float]:
    """Those of the mean and of the variance, when each claim comes to stand for more."""
    if "variance" not in count:
        return {"mean": 1.0}
    return {"mean": 1.0, "variance": 2 - count["mean"] / count["variance"]}


def count_laws(counts: Array, exposures: Array | None = None) -> list[Candidate]:
    """A Poisson and a negative binomial law, for counts that are alike but for their exposures."""
    exposures = np.ones(len(counts)) if exposures is None else exposures
    poisson = _poisson(counts, exposures)
    return [poisson, _negative_binomial(counts, exposures, poisson)]


def _as_counts(times: Array, years: Years, weights: Array | None) -> tuple[Array, Years, float]:
    """Yearly sums of weights, divided by a factor so that they vary as counts do; and that factor.

    A Poisson number of weights w has a sum whose variance is E w^2 / E w times its mean. Under a
    trend that ratio may drift too, and the exposures take up the drift.
    """
    if weights is None:
        return years.totals(times), years, 1.0
    times, weights = times[weights > 0], weights[weights > 0]
    if not len(weights):
        raise InputError("there are no claims to count")
    sums, squares = years.totals(times, weights), years.totals(times, weights**2)
    drifts, some = np.ones(len(sums)), sums > 0
    if years.has_trend and some.sum() > 2:
        ratios, numbers = squares[some] / sums[some], years.totals(times)[some]
        drifts = np.exp(
            np.polyfit(years.times[some], np.log(ratios), 1, w=numbers**0.5)[0] * years.times
        )
    factor = float(np.sum(squares / drifts) / sums.sum())
    return sums / drifts / factor, years._replace(exposures=years.exposures / drifts), factor


def _scaled(found: Candidate, factor: float) -> Candidate:
    """The count of which each claim stands for `factor` of them."""
    if factor == 1 or not found.parameters:
        return found
    parameters = thinned(found.parameters, factor)
    law = {key: parameters.get(key, value) for key, value in (found.law or {}).items()}
    update: dict[str, Any] = {"parameters": parameters, "law": rounded(law)}
    if found.covariance is not None:
        slopes = np.diag([{"mean": factor, "variance": factor**2}.get(k, 1.0) for k in parameters])
        if "variance" in parameters:
            slopes[-1, 0] = factor * (1 - factor)
        update |= error_fields([*parameters], slopes @ np.array(found.covariance) @ slopes.T)
    return found.model_copy(update=update)


def _poisson(counts: Array, exposures: Array) -> Candidate:
    mean = float(counts.sum() / exposures.sum())
    terms = counts * np.log(mean * exposures) - mean * exposures - special.gammaln(counts + 1)
    maximum = Maximum([mean], float(terms.sum()), np.array([[mean / exposures.sum()]]))
    law = {"type": "poisson", "mean": mean}
    return candidate("poisson", ["mean"], maximum, law, rows=len(counts))


def _at_its_limit(poisson: Candidate, years: int, least_years: int = 0) -> Candidate:
    """The negative binomial law of least variance, where the counts show no greater one."""
    assert poisson.loglik is not None
    parameters = poisson.parameters | {"variance": poisson.parameters["mean"]}
    note = "the yearly counts vary no more than Poisson counts do, so it is the Poisson law"
    if years < least_years:
        note = f"it takes {least_years} years to tell a variance, so it is the Poisson law"
    maximum = Maximum([*parameters.values()], poisson.loglik, None, "on a bound", note)
    return candidate(_NEGATIVE_BINOMIAL, [*parameters], maximum, poisson.law, rows=years)


def _negative_binomial(counts: Array, exposures: Array, poisson: Candidate) -> Candidate:
    """A part of a year counts for its share of the mean and of the variance."""
    family, mean = _NEGATIVE_BINOMIAL, poisson.parameters["mean"]
    variance = float(np.mean((counts - mean * exposures) ** 2 / exposures))
    if len(counts) < LEAST_YEARS or variance <= mean:
        return _at_its_limit(poisson, len(counts), LEAST_YEARS)

    def loglik(values: Sequence[float]) -> float:
        odds = np.float64(values[1] / values[0] - 1)
        sizes = values[0] * exposures / odds
        ways = -special.betaln(sizes, counts + 1) - np.log(sizes + counts)
        return float(np.sum(ways + counts * np.log(odds) - (sizes + counts) * np.log1p(odds)))

    maximum = maximise(
        loglik, [SearchedParameter("mean", mean), SearchedParameter("variance", variance)]
    )
    if maximum.status != "ok" and variance < _NEAR_POISSON * mean:
        return _at_its_limit(poisson, len(counts))
    names = ["mean", "variance"]
    law = {"type": family} | dict(zip(names, maximum.values, strict=False))
    return candidate(family, names, maximum, law, rows=len(counts))


def _regression(counts: Array, years: Years, alpha: float | None = None) -> Any:
    """A GLM with log mean = log exposure + a + trend * time, and variance = mean + alpha mean^2."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if years.has_trend and not (counts[1:].any() and counts[:-1].any()):  # it would be endless
        cause = "cannot be told from claims that all fall in the first or last year"
        raise InputError(cause, "trend")
    design = np.column_stack([np.ones(len(counts)), years.times][: 1 + years.has_trend])
    family = families.NegativeBinomial(alpha=alpha) if alpha else families.Poisson()
    with warnings.catch_warnings(action="ignore"):  # about counts that a line fits exactly
        return GLM(counts, design, family, exposure=years.exposures).fit(tol=1e-11)


def _regressions(counts: Array, years: Years) -> list[Candidate]:
    """Alpha maximises the likelihood that the GLM leaves.

    Its estimate is in large samples independent of the others (Lawless, 1987).
    """
    regression = partial(_regression, counts, years)
    poisson, family = regression(), _NEGATIVE_BINOMIAL
    found = _as_of("poisson", poisson, None)
    means = poisson.fittedvalues
    rough = float(np.sum((counts - means) ** 2 - counts) / np.sum(means**2))
    if len(counts) < (least := LEAST_YEARS + years.has_trend) or rough <= 0:
        return [found, _at_its_limit(found, len(counts), least)]
    alpha = maximise(
        lambda v: float(regression(v[0]).llf), [SearchedParameter("alpha", rough, 1e-7, 1e3)]
    )
    if alpha.covariance is None:
        return [found, _at_its_limit(found, len(counts))]
    return [found, _as_of(family, regression(alpha.values[0]), alpha)]


def _as_of(family: str, regression: Any, alpha: Maximum | None) -> Candidate:
    """The mean and the variance at time 0, with their errors by the delta method."""
    intercept, *trend = regression.params.tolist()
    mean, covariance = math.exp(min(intercept, 700)), np.array(regression.cov_params())
    slopes = np.diag([mean, *[1.0] * len(trend), *[mean**2] * bool(alpha)])
    parameters = {"mean": mean} | dict(zip(["trend"], trend, strict=False))
    if alpha and alpha.covariance is not None:
        parameters["variance"] = mean + alpha.values[0] * mean**2
        covariance = np.pad(covariance, (0, 1))
        covariance[-1, -1] = alpha.covariance[0, 0]
        slopes[-1, 0] = 2 * parameters["variance"] - mean
    maximum = Maximum([*parameters.values()], float(regression.llf), slopes @ covariance @ slopes.T)
    law = {"type": family} | {key: value for key, value in parameters.items() if key != "trend"}
    return candidate(family, [*parameters], maximum, law, rows=int(regression.nobs))
