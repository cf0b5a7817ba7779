"""The sums over payment dates from which every moment of one couple's annuities follows.

With A1, A2 and J the annuities of 1 on the first life, the second and both, p(s, t) the chance
that the first outlives s and the second t, and dv the present value of the payments:

    E J = integral of p(t, t) dv(t),  E J^2 = 2 integral of p(t, t) v(t) dv(t),

and likewise for A1 and A2. E A1 A2 is the double integral of p(s, t); its parts over s < t and
s > t are E A2 J and E A1 J, each less half of E J^2.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import OverBudget, current_budget
from mcsim.closed_form.couples import schedule
from mcsim.closed_form.couples.interpolation import Integrals, interpolated
from mcsim.closed_form.couples.schedule import Schedule
from mcsim.dependence import Copula
from mcsim.models.couples import Couples
from mcsim.models.couples.model import LEAST_ALIVE
from mcsim.numerics.arrays import BLOCK, Array

# Successive rules share no edge, so that a kink cannot hide beside one from both.
_PIECES = (3, 4, 7, 11, 19, 37, 71, 149, 307)
_MANY_BREAKS = 16
_COUPLES_AT_ONCE = 128
_MOST_POINTS = 10**9  # of the copula, for one rule on a whole book
_POINTS_TO_REFINE = 10**6  # of those, what is worth spending on a third rule or a later one
_FEW_COUPLES = 30  # fewer than this may spend more, in proportion
_POINTS_TO_CONFIRM = 10**5  # up to here a third rule is used even if two agree


class _IntegralKind(NamedTuple):
    sums: Callable[[Couples, Array, Schedule], Array]
    dimensions: int
    tolerance: float
    first_order: int
    first_order_between_breaks: int


def single_integrals(model: Couples, ages: Array) -> Integrals:
    """E A1, E A2, E J, then the means of their squares."""
    return _over_book(model, ages, _IntegralKind(_single_sums, 1, 1e-7, 9, 2))


def double_integrals(model: Couples, ages: Array) -> Integrals:
    """The parts of E A1 A2 over s < t and over s > t."""
    return _over_book(model, ages, _IntegralKind(_double_sums, 2, 1e-5, 6, 1))


def _over_book(model: Couples, ages: Array, kind: _IntegralKind) -> Integrals:
    def is_possible(grid: Array) -> bool:
        alive = (law.sf(own) for law, own in zip(model.laws, grid, strict=True))
        return bool(grid.min() >= 0 and min(map(np.min, alive)) >= LEAST_ALIVE)

    if any(len(schedule.breaks(law)) for law in model.laws):
        return _one_by_one(model, kind, ages)
    return interpolated(partial(_one_by_one, model, kind), ages, kind.tolerance, is_possible)


def _one_by_one(model: Couples, kind: _IntegralKind, ages: Array) -> Integrals:
    couples = ages.shape[1]
    breaks = sum(len(schedule.breaks(law)) for law in model.laws)
    order = kind.first_order_between_breaks if breaks > _MANY_BREAKS else kind.first_order
    step = max(min(_COUPLES_AT_ONCE, BLOCK // (breaks + 1)), 1)
    parts = [
        _settled(model, ages[:, start : start + step], kind, order, couples)
        for start in range(0, couples, step)
    ]
    values, errors = (np.hstack(columns) for columns in zip(*parts, strict=True))
    if not np.isfinite(values + errors).all():
        raise NotApplicable("the copula could not be evaluated")
    accuracy = max(1e-10, *(10 * law.accuracy for law in model.laws))
    return Integrals(values, errors + accuracy * values.max(axis=0))


def _settled(
    model: Couples, ages: Array, kind: _IntegralKind, order: int, couples: int
) -> Integrals:
    """Finer rules for the couples that need them.

    The error counts the change before the last too: across a kink, two rules can agree by chance.
    """

    def points(dates: Schedule) -> int:
        return int(dates.times.shape[1] ** kind.dimensions)

    def sums(own: Array, dates: Schedule) -> Array:
        if points(dates) * couples > _MOST_POINTS * current_budget():
            raise OverBudget("the book has too many different ages and payment dates")
        return kind.sums(model, own, dates)

    if model.timing != "continuous":
        values = sums(ages, schedule.instalments(model, ages))
        return Integrals(values, np.zeros_like(values))
    values = sums(ages, schedule.continuous(model, ages, _PIECES[0], order))
    errors, changes, open_ = np.zeros_like(values), np.zeros_like(values), np.arange(ages.shape[1])
    budget = _POINTS_TO_REFINE * max(_FEW_COUPLES / couples, 1)
    for level, pieces in enumerate(_PIECES[1:], 1):
        dates = schedule.continuous(model, ages[:, open_], pieces, order + level)
        if level > 1 and points(dates) * couples * len(open_) > budget * ages.shape[1]:
            break
        finer = sums(ages[:, open_], dates)
        change = np.abs(finer - values[:, open_])
        errors[:, open_] = change + 2 * changes[:, open_]
        if level > 2:  # slow to converge, so its changes are no guide below the tolerance
            errors[:, open_] = np.maximum(errors[:, open_], kind.tolerance * finer)
        values[:, open_], changes[:, open_] = finer, change
        if level > 1 or points(dates) * couples > _POINTS_TO_CONFIRM:
            open_ = open_[(errors[:, open_] > kind.tolerance * finer).any(axis=0)]
        if not len(open_):
            break
    return Integrals(values, errors)


def _alive(model: Couples, ages: Array, times: Array) -> Array:
    """Each life's chance of outliving the times."""
    lives = zip(model.laws, ages[:, :, None], strict=True)
    return np.stack([law.sf(own + times) / law.sf(own) for law, own in lives])


def _log_dead(alive: Array) -> Array:
    """Kept off the faces of the square, where a copula's kernels are not defined."""
    return np.log1p(-np.clip(alive, 1e-30, 1 - 2.0**-53))


def _both_alive(copula: Copula, first: Array, second: Array, log_dead: Array) -> Array:
    """(4.4), held within the bounds of any copula so that rounding dies out with the lives."""
    with np.errstate(divide="ignore", over="ignore"):
        both = np.expm1(copula.log_cdf(log_dead))
    both += first
    both += second
    return np.clip(both, 0.0, np.minimum(first, second), out=both)


def _single_sums(model: Couples, ages: Array, dates: Schedule) -> Array:
    alive = _alive(model, ages, dates.times)
    copula = model.copula((ages[0] - ages[1])[:, None])
    chances = (*alive, _both_alive(copula, alive[0], alive[1], _log_dead(alive)))
    weights = dates.values, 2 * dates.values * dates.accrued()
    return np.array([np.einsum("ct,ct->c", w, p) for w in weights for p in chances])


def _double_sums(model: Couples, ages: Array, dates: Schedule) -> Array:
    alive = _alive(model, ages, dates.times)
    log_dead, (couples, count) = _log_dead(alive), dates.times.shape
    copula = model.copula((ages[0] - ages[1])[:, None, None])
    sums, step = np.zeros((2, couples)), max(BLOCK // (couples * count), 1)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        points = np.stack(np.broadcast_arrays(log_dead[0, :, rows, None], log_dead[1, :, None]))
        both = _both_alive(copula, alive[0, :, rows, None], alive[1, :, None], points)
        both *= dates.values[:, None]
        before = dates.precedes(rows)
        for total, shares in zip(sums, (before, 1 - before), strict=True):
            total += (np.einsum("cst,st->cs", both, shares) * dates.values[:, rows]).sum(axis=1)
    return sums
