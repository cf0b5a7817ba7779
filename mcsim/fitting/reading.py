"""From a table to the claims that count, with a note on every row that does not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, located
from mcsim.fitting import margins, period, rounding
from mcsim.fitting.observations import Observations
from mcsim.fitting.period import Period
from mcsim.fitting.request import Request
from mcsim.io.tables.dates import Dates
from mcsim.io.tables.labels import Codes
from mcsim.io.tables.table import DataTable
from mcsim.numerics.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Claims:
    """The columns of some claims, their `rows` among those of the table, and their dates in years.

    A date that only names a year, a quarter or a month stands at its middle. Claims without
    dates stand at the middle of their period, if it is known. The `deductibles` and `limits` of the
    first column are as the policies state them, which no trend moves.
    """

    columns: list[Observations]
    rows: Indices
    deductibles: Array
    limits: Array
    times: Array | None = None
    period: Period | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, kept: Mask) -> "Claims":
        if kept.all():
            return self
        columns = [column.where(kept) for column in self.columns]
        times = None if self.times is None else self.times[kept]
        terms = self.deductibles[kept], self.limits[kept]
        return Claims(columns, self.rows[kept], *terms, times, self.period)

    def above(self, threshold: float | None) -> "Claims":
        """Those whose first column is above a threshold, as if no others had been recorded."""
        if not threshold:
            return self
        peaks = self.where(self.columns[0].passes(threshold))
        return replace(peaks, columns=[self.columns[0].above(threshold), *peaks.columns[1:]])

    @property
    def common_limit(self) -> float | None:
        """The limit, if every row has the same."""
        least = float(self.limits.min())
        return least if least == self.limits.max() < math.inf else None


def read_claims(
    table: DataTable, request: Request, notes: list[str], lines: Codes | None = None
) -> Claims:
    """`lines` tells apart rows that are otherwise equal."""
    numbers = [table.numbers(name) for name in request.columns]
    censored, deductibles, limits = _terms(table, request, numbers[0])
    if "normal" not in margins.family_names(request.family):
        for name, values in zip(request.columns, numbers, strict=True):
            cause = "is negative, and of the families only normal has such values"
            table.refuse_any(values < 0, name, cause)
    dates = None if request.dates is None else table.dates(request.dates, request.date_order)
    years = None if dates is None else dates.astype("datetime64[Y]")
    groups = [own.astype(np.intp) for own in (lines, years) if own is not None and len(own)]
    columns = [_first_column(table, request, numbers[0], censored, deductibles, limits, groups)]
    kept, span, times = np.ones(len(censored), np.bool_), None, None
    for values in numbers[1:]:
        columns.append(rounding.as_rounded(values, ~kept, rounding.units_of(values, kept, groups)))

    def leave_out(wrong: Mask, why: str, *, always: bool = False) -> None:
        if (count := np.sum(kept & wrong)) or always:
            notes.append(f"Rows left out {why}: {count:,}.")
        kept[wrong] = False

    if request.distinct:
        more = [a for a in (columns[0].censored, deductibles, dates, lines) if a is not None]
        leave_out(~first_of_each([*numbers, *more]), "as repeats", always=True)
    if request.zeros == "drop":
        leave_out(np.any(np.equal(numbers, 0), axis=0), "for a zero", always=True)
    is_below = _is_below(columns[0], deductibles)
    leave_out(is_below, "as below the deductible")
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
        times = np.full(len(kept), span.ends.mean()) if dates is None else _times(dates)
    if not kept.any():
        raise InputError(" ".join([f"{table.source}: there are no rows to fit.", *notes[:3]]))
    claims = Claims(columns, np.arange(len(kept)), deductibles, limits, times, span).where(kept)
    if deductibles.any():
        claims = _from_deductibles(claims, notes, is_cut_here=bool(is_below.any()))
    were_dropped = request.zeros == "drop"
    columns = [rounding.without_zeros(own, were_dropped=were_dropped) for own in claims.columns]
    return replace(claims, columns=columns)


def _times(dates: Dates) -> Array:
    times, step = period.in_years(dates), period.months_apart(dates) if len(dates) else 0
    return (np.floor(times * 12 / step + 1e-9) + 0.5) * step / 12 if step else times


def _terms(table: DataTable, request: Request, values: Array) -> tuple[Mask, Array, Array]:
    """Which rows are flagged as censored, and each row's deductible and limit."""
    censored = np.zeros(len(values), dtype=np.bool_)
    if request.censored is not None:
        censored = table.flags(request.censored)
    cause = "is censored, which tells nothing at zero"
    table.refuse_any(censored & (values == 0), request.columns[0], cause)
    limits = amounts(table, request.limit or math.inf, math.inf)
    if isinstance(request.limit, str):
        table.refuse_any(limits <= 0, request.limit, "is no limit; leave it empty for none")
    deductibles = amounts(table, request.deductible or 0.0, 0.0)
    if isinstance(request.deductible, str):
        table.refuse_any(deductibles < 0, request.deductible, "is a negative deductible")
    return censored, deductibles, limits


def _first_column(
    table: DataTable,
    request: Request,
    values: Array,
    censored: Mask,
    deductibles: Array,
    limits: Array,
    groups: Sequence[Indices],
) -> Observations:
    """With its rounding and its limits, but as yet without its deductibles."""
    name, censored = request.columns[0], censored | (values == limits)
    column = rounding.as_rounded(values, censored, rounding.units_of(values, ~censored, groups))
    table.refuse_any(column.lows > limits, name, "is above its limit")
    if isinstance(request.deductible, str):
        cause = "is below its deductible; give losses from the ground up, deductible included"
        table.refuse_any(_is_below(column, deductibles), name, cause)
    return rounding.under_limits(column, limits)


def _is_below(column: Observations, deductibles: Array) -> Mask:
    is_below = np.where(column.is_rounded, column.highs <= deductibles, column.values < deductibles)
    return np.asarray(is_below & (deductibles > 0))


def _from_deductibles(claims: Claims, notes: list[str], *, is_cut_here: bool) -> Claims:
    first, *others = claims.columns
    entries = rounding.sure_entries(first, claims.deductibles, is_cut_here=is_cut_here)
    is_sure = (entries == claims.deductibles) | (first.values >= entries)
    if not is_sure.any():
        raise InputError("leaves no claim: every amount was rounded to it", "deductible")
    if not is_sure.all():
        notes.append(
            "Rows left out since they were rounded, and may be below the deductible: "
            f"{np.sum(~is_sure):,}. The count allows for those that are above it."
        )
    first = replace(first.entering_at(entries), start=float(claims.deductibles.min()))
    return replace(claims, columns=[first, *others]).where(is_sure)


def amounts(table: DataTable, given: float | str, blank: float | None = None) -> Array:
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
