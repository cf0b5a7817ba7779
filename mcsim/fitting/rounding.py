"""Amounts that were rounded, such as to thousands: their unit, and what each one stands for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting import laws
from mcsim.fitting.observations import Observations, RoundingIntervals
from mcsim.fitting.search import maximise
from mcsim.numerics.arrays import Array, Indices, Mask

_TIED = 0.5  # of the rows: rounding that ties fewer is lost in the sampling error
_COARSE = 0.2  # of the standard error of a typical value: finer rounding moves no estimate
_MOST_FOR_ERROR = 100  # with fewer rows than this, the error is taken as if there were so many
_ON_GRID = 0.8  # of the rows; the others are taken as exact
_OFF_GRID = 2e-3  # of a unit, since an amount that was indexed has been rounded again to cents
_COMMONEST = 10
_LEAST_IN_GROUP = 20
_CLEAR_GAIN = 2.0  # of log-likelihood


def _is_on_grid(values: Array, units: float | Array) -> Mask:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.abs(values / units - np.rint(values / units)) < _OFF_GRID)


def _fits_grid(values: Array, unit: float) -> bool:
    nonzero = values[values > 0]
    return bool(np.sum(_is_on_grid(nonzero, unit)) >= _ON_GRID * len(nonzero))


def unit_of(values: Array) -> float:
    """What the values were rounded to, if that ties most of them and is coarse; or else 0."""
    distinct, counts = np.unique(values, return_counts=True)
    is_atom = distinct == 0
    if np.sum(~is_atom) < 2 or distinct[0] < 0:
        return 0.0
    if counts[(counts > 1) & ~is_atom].sum() < _TIED * counts[~is_atom].sum():
        return 0.0
    spread = float(np.ptp(np.quantile(values[values > 0], [0.25, 0.75])))
    finest = _COARSE * spread / math.sqrt(max(len(values), _MOST_FOR_ERROR))
    common = np.sort(distinct[np.argsort(-counts, kind="stable")[:_COMMONEST]])
    for points in (distinct, common):
        step = float(np.diff(points).min())
        multiples = np.rint(common / step)
        unit = float(f"{common @ multiples / (multiples @ multiples):.12g}")
        if unit > finest and _fits_grid(values, unit):
            return unit
    return 0.0


def units_of(values: Array, telling: Mask, groupings: Sequence[Indices]) -> Array:
    """Each row's unit, or 0. Only the `telling` rows show it: a limit is no rounded amount.

    A group within each of the `groupings` in turn, such as a line and then its years, may have a
    unit of its own. Amounts that were indexed after they were rounded have one for each year.
    """
    units = np.full(len(values), unit_of(values[telling]))
    codes = np.zeros(len(values), np.intp)
    for grouping in groupings:
        codes = codes * (np.ptp(grouping) + 1) + (grouping - grouping.min())
        order = codes.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            own, shared = values[rows[telling[rows]]], units[rows[0]]
            found = unit_of(own) if len(own) >= _LEAST_IN_GROUP else 0.0
            units[rows] = max(found, shared if shared and _fits_grid(own, shared) else 0.0)
    return np.where(~telling | _is_on_grid(values, units), units, 0.0)


def as_rounded(values: Array, censored: Mask, units: Array) -> Observations:
    """Each value stands for the amounts that are nearest to it. A lower bound stands as it is."""
    if not units.any():
        return Observations(values, censored)
    is_interval = (units > 0) & ~censored
    multiples = np.rint(values / np.where(is_interval, units, 1.0))
    lows, middles, highs = (
        np.where(is_interval, (multiples + side) * units, values) for side in (-0.5, 0.0, 0.5)
    )
    return Observations(middles, censored, None, RoundingIntervals(lows, highs, units, 0 * units))


def under_limits(data: Observations, limits: Array) -> Observations:
    """Rounded values beside their limits, censored at the start of the limit's interval.

    Such a claim may have reached the limit or not, and the limit may have been applied before the
    rounding or after it. That the claim is above that start is all that is sure.
    """
    if data.rounding is None:
        return data
    units = data.rounding.units
    starts = data.edges_from(limits) - units
    starts = np.where(starts > 0, starts, limits)
    reached = data.values >= starts
    values, lows, highs = (np.where(reached, starts, x) for x in (data.values, *data.rounding[:2]))
    rounding = data.rounding._replace(lows=lows, highs=highs)
    return Observations(values, data.censored | reached, None, rounding)


def sure_entries(data: Observations, deductibles: Array, *, is_cut_here: bool) -> Array:
    """From where the claims were surely recorded.

    If claims were recorded by their true amounts, that is the deductible, and the value beside it
    stands for a part of its interval. If rows were chosen by their rounded amounts, then that
    interval is there whole or not at all, and only those above it can be used.
    """
    edges = np.where(deductibles > 0, data.edges_from(deductibles), 0.0)
    if data.rounding is None or np.array_equal(edges, deductibles):
        return deductibles
    if is_cut_here or not np.any((deductibles > 0) & (data.lows < deductibles)):
        return edges
    units = data.rounding.units
    whole = np.where(deductibles > 0, data.edges_from(deductibles - units / 2), 0.0)
    if np.any(data.is_rounded & (data.values < whole)):  # no choice by rounded amounts keeps these
        return deductibles
    by_rounded = data.entering_at(whole)
    return edges if _is_likelier(by_rounded, data.entering_at(deductibles)) else deductibles


def without_zeros(data: Observations, *, were_dropped: bool) -> Observations:
    """A column in which no amount was rounded to zero, although some could have been.

    The smallest claims were either left out or written as one unit, and the likelihood tells which.
    """
    if data.rounding is None or np.any(data.values == 0):
        return data
    units, is_open = data.rounding.units, data.floors == 0
    is_first = is_open & data.is_rounded & (data.lows < units)
    if not is_first.any():
        return data
    left_out = data.entering_at(np.where(is_open, units / 2, data.floors))
    raised = replace(data, rounding=data.rounding._replace(lows=np.where(is_first, 0.0, data.lows)))
    return left_out if were_dropped or _is_likelier(left_out, raised) else raised


def _is_likelier(one: Observations, other: Observations) -> bool:
    """Whether one reading of the same rows is clearly the better, each under its best law."""
    return _best_loglik(one) > _best_loglik(other) + _CLEAR_GAIN


def _best_loglik(data: Observations) -> float:
    tables = data.where((data.values > 0) | data.is_rounded).tables.grouped(300)
    summary = laws.Summary.of(tables, 0.0)

    def best(family: laws.Family) -> float:
        return maximise(
            lambda values: tables.loglik(Distribution.from_dict(family.table(values))), family.axes
        ).loglik

    return max(best(laws.FAMILIES[name](summary)) for name in laws.GROUND_UP)
