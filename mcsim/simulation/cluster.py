"""Jobs on a Dask cluster."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeVar

from mcsim.errors import InputError, RunError, WorkersDied, shown
from mcsim.version import __version__

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 3
_WORKER_SECONDS = 600  # a batch queue may take this long to start the first worker
_SUBMISSIONS = 2
_JOBS_A_SLOT = 4


def _version_probe() -> Callable[[], str]:
    # A nested function travels by value, so it runs on a worker that has no mcsim.
    def installed_version() -> str:
        import importlib

        try:
            return f"mcsim {importlib.import_module('mcsim').__version__}"
        except ImportError:
            return "no mcsim"

    return installed_version


def _guarded(version: str, function: Callable[..., Answer], payload: Any, job: Any) -> Answer:
    """Workers may join after the first check, so every job checks again."""
    if version != __version__:
        raise RunError(f"a worker has mcsim {__version__}, not {version}; install one version")
    return function(payload, job)


class Cluster:
    """A connection to a scheduler, from its address or the caller's own client."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask: install mcsim with its cluster extra, "
                'as in pip install ".[cluster]" in a clone'
            ) from None
        self._owned = isinstance(scheduler, str)
        if not self._owned and not isinstance(scheduler, distributed.Client):
            raise InputError(f"must be an address or a Client, not {shown(scheduler)}", "scheduler")
        self._client = _connect(scheduler) if self._owned else scheduler
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        deadline, told = time.monotonic() + _WORKER_SECONDS, False
        while not self._client.nthreads():
            address = self._client.scheduler.address
            if time.monotonic() > deadline:
                raise RunError(f"no worker joined {address} within {_WORKER_SECONDS} seconds")
            if not told:
                logging.getLogger("mcsim").warning("waiting for a worker to join %s", address)
            told = True
            time.sleep(0.2)
        for worker, found in self._client.run(_version_probe(), on_error="ignore").items():
            if found != f"mcsim {__version__}":
                raise RunError(
                    f"worker {worker} has {found}, not mcsim {__version__}; install one version"
                )

    def close(self) -> None:
        if self._owned:
            self._client.close()

    def slots(self) -> int:
        return max(int(sum(self._client.nthreads().values())), 1)

    def map(
        self, function: Callable[[Any, Job], Answer], payload: object, jobs: Sequence[Job]
    ) -> Iterator[Answer]:
        """Answers in order, with few jobs in flight. Dask repeats the jobs of a dead worker."""
        # Held by the scheduler as a task, the payload reaches each worker once and outlives any.
        shared = self._client.submit(tuple, payload, pure=False)
        flying: deque[Any] = deque()
        sent = 0
        window, counted_at = 0, -float("inf")

        def submit(job: Job) -> Any:
            return self._client.submit(_guarded, __version__, function, shared, job, pure=False)

        try:
            for job in jobs:
                if time.monotonic() - counted_at > 5:
                    window, counted_at = _JOBS_A_SLOT * self.slots(), time.monotonic()
                while sent < len(jobs) and len(flying) < window:
                    flying.append(submit(jobs[sent]))
                    sent += 1
                answer = _answer(flying[0], partial(submit, job), job)
                flying.popleft()
                yield answer
        finally:
            flying.clear()  # Dask cancels what no future refers to


def _answer(future: Any, again: Callable[[], Any], job: object) -> Any:
    """Dask blames a death on every job that the worker held, so an innocent one is sent again."""
    from distributed import KilledWorker

    for _ in range(_SUBMISSIONS):
        try:
            return (future or again()).result()
        except KilledWorker:
            future = None
        except (CancelledError, OSError) as error:
            raise RunError(f"the scheduler was lost: {error}") from error
    raise WorkersDied(f"a worker died several times running, at {job}")


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}") from error
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{shown(address)} is no address such as tcp://127.0.0.1:8786 ({error})", "scheduler"
        ) from None
