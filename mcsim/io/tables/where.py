"""The key `where`, which keeps the rows that have some values."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from mcsim.errors import InputError, shown
from mcsim.io.tables.labels import Vocabulary, label_of
from mcsim.io.tables.table import DataTable


def _several(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


Label = Annotated[str | bool | int | float, BeforeValidator(_plain)]
Labels = Annotated[tuple[Label, ...], BeforeValidator(_several)]
Where = dict[str, Annotated[Labels, Field(min_length=1)]]


class RowFilter:
    """Applies `where` to the pieces of a table, and remembers the values that they had."""

    def __init__(self, where: Mapping[str, tuple[Any, ...]]) -> None:
        self._wanted = {name: list(map(label_of, values)) for name, values in where.items()}
        self._seen = {name: Vocabulary() for name in where}
        self._has_rows = not where

    def matching(self, table: DataTable) -> DataTable:
        if not self._wanted:
            return table
        kept = np.ones(len(table.rows), bool)
        for name, labels in self._wanted.items():
            seen = self._seen[name]
            codes = table.labels(name, seen, allow_blank=True)
            kept &= np.isin(codes, [seen.code(x) for own in labels for x in _spellings(own, seen)])
        self._has_rows |= bool(kept.any())
        return table.only(kept)

    def check(self) -> None:
        """After the last piece, refuse a value that no row had."""
        for name, labels in self._wanted.items():
            for label in labels:
                if not _spellings(label, seen := self._seen[name]):
                    raise InputError(
                        f"where asks for {shown(label)}, but {name} has only {seen.some()}"
                    )
        if not self._has_rows:
            raise InputError("no row has all the values that where asks for")


def _spellings(label: str, seen: Vocabulary) -> list[str]:
    """How a column has written a value. A file may pad 0.5 to 0.50, or 1 to 1.00."""
    if label in seen:
        return [label]
    whole, _, fraction = label.partition(".")
    if not f"{whole.lstrip('-')}{fraction}".isdecimal():
        return []
    padded = (f"{whole}{mark}{fraction}{'0' * count}" for mark in ".," for count in range(10))
    return [spelling for spelling in padded if spelling in seen]
