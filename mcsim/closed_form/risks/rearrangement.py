"""The greatest and the least VaR of a sum, over every dependence between its terms.

Both ends of the bracket are proved. One is attained by a dependence that the rearrangement
algorithm finds (Embrechts, Puccetti and Rueschendorf, 2013). No dependence can pass the other,
which is the convolution bound (Blanchet, Lam, Liu and Wang, 2024). They meet where the densities
are monotone in the tail.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import current_budget, is_sketch, spend
from mcsim.closed_form.lattice import Amount
from mcsim.closed_form.lattice.mapped import require_rising
from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.models.book import BookModel
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.solve import bisect

_VALUES, _VALUES_IN_A_SKETCH = 2**18, 2**14  # in the matrix that is rearranged
_FEWEST_ROWS = 2**9
_MOST_SWEEPS = 24
_MOST_TRADERS = 3
_SORT_WORK = 100
_ENDS = np.geomspace(1e-10, 0.05, 200)
_SHARES = np.unique(np.concatenate([_ENDS, np.linspace(0.002, 1, 500), 1 - _ENDS[100:]]))


class Rearrangement(BookMethod[BookModel]):
    """`worst_VaR` and `best_VaR`, which rest on the margins alone."""

    name = "rearrangement"
    is_general = True

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.ExtremeQuantile):
            raise NoFormula("it gives worst_VaR and best_VaR only")
        terms, outer = self.algebra.of_risks(statistic.variable).nested()
        if any(min(f.slopes) < 0 < max(f.slopes) for f in terms.values()):
            raise NotApplicable("the variable both rises and falls with one risk")
        require_rising(outer)
        # The best case of a sum is the worst of its negative, from the other side of the level.
        sign, tail = (1.0, 1 - statistic.level) if statistic.is_worst else (-1.0, statistic.level)
        amounts = [Amount(self.algebra.risks.laws[name], f * sign) for name, f in terms.items()]
        doubt = max(a.claim.accuracy + a.claim.absolute_accuracy / tail for a in amounts)
        if doubt > 0.01:
            raise NotApplicable("the level is beyond what the table of a law resolves")
        # A sum that only just fills the tail leaves VaR below it, so the tail is a little larger.
        attained = _rearranged(amounts, min(tail * (1 + doubt + 1e-9 * statistic.is_worst), 1.0))
        ends = sign * np.array([attained, _convolution_bound(amounts, tail * (1 - doubt))])
        rounding = 1e-9 * sum(abs(float(_at_tail(a, np.array(tail / 2)))) for a in amounts)
        rounding += 1e-12 * float(np.abs(ends).max())
        low, high = ends.min() - rounding, ends.max() + rounding
        return Bounded.between(*(outer([low, high]) if outer else (low, high)))


def _at_tail(amount: Amount, tails: Array) -> Array:
    """The least value of an amount on the levels where it is largest, with these probabilities."""
    spend(5 * tails.size * amount.claim.evaluation_work)
    falls = min(amount.function.slopes) < 0
    claims = amount.claim.ppf(tails) if falls else amount.claim.isf(tails)
    return amount.function(np.clip(claims, -1e300, 1e300))


def _rearranged(amounts: Sequence[Amount], tail: float) -> float:
    """The least sum of a row, once each column is in the opposite order to the sum of the rest."""
    values = _VALUES_IN_A_SKETCH if is_sketch() else _VALUES * min(current_budget(), 64)
    rows = max(int(values / max(len(amounts), 8)), _FEWEST_ROWS)
    descending = [_at_tail(amount, tail * np.arange(1, rows + 1) / rows) for amount in amounts]
    shuffler = np.random.default_rng(0)  # any start will do; a fixed one repeats
    matrix = np.array([shuffler.permutation(column) for column in descending])
    best = -math.inf
    for _ in range(_MOST_SWEEPS):
        spend(_SORT_WORK * matrix.size)
        sums = matrix.sum(axis=0)
        for column, own in zip(matrix, descending, strict=True):
            sums -= column
            column[np.argsort(sums)] = own
            sums += column
        before, best = best, max(best, float(matrix.sum(axis=0).min()))
        if best - before <= 1e-6 * abs(best):
            break
    return best


def _convolution_bound(amounts: Sequence[Amount], tail: float) -> float:
    """The sum of the mean quantiles over the tail probabilities from b_i to b_i + w.

    It is an upper bound for any b_i and w that add up to at most `tail`. They are searched for on
    a rough table of the quantiles, and the bound is then worked out in full.
    """
    table = np.array([_at_tail(amount, tail * _SHARES) for amount in amounts])
    # Summed from the far end, where the values are small enough to keep their digits.
    areas = np.cumsum(((table[:, 1:] + table[:, :-1]) / 2 * np.diff(_SHARES))[:, ::-1], axis=1)
    areas = np.hstack([areas[:, ::-1], np.zeros((len(table), 1))])
    tried = [_best_offsets(table, areas, width) for width in (1e-9, *np.geomspace(1e-3, 0.999, 16))]
    for spread in (1.6, 1.1):
        width = min(tried, key=lambda found: found[0])[1]
        widths = np.minimum(width * np.geomspace(1 / spread, spread, 10), 1 - 1e-6)
        tried += [_best_offsets(table, areas, float(width)) for width in widths]
    offsets = min(tried, key=lambda found: found[0])[2]
    width = max(1 - offsets.sum(), 0.0)
    pairs = zip(amounts, offsets, strict=True)
    return sum(_mean_quantile(amount, tail * b, tail * (b + width)) for amount, b in pairs)


def _best_offsets(table: Array, areas: Array, width: float) -> tuple[float, float, Array]:
    """A rough bound, the width, and the b_i as shares of the tail: by a Lagrange multiplier."""
    spend(100 * table.size + 400_000)
    shares = _SHARES[: max(int(np.searchsorted(_SHARES, 1 - width, side="right")), 1)]
    means = table[:, : len(shares)]
    if width >= 1e-3:
        ends = np.array([np.interp(shares + width, _SHARES, own) for own in areas])
        means = (areas[:, : len(shares)] - ends) / width

    def chosen(log_price: float) -> Indices:
        return np.asarray(np.argmin(means + math.exp(log_price) * shares, axis=1))

    cheapest = math.log(float(np.ptp(means[:, len(shares) // 2 :])) + 1e-300) - 30
    price = bisect(lambda x: shares[chosen(x)].sum() > 1 - width, cheapest, 100.0, 20) + 1e-4
    index, rows = chosen(price), np.arange(len(table))
    if shares[index].sum() > 1 - width:
        index = np.zeros_like(index)
    for _ in range(min(len(table), 8)):  # what is left over goes to the risk that gains most by it
        left = max(1 - width - shares[index].sum(), 0.0)
        further = np.searchsorted(shares, shares[index] + left, side="right") - 1
        gainer = np.argmax(means[rows, index] - means[rows, further])
        index[gainer] = further[gainer]
    # A multiplier leaps over the offsets at which a risk's means are not convex.
    leaps = shares[chosen(price - 2e-4)] - shares[chosen(price)]
    for risk in np.argsort(-leaps)[:_MOST_TRADERS]:
        _trade(means, shares, index, risk, max(1 - width - shares[index].sum(), 0.0))
    return float(means[rows, index].sum()), width, shares[index]


def _trade(means: Array, shares: Array, index: Indices, risk: int, left: float) -> None:
    """Make the best exchange of offset between `risk` and one other, of any size, in `index`.

    For two risks and no width, that search gives Makarov's (1981) bound, which is attained.
    """
    rows = np.arange(len(means))
    rooms = left + shares[index[risk]] + shares[index, None] - shares
    theirs = np.searchsorted(shares, rooms, side="right") - 1
    changes = means[rows[:, None], theirs] - means[rows, index, None]
    changes += means[risk] - means[risk, index[risk]]
    changes[(theirs < 0) | (rows == risk)[:, None]] = 0.0
    other, own = np.unravel_index(changes.argmin(), changes.shape)
    if changes[other, own] < 0:
        index[risk], index[other] = own, theirs[other, own]


def _mean_quantile(amount: Amount, start: float, end: float) -> float:
    """The mean of an amount's quantiles between two tail probabilities, or a little more."""
    high, low = _at_tail(amount, np.array([start * (1 - 1e-11), end])).tolist()
    if end - start < 1e-4 * end or high <= low:
        return float(high)
    above = float(amount.mean_tails(np.array([low, high]))[0])
    return float(min(low + (high - low) * (above - start * (1 - 1e-11)) / (end - start), high))
