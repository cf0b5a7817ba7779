"""Named columns of cells, from a file or from data in Python, and what they mean."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.io.tables.dates import DateOrder, Dates, to_dates
from mcsim.io.tables.form import BadCell, FileForm
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Codes, Vocabulary
from mcsim.io.tables.numbers import is_blank, to_numbers
from mcsim.numerics.arrays import Array, Mask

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
            cause = f"this is the sum of the rows above{end_hint(self.rows[-2])}"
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

    def labels(self, column: str, vocabulary: Vocabulary, *, allow_blank: bool = False) -> Codes:
        """A column of names, as their numbers in the `vocabulary`."""
        try:
            codes = vocabulary.codes(self.columns[column])
        except TypeError:
            raise InputError(f"{self.source}: the column {column!r} must hold names") from None
        if "" in vocabulary and not allow_blank:
            index = int((codes == vocabulary.code("")).argmax())
            raise self.refusal(index, column, "the cell is empty; fill it in or remove the row")
        return codes

    def only(self, kept: Mask) -> "Table":
        """Some of the rows."""
        flags = kept.tolist()
        columns = {
            name: cells[kept] if isinstance(cells, np.ndarray) else list(compress(cells, flags))
            for name, cells in self.columns.items()
        }
        return replace(self, columns=columns, rows=list(compress(self.rows, flags)))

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
                cause += end_hint(self.rows[index - 1])
            raise self.refusal(index, column, cause) from None


def end_hint(row: int) -> str:
    return f"; if the data end above it, give last_row = {row} (--last-row)"


def _ends_with_its_sum(values: Array) -> bool:
    if len(values) < _ROWS_TO_TRUST_A_SUM or not 0 < values[:-1].max() < values[-1] < 1e300:
        return False
    with np.errstate(over="ignore"):
        return math.isclose(values[:-1].sum(), values[-1], rel_tol=1e-9)


class Reader(ABC):
    """A table whose header is known, and whose rows can be read a piece at a time."""

    source: str
    names: list[str]

    @abstractmethod
    def pieces(self, places: Mapping[str, int], size: int | None = None) -> Iterator[Table]:
        """The columns at `places` among the `names`, about `size` rows at a time or all at once."""
