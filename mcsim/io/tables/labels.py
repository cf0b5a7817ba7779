"""Cells that name things, such as lines and events."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import shown
from mcsim.io.tables.numbers import plain_text
from mcsim.io.tables.packed import PackedCells

Codes = NDArray[np.int32]


def label_of(cell: Any) -> str:
    """One spelling for 7, 7.0 and " 7", as different formats hold the same label."""
    if isinstance(cell, str):
        text = cell if cell.isascii() and cell.isalnum() else plain_text(cell)
        return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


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
            spelt = map(str if cells.dtype.kind in "iu" else label_of, distinct[order].tolist())
            own[order] = self._numbered(list(spelt))
            return own[same]
        if isinstance(cells, PackedCells):
            return np.concatenate([self.codes(piece) for piece in cells.pieces()])
        with suppress(TypeError):  # the usual column, with no function called for each cell
            if (text := "".join(cells)).isascii() and text.isalnum():
                return self._numbered(cells)
        spellings = {cell: label_of(cell) for cell in dict.fromkeys(cells)}
        return self._numbered(list(map(spellings.__getitem__, cells)))

    def _numbered(self, labels: Sequence[str]) -> Codes:
        return np.fromiter(map(self._codes.__getitem__, labels), np.int32, len(labels))
