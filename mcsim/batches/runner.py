"""The batch loop: short scenarios a worker each, then long ones across all the workers."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, Literal

from mcsim.batches.attempts import Attempts
from mcsim.batches.folder import Folder
from mcsim.batches.inputs import digest_of, in_real_folder, path_from
from mcsim.batches.receipts import DAMAGED, Receipt, WrittenResult
from mcsim.batches.review import Review
from mcsim.batches.sources import ScenarioSource
from mcsim.batches.summary import Entry, Standing
from mcsim.batches.work import Outcome, Prepared, Work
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
        self._flags, self._software = digest_of(changes), digest_of(provenance())
        self._waiting: dict[str, Receipt] = {}
        """For each scenario in hand, its receipt but for how it ends."""

    def run(
        self, sources: Sequence[ScenarioSource], cores: int
    ) -> tuple[list[Entry], dict[str, Standing] | None]:
        """The entries of this shard; and how all the scenarios stand, if the shards have ended."""
        names, shard = self._folder.name_all(sources), self._folder.shard
        own = [pair for k, pair in enumerate(names.items()) if not shard or shard.holds(k)]
        self._total = len(own)
        # With plenty to go round, whole scenarios keep workers busier than shared chunks do.
        seconds = _SHORT_AMONG_MANY_SECONDS if len(own) >= 16 * cores else _SHORT_SECONDS
        step = max(_ROUND, 16 * cores)
        for start in range(0, len(own), step):
            self._run_round(list(self._outstanding(own[start : start + step])), seconds)
        self._attempts.close()  # its processes hold the user's modules as they were earlier
        review = Review(self._folder.receipts, self._flags, self._software, self._work_key)
        standings = self._folder.summarise(partial(review.standings, names, self._entries))
        entries = [self._entries[name] for _, name in own]
        return [_as_it_stands(e, standings[e.name]) if standings else e for e in entries], standings

    def _prepared(self, source: ScenarioSource, name: str) -> Prepared:
        return self._attempts.prepared(source, name, self._changes, self._folder.seed_for(name))

    def _work_key(self, source: ScenarioSource, name: str) -> str | None:
        return self._prepared(source, name).work_key

    def _outstanding(self, named: Sequence[tuple[ScenarioSource, str]]) -> Iterator[Work]:
        receipts, home = self._folder.receipts, self._folder.path.resolve()
        for source, name in named:
            prepared, earlier = self._prepared(source, name), receipts.read(name)
            work, written = prepared.work, earlier.result if earlier else None
            self._waiting[name] = Receipt(
                file=path_from(home, in_real_folder(source.file)) if source.file else None,
                files=prepared.files,
                flags=self._flags,
                software=self._software,
                work_key=prepared.work_key,
                result=written,
            )
            if isinstance(work, Outcome):
                self._fail(name, str(source), work)
                continue
            is_same_work = written is not None and written.work_key == work.key
            if written and is_same_work and receipts.is_intact(name, written):
                if (receipt := self._waiting.pop(name)) != earlier:
                    self._folder.store(name, receipt)
                self._folder.drop_checkpoints(name)
                self._record(Entry(name, str(source), "kept", differs=written.differs))
            elif not self._folder.is_free(name):
                cause = (
                    f"{source}: its result would replace {receipts.result_path(name)}, which "
                    "no batch wrote; move that file, or choose another folder for the results"
                )
                self._fail(name, str(source), Outcome("bad input", cause))
            else:
                if is_same_work:
                    self._log(f"{name}: {DAMAGED}, so it runs again")
                self._folder.withdraw_summary()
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
        content = outcome.text.encode(errors="replace")
        checksum = hashlib.sha256(content).hexdigest()
        written = WrittenResult(checksum, work.key, outcome.seed, outcome.differs)
        self._folder.store(
            work.name, self._waiting.pop(work.name)._replace(result=written), content
        )
        self._folder.drop_checkpoints(work.name)
        self._record(Entry(work.name, str(work.source), "done", differs=outcome.differs))

    def _fail(self, name: str, source: str, outcome: Outcome) -> None:
        status: Literal["bad input", "failed"]
        status = "bad input" if outcome.status == "bad input" else "failed"
        receipt = self._waiting.pop(name)._replace(status=status, message=outcome.text)
        if receipt != self._folder.receipts.read(name):
            self._folder.store(name, receipt)
        self._record(Entry(name, source, status, outcome.text))

    def _record(self, entry: Entry) -> None:
        self._entries[entry.name] = entry
        self._bar.advance()
        self._log(f"[{len(self._entries)}/{self._total}] {entry.name}: {entry.status}")


def _as_it_stands(entry: Entry, standing: Standing) -> Entry:
    """Its inputs may have been edited, or its result damaged, while the batch was running."""
    if entry.message or standing.status == "done":
        return entry
    message = f"{entry.source}: {standing.note}; run the batch again"
    return Entry(entry.name, entry.source, "failed", message)
