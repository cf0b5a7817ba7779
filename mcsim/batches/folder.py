"""A batch's output folder: its names and seeds, its results, its summary and its checkpoints."""

import json
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mcsim import limits
from mcsim.batches.fingerprint import digest
from mcsim.batches.inputs import path_from
from mcsim.batches.locks import Locks
from mcsim.batches.receipts import (
    OWN_FOLDER,
    Receipt,
    Receipts,
    read_with_checksum,
    write_with_checksum,
)
from mcsim.batches.settings import Shard
from mcsim.batches.sources import ScenarioSource
from mcsim.batches.summary import (
    NOT_ENDED,
    Standing,
    check_summary_files,
    has_summary_files,
    write_summary,
)
from mcsim.errors import InputError, ServerFault
from mcsim.io.atomic import PARTIAL_SUFFIX, write_atomically
from mcsim.io.inputs import unguarded
from mcsim.io.text import read_bytes
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.layout import new_seed

_NAMED = "/named/"  # no relative path starts like this
_RESULT_START = b'{"format":'
_ABANDONED_SECONDS = 3_600  # a half-written file this old belongs to no shard that is running


class Folder:
    """Results stand in the folder itself, and all else in `.mcsim` within it."""

    def __init__(self, path: Path, locks: Locks, shard: Shard | None) -> None:
        self.path, self._own, self._locks, self.shard = path, path / OWN_FOLDER, locks, shard
        self.receipts = Receipts(path)
        self._root, self._names = new_seed(), dict[str, str]()
        self._known: set[str] = set()
        """The names that earlier batches gave, whose files are theirs however damaged."""
        self._listed: list[str] = []
        self._is_summary_withdrawn = False

    def name_all(self, sources: Sequence[ScenarioSource]) -> dict[ScenarioSource, str]:
        """A name for each source, which it keeps for good and shares with no other."""
        with self._locks.held("state"):
            with suppress(ValueError, KeyError, TypeError):  # early releases wrote no checksum
                state = read_with_checksum(self._own / "batch.json", may_lack_it=True)
                self._root, self._names = int(state["seed"]), dict(state["names"])
            self._known = set(self._names.values())
            self._mark_start()
            names = self._name_all(sources)
        self._listed = list(names.values())
        return names

    def _mark_start(self) -> None:
        """A shard has a mark until it ends. No shard of another division can be running now."""
        for mark in self._marks():
            if not (self.shard and mark.name.endswith(f"-of-{self.shard.parts}")):
                with suppress(OSError):
                    mark.unlink()
        if self.shard:
            write_atomically(self._own / f"started-{self.shard.label}", "")

    def _marks(self) -> list[Path]:
        return list(self._own.glob("started-*"))

    def _name_all(self, sources: Sequence[ScenarioSource]) -> dict[ScenarioSource, str]:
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
        write_with_checksum(self._own / "batch.json", {"seed": self._root, "names": kept})
        return {source: self._names[place] for source, place in places.items()}

    def seed_for(self, name: str) -> int:
        """The seed of a scenario that has none: drawn once for the folder, and kept."""
        receipt = self.receipts.read(name)
        if receipt and receipt.result:
            seed = receipt.result.seed
        elif stored := self.receipts.unchecked_result(name):
            # Without a receipt, only the result's own two copies of the seed can show damage.
            run = stored.scenario.get("run")
            seed = stored.seed if isinstance(run, dict) and run.get("seed") == stored.seed else None
        else:
            seed = None
        return int(digest(f"{self._root} {name}")[:10], 16) if seed is None else seed

    def is_free(self, name: str) -> bool:
        """Whether its file is absent, or is a batch's result or what damage leaves of one."""
        path = self.receipts.result_path(name)
        if not os.path.lexists(path):
            return True
        written = receipt.result if (receipt := self.receipts.read(name)) else None
        try:
            with unguarded():
                content = read_bytes(path, limits.RESULT_BYTES)
            if written and written.work_key.encode() in content:
                return True
            return bool(json.loads(content).get("work_key"))
        except (InputError, AttributeError, RecursionError):
            return False
        except ValueError:
            start = b"".join(content[:40].split()).strip(b"\0")[: len(_RESULT_START)]
            return _RESULT_START.startswith(start) or name in self._known

    def store(self, name: str, receipt: Receipt, result: bytes | None = None) -> None:
        """The receipt goes first, so a kill between the two leaves a result that is run again."""
        self.withdraw_summary()
        if result or receipt.status != "done":
            self.receipts.drop_report(name)
        self.receipts.write(name, receipt)
        if result:
            write_atomically(self.receipts.result_path(name), result)

    def withdraw_summary(self) -> None:
        """Take the figures out of an earlier summary, in case this batch never gets to its end."""
        if not self._is_summary_withdrawn and has_summary_files(self.path):
            with self._locks.held("state"):
                self._write_summary(dict.fromkeys(self._listed, NOT_ENDED))
        self._is_summary_withdrawn = True

    def summarise(self, review: Callable[[], dict[str, Standing]]) -> dict[str, Standing] | None:
        """Write the summary of what the `review` finds, and give that; None if it is too early.

        Shards write a first summary only when it is complete. An earlier one is always replaced.
        """
        with self._locks.held("state"):
            if self.shard:
                with suppress(OSError):
                    (self._own / f"started-{self.shard.label}").unlink()
            is_due = not self.shard or has_summary_files(self.path)
            if self.shard and self._marks():
                if is_due:
                    self._write_summary(dict.fromkeys(self._listed, NOT_ENDED))
                return None
            if not (is_due or all(map(self.receipts.has, self._listed))):
                return None
            standings = review()
            for name, standing in standings.items():
                if standing.status != "done":
                    self.receipts.drop_report(name)
            if is_due or not any(standing.has_to_run for standing in standings.values()):
                self._write_summary(standings)
        return standings

    def _write_summary(self, standings: dict[str, Standing]) -> None:
        write_summary(self.path, standings, self.receipts.unchecked_result)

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


def _place(source: ScenarioSource, home: Path) -> str:
    """What identifies a source from one batch to the next."""
    if source.name or source.file is None:
        return f"{_NAMED}{source.name}"
    file = path_from(home, source.file.resolve())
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
    _make(path / OWN_FOLDER)
    _make(Receipts(path).folder)
    locks = Locks(path / OWN_FOLDER, wait, log)
    with locks.for_work(shard):
        for pattern in (f".*{PARTIAL_SUFFIX}", f"{OWN_FOLDER}/**/*{PARTIAL_SUFFIX}"):
            with suppress(OSError):  # another shard may be tidying up too
                for leftover in path.glob(pattern):
                    is_ours = re.fullmatch(r"\.[0-9a-f]{12}", leftover.stem)
                    if is_ours and (
                        not shard or time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS
                    ):
                        leftover.unlink()
        yield Folder(path, locks, shard)
