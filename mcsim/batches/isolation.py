"""A call in a process of its own, so that nothing that it does can end the batch.

A pool of processes cannot say which call killed a worker, nor stop one call alone.
"""

import atexit
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar, cast

from mcsim.batches import child
from mcsim.errors import RunError, ServerFault
from mcsim.simulation.cores import ONE_THREAD

Answer = TypeVar("Answer")

_LOOK_SECONDS = 0.05
_LOOKS_A_SEARCH = 10  # for the processes that the call has started, which is slow on a big server
_START = "import sys; sys.path[:] = sys.argv[1:]; from mcsim.batches.child import main; main()"


class Allowance(NamedTuple):
    """The seconds that a call may take, and the bytes that each of its processes may hold."""

    timeout: float = math.inf
    memory: float = math.inf


class Died(RunError):
    """The process ended without an answer, which may not be the call's fault."""


class OverAllowance(RunError):
    """The call was stopped for its time or its memory."""


class _NeedsNewProcess(Exception):
    """A process that has served before is no good for this call, though a new one may be."""


class _Process:
    def __init__(self) -> None:
        import psutil

        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-c", _START, *_import_path()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the parent, which then stops this one
            )
        except OSError as error:
            raise ServerFault(f"cannot start a worker: {error.strerror or error}") from error
        self._watched = psutil.Process(self._popen.pid)
        self._calls = cast(BinaryIO, self._popen.stdin)
        self._messages: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        self._has_served, self.owner = False, ""
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with cast(BinaryIO, self._popen.stdout) as answers, suppress(Exception):
            while True:
                self._messages.put(pickle.load(answers))
        self._messages.put(None)

    def call(self, content: bytes, allowance: Allowance, stop: threading.Event) -> tuple[str, Any]:
        with suppress(OSError):  # its end is seen below
            child.send(self._calls, (str(Path.cwd()), _import_path(), content))
        deadline, has_started, looks, family = math.inf, False, 0, [self._watched]
        while not stop.is_set():
            try:
                message = self._messages.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                # A process that it forked may keep the pipe open after its death.
                if self._popen.poll() is not None and self._messages.empty():
                    raise self._death(has_started) from None
                if time.monotonic() > deadline:
                    raise OverAllowance(f"it ran for over {allowance.timeout:g} seconds") from None
                if allowance.memory < math.inf:
                    looks += 1
                    family = self._family() if looks % _LOOKS_A_SEARCH == 0 else family
                    self._check_memory(family, allowance.memory)
                continue
            if message is None:
                raise self._death(has_started)
            if message[0] != child.STARTED:
                self._has_served = True
                return message
            deadline, has_started = time.monotonic() + allowance.timeout, True
        raise KeyboardInterrupt

    def _family(self) -> list[Any]:
        import psutil

        with suppress(psutil.Error):
            return [self._watched, *self._watched.children(recursive=True)]
        return []

    def _check_memory(self, family: list[Any], most: float) -> None:
        import psutil

        for process in family:
            with suppress(psutil.Error):
                if process.memory_info().rss > most:
                    self._kill()
                    cause = f"it needed over {most / 2**20:,.0f} MB of memory"
                    raise _NeedsNewProcess if self._has_served else OverAllowance(cause)

    def _death(self, has_started: bool) -> Exception:
        self.close()
        status = self._popen.returncode
        if not has_started and self._has_served:
            return _NeedsNewProcess()
        if not has_started and status > 0:
            return ServerFault(f"a worker could not start: it ended with the status {status}")
        if status < 0:
            hint = ", as when memory runs out" * (-status == getattr(signal, "SIGKILL", None))
            return Died(f"its process was killed by the signal {-status}{hint}")
        return Died(f"its process ended with the status {status}")

    def _kill(self) -> None:
        import psutil

        for process in self._family():
            # joblib's tracker tidies up after the others, and then ends by itself.
            with suppress(psutil.Error):
                if "resource_tracker" not in " ".join(process.cmdline()):
                    process.kill()

    def dismiss(self) -> None:
        with suppress(OSError):
            self._calls.close()

    def close(self) -> None:
        """Let it save its checkpoint, and kill it if it does not end."""
        self.dismiss()
        try:
            self._popen.wait(child.GRACE_SECONDS)
        except BaseException as reason:
            self._kill()
            self._popen.wait()
            if not isinstance(reason, subprocess.TimeoutExpired):
                raise


def _import_path() -> list[str]:
    return [entry for entry in sys.path if isinstance(entry, str)]


_idle: list[_Process] = []
_idle_lock = threading.Lock()


def call_apart(
    function: Callable[[], Answer],
    allowance: Allowance,
    owner: str = "",
    stop: threading.Event | None = None,
) -> Answer:
    """`function()`, in a process that is then kept for the next call.

    A call with an `owner` runs a user's code, which could be edited before another batch. So its
    process serves that owner alone from then on. Setting `stop` interrupts the call.
    """
    import cloudpickle

    content = cloudpickle.dumps(function)
    with _idle_lock:
        process = next((own for own in _idle if own.owner in ("", owner)), None)
        process = process or next((own for own in _idle if not owner), None)
        _idle[:] = [own for own in _idle if own is not process]
    while True:
        process = process or _Process()
        process.owner = process.owner or owner
        try:
            kind, answer = process.call(content, allowance, stop or threading.Event())
            break
        except BaseException as error:
            process.close()
            if not isinstance(error, _NeedsNewProcess):
                raise
            process = None
    with _idle_lock:
        _idle.append(process)
    if kind == child.ERROR:
        raise answer
    return cast(Answer, answer)


@atexit.register
def dismiss_idle(owner: str | None = None) -> None:
    """End the waiting processes of one owner, or all of them."""
    with _idle_lock:
        leaving = [own for own in _idle if owner in (None, own.owner)]
        _idle[:] = [own for own in _idle if own not in leaving]
    for process in leaving:
        process.dismiss()
    for process in leaving:
        process.close()
