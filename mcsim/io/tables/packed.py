"""A long column of text, kept in about the room that it takes in its file."""

import operator
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

_BETWEEN = "\x1e"


class PackedCells(Sequence[Any]):
    """Pieces of a column, each as one string. A string for each cell takes ten times the room."""

    def __init__(self) -> None:
        self._pieces: list[str | list[Any]] = []
        self._ends = [0]

    def add(self, cells: Sequence[Any]) -> None:
        try:
            text = _BETWEEN.join(cells)
        except TypeError:  # a workbook's cells are not all text
            text = None
        is_exact = text is not None and text.count(_BETWEEN) == len(cells) - 1
        self._pieces.append(text if text is not None and is_exact else list(cells))
        self._ends.append(self._ends[-1] + len(cells))

    def pieces(self) -> Iterator[list[Any]]:
        return map(_unpacked, self._pieces)

    def __len__(self) -> int:
        return self._ends[-1]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.pieces())

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        return start + operator.indexOf(islice(self, start, stop), value)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        piece = bisect_right(self._ends, place) - 1
        return _unpacked(self._pieces[piece])[place - self._ends[piece]]


def _unpacked(piece: str | list[Any]) -> list[Any]:
    return piece.split(_BETWEEN) if isinstance(piece, str) else piece


def pieces_of(cells: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Any column, a piece at a time."""
    return cells.pieces() if isinstance(cells, PackedCells) else iter([cells])
