"""From data to a fitted scenario."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from mcsim.api.arguments import workers_of
from mcsim.errors import InputError, prefixed, printable
from mcsim.fitting.claims import fit_claims
from mcsim.fitting.couples import fit_couples
from mcsim.fitting.ranking import doubts
from mcsim.fitting.records import Fit
from mcsim.fitting.request import Request
from mcsim.io.atomic import check_writable, write_atomically
from mcsim.io.results import to_json
from mcsim.io.scenarios import PathLike
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import table_of
from mcsim.io.tables.table import Table, read_table
from mcsim.io.toml_writer import to_toml
from mcsim.reporting.fits import scenario_comments
from mcsim.reporting.report import to_html
from mcsim.spec import Spec

__all__ = ["Fit", "fit"]

Names = str | Sequence[str] | None
Keys = TypeVar("Keys", bound=Spec)

_WRITERS = {
    ".toml": lambda found: to_toml(found.scenario, scenario_comments(found)),
    ".json": to_json,
    ".html": to_html,
}
_MOST_NAMES_LISTED = 30


def fit(
    data: Any,
    columns: Names = None,
    *,
    censored: str | None = None,
    deductible: float | str | None = None,
    limit: float | str | None = None,
    dates: str | None = None,
    zeros: str = "atom",
    distinct: bool = False,
    family: Names = None,
    threshold: float | None = None,
    dependence: Names = None,
    criterion: str = "aic",
    bootstrap: int = 0,
    ages: Names = None,
    deaths: Names = None,
    observed: float | str | None = None,
    method: str | None = None,
    age_gap: bool = False,
    sheet: str | None = None,
    header_row: int | None = None,
    last_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Fit:
    """Rank the candidate models for some data, and make a scenario of the best.

    `data` is a CSV, TSV or xlsx file, a data frame, a dict of columns, or an array.

    For claims, name the `columns`. `censored` (a column), `deductible` and `limit` (a column or a
    number) concern the first of them. With `dates` the scenario is a year of claims. `family` and
    `dependence` name the candidates; `bootstrap` samples test each dependence.

    For couples, name two columns of `ages` at entry and two of years to the `deaths`, and the
    years `observed`. `method` is "ifm" (the default) or "omnibus".

    `sheet` to `date_order` settle a file that could be read in two ways. `out` is a .toml file
    for the scenario, a .json file for the whole fit, or an .html file for its report.
    """
    given, start = dict(locals()), time.perf_counter()
    request, form = _own_keys(Request, given), _own_keys(FileForm, given)
    path = None if out is None else _destination(Path(out))
    table, request = _table(data, request, form)
    with workers_of(workers, scheduler, progress) as pool:
        if request.ages:
            fitted = fit_couples(table, request, progress=progress)
        else:
            fitted = fit_claims(table, request, pool)
    title = printable(f"Fitted to {Path(table.source).name}")
    parts: dict[str, Any] = vars(fitted) | {"scenario": {"title": title} | fitted.scenario}
    parts["notes"] += doubts([*fitted.margins, fitted.dependence], request.criterion)
    found = Fit(
        title=title, criterion=request.criterion, seconds=time.perf_counter() - start, **parts
    )
    with prefixed("the best fits make no scenario"):
        found.to_scenario()
    if path is not None:
        write_atomically(path, _WRITERS[path.suffix.lower()](found))
    return found


def _own_keys(kind: type[Keys], given: dict[str, Any]) -> Keys:
    return kind.checked(**{key: given[key] for key in kind.key_names() if given[key] is not None})


def _destination(path: Path) -> Path:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: a fit's file ends in {' or '.join(_WRITERS)}")
    check_writable(path)
    return path


def _table(data: Any, request: Request, form: FileForm) -> tuple[Table, Request]:
    """The columns needed. With none named, all those in Python are fitted, or a file's only one."""
    is_named, is_file = bool(request.columns or request.ages), isinstance(data, str | os.PathLike)
    wanted = request.columns_read if is_named else []
    if is_file:
        table = read_table(Path(data), wanted, form)
    elif keys := form.to_dict():
        raise InputError("is for files, not for data in Python", next(iter(keys)))
    else:
        table = table_of(data, wanted, request.columns)
    if is_named:
        return table, request
    names = [name for name in table.columns if name not in request.side_columns]
    if not names or (is_file and len(names) > 1):
        listed = ", ".join(list(table.columns)[:_MOST_NAMES_LISTED])
        raise InputError(f"{table.source}: name the columns to fit (--columns), among {listed}")
    named = Request.checked(**request.to_dict() | {"columns": names})
    return _table(data, named, form) if request.side_columns else (table, named)
