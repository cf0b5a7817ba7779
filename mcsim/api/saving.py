"""A result in a file of any kind, as a report, or as pictures."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.batches.reports import write_reports
from mcsim.errors import InputError, prefixed, shown
from mcsim.fitting.records import Fit
from mcsim.io.atomic import destination, write_atomically
from mcsim.io.results import read_stored, to_json
from mcsim.io.scenarios import PathLike
from mcsim.pipeline.result import Result
from mcsim.reporting.rows import rows_of
from mcsim.reporting.spreadsheet import to_csv
from mcsim.validation.suite_result import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Stored = Result | Validation | Fit


def _csv(record: Stored) -> str:
    return to_csv(rows_of(record))


def _xlsx(record: Stored) -> bytes:
    from mcsim.reporting.workbook import to_xlsx

    return to_xlsx(record)


def _html(record: Stored) -> str:
    from mcsim.reporting.report import to_html

    return to_html(record)


def _toml(fit: Fit) -> str:
    from mcsim.io.toml_writer import to_toml
    from mcsim.reporting.fits import scenario_comments

    return to_toml(fit.scenario, scenario_comments(fit))


_WRITERS: dict[str, Callable[[Any], str | bytes]] = {
    ".toml": _toml,
    ".json": to_json,
    ".csv": _csv,
    ".html": _html,
    ".xlsx": _xlsx,
}


def check_destination(out: PathLike, kind: type[Stored] = Result) -> Path:
    """Refuse, before any work is done, a file to which `save` could not write such a record."""
    if issubclass(kind, Fit):
        return destination(out, _WRITERS, "a fit")
    return destination(out, [ending for ending in _WRITERS if ending != ".toml"], "a result")


def save(result: Stored, out: PathLike) -> None:
    """Write a result as JSON, CSV, HTML or a workbook. The file is either whole or absent.

    Parameters
    ----------
    result : Result, Validation or Fit
        What to write.
    out : str or path
        The file, whose ending chooses the form: .json, .csv, .html or .xlsx. A fit also takes
        .toml, for its scenario.

    Examples
    --------
    >>> import mcsim, pathlib, tempfile
    >>> result = mcsim.exact("two-lines", ["mean(total)"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mcsim.save(result, file := pathlib.Path(folder, "result.csv"))
    ...     "mean(total)" in file.read_text()
    True
    """
    if not isinstance(result, Stored):
        raise InputError(f"expected a result, a validation or a fit, not {shown(result)}")
    path = check_destination(out, type(result))
    write_atomically(path, _WRITERS[path.suffix.lower()](result))


def load_result(path: PathLike) -> Any:
    """Read the record that `save`, `batch`, or a command's `--json` or `--out` stored.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    Result, Fit or Validation
        The record, as it was when it was stored. `fit` stores a `Fit`, `validate` a `Validation`,
        and every other command a `Result`.

    Examples
    --------
    >>> import mcsim, tempfile
    >>> result = mcsim.exact("two-lines", ["mean(total)"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mcsim.save(result, f"{folder}/result.json")
    ...     mcsim.load_result(f"{folder}/result.json").results == result.results
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a result or the name of its JSON file, not {shown(path)}")
    content = read_stored(Path(path))
    kinds: dict[str, type[Stored]] = {"validate": Validation, "fit": Fit}
    with prefixed(str(path)):
        return kinds.get(str(content.get("command")), Result)(**content)


def _record(source: Stored | PathLike) -> Stored:
    return source if isinstance(source, Stored) else load_result(source)


def report(source: Stored | PathLike, out: PathLike | None = None) -> Path:
    """Write the HTML report of a result, a validation, a fit or a batch. Nothing is simulated.

    Parameters
    ----------
    source : Result, Validation, Fit, str or path
        The record itself, the JSON file that stores it, or the folder of a batch.
    out : str or path, optional
        The .html file. By default it has the name of the JSON file, or else is report.html. For a
        batch it is the index, by default index.html in that folder, and each scenario's report goes
        beside it.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import mcsim, tempfile
    >>> result = mcsim.exact("two-lines", ["mean(total)"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mcsim.report(result, f"{folder}/book.html").name
    'book.html'
    """
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        write_reports(Path(source), index := _page(out or Path(source, "index.html")), save)
        return index
    record = _record(source)
    default = "report.html" if isinstance(source, Stored) else Path(source).with_suffix(".html")
    path = _page(out or default)
    save(record, path)
    return path


def _page(out: PathLike) -> Path:
    return destination(out, [".html"], "a report")


def plots(source: Stored | PathLike) -> dict[str, Figure]:
    """Draw the pictures of a report, to show or to change.

    Parameters
    ----------
    source : Result, Validation, Fit, str or path
        The record itself, or the JSON file that stores it.

    Returns
    -------
    dict of matplotlib.figure.Figure
        The figures, by their titles.

    Examples
    --------
    >>> import mcsim
    >>> result = mcsim.run("two-lines", "VaR(total, 0.9)", paths=5000, workers=1, progress=False)
    >>> {type(figure).__name__ for figure in mcsim.plots(result).values()}
    {'Figure'}
    """
    from mcsim.reporting.plots import plots_of

    return {plot.title: plot.figure for plot in plots_of(_record(source))}
