"""What a scenario of a batch was made from, in a form that can be checked without building it."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.batches.fingerprint import digest, fingerprint
from mcsim.errors import InputError
from mcsim.io.scenarios import read_toml
from mcsim.io.text import checksum_if_readable


class InputFiles(NamedTuple):
    """The state of one scenario's files."""

    tables: str | None
    """A digest of a TOML scenario, in which comments and layout do not count; None for Python."""
    checksums: dict[str, str | None]
    """Of its data and Python files, by their paths from its folder; None if one is unreadable."""


def digest_of(content: Any) -> str:
    """Of tables or changes, which may hold Python objects."""
    return digest(json.dumps(content, default=fingerprint))[:32]


def tables_digest(file: Path) -> str:
    """Of the tables of a scenario file, or of its bytes if it is not valid TOML."""
    with suppress(InputError, OSError):
        if file.is_file():  # a pipe can be read only once
            return digest_of(read_toml(file))
    return checksum_if_readable(file) or "unreadable"


def in_real_folder(file: Path) -> Path:
    """A scenario's data are found beside its name, even if that is a link to another file."""
    return file.parent.resolve() / file.name


def path_from(folder: Path, file: Path) -> str:
    """So that a project can be moved, or be mounted in another place on another machine."""
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        return os.path.relpath(file, folder)
    return str(file)


def files_of(file: Path | None, tables: str | None, read: Mapping[Path, str | None]) -> InputFiles:
    """From the checksums of all that was `read` in building the scenario of this `file`."""
    folder = file.parent.resolve() if file else None
    checksums = {
        str(path.relative_to(folder) if folder and path.is_relative_to(folder) else path): checksum
        for path, checksum in read.items()
    }
    return InputFiles(tables, checksums)


class FileCheck:
    """Compares files with their recorded state. It reads a data file once, and parses none."""

    def __init__(self) -> None:
        self._checksum = cache(checksum_if_readable)

    def change(self, file: Path | None, recorded: InputFiles) -> str | None:
        """Which of a scenario's files is not as it was, as a clause; None if all are."""
        if file and recorded.tables is not None and tables_digest(file) != recorded.tables:
            return f"{file.name} has changed"
        folder = file.parent.resolve() if file else Path()
        for name, checksum in recorded.checksums.items():
            if self._checksum(folder / name) != checksum:
                return f"{name} has changed"
        return None
