"""From columns of claims to a portfolio of one claim, or to a year of them."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import covariances, frequencies, margins, parts, remarks, structures
from mcsim.fitting.covariances import Errors, errors_of
from mcsim.fitting.dependence import influences, rank_structures, with_tests
from mcsim.fitting.levelling import Levelled, levelled
from mcsim.fitting.observations import Observations
from mcsim.fitting.parts import FittedPart
from mcsim.fitting.reading import Claims, read_claims
from mcsim.fitting.records import Fitted, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.tally import Tally
from mcsim.io.tables.table import DataTable
from mcsim.simulation.progress import Progress
from mcsim.simulation.workers import Workers

_OUTPUTS = ("total", "count", "largest", "without_largest", "ceded", "net")
_MEASURES = ("mean(total)", "VaR(total, 0.99)", "TVaR(total, 0.99)")
_ROWS_FOR_CORRELATIONS = 5_000


def fit_claims(table: DataTable, request: Request, workers: Workers) -> Fitted:
    names, peaks, notes = request.columns, request.peaks, list[str]()
    asked = margins.family_names(request.family)
    joints = structures.structure_names(request.dependence) or structures.USUAL
    if len(names) == 1 and request.dependence:
        raise InputError("needs two or more columns", "dependence")
    if len(names) != 2 and request.bootstrap:
        raise InputError(f"tests the dependence of two columns, not {len(names)}", "bootstrap")
    written = read_claims(table, request, notes)
    own = levelled(written, table, request, notes)
    claims, limit = own.claims.above(peaks), written.common_limit
    if peaks and limit and limit <= peaks:
        raise InputError(
            f"must be below the limit, {limit:g}, or no claim is above it", "threshold"
        )
    notes += _on_threshold(request, own.claims.columns[0], len(claims))
    # The other columns are seen only with the first above its deductible, and so are ranks.
    ranks = [replace(column, entries=None, start=0.0) for column in claims.columns]
    dependence = seed = None
    fits = sum(len(margins.suited(asked, column)) for column in claims.columns)
    with Progress(fits + len(joints) * (len(names) > 1), "fits", wanted=workers.progress) as bar:
        found = _margins(own.claims, request, notes, bar.advance)
        laws = {r.name: Distribution.from_dict(r.best.law) for r in found}
        if len(names) > 1:
            dependence = rank_structures(ranks, laws, joints, request.criterion, bar.advance)
    if dependence is not None and request.bootstrap:
        seed = secrets.randbelow(10**9) if request.seed is None else request.seed
        dependence = with_tests(dependence, ranks, laws, request, seed, workers)
    group = "parts" if own.years else "risks"
    places: list[tuple[str, ...]] = [(group, n) for n in parts.output_names(names, _OUTPUTS)]
    places = [("claim",)] if own.years and not dependence else places
    rankings = [
        ranking.model_copy(update={"place": place, "trend": trend})
        for ranking, place, trend in zip(found, places, own.trends, strict=True)
    ]
    sides = [side.above(peaks) for side in own.sides]
    pieces = [
        parts.law_part(
            ranking,
            [side.columns[k] for side in sides],
            request.threshold,
            is_peaks=bool(peaks) and not k,
        )
        for k, ranking in enumerate(rankings)
    ]
    if not (dependence and dependence.best.family.startswith("sarmanov")):
        pieces[0] = pieces[0].capped(limit)  # but Sarmanov's kernels rest on the laws as fitted
    errors, omits = _claim_errors(rankings, dependence, claims, ranks, laws)
    count, groups = None, {"claim": errors} if errors else dict[str, Errors | None]()
    if own.years:
        name = request.dates or "count"
        count = parts.count_part(name, ("count",), own, peaks, pieces[0], request.criterion)
        groups = {"count": count.errors} | groups
    every = [*filter(None, [count]), *pieces]
    scenario = {"measures": list(_MEASURES), "model": _model(every, dependence, bool(count))}
    scenario |= covariances.uncertainty_table(parts.joint_errors(groups, every, "claim"), omits)
    amounts = tuple("" if frequencies.holds_counts(r) else r.name for r in rankings)
    notes += remarks.on_rounding(amounts, written, peaks)
    notes += _on_parts(pieces, own, peaks, has_dependence=dependence is not None)
    final = tuple(piece.ranking for piece in pieces)
    counts = count.ranking if count else None
    return Fitted(len(claims), final, dependence, counts, scenario, notes, seed)


def _margins(
    every: Claims, request: Request, notes: list[str], advance: Callable[[], None]
) -> list[Ranking]:
    """Above a threshold, the other columns are those of the rows in which the first passes it."""
    names, peaks = request.columns, request.peaks
    columns = every.above(peaks).columns

    def rank_amounts(k: int, families: Sequence[str]) -> Ranking:
        if not k:
            first = every.columns[0]
            return parts.rank_first_column(names[0], first, families, request, peaks, advance)
        return margins.rank_laws(
            names[k],
            columns[k],
            families,
            criterion=request.criterion,
            threshold=request.threshold,
            advance=advance,
        )

    return [
        frequencies.counts_or_amounts(name, column, request, partial(rank_amounts, k), notes)
        for k, (name, column) in enumerate(zip(names, columns, strict=True))
    ]


def _on_parts(
    pieces: Sequence[FittedPart], own: Levelled, peaks: float | None, *, has_dependence: bool
) -> list[str]:
    seen, notes = Tally.of(own.claims, peaks).share_seen(pieces[0].law), []
    for k, (piece, column) in enumerate(zip(pieces, own.claims.above(peaks).columns, strict=True)):
        if not frequencies.holds_counts(piece.ranking):
            notes += remarks.on_law(piece, column, 1.0 if k else seen, is_yearly=bool(own.years))
    notes += remarks.on_limits(pieces[0], own.claims)
    if has_dependence and seen < 1:
        notes.append("The other columns and the dependence are those of the recorded claims.")
    if len(pieces) > 2:
        notes.append("The dependence is fitted to all pairs at once, so its AIC is only a guide.")
    return notes


def _on_threshold(request: Request, column: Observations, kept: int) -> list[str]:
    if peaks := request.peaks:
        below = int(np.sum((column.highs <= peaks) & ~column.censored))
        note = (
            f"The scenario holds only the claims whose {request.columns[0]} is above the threshold "
            f"{peaks:g}. Rows left out as at or below it: {below:,}."
        )
        if unsure := len(column) - kept - below:
            note += (
                f" Rows that rounding or a limit leaves on either side of it: {unsure:,}. They "
                "are not fitted, and a count allows for those that are above."
            )
        return [note]
    is_all_spliced = request.family and all(name.startswith("spliced") for name in request.family)
    if request.threshold and not is_all_spliced:
        return [
            f"The threshold {request.threshold:g} is where the spliced tail starts, and every law "
            "is fitted to all the claims. With family gpd (--family gpd), only those above count."
        ]
    return []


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


def _model(
    pieces: Sequence[FittedPart], dependence: Ranking | None, is_yearly: bool
) -> dict[str, Any]:
    model: dict[str, Any] = {"type": "collective" if is_yearly else "portfolio"}
    for piece in pieces:
        *outer, key = piece.ranking.place
        (model.setdefault(outer[0], {}) if outer else model)[key] = piece.table
    return model | ({"dependence": dependence.best.law} if dependence else {})
