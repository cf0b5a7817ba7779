"""The yearly number of claims, from their dates."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from mcsim.errors import InputError, shown
from mcsim.fitting.ranking import candidate, ranked
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Axis, Maximum, maximise
from mcsim.fitting.years import LEAST_YEARS, Years
from mcsim.numerics.arrays import Array

_NEGATIVE_BINOMIAL = "negative_binomial"
_NEAR_POISSON = 1.1  # a ratio of variance to mean; the search may then end at the Poisson law
_STEEPEST = 5.0  # a standard error of the trend; it is endless if all claims are in an end year


def rank_counts(name: str, times: Array, years: Years, criterion: str) -> Ranking:
    """A Poisson and a negative binomial count, for claims at these times."""
    counts = years.totals(times)
    if years.as_of is None:
        poisson = _poisson(counts, years.exposures)
        candidates = [poisson, _negative_binomial(counts, years.exposures, poisson)]
    else:
        candidates = _regressions(counts, years)
    return Ranking(
        name=name,
        kind="count",
        rows=max(len(counts), math.ceil(np.ptp(years.edges) - 1e-6)),
        candidates=ranked(candidates, criterion, f"the dates of {shown(name)}"),
    )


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

    maximum = maximise(loglik, [Axis("mean", mean), Axis("variance", variance)])
    if maximum.status != "ok" and variance < _NEAR_POISSON * mean:
        return _at_its_limit(poisson, len(counts))
    names = ["mean", "variance"]
    law = {"type": family} | dict(zip(names, maximum.values, strict=False))
    return candidate(family, names, maximum, law, rows=len(counts))


def _regressions(counts: Array, years: Years) -> list[Candidate]:
    """GLMs with log mean = log exposure + a + trend * time, and variance = mean + alpha mean^2.

    Alpha maximises the likelihood that the GLM leaves. Its estimate is in large samples independent
    of the others (Lawless, 1987).
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    design = np.column_stack([np.ones(len(counts)), years.times][: 1 + years.has_trend])

    def regression(alpha: float | None = None) -> Any:
        family = families.NegativeBinomial(alpha=alpha) if alpha else families.Poisson()
        with warnings.catch_warnings(action="ignore"):  # about counts that a line fits exactly
            return GLM(counts, design, family, exposure=years.exposures).fit(tol=1e-11)

    poisson, family = regression(), _NEGATIVE_BINOMIAL
    if years.has_trend and not poisson.bse[1] < _STEEPEST:
        raise InputError(
            "cannot be told from claims that all fall in the first or last year", "trend"
        )
    found = _as_of("poisson", poisson, None)
    means = poisson.fittedvalues
    rough = float(np.sum((counts - means) ** 2 - counts) / np.sum(means**2))
    if len(counts) < (least := LEAST_YEARS + years.has_trend) or rough <= 0:
        return [found, _at_its_limit(found, len(counts), least)]
    alpha = maximise(lambda v: float(regression(v[0]).llf), [Axis("alpha", rough, 1e-7, 1e3)])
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
