"""Poisson probabilities on the log scale, and weighted sums of them."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_sum

_MATRIX_CELLS = 2**16
_FEW_TERMS = 128
_NEGLIGIBLE = 45.0  # 100,000 terms this far below the largest in logarithm add up to 3e-15 of it


def log_poisson(count: ArrayLike, mean: ArrayLike) -> Array:
    """log(mean^count exp(-mean) / count!), for real counts above -1.

    For a large count those three logarithms cancel, so Stirling's series takes their place.
    """
    k, mean = np.asarray(count, dtype=np.float64), np.asarray(mean, dtype=np.float64)
    with np.errstate(all="ignore"):
        stirling = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], k**-2.0) / k
        peak = -stirling - (np.log(k) + math.log(2 * math.pi)) / 2
        plain = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    return np.asarray(np.where(k < 16, plain, peak + _below_peak(k, mean)))


def _below_peak(k: Array, mean: Array) -> Array:
    """log P(N = k), less what it would be if the mean were k."""
    gap = mean - k
    with np.errstate(all="ignore"):
        log_ratio = np.where(np.abs(gap) < k / 2, np.log1p(gap / k), np.log(mean) - np.log(k))
        return np.asarray(np.where(k > 0, k * log_ratio, 0.0) - gap)


def log_binomial(successes: ArrayLike, failures: ArrayLike, p: float, q: float) -> Array:
    """Two Poisson counts are binomial given their sum. q is 1 - p."""
    n = np.add(successes, failures)
    both = log_poisson(successes, n * p) + log_poisson(failures, n * q)
    return np.asarray(both - log_poisson(n, n))


def log_poisson_sum(terms: Array, means: Array, shift: float = 0.0) -> Array:
    """The logarithm of the sum of terms[j] P(N = j + shift), for each mean of N."""
    used = np.flatnonzero(terms)
    counts, logs = used.astype(np.float64) + shift, np.log(terms[used])
    means = np.clip(means, 1e-320, 1e300)
    if len(terms) <= _FEW_TERMS:
        return _in_blocks(counts, logs - special.gammaln(counts + 1), np.log(means), means)
    if len(counts) <= _FEW_TERMS // 8:
        rows = [log + log_poisson(count, means) for count, log in zip(counts, logs, strict=True)]
        return log_sum(np.array(rows))
    sums, order = np.empty_like(means), np.argsort(means)
    sums[order] = _over_terms_that_matter(counts, logs + log_poisson(counts, counts), means[order])
    return sums


def _over_terms_that_matter(counts: Array, peaks: Array, means: Array) -> Array:
    """For ascending means, given the logarithm of each term at the mean that favours it most.

    The terms that matter move up with the mean, so both lists can be halved.
    """
    if not len(means):
        return means
    half = len(means) // 2
    centre = means[half]
    at_centre = peaks + _below_peak(counts, centre)
    if means[-1] - means[0] <= min(4 * math.sqrt(centre), centre / 2):
        # About a nearby mean the logarithms are small, and keep their digits.
        slopes = np.log1p((means - centre) / centre)
        first, last = (_mattering(at_centre + counts * slopes[end])[end] for end in (0, -1))
        kept = slice(first, last + 1)
        return _in_blocks(counts[kept], at_centre[kept], slopes, means - centre)
    first, last = _mattering(at_centre)
    # With small counts, or means far beyond every count, nothing cancels in the plain sum.
    below = _plain_sum if counts[last] <= _FEW_TERMS else _over_terms_that_matter
    above = _plain_sum if centre > 2 * counts[-1] else _over_terms_that_matter
    return np.append(
        below(counts[: last + 1], peaks[: last + 1], means[:half]),
        above(counts[first:], peaks[first:], means[half:]),
    )


def _plain_sum(counts: Array, peaks: Array, means: Array) -> Array:
    offsets = peaks + counts - special.xlogy(counts, counts)
    return _in_blocks(counts, offsets, np.log(means), means)


def _mattering(logs: Array) -> tuple[int, int]:
    first, last = np.flatnonzero(logs >= logs.max() - _NEGLIGIBLE)[[0, -1]]
    return int(first), int(last)


def _in_blocks(counts: Array, offsets: Array, slopes: Array, drops: Array) -> Array:
    """log sum exp(offsets + counts slope) - drop, for each slope and its drop."""
    sums, rows = np.empty_like(slopes), max(_MATRIX_CELLS // len(counts), 1)
    for start in range(0, len(slopes), rows):
        block = slice(start, start + rows)
        logs = counts[:, None] * slopes[block] + offsets[:, None]
        largest = logs.max(axis=0)
        logs -= largest
        sums[block] = np.log(np.exp(logs, out=logs).sum(axis=0)) + (largest - drops[block])
    return sums
