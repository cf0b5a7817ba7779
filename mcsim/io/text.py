"""The text of a user's file, whatever marks its editor put on it."""

import codecs
from pathlib import Path

from mcsim.errors import InputError
from mcsim.io.inputs import note_input

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    note_input(path)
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
