"""The time for which claims were recorded, and its years."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, shown
from mcsim.io.tables.dates import DateOrder, Dates, months_named, to_dates
from mcsim.io.tables.form import BadCell
from mcsim.numerics.arrays import Array, Mask

_LONGEST_GAP = 10
_DAY = np.timedelta64(1, "D")


def in_years(dates: NDArray[Any]) -> Array:
    """The start of each day as a year with a fraction, in which every month is a twelfth."""
    months = dates.astype("datetime64[M]")
    first, following = (own.astype("datetime64[D]") for own in (months, months + 1))
    return np.asarray(1970 + (months.astype(np.intp) + (dates - first) / (following - first)) / 12)


def months_apart(dates: Dates) -> int:
    """12, 3 or 1 if the dates only name years, quarters or months; 0 if they are days."""
    days = np.unique(dates)
    months = days.astype("datetime64[M]")
    into, numbers = days - months.astype("datetime64[D]"), months.astype(np.intp)
    if (into != into[0]).any() and ((days + 1).astype("datetime64[M]") == months).any():
        return 0
    return next(step for step in (12, 3, 1) if not np.ptp(numbers % step))


class Period(NamedTuple):
    """From the day `first` to the day `last`, both included."""

    first: np.datetime64
    last: np.datetime64

    def __str__(self) -> str:
        for unit in ("Y", "M"):
            ends = np.array([self.first, self.last + _DAY])
            if (ends.astype(f"datetime64[{unit}]") == ends).all():
                return " to ".join(str(day.astype(f"datetime64[{unit}]")) for day in self)
        return f"{self.first} to {self.last}"

    @property
    def ends(self) -> Array:
        return in_years(np.array([self.first, self.last + _DAY]))

    @property
    def last_year(self) -> int:
        return int(in_years(np.array([self.last]))[0])

    def holds(self, dates: Dates) -> Mask:
        return np.asarray((dates >= self.first) & (dates <= self.last))

    def edges(self, *, by_calendar: bool) -> Array:
        """Of its years, which run from its first day or are the calendar's."""
        start, end = self.ends
        inner = np.arange((np.floor(start) if by_calendar else start) + 1, end - 1e-6)
        return np.concatenate([[start], inner, [end]])


def stated(ends: Sequence[Any], order: DateOrder | None) -> Period:
    """From two years, months or days."""
    if len(ends) != 2:
        raise InputError(
            f"must be the first and the last year or date, as in 2000,2019; not {ends}"
        )
    days = []
    try:
        for is_last, end in enumerate(ends):
            named = None if isinstance(end, datetime.date) else months_named(end)
            if named and is_last:
                days.append((np.datetime64(named[0], "M") + named[1]).astype("datetime64[D]") - 1)
            else:
                days.append(to_dates([end], order)[0])
    except BadCell as bad:
        raise InputError(f"{shown(bad.cell)} {bad.fault}") from None
    if days[0] > days[1]:
        raise InputError(f"must not end before it starts, but runs from {days[0]} to {days[1]}")
    return Period(*days)


def guessed(name: str, dates: Dates) -> Period:
    """The whole months from the first claim to the last; or the years or quarters named."""
    step, first, last = months_apart(dates) or 1, dates.min(), dates.max()
    if first == last and first != first.astype("datetime64[Y]"):
        raise InputError(
            f"the column {shown(name)} is constant, at {first}: nothing to count, unless period "
            "(--period) gives the time that the claims cover"
        )
    start, end = (day.astype("datetime64[M]").astype(np.intp) // step for day in (first, last))
    months = np.array([start * step, (end + 1) * step], "datetime64[M]").astype("datetime64[D]")
    period = Period(months[0], months[1] - 1)
    years = np.unique((in_years(np.unique(dates)) - period.ends[0]).astype(np.intp))
    if np.diff(years).max(initial=0) > _LONGEST_GAP + (years[-1] + 1) / 2:
        raise InputError(
            f"the dates of {shown(name)} run from {period}, with no claim in most of that time; "
            "look for a wrong year, or give period (--period)"
        )
    return period
