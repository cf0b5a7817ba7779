"""The files that a command has read, so that it never writes over one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from mcsim.errors import InputError

_READ: ContextVar[set[tuple[int, int]] | None] = ContextVar("read", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this, a file that was read cannot be written. It also serves as a decorator."""
    outer = _READ.get()
    token = _READ.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _READ.reset(token)


@contextmanager
def unguarded() -> Iterator[None]:
    """For a command that reads back what it wrote itself."""
    token = _READ.set(None)
    try:
        yield
    finally:
        _READ.reset(token)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same under every name and link of a file."""
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino or hash(path.resolve())
    return None


def note_input(path: Path) -> None:
    if (read := _READ.get()) is not None and (identity := _identity(path)):
        read.add(identity)


def require_not_input(path: Path) -> None:
    if (read := _READ.get()) and _identity(path) in read:
        raise InputError(f"cannot write {path}: this command reads that file; choose another name")
