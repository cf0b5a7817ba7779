"""Arrays and data frames as tables."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.header import position
from mcsim.io.tables.marks import SHEET_CELLS, marks_of_values
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.summaries import without_summaries
from mcsim.io.tables.table import DataTable


def table_of(
    data: Any,
    columns: Sequence[str],
    labels: Sequence[str] = (),
    form: FileForm | None = None,
    words: Collection[str] = (),
) -> DataTable:
    """The named columns of a frame or a mapping, or all of them; rows count from 1.

    The columns of a bare array are called by `labels`, or else x1, x2, ... (x if it has one).
    Summary rows are looked for only under a `form`, which can say what to do with them.
    """
    reader = FrameReader(data, form, labels, source="the data")
    names = columns or [name for name, _ in _by_name(data, labels)]
    places = {name: position(name, reader.names) for name in names}
    conventions = reader.conventions({n: p for n, p in places.items() if n not in words})
    return without_summaries(replace(reader.table(places), conventions=conventions, words=words))


def is_frame(data: Any) -> bool:
    """Whether this is a data frame of pandas, Polars or Arrow."""
    return hasattr(data, "columns") and hasattr(data, "shape")


def column_names(data: Any) -> list[str]:
    return FrameReader(data).names


class FrameReader(Reader):
    """A data frame, for those who could also be given a file."""

    def __init__(
        self,
        frame: Any,
        form: FileForm | None = None,
        labels: Sequence[str] = (),
        source: str = "the data frame",
    ) -> None:
        named = _by_name(frame, labels)
        if is_frame(frame):
            named += _named_levels(frame, {name for name, _ in named})
        self.source, self.names = source, [name for name, _ in named]
        self._columns, self._form = [column for _, column in named], form
        self._index = getattr(frame, "index", ())  # where pandas puts the label of a total

    def tables(self, places: Mapping[str, int], size: int | None) -> Iterator[DataTable]:
        table = self.table(places)
        if not len(table.rows):
            raise InputError("the data frame has no rows")
        yield table

    def table(self, places: Mapping[str, int]) -> DataTable:
        """Every row, of which there may be none."""
        cells = {name: cells_of(name, self._columns[place]) for name, place in places.items()}
        lengths = {name: len(column) for name, column in cells.items()}
        if len(set(lengths.values())) != 1:
            raise InputError(f"the data need columns of one length, not {lengths}")
        length = max(lengths.values())
        if self._form is None:
            return DataTable(self.source, cells, range(1, length + 1))
        last = min(self._form.last_row or length, length)
        cells = {name: column[:last] for name, column in cells.items()}
        marks = marks_of_values(column[:last] for column in self._with_words_or_gaps(length))
        return DataTable(self.source, cells, range(1, last + 1), self._form, marks=marks)

    def _with_words_or_gaps(self, length: int) -> Iterator[list[Any]]:
        """The columns of a small table that can mark a row, whether or not they are wanted."""
        if not 0 < length * len(self._columns) <= SHEET_CELLS:
            return
        for column in (self._index, *self._columns):
            with suppress(InputError):
                if isinstance(cells := cells_of("", column), list) and len(cells) == length:
                    yield cells


def _named_levels(frame: Any, taken: Collection[str]) -> list[tuple[str, Any]]:
    """An index of pandas that has a name is a column, as it is in the frame's file."""
    index: Any = getattr(frame, "index", None)
    levels = enumerate(getattr(index, "names", ()))
    return [(str(n), index.get_level_values(k)) for k, n in levels if n and str(n) not in taken]


def _by_name(data: Any, labels: Sequence[str]) -> list[tuple[str, Any]]:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        keys = data if isinstance(data, Mapping) else getattr(data, "column_names", data.columns)
        return [(str(key), data[key]) for key in keys]
    try:
        array = np.asanyarray(data)
    except ValueError:
        array = np.empty(())
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    if array.ndim not in (1, 2):
        raise InputError(f"expected a file, a data frame, a dict or an array, not {shown(data)}")
    vectors = [array] if array.ndim == 1 else list(array.T)
    own = [str(getattr(data, "name", None) or "x")] if len(vectors) == 1 else []
    names = labels or own or [f"x{k + 1}" for k in range(len(vectors))]
    if len(names) != len(vectors):
        raise InputError(f"the array has {len(vectors)} columns, and {len(names)} are named")
    return list(zip(names, vectors, strict=True))


def cells_of(name: str, column: Any) -> Any:
    """An array if all are finite numbers; else a list, with None for what is missing."""
    try:
        array = np.asanyarray(_as_meant(column))
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"the column {name!r} must be a list of values, not {shown(column)}")
    if array.dtype.kind in "biuf" and np.isfinite(array).all() and not np.ma.is_masked(array):
        return np.asarray(array)
    if array.dtype.kind == "U" and not isinstance(column, np.ndarray):
        array = np.array(column, object)  # beside a word, NumPy spells NaN as the word "nan"
    if array.dtype.kind == "m":
        array = array.astype(str)  # a duration would become a bare count of its unit
    cells = (array.astype("datetime64[D]") if array.dtype.kind == "M" else array).tolist()
    if set(map(type, cells)) == {str}:
        return cells
    missing = ("nan", "<NA>", "NaT")
    return [None if not isinstance(c, str) and str(c) in missing else c for c in cells]


def _as_meant(column: Any) -> Any:
    """NumPy would take a time with a zone to UTC, and fill the nulls among Arrow's categories."""
    if getattr(getattr(column, "dtype", None), "time_zone", None):  # Polars
        return column.dt.replace_time_zone(None)
    if not hasattr(column, "to_pylist"):
        return column
    kind = column.type
    if hasattr(kind, "index_type"):
        return _as_meant(column.cast(kind.value_type))
    if getattr(kind, "tz", None) or hasattr(kind, "extension_name"):
        return column.to_pandas()
    return column
