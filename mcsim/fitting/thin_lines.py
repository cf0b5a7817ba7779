"""What a line is given where its own claims are too few to tell it."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from mcsim.errors import InputError, prefixed, shown
from mcsim.fitting import margins
from mcsim.fitting.inflation import TooFewClaims, pooled
from mcsim.fitting.levelling import Levelled, levelled
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS
from mcsim.fitting.reading import Claims
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.years import LEAST_YEARS
from mcsim.io.tables.table import DataTable

_FEW = 50  # uncensored claims: if more give no family a maximum, the families are at fault


def tells_sizes(claims: Claims) -> bool:
    """Whether some claim is known and above zero, or else all are at one limit."""
    column = claims.columns[0]
    if column.values[~column.censored].any():
        return True
    return bool(len(claims) and column.censored.all() and claims.common_limit)


def levelled_lines(
    lines: Mapping[str, Claims], table: DataTable, request: Request, notes: list[str]
) -> dict[str, Levelled]:
    """A line that is too thin for a trend of sizes takes that of the others."""
    found: dict[str, Levelled] = {}
    for label, own in lines.items():
        with prefixed(f"the line {shown(label)}"), suppress(TooFewClaims):
            found[label] = levelled(own, table, request, notes, label)
    thin = [label for label in lines if label not in found]
    trends = [trend for own in found.values() if (trend := own.trends[0])]
    if thin and not trends:
        cause = f"needs a line with {LEAST_ROWS} uncensored claims, at different dates"
        raise InputError(cause, "trend")
    for label in thin:
        with prefixed(f"the line {shown(label)}"):
            try:
                found[label] = levelled(lines[label], table, request, notes, label, pooled(trends))
                fate = "cannot tell a trend of its sizes, and takes that of the other lines"
            except TooFewClaims as error:
                fate = f"is left out, since {error.cause}"
        notes.append(f"The line {label} {fate}.")
    return {label: found[label] for label in lines if label in found}


def unless_too_few(column: Observations, rank: Callable[[], Ranking]) -> Ranking | None:
    """The ranking of these claims' laws; or None, if they cannot show the shape of one."""
    try:
        margins.check_enough("", column.where(column.values != 0))
    except InputError:
        return None
    try:
        return rank()
    except InputError:
        if np.sum(~column.censored) >= _FEW:
            raise
        return None


def simplest_law(label: str, name: str, claims: Claims, notes: list[str]) -> Ranking:
    """An exponential law, or one amount where the claims do not differ."""
    column, amount = claims.columns[0], claims.common_limit
    is_fixed = len(column) >= LEAST_ROWS and not np.ptp(column.values)
    if not (is_fixed or column.censored.all()):
        with suppress(InputError):  # the likelihood is flat if all were rounded to the least amount
            found = margins.rank_laws(name, column, ["exponential"], needs_shape=False)
            notes.append(
                f"The line {label} has too few different claims to show the shape of a law, so "
                "they are taken to be exponential. Its tail may be much heavier."
            )
            return found
    amount = amount if amount and column.censored.all() else float(f"{column.values.mean():.10g}")
    notes.append(f"The claims of {label} show no spread, so each is taken to be {amount:.10g}.")
    law = {"type": "discrete", "values": [amount], "probabilities": [1.0]}
    return Ranking(name=name, rows=len(column), candidates=(Candidate(family="constant", law=law),))


def with_sound_count_trend(name: str, own: Levelled, counted: Claims, notes: list[str]) -> Levelled:
    """Without a trend of the count, if the `counted` claims cannot tell one."""
    years = own.years
    assert years
    assert counted.times is not None
    years_with_claims = np.count_nonzero(years.totals(counted.times))
    if not years.has_trend or (len(counted) >= LEAST_ROWS and years_with_claims >= LEAST_YEARS):
        return own
    cause = "too few" if len(counted) < LEAST_ROWS else f"in fewer than {LEAST_YEARS} years"
    notes.append(
        f"For {name}, the count has no trend, since they are {cause}. It is the mean over the "
        "whole period, which is too low if the line was not written throughout."
    )
    return own._replace(years=years._replace(has_trend=False))
