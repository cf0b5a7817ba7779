"""The batch loop: short scenarios a worker each, then long ones across all the workers."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from mcsim.batches.folder import Folder
from mcsim.batches.index import index_page
from mcsim.batches.sources import Source
from mcsim.batches.work import Outcome, Work, perform, perform_if_short, prepare
from mcsim.errors import InputError, WorkersDied
from mcsim.io.atomic import replacing, write_atomically
from mcsim.pipeline.result import tidy_rows
from mcsim.reporting.spreadsheet import csv_lines
from mcsim.simulation.progress import Progress
from mcsim.simulation.workers import Workers

_ROUND = 256  # scenarios held at once, at least
_SHORT_SECONDS = 3.0
_SHORT_AMONG_MANY_SECONDS = 30.0
_SUMMARY = (
    *("case", "measure", "estimate", "stderr", "low", "high", "exact", "exact_error", "expected"),
    *("change", "change_stderr", "verdict", "resolution", "note", "model_note"),
)


@dataclass(slots=True)
class Entry:
    """What became of one file. `kept` means that its stored result was already up to date."""

    name: str
    source: str
    status: Literal["done", "kept", "bad input", "failed"]
    message: str | None = None
    differs: bool = False


class Runner:
    """Runs files into a folder, telling `log` of each."""

    def __init__(
        self,
        folder: Folder,
        changes: Mapping[str, Any],
        workers: Workers,
        log: Callable[[str], None],
        bar: Progress,
    ) -> None:
        self._folder, self._changes, self._workers = folder, changes, workers
        self._log, self._bar = log, bar
        self._entries: dict[str, Entry] = {}
        self._total = 0

    def run(self, sources: Sequence[Source]) -> list[Entry]:
        names = self._folder.name_all(sources)
        self._total, count = len(sources), self._workers.count
        # With plenty to go round, whole scenarios keep workers busier than shared chunks do.
        seconds = _SHORT_AMONG_MANY_SECONDS if len(sources) >= 16 * count else _SHORT_SECONDS
        step = max(_ROUND, 16 * count)
        for start in range(0, len(sources), step):
            works = list(self._outstanding({s: names[s] for s in sources[start : start + step]}))
            begun = [w for w in works if self._folder.has_checkpoints(w.name, w.key)]
            fresh = [work for work in works if work not in begun]
            for work in begun + self._run_short(fresh, seconds):
                self._log(f"{work.name}: long, so it has all the workers and is checkpointed")
                checkpoints = self._folder.checkpoints(work.name, work.key)
                self._finish(work, perform(work, self._workers, checkpoints))
        entries = [self._entries[name] for name in names.values()]
        self._write_summary(entries)
        home = self._folder.path
        write_atomically(home / "index.html", index_page(home, home, ".json"))
        return entries

    def _outstanding(self, names: Mapping[Source, str]) -> Iterator[Work]:
        for source, name in names.items():
            try:
                work = prepare(source, name, self._changes, partial(self._folder.seed_for, name))
            except InputError as error:
                self._record(Entry(name, str(source), "bad input", str(error)))
                continue
            stored = self._folder.stored(name)
            if stored and stored.work_key == work.key:
                self._folder.drop_checkpoints(name)
                self._record(Entry(name, str(source), "kept"))
            else:
                yield work

    def _run_short(self, works: list[Work], seconds: float) -> list[Work]:
        """Returns those that proved long."""
        long = []
        with closing(self._outcomes(works, seconds)) as outcomes:
            for work, outcome in zip(works, outcomes, strict=True):
                if outcome.status == "too long":
                    long.append(work)
                else:
                    self._finish(work, outcome)
        return long

    def _outcomes(self, works: list[Work], seconds: float) -> Generator[Outcome, None, None]:
        """A scenario that keeps killing its worker fails, and the others go on."""
        done = 0
        while done < len(works):
            try:
                with closing(self._workers.map(perform_if_short, seconds, works[done:])) as answers:
                    for outcome in answers:
                        done += 1
                        yield outcome
            except WorkersDied as error:
                done += 1
                yield Outcome("failed", f"{works[done - 1].source}: {error}")

    def _finish(self, work: Work, outcome: Outcome) -> None:
        if outcome.status == "bad input" or outcome.status == "failed":
            self._record(Entry(work.name, str(work.source), outcome.status, outcome.text))
            return
        write_atomically(self._folder.result_path(work.name), outcome.text)
        self._folder.drop_checkpoints(work.name)
        self._record(Entry(work.name, str(work.source), "done"))

    def _record(self, entry: Entry) -> None:
        self._entries[entry.name] = entry
        self._bar.advance()
        self._log(f"[{len(self._entries)}/{self._total}] {entry.name}: {entry.status}")

    def _write_summary(self, entries: Sequence[Entry]) -> None:
        """One row for each case and measure, read back from the results one at a time."""
        with replacing(self._folder.path / "summary.csv") as file:
            file.write(csv_lines([("scenario", "status", "seed", "paths", *_SUMMARY)]).encode())
            for entry in entries:
                result = None if entry.message else self._folder.stored(entry.name)
                entry.differs = result is not None and result.differs
                run = ("done", result.seed, result.paths) if result else (entry.status, None, None)
                rows = tidy_rows(result) if result else [{"note": entry.message}]
                judged = (row for row in rows if "case" not in row or row.get("verdict"))
                lines = csv_lines((entry.name, *run, *map(row.get, _SUMMARY)) for row in judged)
                file.write(lines.encode())
