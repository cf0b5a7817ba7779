"""The gaps among the values that a sum can take, across which its distribution function is flat.

No tail that has an error can show where a flat stretch ends, but the supports of the terms do.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.inversion import TailFunction
from mcsim.closed_form.lattice.amount import Amount
from mcsim.closed_form.lattice.term import Term
from mcsim.numerics.arrays import Array, on_decimals

Intervals = Array
"""Two rows: the starts and the ends of ascending, disjoint intervals. An atom is one too."""

_SAME = 1e-12
_MOST_PAIRS, _MOST_CLAIMS, _MOST_KINKS = 200_000, 50, 200
_LEVEL_ROUNDING = 1e-11


class _TooMany(Exception):
    """The intervals are too many to list."""


def quantiles_across_gap(
    terms: Sequence[Term], tail: TailFunction, level: float, quantile: Bounded
) -> tuple[Bounded, Bounded]:
    """The ends of the gap that has this level, up to rounding; or else the `quantile`, twice.

    The terms need not be independent, but every combination of their values must be possible.
    """
    try:
        gap = _gap_around(terms, quantile.value + _SAME * abs(quantile.value))
    except _TooMany:
        gap = None
    if gap is None:
        return quantile, quantile
    own = tail(sum(gap) / 2, strict=True)
    if abs(own.value - (1 - level)) > min(own.error + 1e-15, _LEVEL_ROUNDING, 1e-6 * (1 - level)):
        return quantile, quantile
    return Bounded.relative(gap[0]), Bounded.relative(gap[1])


def _gap_around(terms: Sequence[Term], x: float) -> tuple[float, float] | None:
    floors = [term.floor for term in terms]
    if not -math.inf < sum(floors) <= x:
        return None
    total = np.zeros((2, 1))
    for k, term in enumerate(terms):
        total = _added(total, _support(term, x - sum(floors)), x - sum(floors[k + 1 :]))
    after = int(np.searchsorted(total[0], x, side="right"))
    if not 0 < after < total.shape[1] or total[1, after - 1] > x:
        return None
    start, end = on_decimals(np.array([total[1, after - 1], total[0, after]])).tolist()
    return start, end


def _support(term: Term, reach: float) -> Intervals:
    """The values that a term can take, as far as `reach` above its floor."""
    parts = [_values_of(part) for part in term.parts]
    claim = reduce(lambda one, other: _added(one, other, math.inf), parts)
    if term.count is None:
        return claim
    found, total = [], np.zeros((2, 1))
    for claims in range(_MOST_CLAIMS):
        more = _added(total, claim, reach)
        is_last = total[0, 0] > reach or np.array_equal(more, total)
        if is_last or term.count.pdf(claims) > 0:
            found.append(total)
        if is_last or claims >= term.count.support()[1]:
            return _merged(np.hstack(found), reach)
        total = more
    raise _TooMany


def _values_of(amount: Amount) -> Intervals:
    claim, atoms = amount.claim, amount.claim.atoms()[0]
    if claim.is_discrete:
        return _merged(amount.function(np.array([atoms, atoms])), math.inf)
    points = np.unique(np.concatenate([claim.support(), claim.kinks(), atoms]))
    if len(points) > _MOST_KINKS:
        raise _TooMany
    ends = np.array([points[:-1], points[1:]])
    inner = np.array([ends[0], np.nextafter(ends[1], -math.inf)])
    above, below = claim.sf(inner), claim.cdf(inner)
    has_mass = (above[1] < above[0] * (1 - 1e-14)) | (below[0] < below[1] * (1 - 1e-14))
    ends = np.hstack([ends[:, has_mass], [atoms, atoms]])
    knots = np.array(amount.function.knots)[:, None]
    values = amount.function(np.vstack([ends, np.clip(knots, *ends)]))
    return _merged(np.array([values.min(axis=0), values.max(axis=0)]), math.inf)


def _added(one: Intervals, other: Intervals, reach: float) -> Intervals:
    if one.shape[1] * other.shape[1] > _MOST_PAIRS:
        raise _TooMany
    return _merged((one[:, :, None] + other[:, None, :]).reshape(2, -1), reach)


def _merged(intervals: Array, reach: float) -> Intervals:
    """The union of the intervals. One that ends beyond `reach` is taken to go on for ever."""
    starts, ends = intervals[:, np.argsort(intervals[0])]
    ends = np.maximum.accumulate(np.where(ends > reach, math.inf, ends))
    is_apart = starts[1:] > ends[:-1] + _SAME * np.abs(ends[:-1])
    return np.array([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]])
