"""The one reader of CSV, TSV, xlsx and Parquet files."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed
from mcsim.io.tables.body import Body, RowBatch
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.header import Header, Serves, find_header, position
from mcsim.io.tables.marks import Mark
from mcsim.io.tables.numbers import Conventions, looks_like_number
from mcsim.io.tables.packed import PackedCells
from mcsim.io.tables.parquet import Parquet
from mcsim.io.tables.passed_over import PassedOver
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.sheets import sheets_of
from mcsim.io.tables.summaries import without_summaries
from mcsim.io.tables.table import DataTable
from mcsim.io.text import read_bytes

STREAMED_BYTES = 4 * 2**20
"""A longer stream is read from its file, and its form is found from this much of it."""

_UNPACKED_ROWS = 2**17
_LEAST_PIECE = 10  # a footer is known for one only beside the rows above it
_MOST_MARKS = 10**5  # a gap that is so common marks no summary
_LITERAL = re.compile(r'"[^"]*"|\\.')  # text in a number format


def read_table(
    path: Path, columns: Sequence[str], form: FileForm | None = None, words: Collection[str] = ()
) -> DataTable:
    """The named columns of a file, or all of them. The `words` among them hold no amounts."""
    reader = open_file(path, columns, form or FileForm(), limits.DATA_BYTES)
    with prefixed(str(path)):
        names = list(columns or filter(None, reader.names))
        places = {name: position(name, reader.names) for name in names}
        if not columns and all(map(looks_like_number, names)):
            raise InputError("there is no header; add a row that names the columns")
    return without_summaries(reader.whole(places, words))


def open_file(
    path: Path, likely: Sequence[str], form: FileForm, most_bytes: int, serves: Serves | None = None
) -> Reader:
    """A file with its header found: the row that has most of the `likely` names."""
    content = read_bytes(path, most_bytes)
    whole = path if len(content) > STREAMED_BYTES and path.is_file() else None  # to free its bytes
    with prefixed(str(path)):
        if content.startswith(b"PAR1"):
            return Parquet(str(path), whole or content, form, limits.DATA_ROWS)
        header = find_header(sheets_of(content, form, most_bytes, whole), likely, form, serves)
    reader = _RowReader(str(path), header, form)
    reader.length = max(content.count(b"\n") - header.row, 0) if whole else 0
    return reader


def open_stream(path: Path, likely: Sequence[str], form: FileForm, serves: Serves) -> Reader:
    """As `open_file`, for a text or Parquet file of any size, which is never held whole."""
    head = b""
    with suppress(OSError, ValueError):  # `open_file` names the fault
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                head = file.read(STREAMED_BYTES)
    if head.startswith(b"PK") or not (len(head) == STREAMED_BYTES or head.startswith(b"PAR1")):
        return open_file(path, likely, form, limits.DATA_BYTES, serves)
    with prefixed(str(path)):
        if head.startswith(b"PAR1"):
            return Parquet(str(path), path, form, limits.PATHS)
        lines = head[: head.rfind(b"\n") + 1 or None]  # a character may be cut at the end
        sheets = sheets_of(lines, form, limits.DATA_BYTES, path)
        return _RowReader(str(path), find_header(sheets, likely, form, serves), form)


class _RowReader(Reader):
    """A text file or a sheet of a workbook."""

    def __init__(self, source: str, header: Header, form: FileForm) -> None:
        self.source, self.names = source, header.names
        self._header, self._form = header, form
        self._left = PassedOver()

    def tables(self, places: Mapping[str, int], size: int | None) -> Iterator[DataTable]:
        gathered = _PendingBatches(places)
        for batch in self._batches(places):
            if size and gathered.size >= size and len(batch.rows) >= _LEAST_PIECE:
                yield self._table(gathered)
                gathered = _PendingBatches(places)
            gathered.add(batch)
        yield self._table(gathered)

    def _batches(self, places: Mapping[str, int]) -> Iterator[RowBatch]:
        with prefixed(self.source):
            body = Body(self._header, places, self._form.last_row)
            yield from body.batches()
        self._left = body.passed_over()

    def _passed_over(self) -> PassedOver:
        return self._left

    def conventions(self, numbers: Mapping[str, int]) -> Conventions:
        header, read = self._header, set(numbers.values())
        texts = [(k, c) for _, row in header.below for k, c in enumerate(row) if isinstance(c, str)]
        named = super().conventions(numbers)
        return replace(
            named,
            separator=header.sheet.separator,
            beside=[cell for place, cell in texts if place in read],
            elsewhere=[cell for place, cell in texts if place not in read],
            divisors={
                n: d for n, d in named.divisors.items() if not self._shows_percent(numbers[n])
            },
        )

    def _shows_percent(self, place: int) -> bool:
        """Whether a workbook's column holds fractions, which only its format shows as per cent."""
        header = self._header
        if header.sheet.separator or not header.below:
            return False
        rows = takewhile(lambda row: row[0] <= header.below[-1][0], header.sheet.as_written())
        formats = {cells[place] for number, cells in rows if number > header.row and cells[place:]}
        kinds = {"%" in _LITERAL.sub("", own) for own in formats if own}
        if len(kinds) > 1:
            raise InputError(
                f"{self.source}: some cells of the column {self.names[place]!r} are formatted as "
                "percentages and some are not; format them all alike"
            )
        return True in kinds

    def _table(self, gathered: "_PendingBatches") -> DataTable:
        header, form = self._header, self._form
        columns = {name: gathered.column(name) for name in gathered.latest}
        rows, separator = np.concatenate(gathered.rows), header.sheet.separator
        unused = [key for key in ("separator", "encoding") if getattr(form, key) and not separator]
        notes = [f"{key} has no effect, since this is a workbook" for key in unused]
        return DataTable(
            self.source, columns, rows, form, marks=gathered.marks, gaps=gathered.gaps, notes=notes
        )


class _PendingBatches:
    """Batches of rows, on their way to a table."""

    def __init__(self, places: Mapping[str, int]) -> None:
        self.size = 0
        self.rows: list[Any] = []
        self.latest: dict[str, list[Any]] = {name: [] for name in places}
        self._packed = {name: PackedCells() for name in places}
        self.marks: dict[int, Mark] = {}
        self.gaps: dict[int, bool] = {}

    def add(self, batch: RowBatch) -> None:
        is_full = len(self.marks) > _MOST_MARKS
        self.marks |= {self.size + k: m for k, m in batch.marks.items() if m.is_odd or not is_full}
        self.gaps |= {self.size + index: is_unlike for index, is_unlike in batch.gaps.items()}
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
