"""A year's small claims together, on the same basis as the large ones."""

import math
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import covariances
from mcsim.fitting.counts import count_level, poisson_count, rank_counts, widened_counts
from mcsim.fitting.covariances import errors_of
from mcsim.fitting.levelling import Levelled
from mcsim.fitting.likelihood import chances_between
from mcsim.fitting.observations import Observations
from mcsim.fitting.parts import FittedPart
from mcsim.fitting.ranking import error_fields, rounded
from mcsim.fitting.reading import Claims
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.tally import inverse_chances
from mcsim.fitting.years import LEAST_YEARS, Years
from mcsim.numerics.arrays import Array

_BEYOND_CHANCE = 0.05


def needs_law(column: Observations, threshold: float, cap: float) -> bool:
    """Whether some small claims went unseen, or are not known exactly."""
    is_open = column.is_rounded | (column.censored & (column.values < cap))
    return bool(column.floors.any() or np.any(is_open & (column.lows < threshold)))


class SmallClaims(NamedTuple):
    """The number of small claims that each row stands for, their sum, and their sum of squares."""

    times: Array
    numbers: Array
    sums: Array
    squares: Array

    @classmethod
    def of(cls, claims: Claims, law: Distribution | None, threshold: float, cap: float) -> Self:
        """A claim up to the threshold is small, and costs at most the `cap`.

        What a row does not show is taken at its mean under the `law` of claims of every size: where
        a rounded or a censored claim lies, and the claims that went unseen below its entry.
        """
        column, orders = claims.columns[0], np.arange(3.0)[:, None]
        assert claims.times is not None
        powers = np.minimum(column.values, cap) ** orders * (column.values <= threshold)
        if law is not None:
            rows = column.is_rounded | column.censored
            lows, highs = column.lows[rows], np.where(column.censored, np.inf, column.highs)[rows]
            chances = chances_between(law, lows, highs)
            within = np.diff(
                [_below(law, np.minimum(x, threshold), cap) for x in (lows, highs)], axis=0
            )
            is_told = chances > 1e-9  # else the difference has no digits left
            powers[:, rows] = np.where(is_told, within[0] / chances.clip(1e-9), powers[:, rows])
            unseen = _below(law, np.minimum(column.floors, threshold), cap) * (column.floors > 0)
            powers += unseen * inverse_chances(law, column.floors)
        return cls(claims.times, *powers.clip(0))

    def level(self, years: Years) -> Array:
        """The logarithms of a year's mean and of its Poisson cv, and then the `count_level`."""
        mean = poisson_count(self.times, years, self.sums).parameters["mean"]
        logs = np.log([mean, math.sqrt(self.squares.sum() / self.sums.sum() / mean)])
        return np.append(logs, count_level(self.times, years, self.numbers))

    @property
    def influences(self) -> Array:
        """What each row adds to the errors of those two logarithms, if there is no trend."""
        shares = self.sums / self.sums.sum()
        return np.stack([shares, self.squares / self.squares.sum() / 2 - shares])


def _below(law: Distribution, points: Array, cap: float) -> Array:
    """E [min(X, cap)^k; X <= point], for k = 0, 1 and 2."""
    points, places = np.unique(points, return_inverse=True)
    tops, beyond = np.minimum(points.clip(0), cap), law.sf(points)
    finite = np.where(beyond > 0, tops, 0.0)
    moments = [law.limited_moment(tops, k) - finite**k * beyond for k in (1, 2)]
    return np.stack([law.cdf(points), *moments])[:, places]


def attritional_part(
    label: str,
    place: tuple[str, ...],
    own: Levelled,
    body: FittedPart | None,
    threshold: float,
    criterion: str,
) -> tuple[Ranking, FittedPart]:
    """The count of the small claims, and a gamma law for their total.

    That has the mean E N E X and the variance E N E X^2 + (Var N - E N) (E X)^2. Where the past
    years' totals vary more than that by more than chance, their variance is taken. `body` is the
    law of claims of every size, if the line `needs_law`.
    """
    years, column, cap = own.years, own.claims.columns[0], own.claims.common_limit or math.inf
    assert years

    def level(law: Distribution | None, claims: Claims = own.claims) -> Array:
        return SmallClaims.of(claims, law, threshold, cap).level(years)

    small = SmallClaims.of(own.claims, body.law if body else None, threshold, cap)
    influences, by_trend, by_law = small.influences, np.zeros(4), np.zeros((0, 4))
    if body and body.errors and body.errors.keys:
        slopes = covariances.slopes_of(level, body.ranking, body.errors)
        influences += slopes[:2] @ covariances.influences(body.ranking, body.errors, column)
        by_law = (slopes @ body.errors.root).T
    if own.sides:
        with suppress(InputError):  # at that trend too few claims are small
            low, high = map(level, body.sides if body else (None, None), own.sides)
            by_trend = (high - low) / 2
    counts = rank_counts(f"{label}, small claims", small.times, years, criterion, small.numbers)
    gamma, change = _gamma(small, years, counts.best, influences, by_trend[:2])
    ranking = Ranking(
        name=f"{label}, a year's small claims together",
        kind="attritional",
        place=place,
        rows=int(np.sum(column.values <= threshold)),
        candidates=(gamma,),
        trend=own.trends[0],
    )
    whole = ranking.model_copy(update={"candidates": (covariances.widened(gamma, [change]),)})
    part = FittedPart(
        whole, gamma.law or {}, errors_of(ranking), covariances.on_scales(ranking, change)
    )
    return widened_counts(counts, [move[2:] for move in (by_trend, *by_law)]), part


def _gamma(
    small: SmallClaims, years: Years, count: Candidate, influences: Array, by_trend: Array
) -> tuple[Candidate, dict[str, float]]:
    """The law of a year's total, and the change in it for one standard error of the size trend.

    The `influences` and `by_trend` are on the logarithms of the mean and of the Poisson cv.
    """
    total = poisson_count(small.times, years, small.sums)
    mean, shares = total.parameters["mean"], small.influences[0]
    by_chance = mean * float(small.sums @ shares)
    poisson = mean * float(small.squares.sum() / small.sums.sum())
    excess, excess_error = _excess_variance(small, years, count, total, by_chance)
    # A trend, and years that differ by more than chance, add to the error that the rows leave.
    mean_error = (total.stderr["mean"] / mean) ** 2 * (1 + excess / by_chance)
    more = max(mean_error - shares @ shares, 0.0) * np.outer([1, -0.5], [1, -0.5])
    values = {"mean": mean, "cv": math.sqrt(poisson + excess) / mean}
    slopes = np.array([mean, values["cv"] * poisson / (poisson + excess)])
    covariance = (influences @ influences.T + more) * np.outer(slopes, slopes)
    covariance[1, 1] += excess_error / (2 * values["cv"] * mean**2) ** 2
    law = rounded({"type": "gamma"} | values)
    gamma = Candidate(
        family="gamma", parameters=values, law=law, **error_fields([*values], covariance)
    )
    return gamma, dict(zip(values, (slopes * by_trend).tolist(), strict=True))


def _excess_variance(
    small: SmallClaims, years: Years, count: Candidate, total: Candidate, by_chance: float
) -> tuple[float, float]:
    """The variance of a year's total beyond that of a Poisson count, and the variance of its error.

    `by_chance` is the variance of a year's sum of the rows, if their count is Poisson. Where the
    years show no excess, it still has an error: a few years cannot rule out a modest one.
    """
    mean, number = total.parameters["mean"], count.parameters["mean"]
    excess = (count.parameters.get("variance", number) - number) * (mean / number) ** 2
    volumes = years.volumes(total)
    freedom = len(volumes) - 1 - years.has_trend
    if freedom < LEAST_YEARS - 1:  # the count is then Poisson by assumption
        return 0.0, 0.0
    totals = years.totals(small.times, small.sums)
    seen = float(np.sum((totals - mean * volumes) ** 2 / volumes) / freedom)
    if special.chdtrc(freedom, freedom * seen / (by_chance + excess)) < _BEYOND_CHANCE:
        excess = seen - by_chance
    return excess, 2 * (by_chance + excess) ** 2 / freedom
