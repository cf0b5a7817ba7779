"""A table of data with a header row."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsim import limits
from mcsim.data.text import read_text
from mcsim.errors import InputError, shown, unknown
from mcsim.numerics.arrays import Array


@dataclass(frozen=True)
class Table:
    """Rows of cells, each with its line in the file."""

    path: Path
    header: list[str]
    rows: list[tuple[int, list[str]]]

    def numbers(self, column: str) -> Array:
        """A column whose every cell is a finite number."""
        if column not in self.header:
            raise InputError(f"{self.path}: {unknown('column', column, self.header)}")
        index = self.header.index(column)
        values = []
        for line, cells in self.rows:
            try:
                value = float(cells[index])
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise InputError(
                    f"{self.path}, row {line}, column {column!r}: "
                    f"{shown(cells[index])} is not a finite number"
                )
            values.append(value)
        return np.array(values)


def read_table(path: Path) -> Table:
    """Read a CSV file."""
    reader = csv.reader(io.StringIO(read_text(path, limits.DATA_BYTES)))
    try:
        rows = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    if len(rows) < 2:
        raise InputError(f"{path} needs a header and at least one row of data")
    header = [name.strip() for name in rows[0][1]]
    for line, cells in rows:
        if len(cells) != len(header):
            raise InputError(f"{path}, row {line}: {len(cells)} cells under {len(header)} headers")
    return Table(path, header, rows[1:])
