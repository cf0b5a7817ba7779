"""The rows of data below a header, a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

from mcsim.errors import InputError
from mcsim.io.tables.gaps import GapFinder
from mcsim.io.tables.header import Header
from mcsim.io.tables.marks import Mark, marks_of
from mcsim.io.tables.numbers import is_blank
from mcsim.io.tables.passed_over import PassedOver
from mcsim.io.tables.sheets import Row, UnsavedFormula
from mcsim.io.tables.shifts import check_commas, check_padded_groups, check_spaces
from mcsim.numerics.compiled import without_collection

_BATCH_CELLS = 2**13
_LEAST_BATCH = 200


class RowBatch(NamedTuple):
    """The numbers of some rows, their wanted cells, and the marks of those that stand out.

    `gaps` has each row that follows a gap, and whether it starts rows that look unlike the rest.
    """

    rows: Sequence[int]
    columns: dict[str, Sequence[Any]]
    marks: dict[int, Mark]
    gaps: dict[int, bool]


class Body:
    """One pass over the rows below a header, which remembers what it left out."""

    def __init__(self, header: Header, places: Mapping[str, int], last_row: int | None) -> None:
        self._header, self._places, self._last_row = header, places, last_row
        self._gaps = GapFinder(header.below)
        self._repeated_headers: list[int] = []
        self._unheaded = [place for place, name in enumerate(header.names) if not name]
        self._has_unheaded_cells = self._has_later_rows = False

    def batches(self) -> Iterator[RowBatch]:
        """Every row but blank ones and repeats of the header."""
        header = self._header
        source = header.sheet.rows()
        next((row for row in source if row[0] == header.row), None)
        if self._last_row:
            source = self._up_to(self._last_row, source)
        size, is_empty, is_done = max(_BATCH_CELLS // len(header.names), _LEAST_BATCH), True, False
        while not is_done:
            with without_collection():  # the rows hold no cycles
                rows = list(islice(source, size))
                is_done = len(rows) < size
                rows, blanks = self._filled(rows)
                batch = self._batch(rows, blanks) if rows else None
                del rows
            if batch:
                is_empty = False
                yield batch
        if is_empty:
            raise InputError(f"there are no rows of data below the header, in row {header.row}")

    def passed_over(self) -> PassedOver:
        header = self._header
        left = PassedOver(sheets=list(header.other_sheets))
        if header.has_row_names:
            left.others.append("the first cell of each row, which is a row name as R writes it")
        elif self._has_unheaded_cells:
            left.others.append("the cells that have no header")
        left.add_rows(header.above, "above the header")
        left.add_rows(self._repeated_headers, "where the header is repeated")
        if self._has_later_rows:
            left.others.append(f"the rows after last_row, which is {self._last_row}")
        return left

    def _up_to(self, last_row: int, source: Iterator[Row]) -> Iterator[Row]:
        for row in source:
            if row[0] <= last_row:
                yield row
            if row[0] >= last_row:
                self._has_later_rows = True
                with suppress(InputError):  # what is not read may be malformed
                    later = [row] * (row[0] > last_row), source
                    self._has_later_rows = any(
                        not all(map(is_blank, cells)) for rows in later for _, cells in rows
                    )
                return

    def _filled(self, rows: list[Row]) -> tuple[list[Row], dict[int, int]]:
        """The rows of data, and the number of blank rows above each that has any."""
        written, gaps = self._header.cells, self._gaps
        with suppress(IndexError, TypeError):  # the usual batch, with no step for each row
            firsts = list(map(itemgetter(0), map(itemgetter(1), rows)))
            if not gaps.blank_run and written[0] not in firsts and all(map(str.strip, firsts)):
                return rows, {}
        kept: list[Row] = []
        blanks = {}
        for number, cells in rows:
            if not cells or (is_blank(cells[0]) and all(map(is_blank, cells))):
                gaps.blank_run += 1
            elif cells[0] == written[0] and list(cells) == written:
                self._repeated_headers.append(number)
            else:
                if gaps.blank_run:
                    blanks[len(kept)], gaps.blank_run = gaps.blank_run, 0
                kept.append((number, cells))
        return kept, blanks

    def _batch(self, rows: list[Row], blanks: Mapping[int, int]) -> RowBatch:
        header, places = self._header, self._places
        width, separator = len(header.names), header.sheet.separator
        last_place = max(places.values(), default=0)
        numbers, grid = zip(*rows, strict=True)
        is_even = set(map(len, grid)) == {width}
        if not is_even and separator:
            _check_long(rows, header)
        if separator == ",":
            check_padded_groups(rows, last_place)
        if separator == "," and not is_even:
            check_commas(rows, last_place)
        if not is_even:
            if separator == " ":
                check_spaces(rows, width, last_place)
            self._note_unheaded([cell for cells in grid for cell in cells[width:]])
            padding = ["" if separator else None] * width
            grid = tuple([*cells, *padding][:width] for cells in grid)
        columns = list(zip(*grid, strict=True))
        for place in self._unheaded:
            self._note_unheaded(columns[place])
        wanted: dict[str, Sequence[Any]] = {name: columns[place] for name, place in places.items()}
        for name, cells in () if separator else wanted.items():
            for number, cell in zip(numbers, cells, strict=True):
                if isinstance(cell, UnsavedFormula):
                    raise InputError(f"row {number}, column {name!r}: {cell.fault}")
        return RowBatch(numbers, wanted, marks_of(columns), self._gaps.among(grid, blanks))

    def _note_unheaded(self, cells: Sequence[Any]) -> None:
        self._has_unheaded_cells = self._has_unheaded_cells or not all(map(is_blank, cells))


def _check_long(rows: Sequence[Row], header: Header) -> None:
    """More cells than headers are harmless only if they are empty, and every row has them."""
    width = len(header.names)
    usual = min((len(cells) for _, cells in header.below[:10]), default=width)
    for number, cells in rows:
        if len(cells) > width and (len(cells) != usual or not all(map(is_blank, cells[width:]))):
            raise InputError(
                f"row {number} has {len(cells)} cells under {width} headers; give every column a "
                f"header, and put a value that holds {header.sheet.separator!r} in quotation marks"
            )
