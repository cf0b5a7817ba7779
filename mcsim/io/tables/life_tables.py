"""Life tables as statistical offices publish them: with open ages, and many tables in one file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed
from mcsim.io.tables.files import open_file
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.header import name_key, position
from mcsim.io.tables.numbers import cell_kind, is_blank, plain_text
from mcsim.io.tables.summaries import without_summaries
from mcsim.io.tables.table import DataTable
from mcsim.io.tables.where import RowFilter
from mcsim.numerics.arrays import Array

_AGE_HEADERS = ("age", "ages", "x", "agex", "age(x)", "alter", "âge", "edad")
_AGE_GROUP = re.compile(r"(?:>=|≥)? ?(\d+) ?(?:\+|- ?\d+|to \d+|(?:years? )?(?:and|or|&) \w+)?")
_INFANTS = re.compile(r"(?:<|under) ?1(?: year)?")
_FIRST_YEARS = 5  # in which mortality does fall steeply
_STACKED = "so the file seems to hold several tables; keep one, as in where = { Year = 2020 }"


def read_life_table(
    path: Path, column: str, ages: str | None, where: Mapping[str, tuple[Any, ...]], form: FileForm
) -> tuple[DataTable, str | None]:
    """The rows of one table, and its column of ages: the one named, or one that is so headed."""
    named = list(dict.fromkeys([column, *filter(None, [ages]), *where]))
    reader = open_file(path, named, form, limits.DATA_BYTES)
    found = ages or next((name for name in reader.names if name_key(name) in _AGE_HEADERS), None)
    with prefixed(str(path)):
        places = {name: position(name, reader.names) for name in named}
    if found and found not in places:
        places[found] = reader.names.index(found)
    whole, wanted = reader.whole(places, [*where, *filter(None, [found])]), RowFilter(where)
    for name in where:  # a label that heads its group would keep only the group's first row
        unlabelled = np.array([is_blank(cell) for cell in whole.columns[name]])
        unlabelled &= [cell_kind(cell) == "number" for cell in whole.columns[column]]
        if unlabelled.any():
            cause = "the cell is empty, so where cannot tell its table; fill it in on every row"
            raise whole.refusal(int(unlabelled.argmax()), name, cause)
    table = wanted.matching(whole) if where else without_summaries(whole)
    with prefixed(str(path)):
        wanted.check()
    if found is None:
        return table, None
    try:
        steps = np.diff(read_ages(table, found))
    except InputError:
        if ages:
            raise
        return table, None  # a column that was not named may hold anything
    if (steps > 0).any():
        cause = f"is not above the age before it, {_STACKED}"
        table.refuse_any(np.append(False, steps <= 0), found, cause)
    return table, found


def _first_age(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = plain_text(cell).lower()
    group = _AGE_GROUP.fullmatch(text)
    return group[1] if group else "0" if _INFANTS.fullmatch(text) else cell


def read_ages(table: DataTable, column: str) -> Array:
    """A column of ages, in which a group such as 110+ or 1-4 stands for its first year."""
    cells = table.columns[column]
    if not isinstance(cells, np.ndarray):
        table = replace(table, columns={column: list(map(_first_age, cells))})
    return table.numbers(column)


def check_one_table(table: DataTable, column: str, mortality: Array) -> None:
    """Refuse rates of mortality that start again from those of the young."""
    restarts = np.append(False, (mortality[:-1] > 0.1) & (mortality[1:] < mortality[:-1] / 5))
    restarts &= (mortality > 0) & (np.arange(len(mortality)) >= _FIRST_YEARS)
    restarts[-_FIRST_YEARS:] = False
    table.refuse_any(restarts, column, f"is far below the rate before it, {_STACKED}")
