"""Jobs on a Dask cluster."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from mcsim.errors import InputError, ServerFault, WorkersDied, shown
from mcsim.simulation.provenance import Provenance, provenance, require_same

Job = TypeVar("Job")
Answer = TypeVar("Answer")

WAIT_SECONDS = 600.0
"""How long a worker or a folder is waited for by default. A queue may take that to start a job."""

_CONNECT_SECONDS = 3
_REPLY_SECONDS = 120
_LOOK_SECONDS = 1.0
_SUBMISSIONS = 2
_JOBS_A_SLOT = 4


class SchedulerAccess(NamedTuple):
    """What another process needs to reach the same scheduler."""

    address: str
    security: Any = None
    wait: float = WAIT_SECONDS


def _provenance_probe() -> Callable[[], tuple[str, Provenance]]:
    # A nested function travels by value, so it runs on a worker that has no mcsim, or an old one.
    def installed() -> tuple[str, Provenance]:
        version = "missing"
        try:
            from mcsim.version import __version__

            version = __version__
            from mcsim.simulation.provenance import provenance

            return version, provenance()
        except ImportError:
            return version, {}

    return installed


def _guarded(ours: Provenance, function: Callable[..., Answer], payload: Any, job: Any) -> Answer:
    """Workers may join after the first check, so every job checks again."""
    require_same(ours, provenance(), "a worker")
    return function(payload, job)


class Cluster:
    """A connection to a scheduler, from its address or the caller's own client."""

    def __init__(self, scheduler: Any, wait: float = WAIT_SECONDS) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask: install mcsim with its cluster extra, "
                'as in pip install ".[cluster]" in a clone'
            ) from None
        scheduler = (
            SchedulerAccess(scheduler, None, wait) if isinstance(scheduler, str) else scheduler
        )
        self._owned = isinstance(scheduler, SchedulerAccess)
        if not self._owned and not isinstance(scheduler, distributed.Client):
            raise InputError(f"must be an address or a Client, not {shown(scheduler)}", "scheduler")
        self._client = _connect(scheduler) if self._owned else scheduler
        if self._client.scheduler is None:
            raise InputError("is a Client that has been closed", "scheduler")
        address, security = self._client.scheduler.address, self._client.security
        self.contact = scheduler if self._owned else SchedulerAccess(address, security, wait)
        try:
            self._await_a_worker()
            self._check_workers()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """One message for the many ways in which Dask says that the scheduler has gone."""
        try:
            yield
        except Exception as error:
            is_gone = self._client.status != "running" or self._client.scheduler is None
            if (
                is_gone
                or isinstance(error, CancelledError | ConnectionError | TimeoutError)
                or (isinstance(error, OSError) and error.errno is None)
            ):
                raise ServerFault(f"the scheduler at {self.contact.address} was lost") from error
            raise

    def _threads(self) -> int:
        with self._connected():
            patience = min(_REPLY_SECONDS, max(self.contact.wait, _CONNECT_SECONDS))
            cores = self._client.sync(self._client.scheduler.ncores, callback_timeout=patience)
        return int(sum(cores.values()))

    def _await_a_worker(self) -> None:
        address, _, wait = self.contact
        deadline, told = time.monotonic() + wait, False
        while not self._threads():
            if time.monotonic() > deadline:
                raise ServerFault(f"no worker joined {address} within {wait:g} seconds")
            if not told:
                line = "waiting up to %g seconds for a worker to join %s"
                logging.getLogger("mcsim").warning(line, wait, address)
            told = True
            time.sleep(0.2)

    def _check_workers(self) -> None:
        with self._connected():
            found = self._client.run(_provenance_probe(), on_error="ignore")
        for worker, (version, theirs) in found.items():
            require_same(provenance(), theirs, f"worker {worker}", version)

    def close(self) -> None:
        if self._owned:
            with suppress(Exception):  # a scheduler that has gone needs no farewell
                self._client.close(timeout=_CONNECT_SECONDS)

    def slots(self) -> int:
        return max(self._threads(), 1)

    def map(
        self, function: Callable[[Any, Job], Answer], payload: object, jobs: Sequence[Job]
    ) -> Iterator[Answer]:
        """Answers in order, with few jobs in flight. Dask repeats the jobs of a dead worker."""
        # Held by the scheduler as a task, the payload reaches each worker once and outlives any.
        shared = self._submit(tuple, payload)
        submit = partial(self._submit, _guarded, dict(provenance()), function, shared)
        flying: deque[Any] = deque()
        sent = 0
        window, counted_at = 0, -float("inf")
        try:
            for job in jobs:
                if time.monotonic() - counted_at > 5:
                    window, counted_at = _JOBS_A_SLOT * self.slots(), time.monotonic()
                while sent < len(jobs) and len(flying) < window:
                    flying.append(submit(jobs[sent]))
                    sent += 1
                answer = self._answer(flying[0], partial(submit, job), job)
                flying.popleft()
                yield answer
        finally:
            flying.clear()  # Dask cancels what no future refers to

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._connected():
            return self._client.submit(function, *arguments, pure=False)

    def _answer(self, future: Any, again: Callable[[], Any], job: object) -> Any:
        """Dask blames a death on every job that the worker held, so each is sent again."""
        from distributed import KilledWorker

        for _ in range(_SUBMISSIONS):
            future = future or again()
            with suppress(KilledWorker):
                return self._result(future)
            future = None
        raise WorkersDied(f"a worker died several times running, at {job}")

    def _result(self, future: Any) -> Any:
        while True:
            with self._connected():
                try:
                    return future.result(timeout=_LOOK_SECONDS)
                except TimeoutError:
                    if future.status == "error":  # the job's own
                        return future.result()
            self._await_a_worker()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Closing a client that is trying to reconnect cancels the try, which Dask logs as a crash."""
    import asyncio  # only a run on a cluster pays for loading it

    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _connect(contact: SchedulerAccess) -> Any:
    from distributed import Client

    address = contact.address
    logging.getLogger("distributed.client").addFilter(_is_worth_logging)
    try:
        return Client(
            address, timeout=_CONNECT_SECONDS, set_as_default=False, security=contact.security
        )
    except OSError as error:
        raise ServerFault(f"no Dask scheduler answers at {address}") from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{shown(address)} is no address such as tcp://127.0.0.1:8786 ({error})", "scheduler"
        ) from None
