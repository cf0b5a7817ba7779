"""A batch's output folder: its lock, its names and seeds, and its checkpoints."""

import hashlib
import json
import os
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mcsim.batches.sources import Source
from mcsim.errors import InputError, RunError
from mcsim.io.atomic import PARTIAL_SUFFIX, write_atomically
from mcsim.pipeline.result import Result, load_result
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.layout import new_seed

_NAMED = "/named/"  # no relative path starts like this


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


class Folder:
    """Results stand in the folder itself, and all else in `.mcsim` within it."""

    def __init__(self, path: Path) -> None:
        self.path, self._own = path, path / ".mcsim"
        try:
            state = json.loads((self._own / "batch.json").read_bytes())
            self._root, self._names = int(state["seed"]), dict(state["names"])
        except (OSError, ValueError, KeyError, TypeError):
            self._root, self._names = new_seed(), {}

    def name_all(self, sources: Sequence[Source]) -> dict[Source, str]:
        """A name for each source, which it keeps for good and shares with no other."""
        home = self.path.resolve()
        places = {source: _place(source, home) for source in sources}
        # A file that has moved away leaves its name, and so its result, to its successor.
        self._names = {
            place: name for place, name in self._names.items() if (home / _file_of(place)).exists()
        }
        # A name that the user chose is theirs, and no later file may take it.
        chosen = {source.name.casefold() for source in sources if source.name}
        self._names = {p: name for p, name in self._names.items() if name.casefold() not in chosen}
        self._names |= {places[source]: source.name for source in sources if source.name}
        taken = {name.casefold() for name in ("index", *self._names.values())}
        stems = Counter(source.file.stem.casefold() for source in sources if source.file)
        for source, place in places.items():
            if place not in self._names and (file := source.file):
                options = [file.stem] if stems[file.stem.casefold()] == 1 else []
                options += [f"{file.stem}-{source.attribute}"] if source.attribute else []
                options.append(f"{file.resolve().parent.name}-{file.stem}")
                options.append(f"{file.stem}-{digest(place)[:12]}")
                self._names[place] = next(n for n in options if n.casefold() not in taken)
                taken.add(self._names[place].casefold())
        state = {"seed": self._root, "names": self._names}
        write_atomically(self._own / "batch.json", json.dumps(state))
        return {source: self._names[place] for source, place in places.items()}

    def seed_for(self, name: str) -> int:
        """The seed of a scenario that has none: drawn once for the folder, and kept."""
        stored = self.stored(name)
        if stored and stored.seed is not None:
            return stored.seed
        return int(digest(f"{self._root} {name}")[:10], 16)

    def result_path(self, name: str) -> Path:
        return self.path / f"{name}.json"

    def stored(self, name: str) -> Result | None:
        """The result under a name, unless it is absent or damaged."""
        try:
            return load_result(self.result_path(name))
        except InputError:
            return None

    def checkpoints(self, name: str, key: str) -> Checkpoints:
        """Those of this piece of work; any left from an earlier edit of the scenario go."""
        folder = self._work(name) / key
        if not folder.is_dir():
            self.drop_checkpoints(name)
        _make(folder)
        return Checkpoints(folder)

    def has_checkpoints(self, name: str, key: str) -> bool:
        return (self._work(name) / key).is_dir()

    def drop_checkpoints(self, name: str) -> None:
        shutil.rmtree(self._work(name), ignore_errors=True)

    def _work(self, name: str) -> Path:
        return self._own / f"work-{digest(name)[:24]}"


def _place(source: Source, home: Path) -> str:
    """What identifies a source from one batch to the next."""
    if source.name or source.file is None:
        return f"{_NAMED}{source.name}"
    file = os.path.relpath(source.file.resolve(), home)
    return f"{file}:{source.attribute}" if source.attribute else file


def _file_of(place: str) -> str:
    """For a name that has no file, the folder itself."""
    return "" if place.startswith(_NAMED) else re.sub(r"(?i)(?<=\.py):\w+$", "", place)


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    except OSError as error:
        raise RunError(f"cannot make the folder {folder}: {error.strerror}") from error


@contextmanager
def opened(path: Path, log: Callable[[str], None]) -> Iterator[Folder]:
    """The folder, for this batch alone. The system lifts the lock if the process is killed."""
    from filelock import FileLock, Timeout

    _make(path / ".mcsim")
    lock = FileLock(path / ".mcsim" / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log(f"waiting for another batch to finish with {path}")
        lock.acquire()
    try:
        for leftover in (
            *path.glob(f".*{PARTIAL_SUFFIX}"),
            *path.glob(f".mcsim/**/*{PARTIAL_SUFFIX}"),
        ):
            leftover.unlink(missing_ok=True)
        yield Folder(path)
    finally:
        lock.release()
