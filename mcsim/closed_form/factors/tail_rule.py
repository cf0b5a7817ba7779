"""Integrals over one risk's values that serve every node of a factor alike.

By parts, E h(X) = h(first) + the integral of h'(x) P(X > x) from there on. So only a risk's
conditional tail is needed, at points that do not depend on the node.
"""

import math
from itertools import permutations
from typing import Any

import numpy as np
from scipy import special

from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded
from mcsim.closed_form.budget import spend
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise
from mcsim.numerics.quadrature import panels

RULE_ACCURACY = 2e-7
"""The relative error that `tail_rule` can leave in a sum's law or moments."""

_GENTLE, _STEEP = 0.15, 1.5  # changes of a conditional logit that two points follow, and four
_DENSE = 0.03  # and one that a cubic follows
_MOST_CUTS = 100
_CALL_WORK = 150_000


def reach_of(law: Distribution) -> tuple[float, float]:
    """The least and the greatest value, but for a negligible probability."""
    first, last = law.support()
    if not (law.is_discrete and math.isfinite(first)):
        first = float(law.ppf(NEGLIGIBLE))
    return first, last if math.isfinite(last) else min(float(law.isf(NEGLIGIBLE)), 1e100)


def tail_rule(
    law: Distribution, breaks: Array, sharpness: float, slight: float, least_tail: float
) -> tuple[Array, Array]:
    """Points and weights that integrate a conditional tail between the ascending `breaks`.

    Panels end at atoms and kinks, and are cut until both the law and a conditional law of this
    `sharpness` are smooth on them. A panel is left alone if its length times its probability is
    below `slight` times its tail, or times `least_tail` if that is more.
    """
    rough = np.append(law.atoms()[0], law.kinks())
    edges = np.union1d(breaks, rough[(rough > breaks[0]) & (rough < breaks[-1])])
    low, high = edges[:-1], edges[1:]
    if law.is_discrete or not len(low):
        return (low + high) / 2, high - low
    found = []
    for cuts in range(_MOST_CUTS + 1):
        spend(_CALL_WORK + 8 * len(low) * law.evaluation_work / 2)
        (two, by_two), (four, by_four) = panels(low, high, 2), panels(low, high, 4)
        ends = np.column_stack([low, np.maximum(np.nextafter(high, -np.inf), low)])
        tails = law.sf(np.hstack([ends, two, four]))
        before, after, width = tails[:, 0], tails[:, 1], high - low
        gap = np.abs((tails[:, 2:4] * by_two).sum(axis=1) - (tails[:, 4:] * by_four).sum(axis=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = sharpness * np.log(before / after * (1 - after) / (1 - before))
        is_slight = width * (before - after) <= slight * np.maximum(before, least_tail)
        is_slight |= (width <= 1e-13 * np.abs(low)) | (cuts == _MOST_CUTS)
        allowed = 1e-7 * width * after + width * law.absolute_accuracy
        takes_two = is_slight | ((turn <= _GENTLE) & (gap <= allowed))
        takes_four = ~takes_two & (turn <= _STEEP) & (gap <= 3e3 * allowed)
        found += [(two[takes_two], by_two[takes_two]), (four[takes_four], by_four[takes_four])]
        split = ~(takes_two | takes_four)
        if not split.any():
            break
        low, high = _cut(low[split], high[split], turn[split])
    points, weights = (np.concatenate([rule[k].ravel() for rule in found]) for k in (0, 1))
    return points, weights


def _cut(low: Array, high: Array, turn: Array) -> tuple[Array, Array]:
    """Each panel in even parts; or in doubling ones, if it spans orders of magnitude."""
    parts = np.clip(np.ceil(np.nan_to_num(turn, posinf=1e3) / _STEEP), 2, 8)[:, None]
    steps = np.minimum(np.arange(9.0), parts)
    is_long = (high - low > 8 * np.abs(low))[:, None]
    shares = np.where(is_long, 2 ** (steps - parts) * (steps > 0), steps / parts)
    edges = np.where(shares < 1, low[:, None] + (high - low)[:, None] * shares, high[:, None])
    kept = edges[:, 1:] > edges[:, :-1]
    return edges[:, :-1][kept], edges[:, 1:][kept]


def shared_levels(law: Distribution, x: Array, sharpness: float) -> tuple[Array, Any]:
    """A few of the points x, and a sparse matrix that gives a conditional tail at all from them.

    Points with one level share it. Where levels lie very densely, as under a law with a great many
    atoms, a cubic in the level runs through some of them, which keeps the margin itself exact.
    """
    from scipy import sparse

    spend(len(x) * (300 + law.evaluation_work))
    tails = law.sf(x)
    levels, firsts, columns = np.unique(tails, return_index=True, return_inverse=True)
    bins = np.floor(np.clip(special.logit(levels), -800, 800) * sharpness / _DENSE)
    opens, leaps = np.diff(bins, prepend=-np.inf) > 0, np.diff(bins, append=np.inf) > 1
    kept = np.flatnonzero(opens | leaps)
    if len(kept) < 4 or 3 * len(kept) > len(levels):
        entries = np.ones(len(x)), (np.arange(len(x)), columns)
        return x[firsts], sparse.csr_array(entries, shape=(len(x), len(levels)))
    starts = np.clip(np.searchsorted(levels[kept], tails) - 2, 0, len(kept) - 4)
    stencil = starts + np.arange(4)[:, None]
    knots, weights = levels[kept][stencil], np.ones(stencil.shape)
    for own, other in permutations(range(4), 2):
        weights[own] *= (tails - knots[other]) / (knots[own] - knots[other])
    entries = weights.ravel(), (np.tile(np.arange(len(x)), 4), stencil.ravel())
    return x[firsts[kept]], sparse.csr_array(entries, shape=(len(x), len(kept)))


def rise_between(law: Distribution, function: Piecewise, start: float, end: float) -> Bounded:
    """E function(X clipped to [start, end]) - function(start), from the law itself."""
    total = Bounded(0.0)
    for piece in function.pieces():
        low, high = max(piece.low, start), min(piece.high, end)
        if piece.slope and low < high == math.inf:
            area = Bounded(float(law.stop_loss(low)), law.stop_loss_error(low))
            total += piece.slope * (area + Bounded(0.0, 1e-10 * area.value))
        elif piece.slope and low < high:
            value = float(law.sf_integrals(np.array([low, high]))[0])
            error = max(10 * law.accuracy, 1e-10) * value + law.absolute_accuracy * (high - low)
            total += piece.slope * Bounded(value, error + 1e-14 * abs(low) * float(law.sf(low)))
    return total
