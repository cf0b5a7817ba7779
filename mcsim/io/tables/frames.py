"""Arrays and data frames as tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.io.tables.header import position
from mcsim.io.tables.table import Reader, Table


def table_of(data: Any, columns: Sequence[str], labels: Sequence[str] = ()) -> Table:
    """The named columns of a frame or a mapping, or all of them; rows count from 1.

    The columns of a bare array are called by `labels`, or else x1, x2, ... (x if it has one).
    """
    named = _by_name(data, labels)
    names = [name for name, _ in named]
    cells = {name: cells_of(name, named[position(name, names)][1]) for name in columns or names}
    lengths = {name: len(column) for name, column in cells.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(f"the data need columns of one length, not {lengths}")
    return Table("the data", cells, range(1, max(lengths.values()) + 1))


def is_frame(data: Any) -> bool:
    """Whether this is a data frame of pandas, Polars or Arrow."""
    return hasattr(data, "columns") and hasattr(data, "shape")


def column_names(data: Any) -> list[str]:
    return [name for name, _ in _by_name(data, ())]


class FrameReader(Reader):
    """A data frame, for those who could also be given a file."""

    def __init__(self, frame: Any) -> None:
        self.source, self._columns = "the data frame", _by_name(frame, ())
        self.names = [name for name, _ in self._columns]

    def pieces(self, places: Mapping[str, int], size: int | None = None) -> Iterator[Table]:
        cells = {name: cells_of(name, self._columns[place][1]) for name, place in places.items()}
        rows = max(map(len, cells.values()))
        if not rows:
            raise InputError("the data frame has no rows")
        yield Table(self.source, cells, range(1, rows + 1))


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
        array = np.asanyarray(column)
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"the column {name!r} must be a list of values, not {shown(column)}")
    if array.dtype.kind in "biuf" and np.isfinite(array).all() and not np.ma.is_masked(array):
        return np.asarray(array)
    cells = (array.astype("datetime64[D]") if array.dtype.kind == "M" else array).tolist()
    if set(map(type, cells)) == {str}:
        return cells
    missing = ("nan", "<NA>", "NaT")
    return [None if not isinstance(c, str) and str(c) in missing else c for c in cells]
