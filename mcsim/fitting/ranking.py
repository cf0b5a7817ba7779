"""From maxima to candidates, and from candidates to their order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mcsim.errors import InputError, unknown
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Maximum
from mcsim.numerics.arrays import Array

ALARM = 1e-3
"""The chance that a test rejects the true law."""

LEAST_ROWS = 10
_EXACT = ("minimum", "threshold", "values")  # taken from the data, not estimated
_FAR = 10.0  # in AIC or BIC
_KS_1_PERCENT = 1.63
_USABLE = ("ok", "rejected", "on a bound")
_STATUS_ORDER = (*_USABLE, "not converged", "failed")


def rounded(value: Any) -> Any:
    """A table with its numbers to seven digits, which is far inside any standard error."""
    if isinstance(value, Mapping):
        return {key: item if key in _EXACT else rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.7g}") if isinstance(value, float) else value


def candidate(
    family: str,
    names: Sequence[str],
    maximum: Maximum,
    law: Mapping[str, Any] | None,
    *,
    rows: int,
    size: int | None = None,
) -> Candidate:
    """The record of a maximum. `size` counts the parameters, if there are more than `names`."""
    if maximum.status == "failed" or not math.isfinite(maximum.loglik):
        return failure(family, maximum.note or "it gives some of the data no chance")
    size = len(names) if size is None else size
    return Candidate(
        family=family,
        status=maximum.status,
        parameters=dict(zip(names, maximum.values, strict=True)),
        loglik=maximum.loglik,
        aic=2 * size - 2 * maximum.loglik,
        bic=size * math.log(rows) - 2 * maximum.loglik,
        law=rounded(law),
        note=maximum.note,
        **error_fields(names, maximum.covariance),
    )


def error_fields(names: Sequence[str], covariance: Array | None) -> dict[str, Any]:
    """The `stderr` and the `covariance` of a candidate, as far as they are known."""
    if covariance is None:
        return {}
    errors = zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)
    is_known = np.isfinite(covariance).all()
    return {
        "stderr": {name: error for name, error in errors if math.isfinite(error)},
        "covariance": tuple(map(tuple, covariance.tolist())) if is_known else None,
    }


def failure(family: str, why: str) -> Candidate:
    return Candidate(family=family, status="failed", note=why)


def ranked(candidates: Iterable[Candidate], criterion: str, what: str) -> tuple[Candidate, ...]:
    """Sound fits first, each group by the criterion. Refuses if none reached a maximum.

    A fit on a bound leads if it is far ahead: two equal columns are not independent. A law whose
    tail is rejected follows all that have a maximum, and the worse its tail the later.
    """

    def rank(c: Candidate) -> tuple[float, ...]:
        badness = -(c.tail_p_value or 0.0) if _lacks_tail(c) else 0.0
        group = c.status not in _USABLE, _lacks_tail(c), badness, _STATUS_ORDER.index(c.status)
        return *group, getattr(c, criterion) or 0.0

    order = sorted(candidates, key=rank)
    if order[0].status not in _USABLE:
        reasons = "; ".join(f"{c.family} ({c.status}): {c.note}" for c in order[:3])
        raise InputError(f"no family could be fitted to {what}. {reasons}")
    bounded = next((c for c in order if c.status == "on a bound" and not _lacks_tail(c)), order[0])
    if is_far_ahead(bounded, order[0], criterion):
        order.insert(0, order.pop(order.index(bounded)))
    return tuple(order)


def _lacks_tail(found: Candidate) -> bool:
    return found.tail_p_value is not None and found.tail_p_value < ALARM


def is_far_ahead(one: Candidate, other: Candidate, criterion: str) -> bool:
    own, others = getattr(one, criterion), getattr(other, criterion)
    return own is not None and others is not None and own < others - _FAR


def doubts(rankings: Iterable[Ranking | None], criterion: str) -> list[str]:
    """What speaks against the best candidates."""
    notes = []
    for ranking in filter(None, rankings):
        best, exact = ranking.best, ranking.rows - ranking.censored - ranking.zeros
        label = f"For {ranking.name}, {best.family}"
        if best.note:
            notes.append(f"{label} is not a good fit: {best.note}.")
        if rivals := [c for c in ranking.candidates if is_far_ahead(c, best, criterion)]:
            fault = "did not converge" if rivals[0].status == "not converged" else "is rejected"
            rival = f"{rivals[0].family}, which {fault}"
            notes.append(f"{label} has a far worse {criterion.upper()} than {rival}.")
        if best.status == "rejected":
            continue
        if best.distance and not ranking.censored and best.distance > _KS_1_PERCENT / exact**0.5:
            notes.append(f"{label} misses the data by more than chance (KS {best.distance:.3f}).")
        if best.p_value is not None and best.p_value < 0.05:
            notes.append(f"{label} is rejected by the Cramer-von Mises test at 5%.")
    return notes


def expanded(
    asked: Sequence[str], known: Iterable[str], groups: Mapping[str, Sequence[str]], kind: str
) -> list[str]:
    """The families that names and names of groups stand for, each once."""
    families = list(known)
    for name in asked:
        if name not in groups and name not in families:
            plain = [family for family in families if ":" not in family]
            raise InputError(unknown(kind, name, dict.fromkeys([*plain, *groups, *families])))
    return list(dict.fromkeys(family for name in asked for family in groups.get(name, [name])))
