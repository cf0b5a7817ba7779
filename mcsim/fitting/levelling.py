"""Claims as they would be in the scenario's year, and the weight of each past year."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError, located
from mcsim.fitting import exposure, laws, margins
from mcsim.fitting.inflation import TooFewClaims, size_trend, without_trend
from mcsim.fitting.period import Period, in_years
from mcsim.fitting.reading import Claims
from mcsim.fitting.records import SizeTrend
from mcsim.fitting.request import Request
from mcsim.fitting.years import LEAST_YEARS, Years, nearest_year
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.table import DataTable
from mcsim.numerics.arrays import Array

_FARTHEST = 50  # years from the period


class Levelled(NamedTuple):
    """`trends` has an entry for each column. Without a period there are no `years`.

    `sides` are the claims at trends of size that are lower and higher by one standard error.
    """

    claims: Claims
    years: Years | None
    trends: Sequence[SizeTrend | None]
    sides: Sequence[Claims] = ()


def levelled(
    claims: Claims,
    table: DataTable,
    request: Request,
    notes: list[str],
    line: str | None = None,
    borrowed: SizeTrend | None = None,
) -> Levelled:
    """A `line` that cannot tell its own trend of sizes can be given a `borrowed` one."""
    period, no_trends = claims.period, [None] * len(claims.columns)
    if period is None or claims.times is None:
        return Levelled(claims, None, no_trends)
    if not request.dates:  # one long stretch, whose years cannot be told apart
        return Levelled(claims, Years(period.ends, np.diff(period.ends)), no_trends)
    as_of = _scenario_year(period, request, notes)
    volumes = _exposure(claims, table, request, line)
    if volumes and as_of is not None and as_of not in volumes:
        year = nearest_year(volumes, as_of)
        notes.append(f"There is no exposure for {as_of}, so that of {year} is taken.")
    years = Years.of(period, as_of, volumes, has_trend=request.has_trend("count"))
    if as_of is None or not request.has_trend("size"):
        return Levelled(claims, years, no_trends)
    return _with_sizes_of(as_of, claims, years, request, notes, line, borrowed)


def _scenario_year(period: Period, request: Request, notes: list[str]) -> int | None:
    """None if every year is the same."""
    if not request.trend and request.exposure is None:
        return None
    as_of, (start, end) = request.as_of or period.last_year, period.ends
    if not start - _FARTHEST <= as_of <= end + _FARTHEST:
        raise InputError(f"must be within {_FARTHEST} years of {period}, not {as_of}", "as_of")
    if request.trend and len(period.edges(by_calendar=True)) <= LEAST_YEARS:
        raise InputError(f"needs {LEAST_YEARS} calendar years, and has only {period}", "trend")
    hint = "" if request.as_of else "; as_of (--as-of) chooses another"
    notes.append(f"The scenario is for the year {as_of}{hint}.")
    return as_of


def _with_sizes_of(
    as_of: int,
    claims: Claims,
    years: Years,
    request: Request,
    notes: list[str],
    line: str | None,
    borrowed: SizeTrend | None,
) -> Levelled:
    """Each claim moved along the trend of its column to the middle of the year `as_of`."""
    peaks, first = request.peaks, claims.columns[0]
    if peaks and first.highs.min() >= peaks and not borrowed and first.passes(peaks).any():
        claims = claims.above(peaks)  # the file was cut there, so no smaller claim can grow past it
    if claims.columns[0].floor and not years.has_trend:
        years = years._replace(has_trend=True)
        notes.append(
            "As sizes grow, more claims pass the level below which none are recorded, so the "
            "count is given a trend too."
        )
    elif claims.columns[0].looks_cut_off:
        notes.append(
            f"Claims below {claims.columns[0].values.min():.4g} seem to be missing. If they were "
            "not recorded, the trend of sizes comes out too low: give that level as the deductible."
        )
    assert claims.times is not None
    times = claims.times - (as_of + 0.5)
    names = [line] if line else request.columns
    asked = [family for family in margins.family_names(request.family) if family in laws.GROUND_UP]
    families = asked if len(asked) == len(request.family) > 0 and not peaks else laws.GROUND_UP
    if borrowed:
        trends = [borrowed.model_copy(update={"years": float(-times.mean())})]
    else:
        columns = zip(names, claims.columns, strict=True)
        trends = [size_trend(name, column, times, families) for name, column in columns]
    first = claims.columns[0]
    if trends[0].is_of_excess and first.start:
        notes.append(
            f"Above {first.start:g}, the sizes of {names[0]} cannot tell how whole claims grow. "
            "The trend is that of the excess over it, and the count's trend has the rest."
        )
    lowest = first.lows.min() * math.exp(float((-trends[0].rate * times).max()))
    if peaks and not first.floor and peaks < lowest:
        notes.append(
            f"The least claim recorded would be {lowest:.4g} by {as_of}, so early years may lack "
            "claims that now pass the threshold. Raise it, or give the deductible."
        )
    low, moved, high = (_moved(claims, times, trends, side) for side in (-1, 0, 1))
    if len(moved) < len(claims):
        notes.append(
            f"Rows of {names[0]} left out as below {first.start:g} once moved to {as_of}: "
            f"{len(claims) - len(moved):,}."
        )
    if not len(moved):
        raise TooFewClaims(f"no claim would be above {first.start:g} in {as_of}", "as_of")
    return Levelled(moved, years, trends, (low, high) if len(low) and len(high) else ())


def _moved(claims: Claims, times: Array, trends: Sequence[SizeTrend], errors: int) -> Claims:
    """At rates that are higher by some standard `errors`. The first law starts where it did."""
    columns = [
        without_trend(column, times, trend, trend.rate + errors * trend.stderr)
        for column, trend in zip(claims.columns, trends, strict=True)
    ]
    first = columns[0]
    if first.floor >= first.start:
        return replace(claims, columns=columns)
    kept = (first.floors >= first.start) | first.passes(first.start)
    columns[0] = first.entering_at(first.entries_above(first.start))
    return replace(claims, columns=columns).where(kept)


def _exposure(
    claims: Claims, table: DataTable, request: Request, line: str | None
) -> dict[int, float]:
    if request.exposure is None or claims.times is None:
        return {}
    with located("exposure"):
        if not exposure.is_column(request.exposure):
            return exposure.from_table(request.exposure, line, table.form or FileForm())
        own = np.zeros(len(table.rows), np.bool_)
        own[claims.rows] = True
        found = exposure.by_year(table.only(own), request.exposure, claims.times)
    if line and request.dates:
        # A line has no row in a year without claims. If all lines share a figure, others have it.
        with suppress(InputError):
            times = in_years(table.dates(request.dates, request.date_order))
            return exposure.by_year(table, request.exposure, times)
    return found
