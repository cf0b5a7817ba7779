"""From one file of several lines of business to an insurer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown
from mcsim.fitting import margins, parts
from mcsim.fitting.counts import rank_counts
from mcsim.fitting.covariances import Errors, errors_of, uncertainty_table
from mcsim.fitting.levelling import Levelled, levelled
from mcsim.fitting.ranking import LEAST_ROWS, rounded
from mcsim.fitting.reading import Claims, read_claims
from mcsim.fitting.records import Candidate, Fitted, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.years import LEAST_YEARS, Years
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Codes, Vocabulary
from mcsim.io.tables.table import Table
from mcsim.models.insurer.outputs import OWN_OUTPUTS
from mcsim.simulation.progress import Progress

_LARGE_FAMILIES = ("gpd", "pareto")
_MEASURES = ("mean(gross)", "VaR(gross, 0.995)", "TVaR(gross, 0.99)")
_BEYOND_CHANCE = 0.05


@dataclass
class _Book:
    """The parts of the insurer, as they are fitted."""

    request: Request
    notes: list[str]
    laws: list[Ranking] = field(default_factory=list)
    others: list[Ranking] = field(default_factory=list)
    errors: dict[str, Errors | None] = field(default_factory=dict)
    lines: dict[str, dict[str, Any]] = field(default_factory=dict)


def fit_lines(table: Table, request: Request, *, progress: bool) -> Fitted:
    families = margins.family_names(request.family)
    if request.threshold and any(family.startswith("spliced") for family in families):
        cause = "cannot be spliced with by, where the threshold parts small claims from large ones"
        raise InputError(cause, "family")
    book = _Book(request, [])
    labels, codes = _labels(table, request.by or "", book.notes)
    claims = read_claims(table, request, book.notes, codes)
    names = parts.output_names(labels, OWN_OUTPUTS)
    with Progress(len(labels), "lines", wanted=progress) as bar:
        for code, (label, name) in enumerate(zip(labels, names, strict=True)):
            own = claims.where(codes[claims.rows] == code)
            with prefixed(f"the line {shown(label)}"):
                if len(own):
                    trended = levelled(own, table, request, book.notes, label)
                    _add_line(book, label, name, trended, families)
                else:
                    book.notes.append(f"The line {label} has no claims left, and is left out.")
            bar.advance()
    book.notes.append("The lines are independent and have no premiums or treaties: add your own.")
    scenario = {"measures": list(_MEASURES), "model": {"type": "insurer", "lines": book.lines}}
    scenario |= uncertainty_table(book.errors)
    notes = list(dict.fromkeys(book.notes))
    return Fitted(
        len(claims), tuple(book.laws), None, None, scenario, notes, lines=tuple(book.others)
    )


def _labels(table: Table, column: str, notes: list[str]) -> tuple[list[str], Codes]:
    """Spellings that differ only in case and spacing are one line, under the commonest."""
    vocabulary = Vocabulary()
    codes = table.labels(column, vocabulary)
    limits.at_most(len(vocabulary.names), limits.LINES, "lines", "by")
    uses = np.bincount(codes, minlength=len(vocabulary.names))
    keys, commonest = [*map(name_key, vocabulary.names)], dict[str, str]()
    for k in np.argsort(-uses, kind="stable"):
        label = vocabulary.names[k]
        if (known := commonest.setdefault(keys[k], label)) != label:
            notes.append(f"The rows of {shown(label)} count as {shown(known)}.")
    lines = list(dict.fromkeys(keys))
    places = np.array([lines.index(key) for key in keys], np.int32)
    return [commonest[key] for key in lines], places[codes]


def _add_line(book: _Book, label: str, name: str, own: Levelled, families: Sequence[str]) -> None:
    claims, threshold = own.claims, book.request.threshold
    book.lines[name] = {}
    column = claims.columns[0]
    is_large = column.values > (threshold or -math.inf)
    if threshold and 0 < np.sum(is_large & ~column.censored) < LEAST_ROWS:
        book.notes.append(
            f"The line {label} has only {is_large.sum()} claims above the threshold, too few for a "
            "tail, so one law is fitted to all its claims."
        )
        threshold, is_large = None, np.ones_like(is_large)
    if column.values[~is_large].any():
        _add_attritional(book, label, name, own, claims.where(~is_large))
    if not is_large.any():
        book.notes.append(f"The line {label} has no claim above the threshold, so no large claims.")
        return
    usual = _LARGE_FAMILIES if threshold else margins.suited((), column)
    request = book.request.model_copy(update={"threshold": threshold})
    law = parts.rank_first_column(label, column, families or usual, request, threshold)
    law = law.model_copy(
        update={"place": ("lines", name, "large", "claim"), "trend": own.trends[0]}
    )
    large = claims.above(threshold) if threshold else claims
    count = _count(book, f"{label}, {'large' if threshold else 'all'} claims", large, own.years)
    count = count.model_copy(update={"place": ("lines", name, "large", "count")})
    claim, sds = parts.trend_error(law)
    yearly, book.errors[f"{name}_count"] = parts.yearly(count, law, large.columns[0])
    errors = errors_of(law)
    book.errors[f"{name}_claim"] = errors and errors.with_common_error(sds)
    book.lines[name]["large"] = {"count": yearly, "claim": claim}
    book.notes += parts.remarks(law, large.columns[0], is_yearly=True)
    book.laws.append(law)
    book.others.append(count)


def _count(book: _Book, name: str, claims: Claims, years: Years | None) -> Ranking:
    assert years
    assert claims.times is not None
    return rank_counts(name, claims.times, years, book.request.criterion)


def _elasticity(own: Levelled, threshold: float | None) -> float:
    """Of the small claims' total to the size of all claims. It is below 1, as some become large."""
    sizes, step = own.claims.columns[0].values, 1.2
    down, level, up = (k * sizes[k * sizes <= (threshold or 0)].sum() for k in (1 / step, 1, step))
    return float((up - down) / (2 * math.log(step) * level))


def _add_attritional(book: _Book, label: str, name: str, own: Levelled, small: Claims) -> None:
    """A gamma law with the mean E N E X and the variance E N Var X + Var N (E X)^2.

    Where the past years' totals vary more than that by more than chance, their variance is taken.
    """
    years, sizes = own.years, small.columns[0].values
    assert years
    assert small.times is not None
    counts = _count(book, f"{label}, small claims", small, years)
    count, volumes = counts.best, years.volumes(counts.best)
    number, size = count.parameters["mean"], float(sizes.mean())
    spread = count.parameters.get("variance", number)
    mean, variance = number * size, number * float(sizes.var()) + spread * size**2
    count_error = (count.stderr.get("mean", 0.0) / number) ** 2
    mean_error = count_error + sizes.var() / size**2 / len(sizes)
    freedom = len(volumes) - 1 - years.has_trend
    is_from_years = spread > number
    if freedom >= LEAST_YEARS - 1:
        totals = years.totals(small.times, sizes)
        seen = float(np.sum((totals - mean * volumes) ** 2 / volumes) / freedom)
        if special.chdtrc(freedom, freedom * seen / variance) < _BEYOND_CHANCE:
            mean_error, variance, is_from_years = mean_error * seen / variance, seen, True
    if trend := own.trends[0]:
        mean_error += (trend.stderr * trend.years * _elasticity(own, book.request.threshold)) ** 2
    cv_error = 1 / (2 * max(freedom, 1)) if is_from_years else (count_error + 1 / len(sizes)) / 4
    values = {"mean": mean, "cv": math.sqrt(variance) / mean}
    variances = np.array([mean_error, cv_error]) * np.array([*values.values()]) ** 2
    gamma = Candidate(
        family="gamma",
        parameters=values,
        stderr=dict(zip(values, np.sqrt(variances).tolist(), strict=True)),
        covariance=np.diag(variances).tolist(),
        law=rounded({"type": "gamma"} | values),
    )
    ranking = Ranking(
        name=f"{label}, a year's small claims together",
        kind="attritional",
        place=("lines", name, "attritional"),
        rows=len(sizes),
        candidates=(gamma,),
        trend=own.trends[0],
    )
    book.lines[name]["attritional"] = gamma.law
    book.errors[f"{name}_attritional"] = errors_of(ranking)
    book.others += [counts, ranking]
