"""The batch loop: short scenarios a worker each, then long ones across all the workers."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from mcsim.batches.attempts import Attempts
from mcsim.batches.folder import Folder, digest
from mcsim.batches.sources import Source
from mcsim.batches.summary import Entry
from mcsim.batches.work import Outcome, Work
from mcsim.io.atomic import write_atomically
from mcsim.simulation.progress import Progress
from mcsim.simulation.provenance import provenance
from mcsim.simulation.workers import MOST_DEATHS

_ROUND = 256  # scenarios held at once, at least
_SHORT_SECONDS = 3.0
_SHORT_AMONG_MANY_SECONDS = 30.0


class Runner:
    """Runs files into a folder, telling `log` of each."""

    def __init__(
        self,
        folder: Folder,
        changes: Mapping[str, Any],
        attempts: Attempts,
        log: Callable[[str], None],
        bar: Progress,
    ) -> None:
        self._folder, self._changes, self._attempts = folder, changes, attempts
        self._log, self._bar = log, bar
        self._entries: dict[str, Entry] = {}
        self._total = 0

    def run(self, sources: Sequence[Source], cores: int) -> tuple[list[Entry], bool]:
        """The entries of this shard, and whether the summary of all could be written."""
        names, shard = self._folder.name_all(sources), self._folder.shard
        own = [pair for k, pair in enumerate(names.items()) if not shard or shard.holds(k)]
        self._total = len(own)
        # With plenty to go round, whole scenarios keep workers busier than shared chunks do.
        seconds = _SHORT_AMONG_MANY_SECONDS if len(own) >= 16 * cores else _SHORT_SECONDS
        step = max(_ROUND, 16 * cores)
        for start in range(0, len(own), step):
            self._run_round(list(self._outstanding(own[start : start + step])), seconds)
        entries = [self._entries[name] for _, name in own]
        job = json.dumps([list(names.values()), self._changes, provenance()], default=repr)
        return entries, self._folder.summarise(entries, list(names.values()), digest(job))

    def _outstanding(self, named: Sequence[tuple[Source, str]]) -> Iterator[Work]:
        for source, name in named:
            seed = partial(self._folder.seed_for, name)
            work = self._attempts.prepared(source, name, self._changes, seed)
            if isinstance(work, Outcome):
                self._fail(name, str(source), work)
            elif (stored := self._folder.stored(name)) and stored.work_key == work.key:
                self._folder.drop_checkpoints(name)
                self._record(Entry(name, str(source), "kept", differs=stored.differs))
            elif not self._folder.is_free(name):
                cause = (
                    f"{source}: its result would replace {self._folder.result_path(name)}, which "
                    "no batch wrote; move that file, or choose another folder for the results"
                )
                self._fail(name, str(source), Outcome("bad input", cause))
            else:
                yield work

    def _run_round(self, works: Sequence[Work], seconds: float) -> None:
        left = {
            w.name: Outcome("too long")
            for w in works
            if self._folder.has_checkpoints(w.name, w.key)
        }
        fresh = [work for work in works if work.name not in left]
        with closing(self._attempts.each_on_one_core(fresh, seconds)) as outcomes:
            for work, outcome in outcomes:
                if outcome.status in ("too long", "died"):
                    left[work.name] = outcome
                else:
                    self._finish(work, outcome)
        for work in works:
            if work.name in left:
                self._finish(work, self._alone(work, left[work.name], seconds))

    def _alone(self, work: Work, outcome: Outcome, seconds: float) -> Outcome:
        """With no other scenario running, a death is this one's doing, or chance."""
        deaths, is_long = 0, False
        while outcome.status in ("too long", "died"):
            if outcome.status == "too long":
                self._log(f"{work.name}: long, so it has all the workers and is checkpointed")
                is_long = True
            elif (deaths := deaths + 1) == MOST_DEATHS:
                return Outcome("failed", f"{outcome.text}; that happened on {deaths} tries")
            else:
                self._log(f"{outcome.text}; trying it again by itself")
            if is_long:
                checkpoints = self._folder.checkpoints(work.name, work.key)
                outcome = self._attempts.on_all_workers(work, checkpoints)
            else:
                [(_, outcome)] = self._attempts.each_on_one_core([work], seconds)
        return outcome

    def _finish(self, work: Work, outcome: Outcome) -> None:
        if outcome.status != "done":
            self._fail(work.name, work.source, outcome)
            return
        write_atomically(self._folder.result_path(work.name), outcome.text)
        self._folder.drop_checkpoints(work.name)
        self._record(Entry(work.name, str(work.source), "done", differs=outcome.differs))

    def _fail(self, name: str, source: str, outcome: Outcome) -> None:
        is_bad = outcome.status == "bad input"
        self._record(Entry(name, source, "bad input" if is_bad else "failed", outcome.text))

    def _record(self, entry: Entry) -> None:
        self._entries[entry.name] = entry
        self._bar.advance()
        self._log(f"[{len(self._entries)}/{self._total}] {entry.name}: {entry.status}")
