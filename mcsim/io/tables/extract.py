"""The columns taken from a table that may be big, and how they are stored and sent.

A small extract is copied into a stored result like any data. A big one is known by a fingerprint
of its contents and by the path of its file, in stored results and in the tasks of workers alike.
"""

import hashlib
import json
import shutil
import tempfile
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcsim import limits
from mcsim.errors import InputError
from mcsim.io.tables.labels import Vocabulary
from mcsim.io.tables.packed import PackedCells, pieces_of
from mcsim.numerics.arrays import Mask

Derived = TypeVar("Derived")


class Origin(NamedTuple):
    """Where an extract came from, and how to take it again."""

    path: Path
    read: Callable[[Path], "Extract"]


class Extract:
    """Columns of numbers, and columns of codes with the `labels` that they stand for."""

    def __init__(
        self,
        source: str,
        columns: Mapping[str, NDArray[Any]],
        labels: Mapping[str, Sequence[str]],
        rows: NDArray[Any],
    ) -> None:
        self.source, self.columns, self.labels, self.rows = source, columns, labels, rows
        self.origin: Origin | None = None
        self.notes: list[str] = []
        self.unread: list[str] = []
        """The other headers of its file, if it was read in this process."""
        self._derived: dict[Hashable, Any] = {}
        _IN_MEMORY.add(self)

    @property
    def is_big(self) -> bool:
        return len(self.rows) > limits.STORED_ROWS

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same values, whatever the format of their file."""
        digest = hashlib.sha256()
        for text in _as_json(self.labels):
            digest.update(text.encode())
        for name, values in sorted(self.columns.items()):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
        return digest.hexdigest()[:32]

    def derived(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """What `make` gives, worked out once in each process and never sent to another."""
        if key not in self._derived:
            self._derived[key] = make()
        value: Derived = self._derived[key]
        return value

    def refuse_any(self, wrong: Mask, cause: Callable[[int], str]) -> None:
        """Refuse the first row that is `wrong`."""
        if wrong.any():
            index = int(wrong.argmax())
            raise InputError(f"{self.source}, row {self.rows[index]}: {cause(index)}", "file")

    def label(self, column: str, index: int) -> str:
        return self.labels[column][int(self.columns[column][index])]

    def stored(self) -> dict[str, list[Any]]:
        """Its columns; or, if it is big, its fingerprint and where it was."""
        if self.is_big:
            path = [str(self.origin.path)] if self.origin else []
            return {"fingerprint": [self.fingerprint], "path": path, "rows": [len(self.rows)]}
        return self.derived("stored", self._listed)

    def _listed(self) -> dict[str, list[Any]]:
        lists = {name: values.tolist() for name, values in self.columns.items()}
        return lists | {n: [own[code] for code in lists[n]] for n, own in self.labels.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_big and self.origin:
            return _reopened, (self.fingerprint, self.origin, self._spool)
        return Extract, (self.source, self.columns, self.labels, self.rows)

    @cached_property
    def _spool(self) -> Path | None:
        """A temporary copy that spares the workers on this machine from parsing the file."""
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="mcsim-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            arrays: dict[str, Any] = {"row numbers": self.rows, **self.columns}
            np.savez(folder / "columns.npz", **arrays)
            with (folder / "labels.jsonl").open("w") as file:
                for name, own in self.labels.items():
                    file.writelines(f"{json.dumps([name, piece])}\n" for piece in pieces_of(own))
            return folder
        return None


def _as_json(labels: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """What `json.dumps` gives with sorted keys, a piece at a time."""
    yield "{"
    for place, (name, own) in enumerate(sorted(labels.items())):
        yield f"{', ' * bool(place)}{json.dumps(name)}: ["
        for index, piece in enumerate(pieces_of(own)):
            yield ", " * bool(index) + json.dumps(piece)[1:-1]
        yield "]"
    yield "}"


_IN_MEMORY: weakref.WeakSet[Extract] = weakref.WeakSet()
_LAST_REOPENED: deque[Extract] = deque(maxlen=8)  # a worker meets the same tables in many runs


def in_memory(fingerprint: str) -> Extract | None:
    """The extract with this fingerprint, if this process holds one."""
    return next((known for known in list(_IN_MEMORY) if known.fingerprint == fingerprint), None)


def from_lists(source: str, stored: Mapping[str, list[Any]], labelled: Iterable[str]) -> Extract:
    """A small extract, from what `stored` gave."""
    vocabularies = {name: Vocabulary() for name in labelled if name in stored}
    try:
        columns: dict[str, NDArray[Any]] = {
            name: vocabularies[name].codes(cells)
            if name in vocabularies
            else np.array(cells, float)
            for name, cells in stored.items()
        }
        [(length,)] = {values.shape for values in columns.values()}
    except (TypeError, ValueError):
        raise InputError(f"the stored data of {source} are damaged") from None
    labels = {name: vocabulary.names for name, vocabulary in vocabularies.items()}
    extract = Extract(source, columns, labels, np.arange(1, length + 1))
    others = (other for other in list(_IN_MEMORY) if other is not extract and not other.is_big)
    return next((other for other in others if other.fingerprint == extract.fingerprint), extract)


def read_again(fingerprint: str, origins: Iterable[Origin]) -> Extract:
    """A big extract, from the first of these files that still holds it."""
    fault = "it was not found"
    paths = []
    for origin in origins:
        paths.append(str(origin.path))
        if origin.path.is_file():
            extract = origin.read(origin.path)
            if extract.fingerprint == fingerprint:
                extract.origin = origin
                return extract
            fault = "its contents have changed"
    raise InputError(
        f"this table is too big to be copied, so it is read again from {' or '.join(paths)}; but "
        f"{fault}. Put back the file whose fingerprint is {fingerprint}, where every worker can "
        "read it"
    )


def _reopened(fingerprint: str, origin: Origin, spool: Path | None) -> Extract:
    extract = in_memory(fingerprint)
    if extract is None:
        extract = _from_spool(spool, origin) if spool else None
        if extract is None or extract.fingerprint != fingerprint:
            extract = read_again(fingerprint, [origin])
        _LAST_REOPENED.append(extract)
    return extract


def _from_spool(folder: Path, origin: Origin) -> Extract | None:
    with suppress(OSError), np.load(folder / "columns.npz") as arrays:
        columns = dict(arrays)
        labels: dict[str, PackedCells] = defaultdict(PackedCells)
        with (folder / "labels.jsonl").open() as file:
            for name, piece in map(json.loads, file):
                labels[name].add(piece)
        extract = Extract(str(origin.path), columns, dict(labels), columns.pop("row numbers"))
        extract.origin = origin
        return extract
    return None
