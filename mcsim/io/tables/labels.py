"""Cells that name things, such as lines and events."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import shown
from mcsim.io.tables.numbers import plain_text
from mcsim.io.tables.packed import PackedCells
from mcsim.numerics.groups import first_rows

Codes = NDArray[np.int32]
_MOST_UNPACKED = 10**5


def label_of(cell: Any) -> str:
    """One spelling for 7, 7.0 and " 7", as different formats hold the same label."""
    if isinstance(cell, str):
        text = cell if cell.isascii() and cell.isalnum() else plain_text(cell)
        return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def labels_of(cells: Sequence[Any] | NDArray[Any]) -> Sequence[str]:
    """`label_of` each cell."""
    if isinstance(cells, np.ndarray):
        return list(map(str if cells.dtype.kind in "iu" else label_of, cells.tolist()))
    with suppress(TypeError):  # the usual column, with no function called for each cell
        if (text := "".join(cells)).isascii() and text.isalnum():
            return cells
    spellings = {cell: label_of(cell) for cell in dict.fromkeys(cells)}
    return list(map(spellings.__getitem__, cells))


def label_hashes(cells: Sequence[Any] | NDArray[Any]) -> NDArray[np.int64]:
    """For cells of any kind, numbers that are equal where they are, within one process."""
    try:
        labels = labels_of(cells)
    except TypeError:  # a list or a table in a cell
        labels = list(map(str, cells))
    return np.fromiter(map(hash, labels), np.int64, len(labels))


class ManyLabels:
    """Numbers labels as a `Vocabulary` does, without an object for each: there may be millions.

    They are told apart by hashes of 64 bits.
    """

    def __init__(self) -> None:
        self._cells = PackedCells()
        self._hashes: list[NDArray[np.int64]] = []

    def add(self, labels: Sequence[str]) -> None:
        self._cells.add(labels)
        self._hashes.append(np.fromiter(map(hash, labels), np.int64, len(labels)))

    def coded(self) -> tuple[Codes, Sequence[str]]:
        """The code of each label that was added, and the label of each code. It forgets both."""
        hashes, cells = np.concatenate(self._hashes), self._cells
        self._hashes, self._cells = [], PackedCells()
        firsts, codes = first_rows(hashes)
        is_first, names, done = np.zeros(len(codes), np.bool_), PackedCells(), 0
        is_first[firsts] = True
        for piece in cells.pieces():
            if new := list(compress(piece, is_first[done : done + len(piece)].tolist())):
                names.add(new)
            done += len(piece)
        return codes.astype(np.int32), names if len(names) > _MOST_UNPACKED else list(names)


class Vocabulary:
    """Numbers labels in the order in which they first appear, over all the pieces of a table."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = defaultdict(count().__next__)

    @property
    def names(self) -> list[str]:
        return list(self._codes)

    def some(self) -> str:
        """The first few, for a message."""
        names = self.names
        return ", ".join(shown(name, 20) for name in names[:6]) + ", ..." * (len(names) > 6)

    def __contains__(self, label: str) -> bool:
        return label in self._codes

    def code(self, cell: Any) -> int:
        return self._codes[label_of(cell)]

    def codes(self, cells: Sequence[Any] | NDArray[Any]) -> Codes:
        if isinstance(cells, np.ndarray):
            distinct, first, same = np.unique(cells, return_index=True, return_inverse=True)
            order, own = np.argsort(first), np.empty(len(distinct), np.int32)
            own[order] = self._numbered(labels_of(distinct[order]))
            return own[same]
        if isinstance(cells, PackedCells):
            return np.concatenate([self.codes(piece) for piece in cells.pieces()])
        return self._numbered(labels_of(cells))

    def _numbered(self, labels: Sequence[str]) -> Codes:
        return np.fromiter(map(self._codes.__getitem__, labels), np.int32, len(labels))
