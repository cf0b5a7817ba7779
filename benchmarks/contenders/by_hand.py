"""What a careful user would write in NumPy, and the floor: the random numbers alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from contenders.common import COPULAS, POINTS, SEED, SPAN, summary_of_masses, summary_of_sample


def _sizes(total: int, step: int) -> Iterator[int]:
    return (min(step, total - start) for start in range(0, total, step))


def floor(uniforms: int, paths: int) -> list[float]:
    """So many uniforms a path, from NumPy's fastest generator into the cache."""
    rng, buffer = np.random.Generator(np.random.SFC64(SEED)), np.empty(2**14)
    for size in _sizes(uniforms * paths, len(buffer)):
        rng.random(out=buffer[:size])
    return []


def layer(claims: int, paths: int) -> list[float]:
    rng, years = np.random.default_rng(SEED), []
    for size in _sizes(paths, 2**15 // claims):
        owners = np.repeat(np.arange(size), rng.poisson(claims, size))
        excess = 100 * np.expm1(rng.standard_exponential(len(owners)) / 1.5)
        years.append(np.bincount(owners, np.minimum(excess, 100), size))
    return summary_of_sample(np.concatenate(years))


def fft(_: int) -> list[float]:
    """Claims rounded to one lattice, with no bound on the error."""
    tails = (1 + np.arange(SPAN / 2, 100, SPAN) / 100) ** -1.5
    claim = np.fft.rfft(-np.diff(tails, prepend=1, append=0), POINTS)
    return summary_of_masses(SPAN * np.arange(POINTS), np.fft.irfft(np.exp(10 * claim - 10)))


def _levels(family: str, rng: np.random.Generator, dimension: int, size: int) -> Any:
    """One common factor: a normal score, or the frailty of Marshall and Olkin (1988)."""
    from scipy import special

    keys = COPULAS[family]
    if "correlation" in keys:
        scores = (1 - keys["correlation"]) ** 0.5 * rng.standard_normal((dimension, size))
        scores += keys["correlation"] ** 0.5 * rng.standard_normal(size)
        if family == "gaussian":
            return special.ndtr(scores)
        return special.stdtr(
            keys["df"], scores * (keys["df"] / rng.chisquare(keys["df"], size)) ** 0.5
        )
    theta, index = keys["theta"], 1 / keys["theta"]
    waits = rng.standard_exponential((dimension, size))
    if family == "clayton":
        return (1 + waits / rng.standard_gamma(index, size)) ** -index
    if family == "frank":
        chance = 1 - np.exp(-theta)
        return np.log1p(-chance * np.exp(-waits / rng.logseries(chance, size))) / -theta
    own = rng.standard_exponential(size)
    if family == "joe":
        sibuya = np.ceil(own / -np.log(rng.beta(1 - index, index, size)))
        return 1 - (-np.expm1(-waits / sibuya)) ** index
    angle = rng.uniform(0, np.pi, size)
    stable = np.sin(index * angle) * (np.sin(angle - index * angle) / own) ** (theta - 1)
    return np.exp(-((waits * np.sin(angle) ** theta / stable) ** index))


def draws(family: str, dimension: int, paths: int) -> Any:
    rng = np.random.default_rng(SEED)
    return np.hstack([_levels(family, rng, dimension, size) for size in _sizes(paths, 2**13)])


def book(family: str, dimension: int, paths: int) -> list[float]:
    from scipy import special

    rng, totals = np.random.default_rng(SEED), []
    for size in _sizes(paths, 2**13):
        first, second = np.split(_levels(family, rng, dimension, size), 2)
        totals.append((np.exp(special.ndtri(first)) + special.gammaincinv(2.5, second)).sum(axis=0))
    return summary_of_sample(np.concatenate(totals))


def ruin(paths: int) -> list[float]:
    """Capital 10, premium 1.1, horizon 10: step the live paths, and drop the others."""
    rng, ruins = np.random.default_rng(SEED), 0
    for size in _sizes(paths, 2**15):
        clock, total = np.zeros(size), np.zeros(size)
        while clock.size:
            clock += rng.standard_exponential(clock.size)
            total += rng.standard_exponential(clock.size)
            due, short = clock <= 10, total > 10 + 1.1 * clock
            ruins += int(np.count_nonzero(due & short))
            live = due & ~short
            clock, total = clock[live], total[live]
    return [ruins / paths]
