"""CSV that a spreadsheet opens as data."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from mcsim.errors import printable


def as_cell(value: Any) -> Any:
    """A leading apostrophe keeps text from being taken for a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    """Rows of cells as CSV text; None is an empty cell."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(as_cell, row) for row in rows)
    return buffer.getvalue()


def to_csv(rows: list[dict[str, Any]] | list[Mapping[str, Any]]) -> str:
    """Rows that share their columns, under a header."""
    return csv_lines([rows[0], *(row.values() for row in rows)]) if rows else ""
