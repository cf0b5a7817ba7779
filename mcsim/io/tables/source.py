"""Where a scenario's data files are found, and the record of what was read from them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr

from mcsim.errors import InputError, located
from mcsim.io.tables.files import read_table
from mcsim.io.tables.form import FileForm
from mcsim.numerics.arrays import Array
from mcsim.spec import StoredData, WithReadOnlyTables

FileName = Annotated[
    str, BeforeValidator(lambda name: str(name) if isinstance(name, Path) else name)
]

_SOURCE: ContextVar[tuple[Path, StoredData] | None] = ContextVar("source", default=None)


@contextmanager
def reading_from(folder: Path, stored: StoredData) -> Iterator[None]:
    """Within this, a column comes from `stored` or else from a file relative to `folder`."""
    token = _SOURCE.set((folder, stored))
    try:
        yield
    finally:
        _SOURCE.reset(token)


class DataFile(FileForm, WithReadOnlyTables):
    """Base of the specs that read a file.

    They read it when built and keep the columns, so that a worker needs no shared disk and a
    stored result holds all that it takes to run again.
    """

    file: FileName | None = None

    _columns: dict[str, Array] = PrivateAttr(default_factory=dict)
    _notes: list[str] = PrivateAttr(default_factory=list)
    _lists: dict[str, list[Any]] = PrivateAttr(default_factory=dict)

    @property
    def _stored_name(self) -> str:
        """Two sheets of one file may have columns of the same name, so the form is part of it."""
        keys = {key: getattr(self, key) for key in FileForm.model_fields}
        form = "".join(f", {key} {value}" for key, value in keys.items() if value is not None)
        return f"{self.file}{form}"

    @property
    def _path(self) -> Path:
        if self.file is None:
            raise InputError("the key file is missing")
        return (_SOURCE.get() or (Path(), {}))[0] / self.file

    def _stored_columns(self) -> dict[str, list[Any]]:
        """What was read from this file before, while the object is being built."""
        source = _SOURCE.get()
        return source[1].get(self._stored_name, {}) if source else {}

    def read_numbers(self, column: str) -> Array:
        """A column of finite numbers."""
        if column not in self._columns:
            path, stored = self._path, self._stored_columns()
            if column in stored:
                self._columns[column] = np.array(stored[column], np.float64)
            else:
                self._columns[column] = self._from_file(path, column)
        return self._columns[column]

    def _from_file(self, path: Path, column: str) -> Array:
        with located("file"):
            table = read_table(path, list(dict.fromkeys([column, *self._columns_read])), self)
        self._columns |= {name: table.numbers(name) for name in table.columns}
        self._notes += table.notes
        return self._columns[column]

    @property
    def _columns_read(self) -> list[str]:
        """All that will be asked for, where there are several, so that they are read together."""
        return []

    def reading_notes(self) -> list[str]:
        """What was guessed or left out in reading the file, each as the rest of a sentence."""
        return list(dict.fromkeys(self._notes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        with reading_from(Path(), self.data_used()):
            return super().model_copy(update=update, deep=deep)

    def data_used(self) -> StoredData:
        data = super().data_used()
        if self.file is not None:
            for name in self._columns.keys() - self._lists.keys():  # once, since it may be long
                self._lists[name] = self._columns[name].tolist()
            columns = {name: self._lists[name] for name in self._columns}
            data.setdefault(self._stored_name, {}).update(columns)
        return data
