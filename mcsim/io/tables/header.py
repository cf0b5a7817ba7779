"""Which reading of a file, and which row of it, names the wanted columns."""

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from mcsim.errors import InputError, shown, unknown
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.numbers import is_blank, looks_like_number, plain_text
from mcsim.io.tables.sheets import (
    NO_SEPARATOR,
    Row,
    Sheet,
    chosen_sheet,
    named_sheets,
    other_sheets,
)

ROWS_SEARCHED = 60
_CELLS_JUDGED = 200
_COUNTER = re.compile(r".*(id|no|nr|num|number|#|key|ref|index)\.?|row|claim|event|period|age|[nk]")

Serves = Callable[[list[str]], bool]
"""Whether a table with these headers has what a caller needs."""


@lru_cache(maxsize=4096, typed=True)
def name_key(name: Any) -> str:
    """What is left of a header when its case and its spacing are ignored."""
    return re.sub(r"[\s_-]+", "", plain_text(str(name)).strip('"').casefold())


def position(column: str, names: Sequence[str]) -> int:
    """Where a column is: by its exact name, or else in any case and spacing."""
    found = [k for k, name in enumerate(names) if name == column]
    found = found or [k for k, name in enumerate(names) if name_key(name) == name_key(column)]
    if not found:
        raise InputError(unknown("column", column, filter(None, names)))
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {shown(column)}; rename all but one")
    return found[0]


class Header(NamedTuple):
    """A row of names, the first rows below it, and its own cells as they are written.

    `above` are the rows that hold something before it, such as a title.
    """

    sheet: Sheet
    row: int
    names: list[str]
    below: list[Row]
    cells: list[Any]
    above: Sequence[int] = ()
    other_sheets: Sequence[str] = ()
    has_row_names: bool = False


def _first_rows(sheet: Sheet, header_row: int | None) -> list[Row]:
    rows: list[Row] = []
    filled = (
        (number, cells)
        for number, cells in sheet.rows()
        if number >= (header_row or 0) and not all(map(is_blank, cells))
    )
    with suppress(InputError):  # a wrong reading may fail; the right one will fail again later
        rows.extend(itertools.islice(filled, ROWS_SEARCHED))
    return rows


def find_header(
    sheets: Sequence[Sheet], columns: Sequence[str], form: FileForm, serves: Serves | None = None
) -> Header:
    """The row that has most of `columns`; among equals, the one most like a header.

    A sheet could serve if it has them all, unless the caller has its own test.
    """
    wanted, header_row = set(map(name_key, columns)), form.header_row
    best: dict[str, tuple[tuple[int, ...], Header]] = {}
    for sheet in named_sheets(sheets, form.sheet):
        rows = _first_rows(sheet, header_row)
        for index, (number, cells) in enumerate(rows[:1] if header_row else rows):
            names = ["" if cell is None else plain_text(str(cell)) for cell in cells]
            found = len(wanted & set(map(name_key, filter(None, names))))
            if sheet.name in best and found < best[sheet.name][0][0]:
                continue
            below = rows[index + 1 :]
            score = (found, *_likeness(sheet, cells, below[0][1] if below else ()))
            if sheet.name not in best or score > best[sheet.name][0]:
                best[sheet.name] = score, Header(sheet, number, names, below, list(cells))
        if sheet.separator == " " and "" in best and best[""][0][0] == len(wanted):
            break  # this code page spells every name
    if not best:
        raise InputError("there is no header and no data")
    serving = [
        header.sheet
        for score, header in best.values()
        if (serves(header.names) if serves else score[0] == len(wanted))
    ]
    if serving:
        header = best[chosen_sheet(serving, form.sheet is not None).name][1]
    else:  # the caller says what the nearest one lacks
        header = max(best.values(), key=lambda pair: (not pair[1].sheet.is_hidden, pair[0]))[1]
    earlier = itertools.takewhile(lambda row: row[0] < header.row, header.sheet.rows())
    header = header._replace(
        above=[number for number, cells in earlier if not all(map(is_blank, cells))],
        other_sheets=other_sheets(sheets, header.sheet),
    )
    if _has_row_names(header):
        return header._replace(names=["", *header.names], has_row_names=True)
    return header


def _has_row_names(header: Header) -> bool:
    """R starts each row with its number, and writes no header for that column.

    Rows that end in a separator, or in a column without a header, are one cell longer too. So the
    number must be quoted as no other number is, or must count the rows under a name that would not.
    """
    below, width = [cells for _, cells in header.below], len(header.names)
    if not (header.sheet.separator and below) or {len(cells) for cells in below} != {width + 1}:
        return False
    if not all(cells[0].isdecimal() and len(cells[0]) < 12 for cells in below):
        return False
    numbers = [int(cells[0]) for cells in below]
    written = next(cells for number, cells in header.sheet.as_written() if number > header.row)
    if written and written[0].startswith('"') and any(map(looks_like_number, written[1:])):
        return len(set(numbers)) == len(numbers)
    if header.sheet.separator == "," or numbers != list(range(1, len(below) + 1)):
        return False
    if name_key(header.names[0]) == "year":
        return all(re.fullmatch(r"(19|20)\d\d", cells[1]) for cells in below)
    return not _COUNTER.fullmatch(name_key(header.names[0]))


def _likeness(sheet: Sheet, cells: Sequence[Any], following: Sequence[Any]) -> tuple[int, ...]:
    """A header is many words and no numbers. Spaces separate only if nothing else does."""
    filled = [cell for cell in cells[:_CELLS_JUDGED] if not is_blank(cell)]
    numbers = sum(map(looks_like_number, filled))
    heads_data = any(looks_like_number(c) for c in following[:_CELLS_JUDGED] if not is_blank(c))
    # Under a lone name a comma belongs to the number, as in 1,5.
    is_whole = len(cells) == 1 and sheet.separator == NO_SEPARATOR
    return sheet.separator != " ", len(filled) - 2 * numbers, is_whole, heads_data
