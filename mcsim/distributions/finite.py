"""What the laws with finitely many values share."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.steps import Staircase

# A level that misses a step by rounding alone is on that step: 0.1 + 0.7 reaches 0.8.
LEVEL_ROUNDING = 1e-13
LAST_DIGIT = 4e-16
"""The rounding of a level near 1, whose tail may be far smaller than `LEVEL_ROUNDING`."""


def _running_sums(weights: Array) -> Array:
    """From 0. A plain sum of a million equal chances drifts past `LEVEL_ROUNDING`."""
    sums = np.append(0.0, np.cumsum(weights))
    steps = np.diff(sums)
    lost = (sums[:-1] - (sums[1:] - steps)) + (weights - steps)  # Knuth's two-sum
    sums[1:] += np.cumsum(lost)
    return sums


class FiniteLaw(Distribution):
    """A law given by a list of values and their weights."""

    @abstractmethod
    def _weighted_values(self) -> tuple[Array, Array]:
        """Values in any order, repeats allowed, and weights in any unit."""

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        values, weights = self._weighted_values()
        distinct, index = np.unique(values[weights > 0], return_inverse=True)
        return distinct, np.bincount(index, weights[weights > 0]).astype(np.float64)

    @cached_property
    def _below(self) -> Array:
        """The probability of the k smallest values, at index k."""
        sums = _running_sums(self._table[1])
        return np.asarray(sums / sums[-1])

    @cached_property
    def _above(self) -> Array:
        """The probability of the k largest values, at index k."""
        sums = _running_sums(self._table[1][::-1])
        return np.asarray(sums / sums[-1])

    @cached_property
    def _steps(self) -> Staircase:
        return Staircase(self._above[1:-1])

    @property
    def is_discrete(self) -> bool:
        return True

    def _atoms(self) -> tuple[Array, Array]:
        values, weights = self._table
        return values, weights / weights.sum()

    def _support(self) -> tuple[float, float]:
        return float(self._table[0][0]), float(self._table[0][-1])

    def _cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self._table[0], x, side="right")]

    def _sf(self, x: Array) -> Array:
        return self._above[::-1][np.searchsorted(self._table[0], x, side="right")]

    def _pdf(self, x: Array) -> Array:
        values, probabilities = self._atoms()
        index = np.searchsorted(values, x)
        return np.where(values[index] == x, probabilities[index], 0.0)

    def _ppf(self, p: Array) -> Array:
        return self._table[0][np.searchsorted(self._below[1:], p * (1 - LEVEL_ROUNDING))]

    def _isf(self, q: Array) -> Array:
        larger = np.searchsorted(self._above[1:-1], q * (1 + LEVEL_ROUNDING), side="right")
        return self._table[0][::-1][larger]

    def _fast_isf(self, q: Array) -> Array:
        values = self._table[0]
        return values.take(len(values) - 1 - self._steps(q))

    def _moment(self, order: float) -> float:
        values, probabilities = self._atoms()
        return float(probabilities @ values**order)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        values, probabilities = self._atoms()
        below = np.append(0.0, np.cumsum(probabilities * values**order))
        reached = np.searchsorted(values, limit, side="right")
        return np.asarray(below[reached] + limit**order * self._sf(limit))

    def _stop_loss(self, deductible: Array) -> Array:
        values = self._table[0]
        at_values = np.append(0.0, np.cumsum(np.diff(values)[::-1] * self._above[1:-1]))[::-1]
        return np.asarray(np.interp(deductible, values, at_values))


class ListedValues(FiniteLaw):
    """A law that the package works out for itself, and that no file describes."""

    values: Any
    weights: Any

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> Self:
        weights = np.ones(len(values)) if weights is None else weights
        return cls.model_construct(values=values, weights=weights)

    def _weighted_values(self) -> tuple[Array, Array]:
        return self.values, self.weights
