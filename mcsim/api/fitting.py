"""From data to a fitted scenario."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from mcsim.api.arguments import workers_of
from mcsim.api.saving import check_destination, save
from mcsim.errors import InputError, listed, prefixed, printable
from mcsim.fitting.claims import fit_claims
from mcsim.fitting.couples import fit_couples
from mcsim.fitting.frequencies import check_request
from mcsim.fitting.lines import fit_lines
from mcsim.fitting.ranking import doubts
from mcsim.fitting.records import Fit
from mcsim.fitting.request import Request
from mcsim.io.inputs import guarding_inputs
from mcsim.io.scenarios import PathLike
from mcsim.io.tables.files import read_table
from mcsim.io.tables.form import FileForm, layout_keys
from mcsim.io.tables.frames import table_of
from mcsim.io.tables.table import DataTable
from mcsim.spec import Spec

__all__ = ["Fit", "fit"]

Names = str | Sequence[str] | None
Keys = TypeVar("Keys", bound=Spec)


@guarding_inputs()
def fit(
    data: Any,
    columns: Names = None,
    *,
    censored: str | None = None,
    deductible: float | str | None = None,
    limit: float | str | None = None,
    dates: str | None = None,
    period: str | Sequence[Any] | None = None,
    trend: bool | str = False,
    exposure: Any = None,
    as_of: int | None = None,
    by: str | None = None,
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
    summary_rows: str | None = None,
    date_order: str | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Fit:
    """Fit candidate models to data by maximum likelihood, and make a scenario of the best.

    For claims, name the `columns`. For couples, name the `ages`, the `deaths` and the years
    `observed`. Several names are a list, or one string with commas. The arguments from `sheet` to
    `date_order` settle a file that could be read in two ways; `last_row`, `summary_rows` and
    `date_order` serve for data in Python too.

    Parameters
    ----------
    data : str, path, DataFrame, dict or array
        A CSV, TSV, xlsx or Parquet file, a data frame, a dict of columns, or an array.
    columns : str or list of str, optional
        Up to 10 columns of claim amounts, or of counts. By default all the columns of data in
        Python, or the only column of a file.
    censored : str, optional
        A column that is true where the first of the `columns` is only a lower bound.
    deductible : float or str, optional
        A number or a column: the first of the `columns` is from the ground up, but was recorded
        only from here. Rows below a number are left out.
    limit : float or str, optional
        A number or a column: a value in the first of the `columns` that equals it is censored.
        If every row has the same limit, the scenario's law is capped there.
    dates : str, optional
        A column of claim dates. With it a frequency is fitted too, and the scenario is a year of
        claims.
    period : str or pair, optional
        The first and the last year or date of the record, both included, such as "2000,2019". By
        default it runs from the month of the first claim to that of the last. Without `dates`,
        the count is Poisson.
    trend : bool or {"count", "size", "both"}, default False
        What may grow at a steady rate: the number of claims, their size, or with True both.
    exposure : str, path, DataFrame or dict, optional
        The amount of business in each calendar year, to which the count is proportional: a column
        of the claims, a table with the columns year and exposure, or a dict by year.
    as_of : int, optional
        With a trend or an exposure, the year that the scenario is for. By default, the last.
    by : str, optional
        A column that names each claim's line of business. The scenario is then an insurer.
    zeros : {"atom", "drop"}, default "atom"
        Whether zeros are an atom of the law, or their rows are left out.
    distinct : bool, default False
        Whether to count rows once if they are equal in the columns used.
    family : str or list of str, optional
        The candidate severities, such as "lognormal,gamma", or "all". By default, the usual ones.
        A column of counts takes "poisson" and "negative_binomial".
    threshold : float, optional
        Where the tail starts. A spliced law changes there, by default at the 90% quantile. If no
        `family` is spliced, only the claims above it are fitted. With `by`, it parts each line's
        small claims from its large ones.
    dependence : str or list of str, optional
        The candidate dependences, such as "gumbel,student". By default, the usual copulas.
    criterion : {"aic", "bic"}, default "aic"
        The information criterion that ranks the candidates.
    bootstrap : int, default 0
        The number of bootstrap samples that test the fit of each dependence, for two columns.
    ages : str or list of str, optional
        For couples, the two columns of ages at entry.
    deaths : str or list of str, optional
        For couples, the two columns of years from entry to death, with 0 or nothing for no death.
    observed : float or str, optional
        For couples, the years of observation, as a number or a column.
    method : {"ifm", "omnibus"}, optional
        For couples, whether the copula is fitted on the fitted Gompertz marginals ("ifm", the
        default) or on Kaplan-Meier estimates ("omnibus").
    age_gap : bool, default False
        For couples, whether to try copulas whose parameter depends on the age gap too.
    sheet : str, optional
        The sheet of a workbook, where several have the column.
    header_row : int, optional
        The row of the column names, numbered as an editor shows it.
    last_row : int, optional
        The last row of the table, numbered in the same way.
    separator : str, optional
        The character between columns, or "tab".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    summary_rows : {"drop", "keep"}, optional
        What to do with rows that look like totals or averages. By default they stop the reading.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024.
    out : str or path, optional
        A .toml file for the scenario, a .json file for the whole fit, an .html file for its
        report, or a .csv or .xlsx file for its tables.
    seed : int, optional
        The seed of the bootstrap.
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Fit
        The ranked candidates, and the scenario made of the best.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Lognormal
    >>> claims = {"loss": Lognormal(meanlog=8, sdlog=1.2).sample(500, rng=1)}
    >>> found = mcsim.fit(claims, family="lognormal,gamma", workers=1, progress=False)
    >>> found["loss"].best.family
    'lognormal'
    """
    given, start = dict(locals()), time.perf_counter()
    request, form = _own_keys(Request, given), _own_keys(FileForm, given)
    check_request(request)
    path = None if out is None else check_destination(out, Fit)
    table, request = _table(data, request, form)
    with workers_of(workers, scheduler, progress) as pool:
        if request.ages:
            fitted = fit_couples(table, request, progress=progress)
        elif request.by:
            fitted = fit_lines(table, request, progress=progress)
        else:
            fitted = fit_claims(table, request, pool)
    title = printable(f"Fitted to {Path(table.source).name}")
    parts: dict[str, Any] = vars(fitted) | {"scenario": {"title": title} | fitted.scenario}
    parts["notes"] += [f"In {Path(table.source).name}, {note}." for note in table.notes]
    parts["notes"] += doubts([*fitted.margins, fitted.dependence], request.criterion)
    parts["notes"] += request.unused(has_workers=bool(scheduler) or (workers or 1) > 1)
    found = Fit(
        title=title, criterion=request.criterion, seconds=time.perf_counter() - start, **parts
    )
    with prefixed("the best fits make no scenario"):
        found.to_scenario()
    if path is not None:
        save(found, path)
    return found


def _own_keys(kind: type[Keys], given: dict[str, Any]) -> Keys:
    return kind.checked(**{key: given[key] for key in kind.key_names() if given[key] is not None})


def _table(data: Any, request: Request, form: FileForm) -> tuple[DataTable, Request]:
    """The columns needed. With none named, all those in Python are fitted, or a file's only one."""
    is_named, is_file = bool(request.columns or request.ages), isinstance(data, str | os.PathLike)
    wanted = request.columns_read if is_named else []
    words = [name for name in (request.dates, request.by, request.censored) if name]
    if is_file:
        table = read_table(Path(data), wanted, form, words)
    elif keys := layout_keys(form):
        raise InputError("is for files, not for data in Python", keys[0])
    else:
        table = table_of(data, wanted, request.columns, form, words)
    if is_named:
        return table, request
    names = [name for name in table.columns if name not in request.side_columns]
    if not names or (is_file and len(names) > 1):
        known = listed(table.columns)
        raise InputError(f"{table.source}: name the columns to fit (--columns), among {known}")
    named = request.model_copy(update={"columns": names})
    return _table(data, named, form) if request.side_columns else (table, named)
