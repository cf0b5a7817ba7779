"""The one reader of CSV, TSV, xlsx and Parquet files."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed
from mcsim.io.tables.body import Batch, batches
from mcsim.io.tables.form import FileForm, layout_keys
from mcsim.io.tables.frames import cells_of
from mcsim.io.tables.header import Header, find_header, position
from mcsim.io.tables.marks import SHEET_CELLS, Mark, marks_of_values
from mcsim.io.tables.numbers import looks_like_number
from mcsim.io.tables.packed import PackedCells
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.sheets import sheets_of
from mcsim.io.tables.summaries import without_summaries
from mcsim.io.tables.table import Table
from mcsim.io.text import read_bytes

STREAMED_BYTES = 4 * 2**20
"""A longer stream is read from its file, and its form is found from this much of it."""

_UNPACKED_ROWS = 2**17
_LEAST_PIECE = 10  # a footer is known for one only beside the rows above it
_MOST_MARKS = 10**5  # a gap that is so common marks no summary


def read_table(path: Path, columns: Sequence[str], form: FileForm | None = None) -> Table:
    """The named columns of a file; all of them if none is named."""
    reader = open_file(path, columns, form or FileForm(), limits.DATA_BYTES)
    with prefixed(str(path)):
        names = list(columns or filter(None, reader.names))
        places = {name: position(name, reader.names) for name in names}
        if not columns and all(map(looks_like_number, names)):
            raise InputError("there is no header; add a row that names the columns")
    return without_summaries(reader.whole(places))


def open_file(path: Path, likely: Sequence[str], form: FileForm, most_bytes: int) -> Reader:
    """A file with its header found: the row that has most of the `likely` names."""
    content = read_bytes(path, most_bytes)
    with prefixed(str(path)):
        if content.startswith(b"PAR1"):
            return _Parquet(str(path), content, form)
        header = find_header(sheets_of(content, form, most_bytes), likely, form.header_row)
    return _Rows(str(path), header, form)


def open_stream(path: Path, likely: Sequence[str], form: FileForm) -> Reader:
    """As `open_file`, for a text or Parquet file of any size, which is never held whole."""
    head = b""
    with suppress(OSError, ValueError):  # `open_file` names the fault
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                head = file.read(STREAMED_BYTES)
    if head.startswith(b"PK") or not (len(head) == STREAMED_BYTES or head.startswith(b"PAR1")):
        return open_file(path, likely, form, limits.DATA_BYTES)
    with prefixed(str(path)):
        if head.startswith(b"PAR1"):
            return _Parquet(str(path), path, form)
        lines = head[: head.rfind(b"\n") + 1 or None]  # a character may be cut at the end
        sheets = sheets_of(lines, form, limits.DATA_BYTES, path)
        return _Rows(str(path), find_header(sheets, likely, form.header_row), form)


class _Rows(Reader):
    """A text file or a sheet of a workbook."""

    def __init__(self, source: str, header: Header, form: FileForm) -> None:
        self.source, self.names = source, header.names
        self._header, self._form = header, form

    def _tables(self, places: Mapping[str, int], size: int | None) -> Iterator[Table]:
        gathered = _Gathered(places)
        for batch in self._batches(places):
            if size and gathered.size >= size and len(batch.rows) >= _LEAST_PIECE:
                yield self._table(gathered)
                gathered = _Gathered(places)
            gathered.add(batch)
        yield self._table(gathered)

    def _batches(self, places: Mapping[str, int]) -> Iterator[Batch]:
        with prefixed(self.source):
            yield from batches(self._header, places, self._form.last_row)

    def _table(self, gathered: "_Gathered") -> Table:
        header, form = self._header, self._form
        neighbours = [cell for _, row in header.below for cell in row if isinstance(cell, str)]
        columns = {name: gathered.column(name) for name in gathered.latest}
        rows, separator = np.concatenate(gathered.rows), header.sheet.separator
        unused = [key for key in ("separator", "encoding") if getattr(form, key) and not separator]
        notes = [f"{key} has no effect, since this is a workbook" for key in unused]
        return Table(self.source, columns, rows, form, separator, neighbours, gathered.marks, notes)


class _Gathered:
    """Batches of rows, on their way to a table."""

    def __init__(self, places: Mapping[str, int]) -> None:
        self.size = 0
        self.rows: list[Any] = []
        self.latest: dict[str, list[Any]] = {name: [] for name in places}
        self._packed = {name: PackedCells() for name in places}
        self.marks: dict[int, Mark] = {}

    def add(self, batch: Batch) -> None:
        is_full = len(self.marks) > _MOST_MARKS
        self.marks |= {self.size + k: m for k, m in batch.marks.items() if m.is_odd or not is_full}
        self.rows.append(np.array(batch.rows, np.int32 if batch.rows[-1] < 2**31 else np.int64))
        self.size += len(batch.rows)
        for name, cells in batch.columns.items():
            if len(self.latest[name]) > _UNPACKED_ROWS:
                self._packed[name].add(self.latest[name])
                self.latest[name] = []
            self.latest[name] += cells

    def column(self, name: str) -> Sequence[Any]:
        """All its cells, once the last batch is in."""
        if not (packed := self._packed[name]):
            return self.latest[name]
        packed.add(self.latest[name])
        return packed


class _Parquet(Reader):
    """Its rows count from 1."""

    def __init__(self, source: str, content: bytes | Path, form: FileForm) -> None:
        is_stream = isinstance(content, Path)
        for key in layout_keys(form):
            raise InputError(f"this is a Parquet file; leave out {key}")
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError("a Parquet file needs pyarrow: pip install pyarrow") from None
        try:
            file = io.BytesIO(content) if isinstance(content, bytes) else content
            # With a buffer, a row group too is read a piece at a time.
            self._file = parquet.ParquetFile(file, buffer_size=2**18, pre_buffer=False)
        except Exception as error:  # a damaged file can fail anywhere in its parser
            raise InputError(f"not a Parquet file that can be read ({error})") from None
        self._form = form
        self.source, self.names = source, list(self._file.schema_arrow.names)
        # A small file can unpack to any size.
        most = limits.PATHS if is_stream else limits.LOSS_TABLE_ROWS
        limits.at_most(self._file.metadata.num_rows, most, "rows")
        if not self._file.metadata.num_rows:
            raise InputError("there are no rows of data")

    def _tables(self, places: Mapping[str, int], size: int | None) -> Iterator[Table]:
        own = {name: self.names[place] for name, place in places.items()}
        done, last_row = 0, self._form.last_row
        for part, marks in self._parts(list(dict.fromkeys(own.values())), size):
            batch = part[: last_row - done] if last_row else part
            if not batch.num_rows:
                break
            cells = {name: cells_of(name, batch.column(inner)) for name, inner in own.items()}
            rows = range(done + 1, done + batch.num_rows + 1)
            yield Table(self.source, cells, rows, self._form, marks=marks)
            done += batch.num_rows

    def _parts(self, wanted: list[str], size: int | None) -> Iterator[tuple[Any, dict[int, Mark]]]:
        """Arrow's tables with at least the `wanted` columns, each with its marks."""
        shape = self._file.metadata
        try:
            if shape.num_rows * shape.num_columns <= SHEET_CELLS:
                whole = self._file.read()[: self._form.last_row]
                yield whole, marks_of_values(column.to_pylist() for column in whole.columns)
            elif size is None:
                yield self._file.read(wanted), {}
            else:  # numbers that are not text take little room
                for part in self._file.iter_batches(16 * size, columns=wanted, use_threads=False):
                    yield part, {}
        except (OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{self.source} cannot be read as Parquet ({error})") from None
