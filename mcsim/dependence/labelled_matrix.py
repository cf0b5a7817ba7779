"""A matrix of correlations whose rows and columns are known by name."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from mcsim import limits
from mcsim.errors import InputError, located, prefixed, shown, unknown
from mcsim.io.tables.files import open_file
from mcsim.io.tables.frames import FrameReader, is_frame
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Vocabulary, label_of
from mcsim.io.tables.numbers import is_blank, looks_like_number
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.source import DataFile
from mcsim.numerics.arrays import Array
from mcsim.spec import Names, NonNegative, Number, StoredData

_ROUNDING = 1e-10
Rows = tuple[tuple[float, ...], ...]


class LabelledMatrix(DataFile):
    """Correlations that are matched to risks by their labels, in any order.

    Parameters
    ----------
    file : str, path or data frame, optional
        A table with the labels in its first row and its first column. It may hold only one
        triangle, with or without the diagonal.
    labels : list of str, optional
        The labels, in place of a file.
    values : matrix, optional
        The whole matrix, in the order of the `labels`.
    times : float, default 1
        A factor on every entry off the diagonal.
    """

    labels: Names | None = None
    values: tuple[tuple[Number, ...], ...] | None = None
    times: NonNegative = 1.0

    _labels: list[str] = PrivateAttr()
    _values: Array = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, keys: Any) -> Any:
        frame: Any = keys.get("file") if isinstance(keys, dict) else None
        if not is_frame(frame):
            return keys
        if hasattr(frame, "index") and not all(map(looks_like_number, frame.index)):
            frame = frame.reset_index(allow_duplicates=True)
        labels, values = _read(FrameReader(frame))
        return keys | {"file": None, "labels": labels, "values": values.tolist()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if hasattr(self, "_values"):  # pydantic checks an object again when it is put in another
            return self
        self.require_one_of("file", "labels")
        if (self.labels is None) != (self.values is None):
            raise InputError("the keys labels and values go together")
        given = self._stored_columns() if self.file else self.to_dict()
        if "labels" in given and "values" in given:
            self._labels, self._values = _listed(given["labels"], given["values"])
        else:
            with located("file"):
                self._labels, self._values = _read(
                    open_file(self._path, (), self, limits.DATA_BYTES)
                )
        self._require_within_one(self._scaled)
        return self

    @property
    def names(self) -> list[str]:
        return self._labels

    @property
    def _scaled(self) -> Array:
        return np.where(np.eye(len(self._values)), 1.0, self.times * self._values)

    def _require_within_one(self, values: Array) -> None:
        for i, j in np.argwhere(np.abs(values) > 1 + _ROUNDING)[:1]:
            raise InputError(
                f"the entry for {_pair(self._labels, i, j)} must lie between -1 and 1, not "
                f"{values[i, j]:g}"
            )

    def in_order(self, names: Sequence[str]) -> Rows:
        """The matrix for exactly these risks."""
        for label in self._labels:
            if label not in names:
                raise InputError(unknown("label", label, names))
        for name in names:
            if name not in self._labels:
                raise InputError(f"has no row for {shown(name)}; every risk needs one")
        places = [self._labels.index(name) for name in names]
        return tuple(map(tuple, self._scaled[np.ix_(places, places)].tolist()))

    def data_used(self) -> StoredData:
        columns: dict[str, list[Any]] = {"labels": self._labels, "values": self._values.tolist()}
        return {self._stored_name: columns} if self.file else {}


def _pair(labels: Sequence[str], i: int, j: int) -> str:
    return f"{shown(labels[i])} and {shown(labels[j])}"


def _listed(labels: Sequence[Any], rows: Any) -> tuple[list[str], Array]:
    try:
        values = np.array(rows, float).reshape(len(labels), len(labels))
    except (TypeError, ValueError):
        size = len(labels)
        raise InputError(f"must be {size} rows of {size}, one for each label", "values") from None
    names = list(map(label_of, labels))
    return names, _completed(names, values)


def _read(reader: Reader) -> tuple[list[str], Array]:
    limits.at_most(len(reader.names) - 1, limits.RISKS, "labels")
    across = [label_of(name) for name in reader.names]
    while across and not across[-1]:
        across.pop()
    keys = [
        name if name and across.count(name) == 1 else str(k + 1) for k, name in enumerate(across)
    ]
    table = reader.whole({key: place for place, key in enumerate(keys)})
    has_row_labels = not all(is_blank(c) or looks_like_number(c) for c in table.columns[keys[0]])
    down = across
    if has_row_labels:
        vocabulary = Vocabulary()
        down = [vocabulary.names[code] for code in table.labels(keys[0], vocabulary)]
        # A header may be in another case, but an exact match comes first.
        spelt = {name_key(label): label for label in down}
        across = [x if x in down else spelt.get(name_key(x), x) for x in across[1:]]
        keys = keys[1:]
    with prefixed(reader.source):
        if len(down) != len(table.rows):
            raise InputError("the first row and the first column must hold the labels")
        _check_labels(down, across)
    values = np.array([table.numbers(key, blank=np.nan) for key in keys]).T
    with prefixed(reader.source):
        return across, _completed(across, values[[down.index(label) for label in across]])


def _check_labels(down: list[str], across: list[str]) -> None:
    for labels, side in ((across, "column"), (down, "row")):
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"two {side}s have the label {shown(label)}; give each once")
    for label in (*across, *down):
        if label not in down or label not in across:
            fault = "a column but no row" if label in across else "a row but no column"
            raise InputError(f"the label {shown(label)} has {fault}")


def _completed(labels: list[str], values: Array) -> Array:
    """With each empty cell taken from its mirror image, and an empty diagonal as 1."""
    if len(labels) < 2:
        raise InputError("a matrix needs at least two labels")
    for i in np.flatnonzero(np.abs(np.diag(values) - 1) > _ROUNDING)[:1]:
        raise InputError(f"the diagonal must be 1, but {shown(labels[i])} has {values[i, i]:g}")
    for i, j in np.argwhere(np.abs(values - values.T) > _ROUNDING)[:1]:
        raise InputError(
            f"it is not symmetric: {_pair(labels, i, j)} have {values[i, j]:g} in one place and "
            f"{values[j, i]:g} in the other; make them equal, or leave one triangle empty"
        )
    whole = np.where(np.eye(len(labels)), 1.0, np.where(np.isnan(values), values.T, values))
    for i, j in np.argwhere(np.isnan(whole))[:1]:
        raise InputError(f"the entry for {_pair(labels, i, j)} is missing; write 0 for none")
    return whole
