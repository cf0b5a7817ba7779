"""Named columns of a CSV, TSV or xlsx file, or of data in Python."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown
from mcsim.io.tables.dates import DateOrder, Dates, to_dates
from mcsim.io.tables.form import BadCell, FileForm
from mcsim.io.tables.header import Header, find_header, name_key, position
from mcsim.io.tables.numbers import is_blank, looks_like_number, to_numbers
from mcsim.io.tables.sheets import sheets_of
from mcsim.io.text import read_bytes
from mcsim.numerics.arrays import Array, Mask

_TOTAL = re.compile(r"\s*((grand|sub) ?)?(totals?|totaux|totale|sum|summe|gesamt)[\s:]*", re.I)
_FOOTER_ROWS = 3
_ROWS_TO_TRUST_A_SUM = 10
_YES = ("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui")
_NO = ("0", "0.0", "0,0", "false", "f", "no", "n", "", "falsch", "nein", "faux", "non")


@dataclass(frozen=True)
class Table:
    """The cells of some columns, and the number of each row as its owner sees it."""

    source: str
    columns: Mapping[str, Any]
    rows: Sequence[int]
    form: FileForm | None = None
    separator: str = ""
    neighbours: Sequence[str] = ()

    def numbers(self, column: str, blank: float | None = None) -> Array:
        """A column of finite numbers. An empty cell is `blank`, or is refused."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            return cells.astype(np.float64)
        decimal = self.form.decimal if self.form else None
        with self._naming_cells(column):
            values = to_numbers(
                cells,
                decimal=decimal,
                blank=blank,
                neighbours=self.neighbours,
                separator=self.separator,
            )
        if self.form and not self.form.last_row and _ends_with_its_sum(values):
            cause = f"this is the sum of the rows above{_end_hint(self.rows[-2])}"
            raise self.refusal(len(values) - 1, column, f"{cause}, or {self.rows[-1]} to keep it")
        return values

    def dates(self, column: str, order: DateOrder | None = None) -> Dates:
        """A column of days."""
        with self._naming_cells(column):
            return to_dates(self._cells(column), order)

    def flags(self, column: str) -> Mask:
        """A column of yes and no. An empty cell is no."""
        cells, answers = self._cells(column), {}
        with self._naming_cells(column):
            for cell in dict.fromkeys(cells):
                word = re.sub(r"(?<=[.,]0)0+$", "", "" if is_blank(cell) else name_key(cell))
                if (word not in _YES and word not in _NO) or str(cell).strip().startswith("-"):
                    raise BadCell(cell, "is neither yes (1, true) nor no (0, false, empty)")
                answers[cell] = word in _YES
        return np.array([answers[cell] for cell in cells], dtype=np.bool_)

    def refusal(self, index: int, column: str, cause: str) -> InputError:
        """The error for the cell with this index."""
        return InputError(f"{self.source}, row {self.rows[index]}, column {column!r}: {cause}")

    def refuse_any(self, wrong: Mask, column: str, cause: str) -> None:
        """Refuse the first cell that is `wrong`."""
        if wrong.any():
            index = int(wrong.argmax())
            raise self.refusal(index, column, f"{self.columns[column][index]} {cause}")

    def _cells(self, column: str) -> list[Any]:
        cells = self.columns[column]
        return list(cells.tolist() if isinstance(cells, np.ndarray) else cells)

    @contextmanager
    def _naming_cells(self, column: str) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            index = self._cells(column).index(bad.cell)
            cause = f"{'the cell' if is_blank(bad.cell) else shown(bad.cell)} {bad.fault}"
            if self.form and index >= max(len(self.rows) - _FOOTER_ROWS, 1):
                cause += _end_hint(self.rows[index - 1])
            raise self.refusal(index, column, cause) from None


def _end_hint(row: int) -> str:
    return f"; if the data end above it, give last_row = {row} (--last-row)"


def _ends_with_its_sum(values: Array) -> bool:
    if len(values) < _ROWS_TO_TRUST_A_SUM or not 0 < values[:-1].max() < values[-1] < 1e300:
        return False
    with np.errstate(over="ignore"):
        return math.isclose(values[:-1].sum(), values[-1], rel_tol=1e-9)


def read_table(path: Path, columns: Sequence[str], form: FileForm | None = None) -> Table:
    """The named columns of a file; all of them if none is named."""
    form, content = form or FileForm(), read_bytes(path, limits.DATA_BYTES)
    with prefixed(str(path)):
        header = find_header(sheets_of(content, form), columns, form.header_row)
        names = list(columns or filter(None, header.names))
        places = {name: position(name, header.names) for name in names}
        if not columns and all(map(looks_like_number, names)):
            raise InputError("there is no header; add a row that names the columns")
        rows, cells = _body(header, places, form.last_row)
    neighbours = [cell for _, row in header.below for cell in row if isinstance(cell, str)]
    return Table(str(path), cells, rows, form, header.sheet.separator, neighbours)


def _body(
    header: Header, places: Mapping[str, int], last_row: int | None
) -> tuple[list[int], dict[str, list[Any]]]:
    """Every row below the header but blank ones and repeats of the header."""
    width = len(header.names)
    usual = len(header.below[0][1]) if header.below else width
    rows: list[int] = []
    columns: dict[str, list[Any]] = {name: [] for name in places}
    takers = [(columns[name].append, place) for name, place in places.items()]
    first, last = min(places.values(), default=0), None
    for number, cells in header.sheet.rows():
        if number <= header.row:
            continue
        if last_row and number > last_row:
            break
        if len(cells) != width or is_blank(cells[first]):
            if all(map(is_blank, cells)):
                continue
            is_padded = len(cells) == usual and all(map(is_blank, cells[width:]))
            if len(cells) > width and header.sheet.separator and not is_padded:
                raise InputError(
                    f"row {number} has {len(cells)} cells under {width} headers; "
                    f"put a value that holds {header.sheet.separator!r} in quotation marks"
                )
            cells = [*cells, *[None] * (width - len(cells))]
        if cells[first] == header.names[first] and list(cells) == header.names:
            continue
        rows.append(number)
        last = cells
        for take, place in takers:
            take(cells[place])
    if last is None:
        raise InputError(f"there are no rows of data below the header, in row {header.row}")
    if not last_row and len(rows) > 1 and _is_total(last):
        raise InputError(
            f"row {rows[-1]} looks like a total{_end_hint(rows[-2])}, or {rows[-1]} to keep it"
        )
    return rows, columns


def _is_total(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in cells)
