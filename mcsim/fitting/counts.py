"""The yearly number of claims, from their dates."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mcsim.errors import InputError, shown
from mcsim.fitting.ranking import candidate, failure, ranked
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Axis, Maximum, maximise
from mcsim.io.tables.dates import Dates
from mcsim.numerics.arrays import Array

_LEAST_YEARS = 3  # to tell a variance
_LONGEST_GAP = 10


def rank_counts(name: str, dates: Dates, criterion: str) -> tuple[Ranking, str]:
    """The ranking, and the period: whole months, from that of the first claim to that of the last.

    Years run from the first month. A last part of a year counts for its share of mean and variance.
    """
    months = dates.astype("datetime64[M]")
    elapsed = (months - months.min()).astype(np.intp)
    counts = np.bincount(elapsed // 12).astype(np.float64)
    exposures = np.minimum((elapsed.max() + 1) / 12 - np.arange(len(counts)), 1.0)
    period = f"{months.min()} to {months.max()}"
    if dates.min() == dates.max():
        raise InputError(f"the column {shown(name)} is constant, at {dates[0]}: nothing to count")
    if np.diff(np.flatnonzero(counts)).max(initial=0) > _LONGEST_GAP + len(counts) / 2:
        raise InputError(
            f"the dates of {shown(name)} run from {period}, with no claim in most of that time; "
            "look for a wrong year"
        )
    candidates = [_poisson(counts, exposures), _negative_binomial(counts, exposures)]
    order = ranked(candidates, criterion, f"the dates of {shown(name)}")
    return Ranking(name=name, rows=len(counts), candidates=order), period


def _poisson(counts: Array, exposures: Array) -> Candidate:
    mean = float(counts.sum() / exposures.sum())
    terms = counts * np.log(mean * exposures) - mean * exposures - special.gammaln(counts + 1)
    maximum = Maximum([mean], float(terms.sum()), np.array([[mean / exposures.sum()]]))
    law = {"type": "poisson", "mean": mean}
    return candidate("poisson", ["mean"], maximum, law, rows=len(counts))


def _negative_binomial(counts: Array, exposures: Array) -> Candidate:
    family, mean = "negative_binomial", float(counts.sum() / exposures.sum())
    variance = float(np.mean((counts - mean * exposures) ** 2 / exposures))
    if len(counts) < _LEAST_YEARS:
        return failure(family, f"it needs {_LEAST_YEARS} years")
    if variance <= mean:
        return failure(family, "the yearly counts vary no more than Poisson counts do")

    def loglik(values: Sequence[float]) -> float:
        odds = np.float64(values[1] / values[0] - 1)
        sizes = values[0] * exposures / odds
        ways = -special.betaln(sizes, counts + 1) - np.log(sizes + counts)
        return float(np.sum(ways + counts * np.log(odds) - (sizes + counts) * np.log1p(odds)))

    maximum = maximise(loglik, [Axis("mean", mean), Axis("variance", variance)])
    names = ["mean", "variance"]
    law = {"type": family} | dict(zip(names, maximum.values, strict=False))
    return candidate(family, names, maximum, law, rows=len(counts))
