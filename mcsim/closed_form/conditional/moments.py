"""Moments and joint events of risks that are independent given a factor. They need no lattice."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.factors.tail_rule import (
    RULE_ACCURACY,
    reach_of,
    rise_between,
    shared_levels,
    tail_rule,
)
from mcsim.closed_form.lattice import Amount
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise

Steps = tuple[Array, Array]
"""An event on one risk: the sum of the signs of those points that the risk is above."""

Cell = Mapping[int, Steps]
"""The event that each of some risks, by its coordinate, is in a set of its own."""

_SURE: Steps = np.array([-np.inf]), np.ones(1)
_TOLERANCES = (1e-7, 1e-5, 1e-3)  # by the number of axes
_ROUGHEST = 0.05
_CALL_WORK = 30_000


def _average(factor: CommonFactor, function: Callable[[Array], Array], floor: float) -> Bounded:
    """The mean of a function's first column. Its second is the size of the terms in the first."""
    tolerance = _TOLERANCES[len(factor.axes) - 1]

    def counted(nodes: Array) -> Array:
        spend(10 * _CALL_WORK)
        return function(nodes)

    def allowed(means: Array) -> Array:
        return np.array([tolerance * abs(means[0]) + 1e-11 * means[1] + floor, np.inf])

    (value, size), (gap, _), _ = factor.average(counted, allowed)
    # Two rules may agree by chance, so the error is never put below the tolerance.
    error = max(gap, tolerance * abs(value)) + 1e-13 * size + floor
    return Bounded(float(value), float(error))


def _table_accuracy(laws: Sequence[Distribution]) -> float:
    return 2 * max(law.accuracy for law in laws)


class _Powers:
    """E (Y - centre)^k at each node for k = 1, ..., order, with Y = function(X) on a set of X."""

    def __init__(
        self,
        factor: CommonFactor,
        coordinate: int,
        law: Distribution,
        function: Piecewise,
        order: int,
        centre: float = 0.0,
        steps: Steps = _SURE,
    ) -> None:
        points, signs = steps
        least, most = reach_of(law)
        most = most if function.slopes[-1] else max(min(most, function.knots[-1]), least)
        inner = np.concatenate([function.knots, points, law.isf([1e-3, 0.5])])
        breaks = np.union1d(inner[(inner > least) & (inner < most)], [least, most])
        spread = float(np.ptp(law.isf([0.1, 0.9]))) or most - least
        x, widths = tail_rule(law, breaks, factor.sharpness, 1e-9 * spread, NEGLIGIBLE)
        rises = widths * function.slope_at(x) * (signs @ (points[:, None] < x))
        x, rises, k = x[rises != 0], rises[rises != 0], np.arange(1, order + 1)
        slopes = rises[:, None] * k * (function(x)[:, None] - centre) ** (k - 1)
        if law.is_discrete:  # its panels are too long to take the power as straight
            half = np.abs(rises / function.slope_at(x)) / 2
            ends = [(function(x + side * half)[:, None] - centre) ** k for side in (-1, 1)]
            slopes = ends[1] - ends[0]
        jumps = signs[:, None] * (function(np.clip(points, least, most))[:, None] - centre) ** k
        x, sharing = shared_levels(law, x, factor.sharpness)
        self._matrix = np.vstack([sharing.T @ slopes, jumps])
        self._sf = factor.conditional_sf(coordinate, law, np.append(x, points))
        self._nodes_for = partial(factor.nodes_for, coordinate)
        self._work = len(self._matrix) * (factor.evaluation_work + order)

    def __call__(self, nodes: Array) -> Array:
        nodes = self._nodes_for(nodes)
        spend(_CALL_WORK + len(nodes) * self._work)
        return self._sf(nodes) @ self._matrix


def _far_tails(factor: CommonFactor, amounts: Iterable[Amount]) -> tuple[float, Array, Array]:
    """The chance of the far tails that are left out, each amount's size there, and its power.

    They add most to a product if all the far tails come together: the integral of a power.
    """
    amounts = list(amounts)
    depth = max(factor.absolute_accuracy, NEGLIGIBLE, *(a.claim.absolute_accuracy for a in amounts))
    sizes, powers = [], []
    for amount in amounts:
        law, function = amount.claim, amount.function
        ends = law.ppf(depth), law.isf(depth)
        sizes.append(np.abs(function([*ends, *np.clip(function.knots, *ends)])).max())
        powers.append(max((function.slopes[-k] != 0) / law.tail_indices[k] for k in (0, 1)))
    return 8 * depth, np.array(sizes), np.array(powers)


def _integral(power: Array | float) -> Array:
    """The integral of u^-power over (0, 1)."""
    return np.asarray(1 / np.maximum(1 - power, 1e-300))


def _resolved(moment: Bounded, scale: float) -> Bounded:
    if not moment.error <= _ROUGHEST * max(abs(moment.value), scale):
        raise NotApplicable("too much of the moment lies in the far tails")
    return moment


def own_covariance(law: Distribution, first: Piecewise, second: Piecewise) -> Bounded:
    """The covariance of two functions of one risk."""
    variance = Amount(law, first).central_moment(2)
    if first == second:
        return variance
    of_sum, other = (Amount(law, f).central_moment(2) for f in (first + second, second))
    return (of_sum - variance - other) / 2


def central_moment(factor: CommonFactor, amounts: Mapping[int, Amount], order: int) -> Bounded:
    """E (S - E S)^order: each risk's own moment exactly, and the mixed terms over the factor."""
    powers = {
        k: _Powers(factor, k, amount.claim, amount.function, order, amount.mean.value)
        for k, amount in amounts.items()
    }
    own = sum((amount.central_moment(order) for amount in amounts.values()), Bounded(0.0))
    scale = sum(abs(a.central_moment(2).value) for a in amounts.values()) ** 0.5

    def mixed(nodes: Array) -> Array:
        rows = {k: _after_ones(power(nodes).T) for k, power in powers.items()}
        whole = factor.combined(rows, _moments_of_sum, nodes)[order]
        alone = factor.combined({k: row[order] for k, row in rows.items()}, np.add, nodes)
        return np.column_stack([whole - alone, np.abs(whole)])

    parts = list(amounts.values())
    total = own + _average(factor, mixed, 1e-8 * scale**order)
    accuracy = order * (
        RULE_ACCURACY + factor.accuracy + _table_accuracy([amount.claim for amount in parts])
    )
    size = max(abs(total.value), len(parts) ** (order / 2) * scale**order)
    shift = order * sum(amount.mean.error for amount in parts) * size ** (1 - 1 / order)
    depth, ends, indices = _far_tails(factor, parts)
    *_, second, first = np.sort(np.append(0.0, indices))
    far = (ends.sum() ** order - (ends**order).sum()) * _integral((order - 1) * first + second)
    error = accuracy * size + shift + depth * float(far)
    return _resolved(total + Bounded(0.0, error), scale**order)


def _after_ones(rows: Array) -> Array:
    return np.vstack([np.ones(rows.shape[1]), rows])


def _moments_of_sum(first: Array, second: Array) -> Array:
    return np.array(
        [
            sum(math.comb(n, k) * first[k] * second[n - k] for k in range(n + 1))
            for n in range(len(first))
        ]
    )


def cross_covariance(
    factor: CommonFactor, first: Mapping[int, Amount], second: Mapping[int, Amount]
) -> Bounded:
    """The sum of Cov(Y_i, Z_j) over different risks i and j, from their conditional means."""
    means = [
        {k: _Powers(factor, k, a.claim, a.function, 1, a.mean.value) for k, a in side.items()}
        for side in (first, second)
    ]

    def products(nodes: Array) -> Array:
        one, other = ({k: mean(nodes)[:, 0] for k, mean in side.items()} for side in means)
        rows = {}
        for k, mean in (one | other).items():
            none = np.zeros_like(mean)
            rows[k] = np.array([one.get(k, none), other.get(k, none), none])
        y, z, mixed = factor.combined(rows, _with_cross_terms, nodes)
        return np.column_stack([mixed, np.abs(y * z)])

    sides = [list(side.values()) for side in (first, second)]
    scale = math.prod(sum(_deviation(amount) for amount in side) for side in sides)
    total = _average(factor, products, 1e-8 * scale)
    accuracy = 2 * (
        RULE_ACCURACY + factor.accuracy + _table_accuracy([a.claim for side in sides for a in side])
    )
    error = accuracy * max(scale, abs(total.value))
    (depth, ends, powers), (other, more, others) = (_far_tails(factor, side) for side in sides)
    far = np.outer(ends, more) * _integral(powers[:, None] + others)
    error += max(depth, other) * float(far[np.not_equal.outer(list(first), list(second))].sum())
    error += math.prod(sum(a.mean.error for a in side) for side in sides)
    return _resolved(total + Bounded(0.0, error), scale)


def _with_cross_terms(first: Array, second: Array) -> Array:
    """Rows are the means of two sums, and of the products of their terms from different risks."""
    both = first + second
    both[2] += first[0] * second[1] + first[1] * second[0]
    return both


def _deviation(amount: Amount) -> float:
    """A measure of spread that exists whenever the mean does, and sees a rare loss too."""
    law, median = amount.claim, float(amount.claim.ppf(0.5))
    function = amount.function
    rising = Piecewise(function.knots, function.values, tuple(map(abs, function.slopes)))
    above = rise_between(law, rising, median, math.inf).value
    return above + float(np.ptp(function(law.ppf([0.05, 0.25, 0.5]))))


def intersection(sets: Sequence[Steps]) -> Steps:
    """The event that a risk is in all of several sets."""
    points = np.unique(np.concatenate([[-np.inf], *(own for own, _ in sets)]))
    inside = np.prod([np.ones(len(points)), *(s @ (p[:, None] <= points) for p, s in sets)], axis=0)
    signs = np.diff(inside, prepend=0.0)
    return points[signs != 0], signs[signs != 0]


def _on_both(first: Array, second: Array) -> Array:
    """Rows are the chance of an event and the mean of a weight on it."""
    both: Array = first[0] * second
    both[1] += first[1] * second[0]
    return both


def over_cells(
    factor: CommonFactor,
    laws: Mapping[int, Distribution],
    cells: Sequence[tuple[float, Cell]],
    weights: Mapping[int, Piecewise] | None = None,
) -> Bounded:
    """The sum of coefficients times P(cell), or times E[the sum of the `weights`; cell]."""
    chances: dict[tuple[int, bytes], tuple[Callable[[Array], Array], Array]] = {}
    means: dict[tuple[int, bytes], _Powers] = {}
    keys: list[dict[int, tuple[int, bytes]]] = []
    for _, cell in cells:
        keys.append({})
        for k in {*cell, *(weights or ())}:
            points, signs = steps = cell.get(k, _SURE)
            keys[-1][k] = key = k, points.tobytes() + signs.tobytes()
            if key not in chances:
                chances[key] = factor.conditional_sf(k, laws[k], points), signs
                if weights and k in weights:
                    means[key] = _Powers(factor, k, laws[k], weights[k], 1, steps=steps)

    def terms(nodes: Array) -> Array:
        spend(sum(map(len, keys)) * (3_000 + 4 * len(nodes)) + len(chances) * _CALL_WORK)
        rows = {}
        for key, (sf, signs) in chances.items():
            chance = sf(factor.nodes_for(key[0], nodes)) @ signs
            rows[key] = np.array([chance, means[key](nodes)[:, 0] if key in means else 0 * chance])
        total = np.zeros((len(nodes), 2))
        for (coefficient, _), own in zip(cells, keys, strict=True):
            term = np.full(len(nodes), float(coefficient))
            if own:
                both = factor.combined({k: rows[key] for k, key in own.items()}, _on_both, nodes)
                term *= both[1 if weights else 0]
            total += np.column_stack([term, np.abs(term)])
        return total

    floor = factor.absolute_accuracy + sum(law.absolute_accuracy for law in laws.values())
    accuracy = factor.accuracy + len(laws) * _table_accuracy(list(laws.values()))
    if not weights:
        total = _average(factor, terms, floor)
        return total + Bounded(0.0, accuracy * abs(total.value))
    amounts = [Amount(laws[k], weight) for k, weight in weights.items()]
    size = sum(_deviation(a) + abs(a.mean.value) for a in amounts)
    total, chance = _average(factor, terms, floor * size), over_cells(factor, laws, cells)
    error = (accuracy + RULE_ACCURACY) * (abs(total.value) + size * chance.value)
    depth, ends, powers = _far_tails(factor, amounts)
    return total + Bounded(0.0, error + depth * float(ends @ _integral(powers)))
