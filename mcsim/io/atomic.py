"""Files that are whole or absent, whenever the process is killed."""

import os
import secrets
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mcsim.errors import InputError, ServerFault
from mcsim.io.inputs import require_not_input

PARTIAL_SUFFIX = ".partial"


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a file that could not be written at the end."""
    target = _behind_links(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: the file is read-only")
    if (target.is_file() or not target.exists()) and not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only")
    require_not_input(path)


def destination(out: str | os.PathLike[str], endings: Collection[str], content: str) -> Path:
    """A file that can be written, and whose ending suits its `content`, such as "a report"."""
    path = Path(out)
    if path.suffix.lower() not in endings:
        raise InputError(f"cannot write {out}: {content}'s file ends in {' or '.join(endings)}")
    check_writable(path)
    return path


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete and on the disk.

    A link stays a link, and a file keeps its permissions. A device or a pipe is written directly.
    """
    require_not_input(path)
    try:
        target = _behind_links(path)
        with target.open("wb") if path.exists() and not path.is_file() else _beside(target) as file:
            yield file
    except OSError as error:
        raise ServerFault(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _beside(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            _copy_permissions(target, partial)  # before any content is there to be seen
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        with suppress(OSError):  # a read-only disk must not hide the first error
            partial.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow."""
    with suppress(OSError):
        status = old.stat()
        for owner in (status.st_uid, -1) if hasattr(os, "chown") else ():
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
        new.chmod(stat.S_IMODE(status.st_mode))


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace the content of a file; text is written as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
