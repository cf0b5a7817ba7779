"""A batch's output folder: its names and seeds, its checkpoints, and what its shards have done."""

import hashlib
import json
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

from mcsim import limits
from mcsim.batches.locks import Locks
from mcsim.batches.settings import Shard
from mcsim.batches.sources import Source
from mcsim.batches.summary import Entry, check_summary_files, write_summary
from mcsim.errors import InputError, ServerFault
from mcsim.io.atomic import PARTIAL_SUFFIX, write_atomically
from mcsim.io.inputs import unguarded
from mcsim.io.text import read_bytes
from mcsim.pipeline.result import Result, read_result
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.layout import new_seed

_NAMED = "/named/"  # no relative path starts like this
_RESULT_START = b'{"format":'
_ABANDONED_SECONDS = 3_600  # a half-written file this old belongs to no shard that is running


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


class Folder:
    """Results stand in the folder itself, and all else in `.mcsim` within it."""

    def __init__(self, path: Path, locks: Locks, shard: Shard | None) -> None:
        self.path, self._own, self._locks, self.shard = path, path / ".mcsim", locks, shard
        self._root, self._names = new_seed(), dict[str, str]()
        self._known: set[str] = set()
        """The names that earlier batches gave, whose files are theirs however damaged."""

    def name_all(self, sources: Sequence[Source]) -> dict[Source, str]:
        """A name for each source, which it keeps for good and shares with no other."""
        with self._locks.held("state"):
            with suppress(OSError, ValueError, KeyError, TypeError):
                state = json.loads((self._own / "batch.json").read_bytes())
                self._root, self._names = int(state["seed"]), dict(state["names"])
            self._known = set(self._names.values())
            if self.shard:
                with suppress(OSError):
                    self._report_of(self.shard).unlink()
            return self._name_all(sources)

    def _name_all(self, sources: Sequence[Source]) -> dict[Source, str]:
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
                free = (n for n in options if n.casefold() not in taken and self.is_free(n))
                self._names[place] = next(free, options[-1])
                taken.add(self._names[place].casefold())
        foreign = {s.name for s in sources if s.name and not self.is_free(s.name)}
        kept = {place: name for place, name in self._names.items() if name not in foreign}
        state = {"seed": self._root, "names": kept}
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
        with suppress(InputError), unguarded():
            return read_result(self.result_path(name))
        return None

    def is_free(self, name: str) -> bool:
        """Whether its file is absent, or is a batch's result or what damage leaves of one."""
        path = self.result_path(name)
        if not os.path.lexists(path):
            return True
        try:
            with unguarded():
                content = read_bytes(path, limits.RESULT_BYTES)
            return bool(json.loads(content).get("work_key"))
        except (InputError, AttributeError, RecursionError):
            return False
        except ValueError:
            start = b"".join(content[:40].split()).strip(b"\0")[: len(_RESULT_START)]
            return _RESULT_START.startswith(start) or name in self._known

    def _report_of(self, shard: Shard) -> Path:
        return self._own / f"shard-{shard.label}.json"

    def summarise(self, entries: Sequence[Entry], names: Sequence[str], job: str) -> bool:
        """Write the summary, unless some shard of this `job` has yet to report. Say whether."""
        with self._locks.held("state"):
            found = {entry.name: entry for entry in entries}
            if self.shard:
                own = {"job": job, "entries": list(map(astuple, entries))}
                write_atomically(self._report_of(self.shard), json.dumps(own))
                for path in self._own.glob(f"shard-*-of-{self.shard.parts}.json"):
                    with suppress(OSError, ValueError, KeyError, TypeError):
                        report = json.loads(path.read_bytes())
                        rows = report["entries"] if report["job"] == job else ()
                        found |= {row[0]: Entry(*row) for row in rows}
            if is_whole := len(found) == len(names):
                write_summary(self.path, (found[name] for name in names), self.stored)
        return is_whole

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
    file = str(source.file.resolve())
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        file = os.path.relpath(file, home)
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
        raise ServerFault(f"cannot make the folder {folder}: {error.strerror}") from error


@contextmanager
def opened(
    path: Path, shard: Shard | None, wait: float, log: Callable[[str], None]
) -> Iterator[Folder]:
    """The folder, for this batch alone or for its shards."""
    if path.is_dir():
        check_summary_files(path)
    _make(path / ".mcsim")
    locks = Locks(path / ".mcsim", wait, log)
    with locks.for_work(shard):
        for pattern in (f".*{PARTIAL_SUFFIX}", f".mcsim/**/*{PARTIAL_SUFFIX}"):
            with suppress(OSError):  # another shard may be tidying up too
                for leftover in path.glob(pattern):
                    is_ours = re.fullmatch(r"\.[0-9a-f]{12}", leftover.stem)
                    if is_ours and (
                        not shard or time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS
                    ):
                        leftover.unlink()
        yield Folder(path, locks, shard)
