"""Exact binomial intervals.

statsmodels has the first (the tests compare them), but importing it takes longer than a run.
"""

from bisect import bisect_left

from scipy import special


def proportion_interval(hits: int, trials: int, significance: float) -> tuple[float, float]:
    """The interval of Clopper and Pearson."""
    low = special.betaincinv(hits, trials - hits + 1, significance / 2) if hits else 0.0
    high = special.betainccinv(hits + 1, trials - hits, significance / 2) if hits < trials else 1.0
    return float(low), float(high)


def count_interval(trials: int, chance: float, significance: float) -> tuple[int, int]:
    """The counts that a binomial passes with a chance of at most significance / 2 on each side."""
    counts = range(trials)

    def more_than(count: int) -> float:
        return float(special.betainc(count + 1, trials - count, chance))

    low = bisect_left(counts, True, key=lambda count: 1 - more_than(count) > significance / 2)
    return low, bisect_left(counts, True, key=lambda count: more_than(count) <= significance / 2)
