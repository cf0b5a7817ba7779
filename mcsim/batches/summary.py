"""What became of each scenario of a batch, and the two files that say so."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mcsim.batches.index import index_page, index_start
from mcsim.errors import InputError
from mcsim.io.atomic import replacing, write_atomically
from mcsim.pipeline.result import Result
from mcsim.reporting.rows import tidy_rows
from mcsim.reporting.spreadsheet import csv_lines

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
    folder: Path, entries: Iterable[Entry], stored: Callable[[str], Result | None]
) -> None:
    """One row for each case and measure, read back from the results one at a time."""
    check_summary_files(folder)
    with replacing(folder / "summary.csv") as file:
        file.write(csv_lines([(*_RUN, *_ROW)]).encode())
        for entry in entries:
            run: tuple[str, int | None, int | None]
            if result := None if entry.message else stored(entry.name):
                run, rows = ("done", result.seed, result.paths), tidy_rows(result)
            else:
                run = (entry.status if entry.message else "failed", None, None)
                rows = [{"note": entry.message or "its result has been damaged or removed"}]
            judged = (row for row in rows if "case" not in row or row.get("verdict"))
            file.write(
                csv_lines((entry.name, *run, *map(row.get, _ROW)) for row in judged).encode()
            )
    write_atomically(folder / "index.html", index_page(folder, folder, ".json"))
