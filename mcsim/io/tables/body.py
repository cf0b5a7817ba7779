"""The rows of data below a header, a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from operator import itemgetter
from typing import Any, NamedTuple

from mcsim.errors import InputError
from mcsim.io.tables.header import Header
from mcsim.io.tables.marks import Mark, marks_of
from mcsim.io.tables.numbers import is_blank
from mcsim.io.tables.sheets import Row, UnsavedFormula
from mcsim.io.tables.shifts import check_commas, check_padded_groups, check_spaces
from mcsim.numerics.compiled import without_collection

_BATCH_CELLS = 2**13
_LEAST_BATCH = 200


class Batch(NamedTuple):
    """The numbers of some rows, their wanted cells, and the marks of those that stand out."""

    rows: Sequence[int]
    columns: dict[str, Sequence[Any]]
    marks: dict[int, Mark]


def batches(header: Header, places: Mapping[str, int], last_row: int | None) -> Iterator[Batch]:
    """Every row below the header but blank ones and repeats of the header."""
    source = header.sheet.rows()
    next((row for row in source if row[0] == header.row), None)
    if last_row:
        source = takewhile(lambda row: row[0] <= last_row, source)
    size, is_empty, is_done = max(_BATCH_CELLS // len(header.names), _LEAST_BATCH), True, False
    while not is_done:
        with without_collection():  # the rows hold no cycles
            rows = list(islice(source, size))
            is_done, rows = len(rows) < size, _filled(rows, header)
            batch = _batch(rows, header, places) if rows else None
            del rows
        if batch:
            is_empty = False
            yield batch
    if is_empty:
        raise InputError(f"there are no rows of data below the header, in row {header.row}")


def _filled(rows: list[Row], header: Header) -> list[Row]:
    written = header.cells
    with suppress(IndexError, TypeError):  # the usual batch, with no step for each row
        firsts = list(map(itemgetter(0), map(itemgetter(1), rows)))
        if written[0] not in firsts and all(map(str.strip, firsts)):
            return rows
    return [
        row
        for row in rows
        if (cells := row[1])
        and (cells[0] != written[0] or list(cells) != written)
        and (str(cells[0] or "").strip() or not all(map(is_blank, cells)))
    ]


def _batch(rows: list[Row], header: Header, places: Mapping[str, int]) -> Batch:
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
        padding = ["" if separator else None] * width
        grid = tuple([*cells, *padding][:width] for cells in grid)
    columns = list(zip(*grid, strict=True))
    wanted: dict[str, Sequence[Any]] = {name: columns[place] for name, place in places.items()}
    for name, cells in () if separator else wanted.items():
        for number, cell in zip(numbers, cells, strict=True):
            if isinstance(cell, UnsavedFormula):
                raise InputError(
                    f"row {number}, column {name!r}: the workbook stores no value for this "
                    "cell's formula; open it in a spreadsheet and save it again"
                )
    return Batch(numbers, wanted, marks_of(columns))


def _check_long(rows: Sequence[Row], header: Header) -> None:
    """More cells than headers are harmless only if they are empty, and every row has them."""
    width = len(header.names)
    usual = min((len(cells) for _, cells in header.below[:10]), default=width)
    for number, cells in rows:
        if len(cells) > width and (len(cells) != usual or not all(map(is_blank, cells[width:]))):
            raise InputError(
                f"row {number} has {len(cells)} cells under {width} headers; "
                f"put a value that holds {header.sheet.separator!r} in quotation marks"
            )
