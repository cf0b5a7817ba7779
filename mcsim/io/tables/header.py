"""Which reading of a file, and which row of it, names the wanted columns."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from mcsim.errors import InputError, shown, unknown
from mcsim.io.tables.numbers import is_blank, looks_like_number, plain_text
from mcsim.io.tables.sheets import NO_SEPARATOR, Row, Sheet

_ROWS_SEARCHED = 60
_CELLS_JUDGED = 200
_NAMES_TO_FIT = 3  # a caller may list every name that its columns can have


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
    """A row of names, the first rows below it, and its own cells as they are written."""

    sheet: Sheet
    row: int
    names: list[str]
    below: list[Row]
    cells: list[Any]


def _first_rows(sheet: Sheet, header_row: int | None) -> list[Row]:
    rows: list[Row] = []
    filled = (
        (number, cells)
        for number, cells in sheet.rows()
        if number >= (header_row or 0) and not all(map(is_blank, cells))
    )
    with suppress(InputError):  # a wrong reading may fail; the right one will fail again later
        rows.extend(itertools.islice(filled, _ROWS_SEARCHED))
    return rows


def find_header(sheets: Sequence[Sheet], columns: Sequence[str], header_row: int | None) -> Header:
    """The row that has most of `columns`; among equals, the one most like a header."""
    wanted = set(map(name_key, columns))
    best: dict[str, tuple[tuple[int, ...], Header]] = {}
    for sheet in sheets:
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
    most = max(score[0] for score, _ in best.values())
    complete = [name for name, (score, _) in best.items() if score[0] == most]
    if len(complete) > 1 and most >= min(len(wanted), _NAMES_TO_FIT):
        raise InputError(
            f"the sheets {', '.join(map(repr, complete))} all fit; name one with sheet (--sheet)"
        )
    return max(best.values(), key=lambda pair: pair[0])[1]


def _likeness(sheet: Sheet, cells: Sequence[Any], following: Sequence[Any]) -> tuple[int, ...]:
    """A header is many words and no numbers. Spaces separate only if nothing else does."""
    filled = [cell for cell in cells[:_CELLS_JUDGED] if not is_blank(cell)]
    numbers = sum(map(looks_like_number, filled))
    heads_data = any(looks_like_number(c) for c in following[:_CELLS_JUDGED] if not is_blank(c))
    # Under a lone name a comma belongs to the number, as in 1,5.
    is_whole = len(cells) == 1 and sheet.separator == NO_SEPARATOR
    return sheet.separator != " ", len(filled) - 2 * numbers, is_whole, heads_data
