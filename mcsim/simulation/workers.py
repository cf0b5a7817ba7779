"""Where jobs run: in this process, in worker processes, or on a Dask cluster."""

import atexit
import gc
import operator
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from functools import cache, partial
from types import TracebackType
from typing import Any, Self, TypeVar

from mcsim.errors import WorkersDied
from mcsim.simulation.cluster import WAIT_SECONDS, Cluster, SchedulerAccess
from mcsim.simulation.cores import usable_cores
from mcsim.simulation.heap import keep_heap
from mcsim.simulation.payload import Payload, on_disk_if_big, opened, packed
from mcsim.simulation.progress import Progress
from mcsim.simulation.provenance import Provenance, provenance, require_same

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Answer = TypeVar("Answer")

START_SECONDS = 2.0
"""Work that takes less than this in one process does not repay starting workers."""
MOST_DEATHS = 3
_WARM_SECONDS = 0.25
_RUNS_A_WORKER = 4


class Workers:
    """Runs jobs and gives back their answers in order, wherever they ran.

    `count` defaults to the cores that this process may use. `scheduler` is the address of a
    Dask scheduler, or a `distributed.Client`. A cluster without workers is given `wait` seconds.
    """

    _started = False  # joblib keeps its processes from one use to the next

    def __init__(
        self,
        count: int | None = None,
        scheduler: Any = None,
        *,
        progress: bool = False,
        wait: float = WAIT_SECONDS,
    ) -> None:
        self.progress = progress
        self._count = count
        self._cluster = None if scheduler is None else Cluster(scheduler, wait)
        self._starting: Iterator[object] = iter(())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._cluster is not None:
            self._cluster.close()
        self._await_start()

    @property
    def count(self) -> int:
        """How many jobs can run at once."""
        if self._cluster is not None:
            return self._cluster.slots()
        if self._count is None:
            self._count = usable_cores()
        return self._count

    @property
    def contact(self) -> SchedulerAccess | None:
        """How to reach the cluster, if the jobs run on one."""
        return self._cluster.contact if self._cluster else None

    def start(self, prepare: Callable[[], object]) -> None:
        """Ahead of long work, let new processes `prepare` while this one does the same."""
        if self._cluster is None and not Workers._started and self.count > 1:
            self._starting = self._submit(operator.call, [prepare] * self.count)

    def _await_start(self) -> None:
        with suppress(BrokenExecutor):  # a new pool takes its place
            list(self._starting)

    def map(
        self,
        function: Callable[[Shared, Job], Answer],
        shared: Shared,
        jobs: Sequence[Job],
        *,
        is_long: bool = False,
    ) -> Generator[Answer, None, None]:
        """`function(shared, job)` for each job.

        Unless the work `is_long`, it starts here, and moves to workers once its pace shows
        that they would repay their start.
        """
        keep_heap()
        if self._cluster is not None:
            yield from self._cluster.map(partial(_call, function), packed(shared), jobs)
            return
        done, first, spent = 0, 0.0, 0.0
        while done < len(jobs):
            # The first job also pays for imports and tables, so it counts only if it is long.
            pace = (spent - first) / (done - 1) if done > 1 else first * (first > START_SECONDS / 2)
            enough = _WARM_SECONDS if Workers._started else START_SECONDS
            left = len(jobs) - done
            self.check_pace(pace * left, is_long=is_long)
            if (is_long or pace * left >= enough) and left > 1 and self.count > 1:
                with on_disk_if_big(packed(shared)) as payload:
                    yield from self._in_processes(function, payload, jobs[done:])
                return
            start = time.perf_counter()
            answer = function(shared, jobs[done])
            done, spent = done + 1, spent + time.perf_counter() - start
            first = first or spent
            yield answer

    def share(
        self,
        function: Callable[..., Answer],
        shared: object,
        runs: Sequence[object],
        unit: str,
        *,
        in_turn: bool = False,
    ) -> Iterator[Answer]:
        """`function(shared, run)` for jobs that are whole runs, counted in a bar of `unit`.

        Enough runs to go round get a worker each. A few, or those taken `in_turn`, are given
        these workers as a third argument, to share out their chunks.
        """
        if in_turn or len(runs) < _RUNS_A_WORKER * self.count:
            for run in runs:
                self.check_pace(0.0)
                yield function(shared, run, self)
            return
        with (
            closing(self.map(function, shared, runs)) as answers,
            Progress(len(runs), unit, wanted=self.progress) as bar,
        ):
            for answer in answers:
                bar.advance()
                yield answer

    def check_pace(self, seconds_left: float, *, is_long: bool = False) -> None:
        """Hear how much work is left; a subclass may refuse to go on."""

    def _in_processes(
        self, function: Callable[[Any, Job], Answer], payload: Payload, jobs: Sequence[Job]
    ) -> Iterator[Answer]:
        self._await_start()
        done = deaths = 0
        while done < len(jobs):
            answers = self._submit(partial(_call, function, payload), jobs[done:])
            try:
                for answer in answers:
                    done, deaths = done + 1, 0
                    yield answer
            except BrokenExecutor as error:
                deaths += 1
                if deaths == MOST_DEATHS:
                    cause = f"a worker died {deaths} times running, at or after {jobs[done]}"
                    raise WorkersDied(cause) from error
            finally:
                with warnings.catch_warnings(action="ignore"):  # that unfinished jobs are dropped
                    answers.close()

    def _submit(
        self, function: Callable[[Job], Answer], jobs: Sequence[Job]
    ) -> Generator[Answer, None, None]:
        """The processes begin at once, before the first answer is asked for."""
        import joblib

        Workers._started = True
        # joblib replaces a worker that has grown, and loses nothing. Raised as an error, its
        # warning would end the thread that collects the answers.
        warnings.filterwarnings("ignore", "A worker stopped while", UserWarning, "joblib")
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(
                self.count, return_as="generator", batch_size=1, max_nbytes=None
            )
            call = joblib.delayed(partial(_call_in_child, os.getpid(), provenance(), function))
            answers: Generator[Answer, None, None] = parallel(call(job) for job in jobs)
        return answers


class TooLong(Exception):
    """Work that deserves workers and checkpoints of its own."""


class TimeLimitedWorkers(Workers):
    """Runs jobs in this process, but gives up on work that would end after `seconds`."""

    def __init__(self, seconds: float) -> None:
        super().__init__(1)
        self._deadline = time.perf_counter() + seconds

    def check_pace(self, seconds_left: float, *, is_long: bool = False) -> None:
        if is_long or time.perf_counter() + seconds_left > self._deadline:
            raise TooLong


def _call(function: Callable[[Any, Job], Answer], payload: Payload, job: Job) -> Answer:
    keep_heap()
    return function(opened(payload), job)


def _call_in_child(
    parent: int, ours: Provenance, function: Callable[[Job], Answer], job: Job
) -> Answer:
    if os.getpid() != parent:
        _follow(parent)
        require_same(ours, provenance(), "a new worker")  # mcsim was upgraded during the run
    return function(job)


@cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # the parent waits for this exit, which need collect nothing
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
