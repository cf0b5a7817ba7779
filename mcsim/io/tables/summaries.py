"""Rows that sum up others, such as a total or an average, and are no data themselves.

A word alone proves nothing, since "Total loss" is a kind of claim. Nor does arithmetic alone,
since one claim can equal the two before it. A row is taken for a summary on two signs together.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError, listed, shown
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.gaps import set_apart
from mcsim.io.tables.marks import TOTAL, Mark
from mcsim.io.tables.passed_over import rows_named
from mcsim.io.tables.table import DataTable, end_hint
from mcsim.numerics.arrays import Array, Indices, Mask

_ROWS_TO_TRUST_A_SUM = 9
_LEAST_GROUP = 3
_END_ROWS = 5
_UNMARKED = 1e-4  # how near a sum must be, relatively, in a row that looks like any other
_ROUNDED = 5e-3
_ROUNDED_TOTAL = 0.05  # for a row that says it is one
_COLUMNS_PAIRED = 6
_ROWS_LISTED = 8
_SUM = "is the sum of other rows"
_FIGURE = "is the sum, the mean or another figure of other rows"
_NAMED_FIGURES: dict[str, Callable[[Array], Any]] = {
    "max": np.max,
    "min": np.min,
    "median": np.median,
    "dev": lambda values: np.std(values, ddof=1),
}


def without_summaries(table: DataTable) -> DataTable:
    """Refuse the summary rows, or leave them out if the table's form says so."""
    form = table.form
    if form is None or form.summary_rows == "keep" or not len(table.rows):
        return table
    found = _summaries(table)
    if form.last_row == table.rows[-1]:
        found.pop(len(table.rows) - 1, None)
    if joined := [int(table.rows[k]) for k in table.gaps if k and k not in found]:
        table.notes.append(f"the table is taken to go on after blank rows, at {rows_named(joined)}")
    return _without(table, found) if found else table


def pieces_without_summaries(pieces: Iterator[DataTable]) -> Iterator[DataTable]:
    """The same for a table that may be too long to be held.

    Among several pieces, only those with a marked row are searched. An unmarked grand total in the
    last row is found from the running sums.
    """
    table, is_whole = next(pieces), True
    form = table.form
    may_end_in_total = form is not None and form.summary_rows != "keep" and not form.last_row
    sums = dict.fromkeys(table.numeric if may_end_in_total else (), _Sum())
    for following in pieces:
        table = without_summaries(table) if table.marks or table.gaps else table
        sums = _with_rows_of(table, sums)
        yield table
        table, is_whole = following, False
    table = without_summaries(table) if table.marks or table.gaps or is_whole else table
    is_total = any(own.ends_in_total for own in _with_rows_of(table, sums).values())
    yield _without(table, {len(table.rows) - 1: _SUM}) if is_total else table


class _Sum(NamedTuple):
    """Of a column so far. `largest` is the greatest size of a value before the `last`."""

    total: float = 0.0
    nonzero: int = 0
    largest: float = 0.0
    last: float = 0.0

    def plus(self, values: Array) -> "_Sum":
        with np.errstate(all="ignore"):
            total = self.total + float(values.sum())
        largest = float(np.abs(values[:-1]).max(initial=max(self.largest, abs(self.last))))
        return _Sum(total, self.nonzero + int(np.count_nonzero(values)), largest, float(values[-1]))

    @property
    def ends_in_total(self) -> bool:
        """Whole gains and losses often add up to one of themselves, so a total must exceed all."""
        is_near = abs(self.total - 2 * self.last) < _UNMARKED * abs(self.last)
        return is_near and self.nonzero > _ROWS_TO_TRUST_A_SUM and abs(self.last) > self.largest


def _with_rows_of(table: DataTable, sums: Mapping[str, _Sum]) -> dict[str, _Sum]:
    """The sums after one more piece, of the columns that still hold only numbers."""
    added = {}
    for column, before in sums.items():
        with suppress(InputError):  # labels, or a fault that its reader will name
            added[column] = before.plus(table.amounts(column))
    return added


def _without(table: DataTable, found: Mapping[int, str]) -> DataTable:
    indices, form = sorted(found), table.form or FileForm()
    rows = listed((str(table.rows[k]) for k in indices), _ROWS_LISTED)
    if form.summary_rows == "drop" and len(indices) < len(table.rows):
        table.notes.append(f"rows left out as totals or other summaries: {rows}")
        kept = np.ones(len(table.rows), np.bool_)
        kept[indices] = False
        return table.only(kept)
    first = indices[0]
    cause = f"row {table.rows[first]} looks like a total or another summary: it {found[first]}"
    cause += f" (all such rows: {rows})" * (len(indices) > 1)
    if first and first + len(indices) == len(table.rows):
        cause += end_hint(table.rows[first - 1])
    raise InputError(
        f'{table.source}: {cause}. Give summary_rows = "drop" (--summary-rows drop) to leave such '
        'rows out, or "keep" if they are data'
    )


def _summaries(table: DataTable) -> dict[int, str]:
    """Why each such row is one, by its index."""
    marks, size = table.marks, len(table.rows)
    uses = Counter(mark.label for mark in marks.values())
    found = {
        index: f"is labelled {shown(mark.label)}"
        for index, mark in marks.items()
        if mark.label and size > 1
        if mark.is_odd
        or (uses[mark.label] == 1 and index in (0, size - 1) and TOTAL.fullmatch(mark.label))
    }
    with np.errstate(all="ignore"):
        for values in _amounts(table, found):
            found = _marked(values, marks, has_summary=bool(found)) | found
            rest = np.flatnonzero(~np.isin(np.arange(size), list(found))) if found else None
            for index, why in _unmarked(values if rest is None else values[rest]).items():
                found[index if rest is None else int(rest[index])] = why
        found = _weighted_sums(table, found) | found
        if table.gaps and not (table.form and table.form.last_row):
            found = set_apart(table.gaps, size, _amounts(table, found)) | found
    return found


def _weighted_sums(table: DataTable, known: Mapping[int, str]) -> dict[int, str]:
    """Rows that stand out, and hold the sum of one column times another, as rate times loss."""
    at = [index for index, mark in table.marks.items() if mark.is_odd and index not in known]
    if not 0 < len(at) <= min(_END_ROWS, len(table.rows) - 2):
        return {}
    columns = list(_amounts(table, known))[:_COLUMNS_PAIRED]
    for first, second in combinations(columns, 2):
        total = np.delete(first * second, at).sum()
        for own in (first[at], second[at]):
            is_total = np.abs(own - total) < _UNMARKED * abs(total)
            is_total |= abs(own.sum() - total) < _UNMARKED * abs(total) and not any(is_total)
            if is_total.any():
                return dict.fromkeys(np.array(at)[is_total].tolist(), _FIGURE)
    return {}


def _amounts(table: DataTable, known: Mapping[int, str]) -> Iterator[Array]:
    """Each column that holds numbers, with 0 in the rows that are `known` to be summaries."""
    kept = np.ones(len(table.rows), np.bool_)
    kept[list(known)] = False
    rest = table.only(kept) if known else table
    for column in table.numeric:
        with suppress(InputError):  # a column of dates, or a fault that its reader will name
            values = rest.amounts(column)
            if known:
                values, own = np.zeros(len(kept)), values
                values[kept] = own
            yield values


def _last_digit(values: Array) -> Array:
    """The worth of the last digit that is not zero, down to millionths."""
    units = np.full(len(values), 1e-6)
    for unit in 10.0 ** np.arange(-5, 13):
        units[np.abs(values / unit - np.rint(values / unit)) < 1e-7 / unit] = unit
    return units


def _marked(values: Array, marks: Mapping[int, Mark], *, has_summary: bool) -> dict[int, str]:
    """Rows that stand out, and hold a figure of all the others or of those next to them."""
    at = np.array(sorted(marks), np.intp)
    plain = np.delete(values, at)
    if not len(at) or len(plain) < 2 or plain.min() == plain.max():
        return {}
    own = values[at]
    slack = np.minimum(_last_digit(own), _ROUNDED * np.abs(own))

    def near(figure: Array | float, share: float = 1.0) -> Mask:
        return np.asarray((np.abs(own - figure) <= share * slack) & (own != 0))

    labels = [marks[k].label.lower() for k in at.tolist()]
    labelled = np.array(list(map(bool, labels)))
    is_rough = np.abs(own - plain.sum()) <= np.minimum(_last_digit(own), _ROUNDED_TOTAL * own)
    is_total = (near(plain.sum(), 1.5) | (labelled & is_rough)) & (own > plain.max())
    is_sum, is_figure = is_total.copy(), near(plain.mean(), 0.5) | (own == len(plain))
    for word, figure in _NAMED_FIGURES.items():
        if any(named := [word in label for label in labels]):
            is_figure |= near(figure(plain)) & named
    sums, (edges, group) = np.append(0.0, np.cumsum(plain)), _groups(at, len(plain))
    for side in (group - 1, group):
        start, end = edges[side], edges[side + 1]
        total, count = sums[end] - sums[start], end - start
        is_sum |= near(total, 1.5) & (count >= 2 - labelled)
        is_figure |= (near(total / count, 0.5) | (labelled & (own == count))) & (count >= 2)
    if not (has_summary or is_sum.any()):
        # A claim of few digits with a mere gap beside it is too often some mean or count by chance.
        has_words = labelled | [marks[k].is_odd for k in at.tolist()]
        is_figure &= has_words | (slack <= _UNMARKED * np.abs(own)) | (at == len(values) - 1)
    matches = is_sum | is_figure
    # Where many rows have the same gap or word, a few match by chance.
    alike: dict[object, list[int]] = defaultdict(list)
    for place, index in enumerate(at.tolist()):
        alike[marks[index].gaps, marks[index].is_odd, bool(marks[index].label)].append(place)
    for places in alike.values():
        matches[places] &= matches[places].mean() >= 0.5
    found = np.flatnonzero(matches | is_total)
    return {int(at[k]): _SUM if is_total[k] else _FIGURE for k in found}


def _groups(at: Indices, plain_rows: int) -> tuple[Indices, Indices]:
    """The edges of the runs of plain rows, and for each marked row the run that follows it."""
    edges, group = np.unique(at - np.arange(len(at)), return_inverse=True)
    return np.concatenate([[0], edges, [plain_rows]]), group + 1


def _unmarked(values: Array) -> dict[int, str]:
    """Sums that nothing else sets apart: one after every group of rows, or one at either end with
    any mean and count that stand beside it."""
    size = len(values)
    if size <= _ROWS_TO_TRUST_A_SUM:
        return {}
    top, rows = int(values.argmax()), range(size)
    bodies = [rows[start:] for start in range(top + 1, _END_ROWS + 1)]
    bodies += [rows[:end] for end in range(size - _END_ROWS, top + 1)][::-1]
    for body in bodies:
        parts = values[body.start : body.stop]
        if _is_sum(values[top], parts, _ROWS_TO_TRUST_A_SUM):
            beside = np.array([*rows[: body.start], *rows[body.stop :]])
            own = values[beside]
            is_figure = (np.abs(own / parts.mean() - 1) <= _ROUNDED) | (own == len(parts))
            return dict.fromkeys(beside[is_figure].tolist(), _FIGURE) | {top: _SUM}
    return dict.fromkeys(_subtotals(values), _SUM)


def _is_sum(value: float, parts: Array, least: int) -> bool:
    is_near = abs(parts.sum() - value) <= _UNMARKED * value
    return bool(is_near and np.count_nonzero(parts) >= least and parts.max() < value)


def _subtotals(values: Array) -> list[int]:
    sums, greatest = np.cumsum(values), values.max()
    found: list[int] = []
    start = 0
    while start + _LEAST_GROUP < len(values):
        before = sums[start - 1] if start else 0.0
        window = slice(start, max(int(sums.searchsorted(before + 2.01 * greatest)), start) + 1)
        gaps = np.abs(sums[window] - before - 2 * values[window])
        close = start + np.flatnonzero((gaps <= _UNMARKED * values[window]) & (values[window] > 0))
        end = next((k for k in close if _is_sum(values[k], values[start:k], _LEAST_GROUP)), None)
        if end is None:
            break
        found.append(int(end))
        start = int(end) + 1
    if len(found) < 2 or start + _LEAST_GROUP < len(values):
        return []
    grand = (k for k in range(start, len(values)) if _is_sum(values[k], values[found], 2))
    return [*found, *grand]
