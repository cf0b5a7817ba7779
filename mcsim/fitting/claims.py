"""From columns of claims to a portfolio of one claim, or to a year of them."""

import math
import re
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import margins, structures
from mcsim.fitting.counts import rank_counts
from mcsim.fitting.dependence import rank_structures, with_tests
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import rounded
from mcsim.fitting.records import Ranking
from mcsim.fitting.request import Fitted, Request, amounts, first_of_each
from mcsim.io.tables.dates import Dates
from mcsim.io.tables.table import Table
from mcsim.simulation.progress import Progress
from mcsim.simulation.workers import Workers
from mcsim.spec import RESERVED_WORDS

_OUTPUTS = ("total", "count", "largest", "without_largest", "ceded", "net")
_MEASURES = ("mean(total)", "VaR(total, 0.99)", "TVaR(total, 0.99)")


def fit_claims(table: Table, request: Request, workers: Workers) -> Fitted:
    names = request.columns
    families = margins.family_names(request.family) or margins.USUAL
    joints = structures.structure_names(request.dependence) or structures.USUAL
    if len(names) == 1 and request.dependence:
        raise InputError("needs two or more columns", "dependence")
    if len(names) != 2 and request.bootstrap:
        raise InputError(f"tests the dependence of two columns, not {len(names)}", "bootstrap")
    columns, dates, notes = _read(table, request)
    count = dependence = seed = None
    if request.dates is not None and dates is not None and len(dates):
        count, period = rank_counts(request.dates, dates, request.criterion)
        notes.append(f"Claims are counted by the year, over the months {period}.")
    fits = len(names) * len(families) + len(joints) * (len(names) > 1)
    with Progress(fits, "fits", wanted=workers.progress) as progress:
        rankings = tuple(
            margins.rank_laws(
                name,
                column,
                families,
                criterion=request.criterion,
                threshold=request.threshold,
                advance=progress.advance,
            )
            for name, column in zip(names, columns, strict=True)
        )
        laws = {r.name: Distribution.from_dict(r.best.law) for r in rankings}
        # The other columns are seen only with the first above its deductible, and so are ranks.
        recorded = [c if c.entries is None else Observations(c.values, c.censored) for c in columns]
        if len(names) > 1:
            criterion = request.criterion
            dependence = rank_structures(recorded, laws, joints, criterion, progress.advance)
    if dependence is not None and request.bootstrap:
        seed = secrets.randbelow(10**9) if request.seed is None else request.seed
        dependence = with_tests(dependence, recorded, laws, request.bootstrap, seed, workers)
    seen = _share_seen(laws[names[0]], columns[0])
    notes += _remarks(rankings, laws, seen, is_yearly=count is not None)
    scenario = {"measures": list(_MEASURES), "model": _model(rankings, dependence, count, seen)}
    return Fitted(len(columns[0]), rankings, dependence, count, scenario, notes, seed)


def _read(table: Table, request: Request) -> tuple[list[Observations], Dates | None, list[str]]:
    """The columns and the dates of the rows that count, and a note on any that do not."""
    first = _first_column(table, request)
    exact = np.zeros(len(first), dtype=np.bool_)
    columns = [first, *(Observations(table.numbers(name), exact) for name in request.columns[1:])]
    if "normal" not in margins.family_names(request.family):
        for name, column in zip(request.columns, columns, strict=True):
            cause = "is negative, and of the families only normal has such values"
            table.refuse_any(column.values < 0, name, cause)
    dates = None if request.dates is None else table.dates(request.dates, request.date_order)
    kept, notes = ~exact, []
    if request.distinct:
        more = [array for array in (first.censored, first.entries, dates) if array is not None]
        kept = first_of_each([*(column.values for column in columns), *more])
        notes.append(f"Rows left out as repeats: {np.sum(~kept):,}.")
    if request.zeros == "drop":
        has_zero = kept & np.any([column.values == 0 for column in columns], axis=0)
        kept = kept & ~has_zero
        notes.append(f"Rows left out for a zero: {has_zero.sum():,}.")
    if not kept.any():
        raise InputError(f"{table.source}: there are no rows to fit")
    return [c.where(kept) for c in columns], None if dates is None else dates[kept], notes


def _first_column(table: Table, request: Request) -> Observations:
    name = request.columns[0]
    values, entries = table.numbers(name), None
    censored = np.zeros(len(values), dtype=np.bool_)
    if request.censored is not None:
        censored = table.flags(request.censored)
    if request.limit is not None:
        limits = amounts(table, request.limit, math.inf)
        if isinstance(request.limit, str):
            table.refuse_any(limits <= 0, request.limit, "is no limit; leave it empty for none")
        table.refuse_any(values > limits, name, "is above its limit")
        censored = censored | (values == limits)
    if request.deductible:
        entries = amounts(table, request.deductible, 0.0)
        if isinstance(request.deductible, str):
            table.refuse_any(entries < 0, request.deductible, "is a negative deductible")
        cause = "is below its deductible; give losses from the ground up, deductible included"
        table.refuse_any(values < entries, name, cause)
    table.refuse_any(censored & (values == 0), name, "is censored, which tells nothing at zero")
    return Observations(values, censored, entries)


def _share_seen(law: Distribution, column: Observations) -> float:
    """Of all claims. Each one recorded stands for 1 / P(X > its deductible) of them."""
    values, counts = column.tables.entries
    unseen = counts @ (1 / law.sf(values) - 1)
    return float(len(column) / (len(column) + unseen))


def _remarks(
    rankings: Sequence[Ranking], laws: dict[str, Distribution], seen: float, *, is_yearly: bool
) -> list[str]:
    notes = []
    if seen < 1 - 1e-9:
        notes.append(
            f"The law of {rankings[0].name} is that of all claims, of which it puts {1 - seen:.1%} "
            f"below the deductible{'; the count includes them' * is_yearly}."
        )
        if len(rankings) > 1:
            notes.append("The other columns and the dependence are those of the recorded claims.")
    if len(rankings) > 2:
        notes.append("The dependence is fitted to all pairs at once, so its AIC is only a guide.")
    for ranking in rankings:
        index = laws[ranking.name].tail_index
        if index <= 2:
            missing = "mean" if index <= 1 else "variance"
            notes.append(f"The law of {ranking.name} has no {missing} (tail index {index:.3g}).")
        if ranking.best.family == "mixed_erlang":
            notes.append(f"The law of {ranking.name} has a light tail beyond the largest claim.")
    return notes


def output_names(columns: Sequence[str]) -> list[str]:
    """Names for the columns that measures can refer to."""
    names: list[str] = []
    for column in columns:
        name = re.sub(r"\W+", "_", column).strip("_")
        name = name if re.match(r"[^\W\d]", name) else f"x{name}"
        while name in (*names, *_OUTPUTS, *RESERVED_WORDS):
            name += "_claim"
        names.append(name)
    return names


def _model(
    rankings: Sequence[Ranking], dependence: Ranking | None, count: Ranking | None, seen: float
) -> dict[str, Any]:
    names = output_names([ranking.name for ranking in rankings])
    laws = {name: ranking.best.law for name, ranking in zip(names, rankings, strict=True)}
    joint = {"dependence": dependence.best.law} if dependence else {}
    if count is None:
        return {"type": "portfolio", "risks": laws} | joint
    # Claims are seen independently, which scales the mean and the root of the excess variance.
    recorded = count.best.parameters
    yearly: dict[str, Any] = {"type": count.best.family, "mean": recorded["mean"] / seen}
    if "variance" in recorded:
        yearly["variance"] = yearly["mean"] + (recorded["variance"] - recorded["mean"]) / seen**2
    claim = {"parts": laws} if dependence else {"claim": laws[names[0]]}
    return {"type": "collective", "count": rounded(yearly)} | claim | joint
