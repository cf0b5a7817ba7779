"""A matrix of correlations whose rows and columns are known by name."""

import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from mcsim.errors import InputError, listed, located, prefixed, shown, unknown
from mcsim.io.tables.frames import is_frame
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import label_of
from mcsim.io.tables.source import DataFile
from mcsim.io.tables.squares import read_square, square_of
from mcsim.numerics.arrays import Array
from mcsim.spec import Names, NonNegative, Number, StoredData

_ROUNDING = 1e-10
_NUMBER = re.compile(r"[VX]?[0-9]{1,9}")  # R calls its columns V1, V2, ...
Rows = tuple[tuple[float, ...], ...]


class LabelledMatrix(DataFile):
    """Correlations that are matched to risks by their labels, in any order.

    Parameters
    ----------
    file : str, path or data frame, optional
        A table with the labels in its first row and its first column. It may hold only one
        triangle, with or without the diagonal. Labels that are numbers are matched to the numbers
        that end the risks' names, or else to the order of the risks.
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
        labels, values, _ = square_of(frame)
        with prefixed("the data frame"):
            values = _completed(labels, values)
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
                self._labels, values, self._notes = read_square(self._path, self)
                with prefixed(str(self._path)):
                    self._values = _completed(self._labels, values)
        self._require_within_one(self._scaled)
        return self

    @property
    def names(self) -> list[str]:
        return self._labels

    @property
    def _scaled(self) -> Array:
        return np.where(np.eye(len(self._values)), 1.0, self.times * self._values)

    def _require_within_one(self, values: Array) -> None:
        if (is_beyond := np.abs(values) > 1 + _ROUNDING).any():
            i, j = np.argwhere(is_beyond)[0]
            raise InputError(
                f"the entry for {_pair(self._labels, i, j)} must lie between -1 and 1, not "
                f"{values[i, j]:g}"
            )

    def in_order(self, names: Sequence[str]) -> Rows:
        """The matrix for exactly these risks."""
        meant, _ = self._matched(names)
        for label in meant:
            if label not in names:
                raise InputError(unknown("label", label, names))
        for name in names:
            if name not in meant:
                raise InputError(f"has no row for {shown(name)}; every risk needs one")
        places = [meant.index(name) for name in names]
        return tuple(map(tuple, self._scaled[np.ix_(places, places)].tolist()))

    def matching_notes(self, names: Sequence[str]) -> list[str]:
        """How labels that are numbers were matched to these risks."""
        meant, rule = self._matched(names)
        pairs = listed((f"{x} is {name}" for x, name in zip(self._labels, meant, strict=True)), 6)
        return [f"The labels of the correlation matrix are matched {rule}: {pairs}."] * bool(rule)

    def named_among(self, names: Sequence[str]) -> list[str] | None:
        """The labels as they are spelt among these `names`; None if they are only numbers."""
        spelt = {name_key(name): name for name in names}
        meant = [x if x in names else spelt.get(name_key(x), x) for x in self._labels]
        if set(meant).isdisjoint(names) and all(map(_NUMBER.fullmatch, meant)):
            return None
        return meant if len(set(meant)) == len(meant) else self._labels

    def _matched(self, names: Sequence[str]) -> tuple[list[str], str]:
        """The risk that each label stands for, and the rule by which numbers were matched."""
        meant = self.named_among(names)
        if meant or len(self._labels) != len(names):
            return meant or self._labels, ""
        numbers = [int(label.lstrip("VX")) for label in self._labels]
        ending = {int(found[0]): name for name in names if (found := re.search(r"\d+$", name))}
        if sorted(ending) == sorted(numbers):
            return [
                ending[number] for number in numbers
            ], "by the numbers that end the risks' names"
        first = min(numbers)
        if first <= 1 and sorted(numbers) == list(range(first, first + len(names))):
            return [names[number - first] for number in numbers], "by the order of the risks"
        return self._labels, ""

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


def _completed(labels: list[str], values: Array) -> Array:
    """With each empty cell taken from its mirror image, and an empty diagonal as 1."""
    if len(labels) < 2:
        raise InputError("a matrix needs at least two labels")
    if (is_wrong := np.abs(np.diag(values) - 1) > _ROUNDING).any():
        i = is_wrong.argmax()
        raise InputError(f"the diagonal must be 1, but {shown(labels[i])} has {values[i, i]:g}")
    if (is_uneven := np.abs(values - values.T) > _ROUNDING).any():
        i, j = np.argwhere(is_uneven)[0]
        raise InputError(
            f"it is not symmetric: {_pair(labels, i, j)} have {values[i, j]:g} in one place and "
            f"{values[j, i]:g} in the other; make them equal, or leave one triangle empty"
        )
    whole = np.where(np.eye(len(labels)), 1.0, np.where(np.isnan(values), values.T, values))
    if np.isnan(whole).any():
        i, j = np.argwhere(np.isnan(whole))[0]
        raise InputError(f"the entry for {_pair(labels, i, j)} is missing; write 0 for none")
    return whole
