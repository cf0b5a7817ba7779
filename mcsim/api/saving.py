"""A result in a file of any kind."""

from pathlib import Path

from mcsim.data.atomic import check_writable, write_atomically
from mcsim.errors import InputError
from mcsim.files.results import to_json
from mcsim.files.scenarios import PathLike
from mcsim.reporting.spreadsheet import to_csv
from mcsim.reporting.suites import figure_rows
from mcsim.validation.result import Result
from mcsim.validation.suite_result import Validation
from mcsim.validation.tidy import tidy_rows


def _csv(result: Result | Validation) -> str:
    return to_csv(tidy_rows(result) if isinstance(result, Result) else figure_rows(result))


_WRITERS = {".json": to_json, ".csv": _csv}


def check_destination(path: Path) -> None:
    """Refuse, before any work is done, a file that `save` could not write."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: a result's file ends in {' or '.join(_WRITERS)}")
    check_writable(path)


def save(result: Result | Validation, out: PathLike) -> None:
    """Write a result as JSON or CSV, by the file's ending. The file is whole or absent."""
    path = Path(out)
    check_destination(path)
    write_atomically(path, _WRITERS[path.suffix.lower()](result))
