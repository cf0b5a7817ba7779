"""From a table to the claims that count, with a note on every row that does not."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, located
from mcsim.fitting import margins, period
from mcsim.fitting.observations import Observations
from mcsim.fitting.period import Period
from mcsim.fitting.request import Request
from mcsim.io.tables.dates import Dates
from mcsim.io.tables.labels import Codes
from mcsim.io.tables.table import Table
from mcsim.numerics.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Claims:
    """The columns of some claims, their `rows` among those of the table, and their dates in years.

    A date that only names a year, a quarter or a month stands at its middle. Claims without
    dates stand at the middle of their period, if it is known.
    """

    columns: list[Observations]
    rows: Indices
    times: Array | None = None
    period: Period | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: Mask) -> "Claims":
        if kept.all():
            return self
        columns = [column.where(kept) for column in self.columns]
        times = None if self.times is None else self.times[kept]
        return replace(self, columns=columns, rows=self.rows[kept], times=times)

    def above(self, threshold: float) -> "Claims":
        """Those whose first column is above a threshold, as if no others had been recorded."""
        peaks = self.where(self.columns[0].values > threshold)
        return replace(peaks, columns=[self.columns[0].above(threshold), *peaks.columns[1:]])


def read_claims(
    table: Table, request: Request, notes: list[str], lines: Codes | None = None
) -> Claims:
    """`lines` tells apart rows that are otherwise equal."""
    first = _first_column(table, request)
    exact = np.zeros(len(first), dtype=np.bool_)
    columns = [first, *(Observations(table.numbers(name), exact) for name in request.columns[1:])]
    if "normal" not in margins.family_names(request.family):
        for name, column in zip(request.columns, columns, strict=True):
            cause = "is negative, and of the families only normal has such values"
            table.refuse_any(column.values < 0, name, cause)
    dates = None if request.dates is None else table.dates(request.dates, request.date_order)
    kept, span, times = ~exact, None, None

    def leave_out(wrong: Mask, why: str, *, always: bool = False) -> None:
        if (count := np.sum(kept & wrong)) or always:
            notes.append(f"Rows left out {why}: {count:,}.")
        kept[wrong] = False

    if request.distinct:
        more = [a for a in (first.censored, first.entries, dates, lines) if a is not None]
        leave_out(~first_of_each([*(c.values for c in columns), *more]), "as repeats", always=True)
    if request.zeros == "drop":
        leave_out(np.any([c.values == 0 for c in columns], axis=0), "for a zero", always=True)
    if first.entries is not None:
        leave_out(first.values < first.entries, "as below the deductible")
    if request.period:
        with located("period"):
            span = period.stated(request.period, request.date_order)
        if dates is not None:
            leave_out(~span.holds(dates), f"as outside the period {span}")
        notes.append(f"Claims are counted over the period {span}.")
    elif request.dates is not None and dates is not None and len(dates):
        span = period.guessed(request.dates, dates)
        notes.append(
            f"Claims are counted over {span}, from the first to the last. If the record is "
            "longer, the count is too high: give period (--period)."
        )
    if span:
        times = np.full(len(first), span.ends.mean()) if dates is None else _times(dates)
    if not kept.any():
        raise InputError(" ".join([f"{table.source}: there are no rows to fit.", *notes[:3]]))
    return Claims(columns, np.arange(len(first)), times, span).where(kept)


def _times(dates: Dates) -> Array:
    times, step = period.in_years(dates), period.months_apart(dates) if len(dates) else 0
    return (np.floor(times * 12 / step + 1e-9) + 0.5) * step / 12 if step else times


def _first_column(table: Table, request: Request) -> Observations:
    name = request.columns[0]
    values, entries = table.numbers(name), None
    censored = np.zeros(len(values), dtype=np.bool_)
    if request.censored is not None:
        censored = table.flags(request.censored)
    if request.limit is not None:
        limits = amounts(table, request.limit, math.inf)
        if isinstance(request.limit, str):
            table.refuse_any(limits <= 0, request.limit, "is no limit; leave it empty for none")
        table.refuse_any(values > limits, name, "is above its limit")
        censored = censored | (values == limits)
    if request.deductible:
        entries = amounts(table, request.deductible, 0.0)
    if isinstance(request.deductible, str) and entries is not None:
        table.refuse_any(entries < 0, request.deductible, "is a negative deductible")
        cause = "is below its deductible; give losses from the ground up, deductible included"
        table.refuse_any(values < entries, name, cause)
    table.refuse_any(censored & (values == 0), name, "is censored, which tells nothing at zero")
    return Observations(values, censored, entries)


def amounts(table: Table, given: float | str, blank: float | None = None) -> Array:
    """A column, or one number for every row."""
    return (
        table.numbers(given, blank) if isinstance(given, str) else np.full(len(table.rows), given)
    )


def first_of_each(columns: Iterable[Any]) -> Mask:
    """Which rows differ from all the rows above them."""
    grid = np.array([np.asarray(column).astype(np.float64) for column in columns])
    order = np.lexsort(grid)
    is_first = np.ones(len(order), dtype=np.bool_)
    is_first[order[1:]] = np.any(grid[:, order[1:]] != grid[:, order[:-1]], axis=0)
    return is_first
