"""How many claims each recorded one stands for."""

from typing import NamedTuple, Self

import numpy as np

from mcsim.distributions import Distribution
from mcsim.fitting.reading import Claims
from mcsim.numerics.arrays import Array


def inverse_chances(law: Distribution, entries: Array) -> Array:
    """1 / P(X > entry): the claims that each row stands for (Horvitz and Thompson, 1952)."""
    points, places = np.unique(entries, return_inverse=True)
    chances = np.where(points > 0, law.sf(points), 1.0)
    return np.asarray(1 / np.where(chances > 1 - 1e-8, 1.0, chances.clip(1e-100))[places])


class Tally(NamedTuple):
    """The rows that count towards the claims of a law, and the chance that each is one of them.

    That chance is 1, except where a limit has cut a claim off below the threshold.
    """

    times: Array
    entries: Array
    deductibles: Array
    chances: Array

    @classmethod
    def of(cls, claims: Claims, threshold: float | None) -> Self:
        column = claims.columns[0]
        entries, chances = column.floors, np.ones(len(claims))
        if threshold:
            entries, passes = column.entries_above(threshold), column.passes(threshold)
            chances, is_open = passes.astype(np.float64), column.censored & ~passes
            if is_open.any():
                beyond, alive = (column.curve.sf(x[is_open]) for x in (entries, column.values))
                chances[is_open] = beyond / alive
        times = np.zeros(len(claims)) if claims.times is None else claims.times
        return cls(*(own[chances > 0] for own in (times, entries, claims.deductibles, chances)))

    def share_seen(self, law: Distribution) -> float:
        """The share of the law's claims that pass their deductibles in the scenario's year."""
        weights = self.chances * inverse_chances(law, self.entries)
        return float(np.sum(weights / inverse_chances(law, self.deductibles)) / weights.sum())

    def recorded(self, law: Distribution) -> Array:
        """The claims that each row stands for, of those that the scenario's year would record."""
        return self.chances * inverse_chances(law, self.entries) * self.share_seen(law)

    @property
    def hidden_variance(self) -> float:
        """The squared relative error that claims cut off below the threshold seem to save.

        They do not, since their chances rest on the claims that were seen above it.
        """
        seen = np.sum(self.chances == 1)
        return float(1 / seen - np.sum(self.chances**2) / self.chances.sum() ** 2)
