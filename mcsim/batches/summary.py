"""What became of each scenario of a batch, and the two files that say so."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from mcsim.batches.index import index_page, index_start, summary_rows
from mcsim.batches.receipts import DAMAGED
from mcsim.errors import InputError, ServerFault
from mcsim.io.atomic import replacing, write_atomically
from mcsim.pipeline.result import Result
from mcsim.reporting.rows import tidy_rows
from mcsim.reporting.spreadsheet import csv_lines

_FILES = ("summary.csv", "index.html")
_RUN = ("scenario", "status", "seed", "paths")
_ROW = (
    *("case", "measure", "estimate", "stderr", "low", "high", "exact", "exact_error", "expected"),
    *("change", "change_stderr", "verdict", "resolution", "note", "model_note"),
)


@dataclass(slots=True)
class Entry:
    """What became of one file. `kept` means that its stored result was already up to date."""

    name: str
    source: str
    status: Literal["done", "kept", "bad input", "failed"]
    message: str | None = None
    differs: bool = False


class Standing(NamedTuple):
    """What the summary says of one scenario. Only one that is done has figures there."""

    status: Literal["done", "bad input", "failed", "out of date", "pending"]
    note: str | None = None

    @property
    def has_to_run(self) -> bool:
        """Whether it has yet to be tried on its inputs as they stand."""
        return self.status in ("out of date", "pending")


NOT_ENDED = Standing("pending", "the batch has not ended; if it is not running, run it again")


def has_summary_files(folder: Path) -> bool:
    return any((folder / name).exists() for name in _FILES)


def check_summary_files(folder: Path) -> None:
    """Refuse, before any work, to go where a file of either name is not a batch's own."""
    for name, start in (
        ("summary.csv", ",".join((*_RUN, *_ROW[:2]))),
        ("index.html", index_start()),
    ):
        path, ours = folder / name, start.encode()
        try:
            with path.open("rb") as file:
                found = file.read(len(ours))
        except FileNotFoundError:
            continue
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        if not ours.startswith(found.rstrip(b"\0")):  # a crash may leave less, or zeros
            raise InputError(
                f"{path} is in the way: a batch writes a file of that name, and did not write "
                "this one; move it, or choose another folder for the results"
            )


def write_summary(
    folder: Path, standings: Mapping[str, Standing], stored: Callable[[str], Result | None]
) -> None:
    """If it cannot be written, the old one goes, since its figures may no longer stand."""
    check_summary_files(folder)
    try:
        linked = _write_rows(folder / "summary.csv", standings, stored)
        write_atomically(folder / "index.html", index_page(summary_rows(folder), linked, ".json"))
    except ServerFault:
        for name in _FILES:
            with suppress(OSError):
                if (file := (folder / name).resolve()).is_file():
                    file.unlink()
        raise


def _write_rows(
    path: Path, standings: Mapping[str, Standing], stored: Callable[[str], Result | None]
) -> list[str]:
    """One for each case and measure, from one result at a time. Gives the names with a result."""
    shown = []
    with replacing(path) as file:
        file.write(csv_lines([(*_RUN, *_ROW)]).encode())
        for name, (status, note) in standings.items():
            run: tuple[str, int | None, int | None]
            if result := stored(name) if status == "done" else None:
                run, rows = (status, result.seed, result.paths), tidy_rows(result)
                shown.append(name)
            else:
                run = ("failed" if status == "done" else status, None, None)
                rows = [{"note": note or DAMAGED}]
            judged = (row for row in rows if "case" not in row or row.get("verdict"))
            file.write(csv_lines((name, *run, *map(row.get, _ROW)) for row in judged).encode())
    return shown
