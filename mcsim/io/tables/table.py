"""Named columns of cells, from a file or from data in Python, and what they mean."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, shown
from mcsim.io.tables.dates import DateOrder, Dates, to_dates
from mcsim.io.tables.form import BadCell, FileForm
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Codes, Vocabulary, labels_of
from mcsim.io.tables.marks import Mark
from mcsim.io.tables.numbers import Conventions, is_blank, to_numbers
from mcsim.io.tables.packed import PackedCells, pieces_of
from mcsim.numerics.arrays import Array, Mask

_FOOTER_ROWS = 3
_EMPTY = "is empty; fill it in or remove the row"
_YES = ("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui")
_NO = ("0", "0.0", "0,0", "false", "f", "no", "n", "", "falsch", "nein", "faux", "non")


@dataclass(frozen=True)
class DataTable:
    """The cells of some columns, and the number of each row as its owner sees it.

    `words` are the columns that hold no amounts. `marks` are the rows that stand out, by index, and
    `gaps` those that follow blank rows. `notes` gathers what a reader must be told of how the cells
    were read, each as the rest of a sentence about the file.
    """

    source: str
    columns: Mapping[str, Any]
    rows: Sequence[int] | NDArray[Any]
    form: FileForm | None = None
    conventions: Conventions = field(default_factory=Conventions)
    words: Collection[str] = ()
    marks: Mapping[int, Mark] = field(default_factory=dict)
    gaps: Mapping[int, bool] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _read: dict[str, tuple[Array, list[BadCell]]] = field(default_factory=dict, init=False)

    def numbers(self, column: str, blank: float | None = None) -> Array:
        """A column of finite numbers. An empty cell is `blank`, or is refused."""
        values, doubts = self._with_gaps(column)
        for doubt in doubts[:1]:
            row = self.rows[self._index(column, doubt.cell)]
            self._note(f"{shown(doubt.cell)} in row {row} of the column {column!r} {doubt.fault}")
        if divisor := self.conventions.divisors.get(column):
            self._note(
                f"the column {column!r} is read as its header says, so that 5 is {5 / divisor:g}; "
                "rename it if it holds fractions"
            )
        gaps = np.isnan(values)
        if blank is None and gaps.any():
            raise self._bad_cell(int(gaps.argmax()), column, _EMPTY)
        return np.where(gaps, blank or 0.0, values)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    @property
    def numeric(self) -> list[str]:
        """The columns that may hold amounts."""
        return [name for name in self.columns if name not in self.words]

    def amounts(self, column: str) -> Array:
        """A first look at a column of numbers, which notes nothing. An empty cell is 0."""
        return np.nan_to_num(self._with_gaps(column)[0])

    def _with_gaps(self, column: str) -> tuple[Array, list[BadCell]]:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            divisor, values = self.conventions.divisors.get(column), np.asarray(cells, np.float64)
            return values / divisor if divisor else values, []
        if column not in self._read:
            decimal = self.form.decimal if self.form else None
            with self._naming_cells(column):
                self._read[column] = to_numbers(column, cells, decimal, self.conventions)
        return self._read[column]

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
        return np.fromiter(map(answers.__getitem__, cells), np.bool_, len(cells))

    def labels(self, column: str, vocabulary: Vocabulary, *, allow_blank: bool = False) -> Codes:
        """A column of names, as their numbers in the `vocabulary`."""
        with self._holding_names(column):
            codes = vocabulary.codes(self.columns[column])
        if "" in vocabulary and not allow_blank:
            index = int((codes == vocabulary.code("")).argmax())
            raise self.refusal(index, column, f"the cell {_EMPTY}")
        return codes

    def spellings(self, column: str) -> Sequence[str]:
        """A column of names, each in one spelling."""
        with self._holding_names(column):
            labels = labels_of(self.columns[column])
        if "" in labels:
            raise self.refusal(labels.index(""), column, f"the cell {_EMPTY}")
        return labels

    def only(self, kept: Mask) -> "DataTable":
        """Some of the rows."""
        columns = {name: _kept(cells, kept) for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=np.asarray(self.rows)[kept], marks={}, gaps={})

    def refusal(self, index: int, column: str, cause: str) -> InputError:
        """The error for the cell with this index."""
        return InputError(f"{self.source}, row {self.rows[index]}, column {column!r}: {cause}")

    def refuse_any(self, wrong: Mask, column: str, cause: str) -> None:
        """Refuse the first cell that is `wrong`."""
        if wrong.any():
            index = int(wrong.argmax())
            raise self.refusal(index, column, f"{self.columns[column][index]} {cause}")

    def _cells(self, column: str) -> Sequence[Any]:
        cells: Sequence[Any] = self.columns[column]
        return cells.tolist() if isinstance(cells, np.ndarray) else cells

    def _index(self, column: str, cell: object) -> int:
        return next(k for k, own in enumerate(self._cells(column)) if own is cell or own == cell)

    def _bad_cell(self, index: int, column: str, fault: str) -> InputError:
        cell = self._cells(column)[index]
        cause = f"{'the cell' if is_blank(cell) else shown(cell)} {fault}"
        if self.form and index >= max(len(self.rows) - _FOOTER_ROWS, 1):
            cause += end_hint(self.rows[index - 1])
        return self.refusal(index, column, cause)

    @contextmanager
    def _holding_names(self, column: str) -> Iterator[None]:
        try:
            yield
        except TypeError:
            raise InputError(f"{self.source}: the column {column!r} must hold names") from None

    @contextmanager
    def _naming_cells(self, column: str) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise self._bad_cell(self._index(column, bad.cell), column, bad.fault) from None


def _kept(cells: Any, kept: Mask) -> Any:
    if isinstance(cells, np.ndarray):
        return cells[kept]
    flags = iter(kept)
    pieces = (list(compress(own, list(islice(flags, len(own))))) for own in pieces_of(cells))
    if not isinstance(cells, PackedCells) or not kept.any():
        return next(pieces)
    packed = PackedCells()
    for piece in filter(None, pieces):
        packed.add(piece)
    return packed


def end_hint(row: int) -> str:
    return f"; if the data end above it, give last_row = {row} (--last-row)"
