"""The amount of business in each calendar year, such as its policies or its premium."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, listed, prefixed, shown
from mcsim.fitting.period import in_years
from mcsim.io.tables.files import open_file, read_table
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import column_names, is_frame, table_of
from mcsim.io.tables.header import name_key
from mcsim.io.tables.table import DataTable
from mcsim.numerics.arrays import Array

_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")


def is_column(exposure: Any) -> bool:
    """Whether this names a column of the claims, and not a table of its own."""
    return isinstance(exposure, str) and not exposure.lower().endswith(_FILE_ENDINGS)


def by_year(table: DataTable, column: str, years: Array) -> dict[int, float]:
    """From a column that has its year's exposure in every row."""
    amounts, years = table.numbers(column), np.floor(years)
    table.refuse_any(amounts <= 0, column, "is no exposure, which must be above 0")
    distinct, first, same = np.unique(years, return_index=True, return_inverse=True)
    cause = "differs from an earlier row of its year; give the whole year's exposure in each"
    table.refuse_any(np.abs(amounts / amounts[first][same] - 1) > 1e-9, column, cause)
    return dict(zip(distinct.astype(int).tolist(), amounts[first].tolist(), strict=True))


def from_table(exposure: Any, line: str | None, form: FileForm) -> dict[int, float]:
    """From a file, a data frame or a dict. A column named after a `line` is that line's."""
    own = FileForm(decimal=form.decimal, summary_rows=form.summary_rows)
    if isinstance(exposure, str | os.PathLike):
        likely = ["year", "exposure", *filter(None, [line])]
        names = open_file(Path(exposure), likely, own, limits.DATA_BYTES, _has_years).names
        with prefixed(str(exposure)):
            columns = _columns(names, line)
        table = read_table(Path(exposure), columns, own, columns[:1])
    else:
        if not is_frame(exposure):
            if not isinstance(exposure, Mapping) and not hasattr(exposure, "to_dict"):
                raise InputError(
                    f"must be a column, a file or a dict by year, not {shown(exposure)}"
                )
            pairs = dict(exposure)
            is_table = "year" in map(name_key, pairs)
            exposure = pairs if is_table else {"year": [*pairs], "exposure": [*pairs.values()]}
        columns = _columns(column_names(exposure), line)
        table = table_of(exposure, columns, form=own, words=columns[:1])
    years = np.floor(in_years(table.dates(columns[0])))
    repeats = np.ones(len(years), np.bool_)
    repeats[np.unique(years, return_index=True)[1]] = False
    table.refuse_any(repeats, columns[0], "repeats a year; give one row for each")
    return by_year(table, columns[1], years)


def _has_years(names: list[str]) -> bool:
    return "year" in map(name_key, names)


def _columns(names: list[str], line: str | None) -> list[str]:
    known = {name_key(name): name for name in names if name}
    others = [name for key, name in known.items() if key != "year"]
    own = known.get(name_key(line or "exposure")) or known.get("exposure")
    if "year" not in known or (own is None and len(others) != 1):
        wanted = f"{line} or exposure" if line else "exposure"
        raise InputError(f"it needs the columns year and {wanted}, and has {listed(names)}")
    return [known["year"], own or others[0]]
