"""Judging paths that another tool made."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.api.arguments import Measures, Seed, Subject, scenario_of, workers_of
from mcsim.errors import InputError, shown
from mcsim.io.checksum import checksum
from mcsim.io.tables.files import open_stream
from mcsim.io.tables.form import FileForm, layout_keys
from mcsim.io.tables.frames import FrameReader, is_frame
from mcsim.io.tables.header import name_key
from mcsim.io.tables.reader import Reader
from mcsim.pipeline.result import Result
from mcsim.simulation.sample import WEIGHT
from mcsim.spec import Spec
from mcsim.validation.outside.comparison import compare_sample


class _Names(Spec):
    columns: dict[str, str]


def compare(
    scenario: Subject,
    sample: Any,
    measures: Measures = None,
    *,
    weights: Any = None,
    columns: Mapping[str, str] | None = None,
    paths: float | None = None,
    seed: Seed = None,
    budget: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **form: Any,
) -> Result:
    """Judge paths that were made elsewhere against a model.

    Each measure of the sample is set against the formula or, where there is none, against the
    model's own simulation. The whole law of each column and their dependence are checked too.

    Parameters
    ----------
    scenario : Model, Scenario, callable, str or path
        The model that the sample should follow, in any form that `run` takes.
    sample : str, path, data frame or dict of arrays
        A row for each path and a column for each output. A CSV or Parquet file may be of any
        size; an xlsx file is read too.
    measures : str or list of str, optional
        What to find, such as "VaR(total, 0.99)". By default, the measures of the scenario.
    weights : str or array, optional
        The column of the rows' weights, or the weights themselves. By default it is a column called
        "weight", "weights" or "path.weight", if there is one. Their scale does not matter.
    columns : dict of str, optional
        The header of each output whose column has another name, as in {"total": "Gross loss"}.
    paths : int, optional
        The number of paths of the model's own simulation. By default that of the scenario, or else
        four for each row, between one and ten million.
    seed : int or numpy.random.SeedSequence, optional
        The root of the model's own random numbers. By default that of the scenario, or else a fresh
        one, which the result records.
    budget : float, optional
        The work that formulas may spend on each measure, as a multiple of the usual.
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, for the model's own simulation.
    progress : bool, default True
        Whether to show progress on standard error.
    **form : dict
        How to read a file that leaves doubt: `sheet`, `header_row`, `last_row`, `separator`,
        `decimal`, `encoding` and `summary_rows`. Data in Python take `last_row` and `summary_rows`.

    Returns
    -------
    Result
        A row for each measure, whose `estimate`, `stderr` and `interval` are the sample's. Then a
        row `law(X)` for each column, and `law(dependence)` if there are several.

    Examples
    --------
    >>> import mcsim, numpy as np
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Portfolio
    >>> book = Portfolio(risks={"fire": Exponential(mean=2)})
    >>> years = {"fire": np.random.default_rng(1).exponential(2.2, 20_000)}
    >>> result = mcsim.compare(book, years, "mean(fire)", seed=1, workers=1, progress=False)
    >>> [(row.measure, row.verdict) for row in result]
    [('mean(fire)', 'differs'), ('law(fire)', 'differs')]
    """
    subject = scenario_of(scenario, measures, paths=paths, seed=seed, budget=budget)
    renamed, how = _Names.checked(columns=columns or {}).columns, FileForm(**form)
    has_own_weights = weights is not None and not isinstance(weights, str)
    reader: Reader
    if isinstance(sample, str | os.PathLike):
        if has_own_weights:
            raise InputError("must be the name of a column when the sample is a file", "weights")
        likely = [*subject.model.outputs(), *renamed.values(), *filter(None, [weights])]
        keys = set(map(name_key, [*subject.model.outputs(), *renamed.values()]))
        reader = open_stream(
            Path(sample), likely, how, lambda names: not keys.isdisjoint(map(name_key, names))
        )
        digest = checksum(Path(sample))
    else:
        if of_files := layout_keys(how):
            raise InputError("is for a file, and the sample is none", of_files[0])
        data = _named_columns(sample) | ({WEIGHT: weights} if has_own_weights else {})
        reader, digest = FrameReader(_of_one_length(data), how), None
    with workers_of(workers, scheduler, progress) as pool:
        header = WEIGHT if has_own_weights else weights
        return compare_sample(subject, reader, renamed, header, pool, digest, how)


def _named_columns(sample: Any) -> dict[Any, Any]:
    if isinstance(sample, Mapping):
        return dict(sample)
    if is_frame(sample):
        names = getattr(sample, "column_names", sample.columns)
    elif isinstance(sample, np.ndarray) and sample.dtype.names:
        names = sample.dtype.names
    elif isinstance(getattr(sample, "name", None), str):
        return {sample.name: sample}
    else:
        raise InputError(
            f"must be a file, a data frame or a dict of arrays by output, not {shown(sample)}",
            "sample",
        )
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{count} columns are called {shown(name)}; rename all but one", "sample"
            )
    return {name: sample[name] for name in names}


def _of_one_length(data: dict[Any, Any]) -> dict[Any, Any]:
    lengths = {name: len(c) if hasattr(c, "__len__") else 1 for name, c in data.items()}
    first = next(iter(lengths), None)
    for name, length in lengths.items():
        if length != lengths[first]:
            raise InputError(
                f"the column {name!r} has {length:,} rows and {first!r} has {lengths[first]:,}; "
                "each needs one value a path",
                "sample",
            )
    return data
