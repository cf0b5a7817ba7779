"""Signs that the rows of a sample are not independent: their order, and repeats among them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.numerics.arrays import Array
from mcsim.simulation.layout import Purpose, stream

Hashes = NDArray[np.uint64]

_SURE_ERRORS = 6.0
_RUN = 24  # rows in a row that hardly recur by chance, unless nearly all rows are one value
_LEAST_REPEATS = 0.02  # below this share of the variance, repeats are not worth a word
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ADVICE = (
    "The errors take the rows for independent draws, so if they were stratified or paired the "
    "true errors may be smaller, and if they depend on each other, larger."
)


def order_note(head: Array, names: Sequence[str]) -> str | None:
    """A warning if the first rows are sorted, or follow from their neighbours or their place."""
    patterned = []
    for name, column in zip(names, head.T, strict=False):
        steps = np.diff(column)
        if steps.any() and (steps.min() >= 0 or steps.max() <= 0):
            _, counts = np.unique(column, return_counts=True)
            if len(column) - counts.max() > _SURE_ERRORS:  # one rare value may come last by chance
                return f"The rows are sorted by {name}. {_ADVICE}"
        if _has_pattern(column):
            patterned.append(name)
    if not patterned:
        return None
    return (
        f"The rows are not in random order: neighbours are related in {', '.join(patterned[:5])}, "
        f"as in sorted, stratified or antithetic output. {_ADVICE}"
    )


def _has_pattern(column: Array) -> bool:
    """The serial correlation of ranks, which is about normal with variance 1 / n by chance."""
    ordered = np.sort(column)
    ranks = (ordered.searchsorted(column) + ordered.searchsorted(column, "right")) / 2.0
    ranks -= ranks.mean()
    for first, second in ((ranks[1:], ranks[:-1]), np.array_split(ranks[len(ranks) % 2 :], 2)):
        products = first * second
        # Scaled by the products themselves, so that a few rare values side by side do not count.
        spread = max(float((products**2).sum()), float(ranks.var()) ** 2 * len(products))
        if abs(products.sum()) > _SURE_ERRORS * math.sqrt(spread):
            return True
    return False


def copies(head: Array, mixed: Array, ours: Array, rows: int) -> float:
    """How many times a row appears, on average, beyond what the model explains; 1 if once.

    Copies multiply the variance of every estimate by this number. `mixed` is a random part of the
    sample's `rows`, and `ours` as many paths of the model, rounded alike. A discrete law repeats
    its rows by nature, but not long runs of them, and not each row in the next.
    """
    size = min(len(mixed), len(ours))
    theirs, model = _hashes(mixed[:size]), _hashes(ours[:size])
    # The other kind of search overflows on large unsigned numbers in NumPy 2.0.
    unseen = [a[~np.isin(a, b, kind="sort")] for a, b in ((theirs, model), (model, theirs))]
    by_value = _excess(*unseen) * (rows - 1) / (size - 1) if len(unseen[0]) > size / 100 else 0.0
    own = _hashes(head)
    stirred = stream(0, Purpose.SCRAMBLE, 1).permutation(own)
    by_runs = 0.0
    if not any(
        np.diff(column).min() >= 0 or np.diff(column).max() <= 0 for column in _varied(head)
    ):
        by_runs = _excess(_runs(own), _runs(stirred))
        if by_runs >= 1:  # the same block again and again, and so presumably to the end
            by_runs = (1 + by_runs) * rows / len(head) - 1
        by_runs = max(by_runs, _repeats_in_a_row(own, stirred))
    most = by_value or by_runs
    return 1 + most if most > _LEAST_REPEATS else 1.0


def _varied(rows: Array) -> list[Array]:
    return [column for column in rows.T if np.ptp(column)]


def _hashes(rows: Array) -> Hashes:
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes = _mixed(hashes, (column + 0.0).view(np.uint64))
    return hashes


def _mixed(hashes: Hashes, more: Hashes) -> Hashes:
    product = (hashes ^ more) * _MIXER + _MIXER
    return np.asarray(product ^ (product >> np.uint64(29)))


def _runs(hashes: Hashes) -> Hashes:
    """One hash for each run of consecutive rows that are not nearly all the same."""
    count = len(hashes) - _RUN + 1
    runs, changes = np.zeros(count, np.uint64), np.zeros(count, np.intp)
    for lag in range(_RUN):
        runs = _mixed(runs, hashes[lag : lag + count])
        changes += hashes[lag : lag + count] != hashes[max(lag - 1, 0) :][:count]
    return runs[changes > _RUN // 2]


def _excess(theirs: Hashes, chance: Hashes) -> float:
    """The other copies that a value has on average, less those that it has by chance."""
    (own, own_error), (usual, usual_error) = _other_copies(theirs), _other_copies(chance)
    is_sure = own - 1.5 * usual > _SURE_ERRORS * math.hypot(own_error, usual_error)
    return own - usual if is_sure else 0.0


def _other_copies(hashes: Hashes) -> tuple[float, float]:
    """Their mean, and its error. An atom that the model lacks is a fault and no repeat."""
    _, counts = np.unique(hashes, return_counts=True)
    if not len(counts):
        return 0.0, 0.0
    counts = counts[counts <= 8 * np.median(counts)]
    pairs = counts * (counts - 1.0)
    return float(pairs.sum() / counts.sum()), math.sqrt((pairs**2).sum()) / float(counts.sum())


def _repeats_in_a_row(hashes: Hashes, stirred: Hashes) -> float:
    """If each row is written k times running, the rows change k times less often: k - 1."""
    own, usual = (np.count_nonzero(h[1:] != h[:-1]) for h in (hashes, stirred))
    lengths = np.diff(np.flatnonzero(hashes[1:] != hashes[:-1]))
    if usual - own <= 2 * _SURE_ERRORS * math.sqrt(usual) or not len(lengths):
        return 0.0
    return float(np.gcd.reduce(lengths)) - 1  # sorting makes runs too, but of any length
