"""Paths written as CSV or Parquet, a chunk at a time."""

from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

from numpy.typing import NDArray

from mcsim.errors import InputError

Columns = Mapping[str, NDArray[Any]]


def write_csv(chunks: Iterable[Columns], file: BinaryIO) -> None:
    """Every digit of each value; yes and no are 1 and 0."""
    for index, columns in enumerate(chunks):
        if index == 0:
            file.write((",".join(columns) + "\n").encode())
        cells = (
            map(repr, (a.astype(int) if a.dtype == bool else a).tolist()) for a in columns.values()
        )
        file.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode())


def write_parquet(chunks: Iterable[Columns], file: BinaryIO) -> None:
    """A row group for each chunk."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'Parquet needs the parquet extra, as in pip install ".[parquet]" in a clone; '
            "or write a .csv file"
        ) from None
    tables = (pyarrow.table(dict(columns)) for columns in chunks)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
