"""A sample of any size, from a file or from data in Python, read a piece at a time."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from mcsim import limits
from mcsim.io.tables.files import open_file
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.table import Reader


def open_sample(path: Path, likely: Sequence[str], form: FileForm) -> Reader:
    """A file with its header found: the row that has most of the `likely` names."""
    return open_file(path, likely, form, limits.DATA_BYTES)


def checksum(path: Path) -> str | None:
    """The SHA-256 of a file, by which a report can be tied to it; None for a pipe."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
