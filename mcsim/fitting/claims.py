"""From columns of claims to a portfolio of one claim, or to a year of them."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import covariances, margins, parts, structures
from mcsim.fitting.counts import rank_counts
from mcsim.fitting.covariances import Errors, errors_of
from mcsim.fitting.dependence import influences, rank_structures, with_tests
from mcsim.fitting.levelling import levelled
from mcsim.fitting.observations import Observations
from mcsim.fitting.reading import Claims, read_claims
from mcsim.fitting.records import Fitted, Ranking
from mcsim.fitting.request import Request
from mcsim.io.tables.table import Table
from mcsim.simulation.progress import Progress
from mcsim.simulation.workers import Workers

_OUTPUTS = ("total", "count", "largest", "without_largest", "ceded", "net")
_MEASURES = ("mean(total)", "VaR(total, 0.99)", "TVaR(total, 0.99)")
_ROWS_FOR_CORRELATIONS = 5_000


def fit_claims(table: Table, request: Request, workers: Workers) -> Fitted:
    names, peaks, notes = request.columns, request.peaks, list[str]()
    asked = margins.family_names(request.family)
    joints = structures.structure_names(request.dependence) or structures.USUAL
    if len(names) == 1 and request.dependence:
        raise InputError("needs two or more columns", "dependence")
    if len(names) != 2 and request.bootstrap:
        raise InputError(f"tests the dependence of two columns, not {len(names)}", "bootstrap")
    written = read_claims(table, request, notes)
    every, years, trends = levelled(written, table, request, notes)
    claims = every.above(peaks) if peaks else every
    notes += _on_threshold(request, len(every) - len(claims))
    dependence = seed = None
    families = [margins.suited(asked, column) for column in claims.columns]
    fits = sum(map(len, families)) + len(joints) * (len(names) > 1)
    with Progress(fits, "fits", wanted=workers.progress) as progress:
        step, criterion = progress.advance, request.criterion
        found = [
            parts.rank_first_column(names[0], every.columns[0], families[0], request, peaks, step)
        ]
        found += [
            margins.rank_laws(
                name,
                column,
                own,
                criterion=criterion,
                threshold=request.threshold,
                advance=step,
            )
            for name, column, own in zip(names[1:], claims.columns[1:], families[1:], strict=True)
        ]
        laws = {r.name: Distribution.from_dict(r.best.law) for r in found}
        ranks = _ranked_columns(claims, written)
        if len(names) > 1:
            dependence = rank_structures(ranks, laws, joints, criterion, step)
    if dependence is not None and request.bootstrap:
        seed = secrets.randbelow(10**9) if request.seed is None else request.seed
        dependence = with_tests(dependence, ranks, laws, request, seed, workers)
    group = "parts" if years else "risks"
    places: list[tuple[str, ...]] = [(group, n) for n in parts.output_names(names, _OUTPUTS)]
    places = [("claim",)] if years and not dependence else places
    rankings = tuple(
        ranking.model_copy(update={"place": place, "trend": trend})
        for ranking, place, trend in zip(found, places, trends, strict=True)
    )
    count = None
    if years and claims.times is not None:
        count = rank_counts(request.dates or "count", claims.times, years, criterion)
        count = count.model_copy(update={"place": ("count",)})
    for ranking, column in zip(rankings, claims.columns, strict=True):
        notes += parts.remarks(ranking, column, is_yearly=count is not None)
    if dependence and parts.share_seen(rankings[0], claims.columns[0]) < 1:
        notes.append("The other columns and the dependence are those of the recorded claims.")
    if len(rankings) > 2:
        notes.append("The dependence is fitted to all pairs at once, so its AIC is only a guide.")
    errors, omits = _claim_errors(rankings, dependence, claims, ranks, laws)
    scenario = _scenario(rankings, dependence, count, claims.columns[0], errors, omits)
    return Fitted(len(claims), rankings, dependence, count, scenario, notes, seed)


def _on_threshold(request: Request, below: int) -> list[str]:
    if request.peaks:
        return [
            f"The scenario holds only the claims whose {request.columns[0]} is above the threshold "
            f"{request.peaks:g}. Rows left out as at or below it: {below:,}."
        ]
    is_all_spliced = request.family and all(name.startswith("spliced") for name in request.family)
    if request.threshold and not is_all_spliced:
        return [
            f"The threshold {request.threshold:g} is where the spliced tail starts, and every law "
            "is fitted to all the claims. With family gpd (--family gpd), only those above count."
        ]
    return []


def _ranked_columns(claims: Claims, written: Claims) -> list[Observations]:
    """What the dependence is fitted to. The other columns are seen only with the first above its
    deductible, and so are ranks. Removing a trend would rank rounded values by their dates."""
    own = written.rows.searchsorted(claims.rows)
    return [
        Observations(before.values[own] if before.unit else column.values, column.censored)
        for column, before in zip(claims.columns, written.columns, strict=True)
        if len(claims.columns) > 1
    ]


def _claim_errors(
    rankings: Sequence[Ranking],
    dependence: Ranking | None,
    claims: Claims,
    ranks: Sequence[Observations],
    laws: Mapping[str, Distribution],
) -> tuple[Errors | None, list[str]]:
    """The joint errors of the laws and the dependence, and the names of those that have none."""
    every = [*rankings, dependence] if dependence else rankings
    known = {k: own for k, ranking in enumerate(every) if (own := errors_of(ranking))}
    omits = [ranking.name for k, ranking in enumerate(every) if k not in known]
    known = {k: own for k, own in known.items() if own.keys}
    if len(known) < 2:
        return next(iter(known.values()), None), omits
    some = np.arange(len(claims)) % (len(claims) // _ROWS_FOR_CORRELATIONS + 1) == 0
    terms = [
        covariances.influences(every[k], own, claims.columns[k].where(some))
        if k < len(rankings)
        else influences(every[k].best, [column.where(some) for column in ranks], laws)
        / np.sqrt(np.diag(np.array(every[k].best.covariance)) / np.diag(own.covariance))[:, None]
        for k, own in known.items()
    ]
    return covariances.joined(list(known.values()), terms), omits


def _scenario(
    rankings: Sequence[Ranking],
    dependence: Ranking | None,
    count: Ranking | None,
    first: Observations,
    errors: Errors | None,
    omits: Sequence[str],
) -> dict[str, Any]:
    model: dict[str, Any] = {"type": "collective" if count else "portfolio"}
    groups: dict[str, Errors | None] = {}
    if count:
        model["count"], groups["count"] = parts.yearly(count, rankings[0], first)
    sds: dict[str, float] = {}
    for ranking in rankings:
        law, own = parts.trend_error(ranking)
        *outer, key = ranking.place
        (model.setdefault(outer[0], {}) if outer else model)[key] = law
        sds |= own
    if dependence:
        model["dependence"] = dependence.best.law
    if errors:
        groups["claim"] = errors.with_common_error(sds)
    tables = {"measures": list(_MEASURES), "model": model}
    return tables | covariances.uncertainty_table(groups, omits)
