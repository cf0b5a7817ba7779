"""Who may work in a batch's folder: one whole batch, or the shards of one."""

import errno
import os
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mcsim.batches.settings import Shard
from mcsim.errors import ServerFault

_NO_FLOCK = (errno.ENOSYS, errno.EOPNOTSUPP)
_QUIET_SECONDS = 1.0  # shards that start together each need the folder for a moment


def _has_flock(folder: Path) -> bool:
    """filelock would take any other refusal for a busy lock, and try again for ever."""
    if os.name != "posix":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_FLOCK:
            return False
        remedy = "; its lock service may be down" * (error.errno == errno.ENOLCK)
        raise ServerFault(f"cannot lock {folder.parent}: {error.strerror}{remedy}") from error
    return True


class Locks:
    """The system lifts a lock when its process dies, unless the file system has no `flock`.

    There the lock is a file, which a killed batch leaves behind.
    """

    def __init__(self, folder: Path, wait: float, log: Callable[[str], None]) -> None:
        self._folder, self._wait, self._log = folder, wait, log
        self._has_flock = _has_flock(folder)

    @contextmanager
    def held(self, name: str) -> Iterator[None]:
        from filelock import FileLock, SoftFileLock

        path = self._folder / (name if self._has_flock else f"{name}.held")
        lock = FileLock(path) if self._has_flock else SoftFileLock(path)
        holder = path.with_name(f"{name}.holder")
        try:
            self._acquire(lock.acquire, path, holder)
        except OSError as error:
            raise ServerFault(f"cannot lock {path}: {error.strerror or error}") from error
        try:
            with suppress(OSError):
                holder.write_text(f"process {os.getpid()} on {socket.gethostname()}")
            yield
        finally:
            lock.release()

    def _acquire(self, acquire: Callable[[float], object], path: Path, holder: Path) -> None:
        from filelock import Timeout

        start = time.monotonic()
        with suppress(Timeout):
            acquire(min(_QUIET_SECONDS, self._wait))
            return
        who = "another batch"
        with suppress(OSError, ValueError):
            who += f" ({holder.read_text()[:100]})"
        stale = f"; if that has ended, delete {path}" * (not self._has_flock)
        folder = self._folder.parent
        self._log(f"waiting up to {self._wait:g} seconds for {who} to finish with {folder}{stale}")
        with suppress(Timeout):
            acquire(max(self._wait - (time.monotonic() - start), 0.0))
            return
        raise ServerFault(f"{who} still holds {folder} after {self._wait:g} seconds{stale}")

    @contextmanager
    def for_work(self, shard: Shard | None) -> Iterator[None]:
        """All pass one gate, and wait there for any other division of the work to end.

        A whole batch keeps the gate. A shard lets go of it once it holds its own lock.
        """
        with ExitStack() as kept:
            with ExitStack() as gate:
                (gate if shard else kept).enter_context(self.held("lock"))
                names = {path.name.partition(".")[0] for path in self._folder.glob("lock-*")}
                for name in sorted(names):
                    if not (shard and name.endswith(f"-of-{shard.parts}")):
                        with self.held(name):
                            pass
                if shard:
                    kept.enter_context(self.held(f"lock-{shard.label}"))
            yield
