"""A table of cells of text, which the terminal and HTML both lay out."""

from collections.abc import Sequence
from dataclasses import dataclass

_TEXT_COLUMNS = (
    "measure",
    "verdict",
    "case",
    "method",
    "parameter",
    "figure",
    "status",
    "suite",
    "note",
    "file",
    "scenario",
    "family",
    "estimates",
    "key",
    "unit",
    "evidence",
)


@dataclass(frozen=True)
class Table:
    """Rows by column name. A column that is empty throughout is left out."""

    rows: Sequence[dict[str, str]]
    heading: str = ""
    remarks: Sequence[str] = ()
    words: Sequence[str] = ()
    """Further columns that hold words, and so are set to the left."""

    def holds_words(self, column: str) -> bool:
        return column in _TEXT_COLUMNS or column in self.words

    @property
    def columns(self) -> list[str]:
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [name for name in names if any(row.get(name) for row in self.rows)]
