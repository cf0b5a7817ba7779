"""Parquet files, which give what their data frames give."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.io.tables.form import FileForm, layout_keys
from mcsim.io.tables.frames import cells_of
from mcsim.io.tables.marks import SHEET_CELLS, Mark, marks_of_values
from mcsim.io.tables.passed_over import PassedOver
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.table import DataTable

_UNNAMED_INDEX = "__index_level_"


class Parquet(Reader):
    """Its rows count from 1."""

    def __init__(self, source: str, content: bytes | Path, form: FileForm, most_rows: int) -> None:
        if keys := layout_keys(form):
            raise InputError(f"this is a Parquet file; leave out {keys[0]}")
        # Arrow's own allocator reserves 1 GB at once, which counts against `ulimit -v`.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError("a Parquet file needs pyarrow: pip install pyarrow") from None
        try:
            file = io.BytesIO(content) if isinstance(content, bytes) else content
            # With a buffer, a row group too is read a piece at a time.
            self._file = parquet.ParquetFile(file, buffer_size=2**18, pre_buffer=False)
            self._schema = self._file.schema_arrow
        except Exception as error:  # a damaged file can fail anywhere in its parser
            raise InputError(f"not a Parquet file that can be read ({error})") from None
        self.source, self._form = source, form
        self._ranges = _named_ranges(self._schema)
        self._fields: list[str] = [*self._schema.names, *self._ranges]
        self.names = ["" if name.startswith(_UNNAMED_INDEX) else name for name in self._fields]
        # A small file can unpack to any size.
        limits.at_most(self._file.metadata.num_rows, most_rows, "rows")
        self.length = self._file.metadata.num_rows
        if not self.length:
            raise InputError("there are no rows of data")

    def tables(self, places: Mapping[str, int], size: int | None) -> Iterator[DataTable]:
        own = {name: self._fields[place] for name, place in places.items()}
        stored = [field for field in dict.fromkeys(own.values()) if field not in self._ranges]
        done, last_row = 0, self._form.last_row
        for part, marks in self._parts(stored or self._fields[:1], size):
            batch = part[: last_row - done] if last_row else part
            if not batch.num_rows:
                break
            rows = range(done + 1, done + batch.num_rows + 1)
            cells = {name: cells_of(name, self._column(batch, own[name], rows)) for name in own}
            yield DataTable(self.source, cells, rows, self._form, marks=marks)
            done += batch.num_rows

    def _passed_over(self) -> PassedOver:
        last_row = self._form.last_row
        is_cut = last_row is not None and last_row < self.length
        return PassedOver(others=[f"the rows after last_row, which is {last_row}"] * is_cut)

    def _column(self, batch: Any, field: str, rows: range) -> Any:
        if field in self._ranges:
            start, step = self._ranges[field]
            return start + step * np.arange(rows.start - 1, rows.stop - 1)
        column, details = batch.column(field), self._schema.field(field).metadata or {}
        if details.get(b"ARROW:extension:name") != b"pandas.period":
            return column
        import pandas  # until pandas has told Arrow of its periods, they come as serial numbers

        frequency = json.loads(details[b"ARROW:extension:metadata"])["freq"]
        serials = np.asarray(column.fill_null(pandas.NaT.value))
        return pandas.PeriodIndex.from_ordinals(serials, freq=frequency)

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


def _named_ranges(schema: Any) -> dict[str, tuple[int, int]]:
    """Of an index that counts evenly, pandas stores only the start and the step."""
    with suppress(KeyError, TypeError, ValueError):
        return {
            str(index["name"]): (int(index["start"]), int(index["step"]))
            for index in schema.pandas_metadata["index_columns"]
            if isinstance(index, dict) and index["name"] and index["name"] not in schema.names
        }
    return {}
