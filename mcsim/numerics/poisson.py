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
        direct = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
        stirling = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], k**-2.0) / k
        gap = mean - k
        log_ratio = np.where(np.abs(gap) < k / 2, np.log1p(gap / k), np.log(mean) - np.log(k))
        large = k * log_ratio - gap - stirling - (np.log(k) + math.log(2 * math.pi)) / 2
    return np.asarray(np.where(k < 16, direct, large))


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
    sums[order] = _over_terms_that_matter(counts, logs, means[order])
    return sums


def _over_terms_that_matter(counts: Array, logs: Array, means: Array) -> Array:
    """For ascending means. The terms that matter move up with the mean, so halve both lists."""
    if not len(means):
        return means
    half = len(means) // 2
    centre = means[half]
    at_centre = logs + log_poisson(counts, centre)
    reach = means[-1] - means[0]
    if reach <= min(4 * math.sqrt(centre), centre / 2) or len(means) == 1:
        # About a nearby mean the logarithms are small, and keep their digits.
        slopes = np.log1p((means - centre) / centre)
        first, last = (_mattering(at_centre + counts * slopes[end])[end] for end in (0, -1))
        kept = slice(first, last + 1)
        return _in_blocks(counts[kept], at_centre[kept], slopes, means - centre)
    first, last = _mattering(at_centre)
    if counts[last] <= _FEW_TERMS:
        small = counts[: last + 1], logs[: last + 1] - special.gammaln(counts[: last + 1] + 1)
        below = _in_blocks(*small, np.log(means[:half]), means[:half])
    else:
        below = _over_terms_that_matter(counts[: last + 1], logs[: last + 1], means[:half])
    if means[half] > 2 * counts[-1]:  # far beyond every count, nothing cancels
        large = counts[first:], logs[first:] - special.gammaln(counts[first:] + 1)
        return np.append(below, _in_blocks(*large, np.log(means[half:]), means[half:]))
    return np.append(below, _over_terms_that_matter(counts[first:], logs[first:], means[half:]))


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
