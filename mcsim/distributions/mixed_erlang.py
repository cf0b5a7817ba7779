"""Mixtures of Erlang laws with one rate."""

import math
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim import limits
from mcsim.distributions.base import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.poisson import log_poisson, log_poisson_sum
from mcsim.numerics.solve import solve_increasing
from mcsim.spec import Positive, PositiveWhole, Shares, check_one_each

_GAMMA_COST = 30  # an incomplete gamma function costs about as much as this many Poisson terms


class MixedErlang(Distribution):
    """A mixture of Erlang laws, which are gamma laws of whole shapes, with one common rate.

    With probability weights[k], X is Erlang with shape shapes[k].

    Parameters
    ----------
    rate : float
        The rate that all the components share, which is positive.
    weights : sequence of float
        The probability of each component. They must add up to 1.
    shapes : sequence of int, optional
        The shape of each component. By default they are 1, 2, 3, ...

    Notes
    -----
    With N a Poisson count of mean rate x, and K the random shape, P(X > x) = P(N < K). This is a
    sum of positive terms, each taken from its logarithm, so that no shape overflows.

    Examples
    --------
    >>> round(MixedErlang(rate=0.5, weights=[0.4, 0.6], shapes=[1, 6]).mean(), 6)
    8.0
    """

    type: Literal["mixed_erlang"] = "mixed_erlang"
    rate: Positive
    weights: Shares
    shapes: tuple[PositiveWhole, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shapes is not None:
            check_one_each("shapes", self.shapes, self.weights, "weights")
        largest = max(self.shapes or [len(self.weights)])
        limits.at_most(largest, limits.ERLANG_SHAPE, "Erlang phases", "shapes")
        return self

    @cached_property
    def weight_by_shape(self) -> Array:
        """The weight of shape k at index k, from 0 to the largest shape that has any."""
        shapes = self.shapes or range(1, len(self.weights) + 1)
        dense = np.trim_zeros(np.bincount(shapes, self.weights), "b")
        return np.asarray(dense / dense.sum())

    @cached_property
    def _components(self) -> tuple[Array, Array]:
        shapes = np.flatnonzero(self.weight_by_shape)
        return shapes.astype(np.float64), self.weight_by_shape[shapes]

    @property
    def accuracy(self) -> float:
        """Far out, a large shape magnifies the rounding of x."""
        return max(super().accuracy, 1e-14 * len(self.weight_by_shape))

    @property
    def evaluation_work(self) -> float:
        phases = len(self.weight_by_shape)
        terms = min(len(self._components[0]) * _GAMMA_COST, phases, 20 * math.sqrt(phases))
        return 100.0 + 20 * terms

    @property
    def _is_sparse(self) -> bool:
        phases = len(self.weight_by_shape)
        mattering = min(phases, 20 * math.sqrt(phases))  # terms of a Poisson sum
        return len(self._components[0]) * _GAMMA_COST < mattering

    def _poisson_sum(self, x: Array, terms: Array, shift: float = 0.0) -> Array:
        """The sum over j of terms[j] P(N = j + shift)."""
        return np.exp(log_poisson_sum(terms, self.rate * x, shift))

    def _gamma_sum(self, function: np.ufunc, x: Array, order: float = 0) -> Array:
        """E X^order over the side of x that the incomplete gamma `function` stands for."""
        sums = np.zeros_like(x)
        for shape, weight in zip(*self._components, strict=True):
            sums += weight * special.poch(shape, order) * function(shape + order, self.rate * x)
        return np.asarray(sums / self.rate**order)

    def _cdf(self, x: Array) -> Array:
        if self._is_sparse:
            return self._gamma_sum(special.gammainc, x)
        reached = np.cumsum(self.weight_by_shape)
        beyond = special.gammainc(len(reached), self.rate * x)
        return np.asarray(np.minimum(self._poisson_sum(x, reached) + beyond, 1.0))

    def _sf(self, x: Array) -> Array:
        if self._is_sparse:
            return self._gamma_sum(special.gammaincc, x)
        return np.minimum(self._poisson_sum(x, np.cumsum(self.weight_by_shape[:0:-1])[::-1]), 1.0)

    def _pdf(self, x: Array) -> Array:
        return self.rate * self._poisson_sum(x, self.weight_by_shape[1:])

    def _logpdf(self, x: Array) -> Array:
        logs = math.log(self.rate) + log_poisson_sum(self.weight_by_shape[1:], self.rate * x)
        return np.where(x > 0, logs, np.log(self.rate * self.weight_by_shape[1]))

    def _ppf(self, p: Array) -> Array:
        return self._quantile(p, 1 - p)

    def _isf(self, q: Array) -> Array:
        return self._quantile(1 - q, q)

    def _quantile(self, p: Array, q: Array) -> Array:
        values, upper = np.empty_like(p), q < p
        values[upper] = self._solve_tail(q[upper], upper=True)
        values[~upper] = self._solve_tail(p[~upper], upper=False)
        return values

    def _solve_tail(self, levels: Array, *, upper: bool) -> Array:
        """Newton's method on the logarithm of the smaller tail, from a coarse table of it."""
        if not len(levels):
            return levels
        tail, sign = (self._sf, -1.0) if upper else (self._cdf, 1.0)
        inverse = special.gammainccinv if upper else special.gammaincinv

        def residual(x: Array, target: Array) -> tuple[Array, Array]:
            mass = tail(x)
            return sign * np.log(mass) - target, self._pdf(x) / mass

        # The mixture's quantile lies between those of its smallest and its largest shape.
        ends = inverse(self._components[0][[0, -1], None], [levels.min(), levels.max()])
        low, high = max(ends.min() / self.rate / 2, 1e-310), 2 * ends.max() / self.rate
        grid = np.geomspace(low, high, 16 + min(len(levels) // 4, 1000))
        target = sign * np.log(levels)
        logs = sign * np.log(np.maximum(tail(grid), 1e-320))
        start = np.exp(np.interp(target, logs, np.log(grid)))
        return solve_increasing(residual, start, low, high, target)

    def _moment(self, order: float) -> float:
        shapes, weights = self._components
        return float(weights @ special.poch(shapes, order) / self.rate**order)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        at_limit = limit**order * self._sf(limit)
        if self._is_sparse or len(self._components[0]) < _GAMMA_COST:
            return self._gamma_sum(special.gammainc, limit, order) + at_limit
        shapes = np.arange(len(self.weight_by_shape))
        reached = np.cumsum(self.weight_by_shape * special.poch(np.maximum(shapes, 1), order))
        beyond = reached[-1] * special.gammainc(len(reached) + order, self.rate * limit)
        below = (self._poisson_sum(limit, reached, order) + beyond) / self.rate**order
        return np.asarray(np.where(limit > 0, below, 0.0) + at_limit)

    def _stop_loss(self, deductible: Array) -> Array:
        if self._is_sparse:
            y, parts = (
                np.minimum(self.rate * deductible, 1e300),
                zip(*self._components, strict=True),
            )
            return np.asarray(sum(w * _erlang_stop_loss(k, y) for k, w in parts) / self.rate)
        phases_left = np.cumsum(np.cumsum(self.weight_by_shape[:0:-1]))[::-1]
        return self._poisson_sum(deductible, phases_left) / self.rate


def _erlang_stop_loss(shape: float, y: Array) -> Array:
    """E (X - y)+ at rate 1, which is (shape - y) P(X > y) + shape P(N = shape)."""
    values = shape * np.exp(log_poisson(shape, y))
    far = y > shape + 4 * math.sqrt(shape)
    values[~far] += (shape - y[~far]) * special.gammaincc(shape, y[~far])
    # Far out the two terms cancel. Legendre's continued fraction gives what is left of them.
    far &= values > 0
    gap, fraction = y[far] - shape, np.zeros_like(y[far])
    for n in range(min(int(shape) - 1, 60), 0, -1):
        fraction = n * (shape - n) / (gap + 2 * n + 1 + fraction)
    values[far] *= (1 + fraction) / (gap + 1 + fraction)
    return np.asarray(values)
