"""The text of a user's file, whatever marks its editor put on it."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.checksum import checksum
from mcsim.io.inputs import note_input

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_CHECKSUMS: ContextVar[dict[Path, str | None] | None] = ContextVar("checksums", default=None)


@contextmanager
def recording_checksums() -> Iterator[dict[Path, str | None]]:
    """Gives the checksum of each file that is asked for within this, by its absolute path."""
    checksums: dict[Path, str | None] = {}
    token = _CHECKSUMS.set(checksums)
    try:
        yield checksums
    finally:
        _CHECKSUMS.reset(token)


def checksum_if_readable(path: Path) -> str | None:
    with suppress(OSError, ValueError):
        return checksum(path)
    return None


def record_checksum(path: Path) -> None:
    """Call this before the file is read, so that a change during the reading shows later."""
    if (checksums := _CHECKSUMS.get()) is not None and path.absolute() not in checksums:
        checksums[path.absolute()] = checksum_if_readable(path)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    note_input(path)
    record_checksum(path)
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe
            content = b"" if size > limit else file.read(size or limit + 1)
            too_large = max(len(content), size) > limit
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot read {path}: {reason}") from None
    if too_large:
        raise InputError(f"{path} is too large: the limit is {limit // 2**20} MB")
    return content


def unicode_encoding(content: bytes) -> str:
    """The Unicode encoding that a mark or the zero bytes show; UTF-8 where there is neither."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) * 4 > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, limit: int) -> str:
    """The text of a Unicode file, with plain line ends."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
