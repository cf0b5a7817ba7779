"""What laws with a density share: moments by quadrature, for those without a formula."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import panels
from mcsim.numerics.solve import solve_increasing

_KNOT_LEVELS = 2.0 ** -np.concatenate([np.arange(1, 8, 0.25), np.arange(8, 64), range(64, 999, 6)])
_LOG_REACH = 100.0
_POWERS = 2.0 ** np.arange(-100, 1024)
_OCTAVES = np.concatenate([-_POWERS[::-1], [0.0], _POWERS])


class ContinuousLaw(Distribution):
    """A law given by its log density. Override a moment where it has a formula."""

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    @cached_property
    def _knots(self) -> Array:
        """Points between which the tails are smooth: quantiles and kinks."""
        with np.errstate(all="ignore"):
            knots = np.concatenate([self._ppf(_KNOT_LEVELS), self._isf(_KNOT_LEVELS)])
        knots = np.concatenate([knots, self._support(), self._kinks()])
        return np.unique(knots[np.abs(knots) < 1e70])

    def _running_integral(
        self, integrand: Callable[[Array], Array], start: float, ends: Array
    ) -> Array:
        """The integral between `start` and each of `ends`, which all lie on one side of it."""
        if not len(ends):
            return ends
        low, high = min(start, ends.min()), max(start, ends.max())
        inner = np.append(self._knots, _OCTAVES)  # a power of x is smooth within an octave
        inner = inner[(inner > low) & (inner < high)]
        edges = np.unique(np.concatenate([[start], ends, inner]))
        nodes, weights = panels(edges[:-1], edges[1:], 10)
        with np.errstate(over="ignore", divide="ignore"):
            areas = (integrand(nodes.ravel()).reshape(nodes.shape) * weights).sum(axis=1)
        if start == low:
            return np.append(0.0, np.cumsum(areas))[np.searchsorted(edges, ends)]
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)[np.searchsorted(edges, ends)]

    def _power_remainder(self, x: Array, order: float) -> Array:
        """The integral of order y^(order - 1) P(X > y) beyond x, far out in a power tail."""
        return _remainder(x, self._sf, order, self.tail_indices[1])

    def layer_moment(self, start: float, ends: Array, order: float = 1) -> Array:
        if order < self.tail_indices[0]:
            return super().layer_moment(start, ends, order)

        def slope(x: Array) -> Array:
            return np.asarray(order * x ** (order - 1) * self.sf(x * self.times))

        start, ends = start / self.times, ends / self.times
        last = np.array([max(self._knots[-1], start)])
        is_open, is_down = ends == math.inf, ends < start
        rises = np.empty_like(ends)
        rises[is_down] = -self._running_integral(slope, start, ends[is_down])
        rises[~is_down] = self._running_integral(
            slope, start, np.where(is_open, last, ends)[~is_down]
        )
        if is_open.any():
            exists = order < self.tail_indices[1]
            rises[is_open] += self._power_remainder(last, order) if exists else math.inf
        return np.asarray(self.times**order * rises)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        """By parts, outward from the point of the support nearest 0, so that nothing cancels."""
        pivot = float(np.clip(0.0, *self._support()))
        lower, upper = np.minimum(limit, pivot), np.maximum(limit, pivot)
        first = min(self._knots[0], lower.min(initial=pivot))
        below = self._running_integral(lambda x: x ** (order - 1) * self._cdf(x), first, lower)
        above = self._running_integral(lambda x: x ** (order - 1) * self._sf(x), pivot, upper)
        far_below = _remainder(np.array([first]), self._cdf, order, self.tail_indices[0])
        return np.asarray(lower**order + order * (above - below) + far_below)

    def _moment(self, order: float) -> float:
        last = self._knots[-1:]
        return float((self._limited_moment(last, order) + self._power_remainder(last, order))[0])

    def _stop_loss(self, deductible: Array) -> Array:
        last = deductible.max(initial=self._knots[-1], keepdims=True)
        within = self._running_integral(self._sf, float(last[0]), deductible)
        return within + self._power_remainder(last, 1)


def _remainder(x: Array, tail: Callable[[Array], Array], order: float, index: float) -> Array:
    """What a power tail beyond x adds to a moment, over what it would add if it stopped at x."""
    if index == math.inf:
        return np.zeros_like(x)
    return np.asarray(x ** (order - 1) * tail(x) * x * order / (index - order))


class HazardLaw(ContinuousLaw):
    """A law given by its cumulative hazard H(x) = -log P(X > x), which resolves both tails."""

    _has_quick_isf: ClassVar[bool] = True

    @abstractmethod
    def _hazard(self, x: Array) -> Array: ...

    @abstractmethod
    def _from_log_sf(self, log_q: Array) -> Array:
        """The x with H(x) = -log_q. May overwrite its argument."""

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _ppf(self, p: Array) -> Array:
        return self._from_log_sf(np.log1p(-p))

    def _isf(self, q: Array) -> Array:
        return self._from_log_sf(np.log(q))


class ImplicitQuantiles(ContinuousLaw):
    """A positive law whose tails have a formula, and whose quantiles must be solved for."""

    @abstractmethod
    def _log_tail(self, x: Array, side: int) -> Array:
        """Of the upper (1) or the lower (-1) tail."""

    @abstractmethod
    def _rough_quantile(self, tails: Array, side: int) -> Array:
        """Where the search for each quantile starts."""

    def _cdf(self, x: Array) -> Array:
        return np.exp(self._log_tail(x, -1))

    def _sf(self, x: Array) -> Array:
        return np.exp(self._log_tail(x, 1))

    def _ppf(self, p: Array) -> Array:
        return self._quantile(p, -1)

    def _isf(self, q: Array) -> Array:
        return self._quantile(q, 1)

    def _quantile(self, tails: Array, side: int) -> Array:
        """Newton's method in logarithms, on whichever tail is the smaller."""
        if (large := tails > 0.5).any():
            values = np.empty_like(tails)
            values[large] = self._quantile(1 - tails[large], -side)
            values[~large] = self._quantile(tails[~large], side)
            return values

        # Counted from far below the rough value, since the solver's tolerance is relative.
        def residual(y: Array, rough: Array, log_level: Array) -> tuple[Array, Array]:
            x = rough * np.exp(y - _LOG_REACH)
            log_tail = self._log_tail(x, side)
            return side * (log_level - log_tail), x * np.exp(self._logpdf(x) - log_tail)

        rough, start = self._rough_quantile(tails, side), np.full_like(tails, _LOG_REACH)
        bracket = _LOG_REACH - 40, _LOG_REACH + 700
        logs = solve_increasing(residual, start, *bracket, rough, np.log(tails), tolerance=1e-13)
        return np.asarray(rough * np.exp(logs - _LOG_REACH))
