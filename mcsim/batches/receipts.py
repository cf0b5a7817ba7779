"""What a batch keeps of each scenario beside its result: what it ran on, and how that ended."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mcsim.batches.inputs import InputFiles, digest_of
from mcsim.errors import InputError
from mcsim.io.atomic import write_atomically
from mcsim.io.inputs import unguarded
from mcsim.io.text import checksum_if_readable
from mcsim.pipeline.result import Result, read_result

OWN_FOLDER = ".mcsim"
DAMAGED = "its result has been damaged or removed"


class WrittenResult(NamedTuple):
    """A result as the batch wrote it."""

    checksum: str
    work_key: str
    seed: int | None
    differs: bool


class Receipt(NamedTuple):
    """Of the latest attempt at one scenario."""

    file: str | None
    """The scenario's file, by its path from the batch's folder."""
    files: InputFiles
    flags: str
    software: str
    work_key: str | None
    """None if the scenario could not be built."""
    result: WrittenResult | None
    """After a failure this is the result from before, which serves again if the edit is undone."""
    status: Literal["done", "bad input", "failed"] = "done"
    message: str | None = None


def write_with_checksum(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps({**content, "checksum": digest_of(content)}))


def read_with_checksum(path: Path, *, may_lack_it: bool = False) -> dict[str, Any]:
    """What `write_with_checksum` wrote; nothing if the file is absent or damaged."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        content = dict(json.loads(path.read_bytes()))
        stated = content.pop("checksum", None)
        if stated == digest_of(content) or (stated is None and may_lack_it):
            return content
    return {}


class Receipts:
    """Those of one batch's folder, and the results and reports that they vouch for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.folder = folder / OWN_FOLDER / "receipts"

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.json"

    def result_path(self, name: str) -> Path:
        return self._folder / f"{name}.json"

    def has(self, name: str) -> bool:
        """Whether there is one, even if it is damaged."""
        return self._path(name).exists()

    def read(self, name: str) -> Receipt | None:
        """None if it is absent or damaged."""
        with suppress(TypeError):
            receipt = Receipt(**read_with_checksum(self._path(name)))
            result = WrittenResult(*receipt.result) if receipt.result else None
            return receipt._replace(files=InputFiles(*receipt.files), result=result)
        return None

    def write(self, name: str, receipt: Receipt) -> None:
        write_with_checksum(self._path(name), receipt._asdict())

    def is_intact(self, name: str, written: WrittenResult | None) -> bool:
        """Whether the result is there, with every byte as it was written."""
        return bool(written and written.checksum == checksum_if_readable(self.result_path(name)))

    def unchecked_result(self, name: str) -> Result | None:
        """Whatever result can be read under a name."""
        with suppress(InputError), unguarded():
            return read_result(self.result_path(name))
        return None

    def note_report(self, name: str) -> None:
        """Remember that NAME.html was made from this scenario's result."""
        if self.has(name):
            page, note = self._report_paths(name)
            write_with_checksum(note, {"page": checksum_if_readable(page)})

    def drop_report(self, name: str) -> None:
        """Remove the report of a result that no longer stands, unless somebody has edited it."""
        page, note = self._report_paths(name)
        if noted := read_with_checksum(note):
            with suppress(OSError):
                if noted["page"] == checksum_if_readable(page):
                    page.unlink()
                note.unlink()

    def _report_paths(self, name: str) -> tuple[Path, Path]:
        return self._folder / f"{name}.html", self.folder / f"{name}.page"
