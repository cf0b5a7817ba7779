"""The ways in which one scenario of a batch is tried, each in a process apart."""

import threading
import uuid
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

from mcsim.batches.inputs import InputFiles
from mcsim.batches.isolation import Allowance, Died, OverAllowance, call_apart, dismiss_idle
from mcsim.batches.sources import ScenarioSource
from mcsim.batches.work import Outcome, Prepared, Work, perform, prepare
from mcsim.errors import InputError, WorkersDied
from mcsim.numerics import compiled
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.cluster import SchedulerAccess
from mcsim.simulation.provenance import Provenance, provenance, require_same
from mcsim.simulation.workers import MOST_DEATHS, TimeLimitedWorkers, Workers


class _BatchSetup(NamedTuple):
    """What holds for every scenario of one batch."""

    allowance: Allowance
    batch: str
    provenance: Provenance


def _if_short(ours: Provenance, seconds: float, work: Work) -> Outcome:
    """A whole scenario on one core, unless it proves long."""
    require_same(ours, provenance(), "a new worker")
    with compiled.announcing(False):
        return perform(work, TimeLimitedWorkers(seconds))


def _with_all_workers(
    ours: Provenance, workers: Callable[[], Workers], work: Work, checkpoints: Checkpoints
) -> Outcome:
    require_same(ours, provenance(), "a new worker")
    with workers() as pool, compiled.announcing(pool.progress):
        return perform(work, pool, checkpoints)


def _apart(
    terms: _BatchSetup, work: Work, call: Callable[[], Outcome], stop: threading.Event | None = None
) -> Outcome:
    try:
        return call_apart(call, terms.allowance, terms.batch if work.has_code else "", stop)
    except Died as death:
        return Outcome("died", f"{work.source}: {death}")
    except OverAllowance as reason:
        return Outcome("failed", f"{work.source}: stopped, since {reason}")


def _short(
    shared: tuple[_BatchSetup, float], work: Work, stop: threading.Event | None = None
) -> Outcome:
    terms, seconds = shared
    return _apart(terms, work, partial(_if_short, terms.provenance, seconds, work), stop)


class Attempts:
    """Tries scenarios for one batch. Not even on a cluster does one run in a worker itself."""

    def __init__(self, workers: Workers, allowance: Allowance) -> None:
        self._workers = workers
        self._terms = _BatchSetup(allowance, uuid.uuid4().hex, provenance())
        if self._is_inside(workers.contact) and allowance != Allowance():
            raise InputError("timeout and memory need a cluster whose workers are processes")

    @staticmethod
    def _is_inside(contact: SchedulerAccess | None) -> bool:
        """A cluster of threads in this process, which no other can reach."""
        return contact is not None and contact.address.startswith("inproc:")

    def close(self) -> None:
        dismiss_idle(self._terms.batch)

    def prepared(
        self, source: ScenarioSource, name: str, changes: Mapping[str, Any], seed: int
    ) -> Prepared:
        """A Python file has to be run before anything is known of it, so that is done apart too."""
        try:
            if not source.attribute:
                return prepare(source, name, changes, seed)
            call = partial(prepare, source, name, changes, seed)
            for _ in range(MOST_DEATHS - 1):
                with suppress(Died):
                    return call_apart(call, self._terms.allowance, self._terms.batch)
            return call_apart(call, self._terms.allowance, self._terms.batch)
        except (Died, OverAllowance) as reason:
            failure = Outcome("failed", f"{source}: while the file was run, {reason}")
            return Prepared(failure, InputFiles(None, {}))

    def each_on_one_core(
        self, works: Sequence[Work], seconds: float
    ) -> Generator[tuple[Work, Outcome], None, None]:
        """Side by side, and as they end. One that would take over `seconds` is given up."""
        if self._workers.contact:
            yield from self._on_the_cluster(works, seconds)
            return
        stop, pool = threading.Event(), ThreadPoolExecutor(self._workers.count)
        try:
            running = {pool.submit(_short, (self._terms, seconds), w, stop): w for w in works}
            for future in as_completed(running):
                yield running.pop(future), future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _on_the_cluster(
        self, works: Sequence[Work], seconds: float
    ) -> Generator[tuple[Work, Outcome], None, None]:
        done = 0
        while done < len(works):
            try:
                answers = self._workers.map(_short, (self._terms, seconds), works[done:])
                with closing(answers):
                    for outcome in answers:
                        done += 1
                        yield works[done - 1], outcome
            except WorkersDied as error:
                done += 1
                yield works[done - 1], Outcome("died", f"{works[done - 1].source}: {error}")

    def on_all_workers(self, work: Work, checkpoints: Checkpoints) -> Outcome:
        """Its chunks are shared out, and merged by a process of its own on this machine."""
        workers, contact = self._workers, self._workers.contact
        if self._is_inside(contact):
            return perform(work, workers, checkpoints)
        same = partial(Workers, workers.count, contact, progress=workers.progress)
        call = partial(_with_all_workers, self._terms.provenance, same, work, checkpoints)
        return _apart(self._terms, work, call)
