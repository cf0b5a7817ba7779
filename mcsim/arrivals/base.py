"""What every arrival process offers."""

import math
from abc import abstractmethod
from collections.abc import Callable
from numbers import Real

import numpy as np

from mcsim import limits
from mcsim.arrivals.streams import path_keys, uniforms_at
from mcsim.errors import InputError, shown
from mcsim.numerics.arrays import Array, Indices, Seed, as_generator
from mcsim.spec import Tagged, check_sizes

CLAIMS_A_PATH = 1_000_000

# A time that passes the horizon by rounding alone is within it: three gaps of 0.1 fit in 0.3.
TIME_ROUNDING = 1 + 1e-12

GapSampler = Callable[[int, Array, Indices], Array]
"""(the gap's number, a uniform a path, which paths) -> their gaps, falling in the uniform.

The uniforms may be overwritten.
"""


class Arrivals(Tagged):
    """The times of claims, as sums of the gaps between them: the base of every arrival process.

    Examples
    --------
    >>> arrivals = Arrivals.from_dict({"type": "poisson", "rate": 2})
    >>> times = arrivals.sample_times(5, claims=3, rng=1)
    >>> times.shape, bool((times[:, 0] < times[:, 1]).all())
    ((5, 3), True)
    """

    @abstractmethod
    def gap_sampler(self, rng: np.random.Generator, n: int) -> GapSampler:
        """The gaps of `n` paths. `rng` gives only what a path keeps for life."""

    @abstractmethod
    def rough_count(self, time: float) -> float:
        """About how many claims to expect by `time`, erring on the high side."""

    def check_count(self, time: float) -> None:
        """Refuse a time by which a path would hold too many claims to simulate."""
        limits.at_most(self.rough_count(time), CLAIMS_A_PATH, "claims a path")

    def sample_times(self, n: int, claims: int, rng: Seed = None) -> Array:
        """Draw the times of the first claims.

        Parameters
        ----------
        n : int
            The number of paths.
        claims : int
            The number of claims on each path.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws are fresh each time.

        Returns
        -------
        numpy.ndarray
            The times, of shape (n, claims).
        """
        check_sizes(n=n, claims=claims)
        limits.at_most(claims, CLAIMS_A_PATH, "claims a path")
        limits.at_most(n * claims, limits.SAMPLE_VALUES, "values")
        generator = as_generator(rng)
        keys, paths = path_keys(generator, n), np.arange(n)
        gap = self.gap_sampler(generator, n)
        gaps = np.empty((claims, n))
        for index in range(claims):
            gaps[index] = gap(index, uniforms_at(keys, index)[0], paths)
        return np.cumsum(gaps, axis=0, out=gaps).T

    def sample_counts(self, n: int, time: float, rng: Seed = None) -> Indices:
        """Draw the number of claims by a given time. One seed gives the paths of `sample_times`.

        Parameters
        ----------
        n : int
            The number of paths.
        time : float
            The end of the period, which starts at 0. A claim at that very time is counted.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws are fresh each time.

        Returns
        -------
        numpy.ndarray
            The `n` counts.
        """
        check_sizes(n=n)
        if not (isinstance(time, Real) and 0 <= float(time) < math.inf):
            raise InputError(f"must be a finite number, at least 0, not {shown(time)}", "time")
        limits.at_most(n, limits.SAMPLE_VALUES, "values")
        self.check_count(time)
        generator = as_generator(rng)
        keys, paths = path_keys(generator, n), np.arange(n)
        gap = self.gap_sampler(generator, n)
        counts, clock, index = np.zeros(n, dtype=np.intp), np.zeros(n), 0
        while len(paths):
            clock += gap(index, uniforms_at(keys, index)[0], paths)
            going = np.flatnonzero(clock <= time * TIME_ROUNDING)
            keys, paths, clock = keys[going], paths[going], clock[going]
            index += 1
            counts[paths] = index
        return counts
