"""From one file of several lines of business to an insurer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown
from mcsim.fitting import laws, margins, parts, remarks, thin_lines
from mcsim.fitting.attritional import attritional_part, needs_law
from mcsim.fitting.covariances import Errors, uncertainty_table
from mcsim.fitting.levelling import Levelled
from mcsim.fitting.parts import FittedPart
from mcsim.fitting.reading import Claims, read_claims
from mcsim.fitting.records import Fitted, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.tally import Tally
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Codes, Vocabulary
from mcsim.io.tables.table import DataTable
from mcsim.models.insurer.lowering import OWN_OUTPUTS
from mcsim.simulation.progress import Progress

_LARGE_FAMILIES = ("gpd", "pareto")
_MEASURES = ("mean(gross)", "VaR(gross, 0.995)", "TVaR(gross, 0.99)")


@dataclass
class _FittedInsurer:
    """The parts of the insurer, as they are fitted."""

    request: Request
    families: Sequence[str]
    notes: list[str]
    laws: list[Ranking] = field(default_factory=list)
    others: list[Ranking] = field(default_factory=list)
    errors: dict[str, Errors | None] = field(default_factory=dict)
    lines: dict[str, dict[str, Any]] = field(default_factory=dict)


def fit_lines(table: DataTable, request: Request, *, progress: bool) -> Fitted:
    families = margins.family_names(request.family)
    if request.threshold and any(family.startswith("spliced") for family in families):
        cause = "cannot be spliced with by, where the threshold parts small claims from large ones"
        raise InputError(cause, "family")
    book = _FittedInsurer(request, families, [])
    labels, codes = _labels(table, request.by or "", book.notes)
    claims = read_claims(table, request, book.notes, codes)
    book.notes += remarks.on_rounding(request.columns, claims, request.threshold)
    names = dict(zip(labels, parts.output_names(labels, OWN_OUTPUTS), strict=True))
    lines = {label: claims.where(codes[claims.rows] == code) for code, label in enumerate(labels)}
    for label, own in list(lines.items()):
        if not thin_lines.tells_sizes(own):
            lack = "no claim that is known and above zero" if len(own) else "no claims left"
            book.notes.append(f"The line {label} has {lack}, and is left out.")
            del lines[label]
    if not lines:
        raise InputError(f"{table.source}: no line has a claim that is uncensored and above zero")
    with Progress(len(lines), "lines", wanted=progress) as bar:
        for label, trended in thin_lines.levelled_lines(lines, table, request, book.notes).items():
            with prefixed(f"the line {shown(label)}"):
                _add_line(book, label, names[label], trended)
            bar.advance()
    book.notes.append("The lines are independent and have no premiums or treaties: add your own.")
    scenario = {"measures": list(_MEASURES), "model": {"type": "insurer", "lines": book.lines}}
    scenario |= uncertainty_table(book.errors)
    notes = list(dict.fromkeys(book.notes))
    return Fitted(
        len(claims), tuple(book.laws), None, None, scenario, notes, lines=tuple(book.others)
    )


def _labels(table: DataTable, column: str, notes: list[str]) -> tuple[list[str], Codes]:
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


def _add_line(book: _FittedInsurer, label: str, name: str, own: Levelled) -> None:
    threshold, laws_of_large = _parting(book, label, own.claims)
    column = own.claims.columns[0]
    pieces: dict[str, FittedPart] = {}
    line = book.lines[name] = {}
    if threshold and np.any((column.highs <= threshold) & (column.highs > 0)):
        pieces[f"{name}_attritional"] = small = _attritional(book, label, name, own, threshold)
        line["attritional"] = small.table
    elif threshold:
        book.notes.append(f"The line {label} has no claim below the threshold, so no small claims.")
    if laws_of_large:
        count, claim = _large(book, name, own, threshold, laws_of_large)
        pieces |= {f"{name}_count": count, f"{name}_claim": claim}
        line["large"] = {"count": count.table, "claim": claim.table}
    groups = {key: piece.errors for key, piece in pieces.items()}
    book.errors |= parts.joint_errors(groups, [*pieces.values()], [*groups][-1])


def _parting(
    book: _FittedInsurer, label: str, claims: Claims
) -> tuple[float | None, Ranking | None]:
    """The threshold that parts this line's claims, and the laws of the large ones.

    It is infinite if all the claims are small, and None if all count as large.
    """
    column, limit, asked = claims.columns[0], claims.common_limit, book.request.threshold

    def laws_above(threshold: float | None) -> Ranking | None:
        families = book.families or (_LARGE_FAMILIES if threshold else margins.suited((), column))
        request = book.request.model_copy(update={"threshold": threshold})
        rank = partial(parts.rank_first_column, label, column, families, request, threshold)
        return thin_lines.unless_too_few(claims.above(threshold).columns[0], rank)

    if asked:
        is_large = column.passes(asked)
        may_be_large = is_large | (column.censored & (limit is None))
        if not may_be_large.any() or (limit and limit <= asked):
            book.notes.append(
                f"The line {label} has no claim above the threshold, so no large claims."
            )
            return math.inf, None
        if ranking := laws_above(asked):
            return asked, ranking
        book.notes.append(
            f"The line {label} has only {is_large.sum()} claims above the threshold, too few for a "
            "tail, so one law is fitted to all its claims."
        )
    return None, laws_above(None) or thin_lines.simplest_law(label, label, claims, book.notes)


def _large(
    book: _FittedInsurer, name: str, own: Levelled, threshold: float | None, ranking: Ranking
) -> tuple[FittedPart, FittedPart]:
    """The count and the law of the claims above the threshold, or else of all the claims."""
    label, large = ranking.name, own.claims.above(threshold)
    place = "lines", name, "large"
    ranking = ranking.model_copy(update={"place": (*place, "claim"), "trend": own.trends[0]})
    sides = [side.above(threshold).columns[0] for side in own.sides]
    claim = parts.law_part(ranking, sides, threshold, is_peaks=bool(threshold))
    claim = claim.capped(own.claims.common_limit)
    counted = f"{label}, {'large' if threshold else 'all'} claims"
    own = thin_lines.with_sound_count_trend(counted, own, large, book.notes)
    criterion = book.request.criterion
    count = parts.count_part(counted, (*place, "count"), own, threshold, claim, criterion)
    seen = Tally.of(own.claims, threshold).share_seen(claim.law)
    book.notes += remarks.on_law(claim, large.columns[0], seen, is_yearly=True)
    book.notes += remarks.on_limits(claim, own.claims)
    book.laws.append(claim.ranking)
    book.others.append(count.ranking)
    return count, claim


def _attritional(
    book: _FittedInsurer, label: str, name: str, own: Levelled, threshold: float
) -> FittedPart:
    column, body = own.claims.columns[0], None
    if needs_law(column, threshold, own.claims.common_limit or math.inf):
        body = _law_of_every_size(book, label, own, threshold)
    small = own.claims.where((column.lows < threshold) | (column.floors > 0))
    own = thin_lines.with_sound_count_trend(f"{label}, small claims", own, small, book.notes)
    place = "lines", name, "attritional"
    count, part = attritional_part(label, place, own, body, threshold, book.request.criterion)
    if body and (column.floors.any() or np.any(column.censored & (column.values < threshold))):
        book.others.append(body.ranking)
    if body and own.claims.deductibles.any():
        seen = Tally.of(own.claims, None).share_seen(body.law)
        book.notes.append(
            f"The small claims of {label} include those below the deductible. Those are taken from "
            f"its {body.ranking.best.family} law for claims of every size, which puts "
            f"{1 - seen:.1%} of all claims there."
        )
    if threshold == math.inf and (limit := own.claims.common_limit):
        book.notes.append(f"The small claims of {label} are each limited to {limit:.10g}.")
    book.others += [count, part.ranking]
    return part


def _law_of_every_size(
    book: _FittedInsurer, label: str, own: Levelled, threshold: float
) -> FittedPart:
    column, name = own.claims.columns[0], f"{label}, claims of every size"
    start = threshold if threshold < math.inf else None
    families = ["exponential", *laws.GROUND_UP, *["spliced"] * bool(start)]
    rank = partial(margins.rank_laws, name, column, families, criterion="bic", threshold=start)
    ranking = thin_lines.unless_too_few(column, rank)
    ranking = ranking or thin_lines.simplest_law(label, name, own.claims, book.notes)
    ranking = ranking.model_copy(update={"candidates": (ranking.best,), "trend": own.trends[0]})
    return parts.law_part(ranking, [side.columns[0] for side in own.sides], start, is_peaks=False)
