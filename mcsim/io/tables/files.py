"""The one reader of CSV, TSV, xlsx and Parquet files."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim import limits
from mcsim.errors import InputError, prefixed
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import cells_of
from mcsim.io.tables.header import Header, find_header, position
from mcsim.io.tables.numbers import is_blank, looks_like_number
from mcsim.io.tables.sheets import sheets_of
from mcsim.io.tables.table import Reader, Table, end_hint
from mcsim.io.text import read_bytes

_TOTAL = re.compile(r"\s*((grand|sub) ?)?(totals?|totaux|totale|sum|summe|gesamt)[\s:]*", re.I)


def read_table(path: Path, columns: Sequence[str], form: FileForm | None = None) -> Table:
    """The named columns of a file; all of them if none is named."""
    reader = open_file(path, columns, form or FileForm(), limits.DATA_BYTES)
    with prefixed(str(path)):
        names = list(columns or filter(None, reader.names))
        places = {name: position(name, reader.names) for name in names}
        if not columns and all(map(looks_like_number, names)):
            raise InputError("there is no header; add a row that names the columns")
    [table] = reader.pieces(places)
    return table


def open_file(path: Path, likely: Sequence[str], form: FileForm, most_bytes: int) -> Reader:
    """A file with its header found: the row that has most of the `likely` names."""
    content = read_bytes(path, most_bytes)
    with prefixed(str(path)):
        if content.startswith(b"PAR1"):
            return _Parquet(str(path), content, form)
        header = find_header(sheets_of(content, form, most_bytes), likely, form.header_row)
    return _Rows(str(path), header, form)


class _Rows(Reader):
    """A text file or a sheet of a workbook."""

    def __init__(self, source: str, header: Header, form: FileForm) -> None:
        self.source, self.names = source, header.names
        self._header, self._form = header, form

    def pieces(self, places: Mapping[str, int], size: int | None = None) -> Iterator[Table]:
        header = self._header
        neighbours = [cell for _, row in header.below for cell in row if isinstance(cell, str)]
        with prefixed(self.source):
            for rows, cells in _body(header, places, self._form.last_row, size):
                yield Table(
                    self.source, cells, rows, self._form, header.sheet.separator, neighbours
                )


def _body(
    header: Header, places: Mapping[str, int], last_row: int | None, size: int | None
) -> Iterator[tuple[list[int], dict[str, list[Any]]]]:
    """Every row below the header but blank ones and repeats of the header, `size` at a time."""
    width = len(header.names)
    usual = len(header.below[0][1]) if header.below else width
    rows: list[int] = []
    columns: dict[str, list[Any]] = {name: [] for name in places}
    takers = [(columns[name].append, place) for name, place in places.items()]
    first, last, earlier = min(places.values(), default=0), None, []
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
        if len(rows) == size:
            yield rows, columns
            earlier, rows, columns = rows[-1:], [], {name: [] for name in places}
            takers = [(columns[name].append, place) for name, place in places.items()]
        rows.append(number)
        last = cells
        for take, place in takers:
            take(cells[place])
    if last is None:
        raise InputError(f"there are no rows of data below the header, in row {header.row}")
    above = earlier + rows[-2:-1]
    if not last_row and above and _is_total(last):
        raise InputError(
            f"row {rows[-1]} looks like a total{end_hint(above[-1])}, or {rows[-1]} to keep it"
        )
    yield rows, columns


def _is_total(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in cells)


class _Parquet(Reader):
    """Its rows count from 1."""

    def __init__(self, source: str, content: bytes, form: FileForm) -> None:
        for key in FileForm.model_fields:
            if getattr(form, key) is not None:
                raise InputError(f"this is a Parquet file; leave out {key}")
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError("a Parquet file needs pyarrow: pip install pyarrow") from None
        try:
            self._file = parquet.ParquetFile(io.BytesIO(content))
        except Exception as error:  # a damaged file can fail anywhere in its parser
            raise InputError(f"not a Parquet file that can be read ({error})") from None
        self.source, self.names = source, list(self._file.schema_arrow.names)
        # A small file can unpack to any size.
        limits.at_most(self._file.metadata.num_rows, limits.LOSS_TABLE_ROWS, "rows")
        if not self._file.metadata.num_rows:
            raise InputError("there are no rows of data")

    def pieces(self, places: Mapping[str, int], size: int | None = None) -> Iterator[Table]:
        own = {name: self.names[place] for name, place in places.items()}
        wanted, done = list(dict.fromkeys(own.values())), 0
        try:
            if size is None:
                batches = [self._file.read(wanted)]
            else:  # numbers that are not text take little room
                batches = self._file.iter_batches(16 * size, columns=wanted)
            for batch in batches:
                cells = {name: cells_of(name, batch.column(inner)) for name, inner in own.items()}
                yield Table(self.source, cells, range(done + 1, done + batch.num_rows + 1))
                done += batch.num_rows
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{self.source} cannot be read as Parquet ({error})") from None
