"""Tails, quantiles and stop-loss values from the panels of a density.

Each tail is summed from its own end, so that it keeps its relative digits.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from mcsim.numerics.arrays import Array
from mcsim.numerics.density_panels import Panels, evaluate
from mcsim.numerics.quadrature import panels as gauss_panels
from mcsim.numerics.solve import solve_increasing

# A point or a level that is off by this share of itself is off by rounding alone.
_ROUNDING = 1e-13


class PowerEnd(NamedTuple):
    """The tail beyond the `edge` of the last panel: a power of the distance from an `anchor`.

    The anchor is the end of the support, or lies inward if there is no such end.
    """

    mass: float = 0.0
    power: float = 1.0  # negative on an unbounded side
    anchor: float = 0.0
    edge: float = 1.0
    error: float = 0.0  # relative

    @property
    def length(self) -> float:
        return abs(self.edge - self.anchor)

    def mirrored(self) -> "PowerEnd":
        return self._replace(anchor=-self.anchor, edge=-self.edge)

    def _ratio(self, x: Array) -> Array:
        return np.maximum((x - self.anchor) / (self.edge - self.anchor), 0.0)

    def tail(self, x: Array) -> Array:
        return np.asarray(self.mass * self._ratio(x) ** self.power)

    def log_density(self, x: Array) -> Array:
        at_edge = math.log(self.mass * abs(self.power)) - math.log(self.length)
        return np.asarray(at_edge + special.xlogy(self.power - 1, self._ratio(x)))

    def excess(self, x: Array) -> Array:
        """The integral of `tail` from x outward."""
        if -1 <= self.power < 0:
            return np.full_like(x, math.inf)
        return self.tail(x) * np.abs(x - self.anchor) / abs(self.power + 1)

    def quantile(self, levels: Array) -> Array:
        ratio = (levels / self.mass) ** (1 / self.power)
        return np.asarray(self.anchor + (self.edge - self.anchor) * ratio)


class _LowerTail:
    """P(X <= x), summed from below. The upper tail is that of -X."""

    def __init__(self, panels: Panels, end: PowerEnd, far_end: PowerEnd) -> None:
        self.panels, self.end, self._far_end = panels, end, far_end
        self._terms = np.ascontiguousarray(panels.series.T)
        self._integrals = np.asarray(chebyshev.chebint(self._terms, lbnd=-1), dtype=np.float64)
        self.at_edges = np.cumsum(np.append(end.mass, panels.masses))

    def __call__(self, x: Array) -> Array:
        rows, t = self.panels.locate(x)
        within = self.at_edges[rows] + evaluate(self._integrals, rows, t)
        tail = np.clip(within, self.at_edges[rows], self.at_edges[rows + 1])
        first, last = self.panels.low[0], self.panels.high[-1]
        tail[x < first] = self.end.tail(x[x < first])
        tail[x > last] = 1 - self._far_end.tail(x[x > last])
        return np.asarray(tail)

    def quantile(self, levels: Array, nudge: float) -> Array:
        """For levels up to a half. `nudge` picks the side of a gap that a level falls on."""
        rows = np.searchsorted(self.at_edges, levels * (1 + nudge)) - 1
        x, below, above = np.empty_like(levels), rows < 0, rows == len(self.panels.low)
        x[below] = self.end.quantile(levels[below])
        x[above] = self._far_end.quantile(1 - levels[above])
        inside = ~(below | above)
        rows = rows[inside]
        masses = self.at_edges[rows + 1] - self.at_edges[rows]
        wanted = np.clip(levels[inside] - self.at_edges[rows], 0.0, masses)

        def residual(u: Array, row: Array, target: Array) -> tuple[Array, Array]:
            at = row.astype(np.intp), u - 2
            return evaluate(self._integrals, *at) - target, evaluate(self._terms, *at)

        # The unknown is t + 2, since the solver's tolerance is relative.
        u = solve_increasing(residual, 1 + 2 * wanted / masses, 1.0, 3.0, rows * 1.0, wanted)
        low, high = self.panels.low[rows], self.panels.high[rows]
        x[inside] = np.clip(low + (high - low) * (u - 1) / 2, low, high)
        return x

    @cached_property
    def _second_integrals(self) -> tuple[Array, Array]:
        half = (self.panels.high - self.panels.low) / 2
        terms = chebyshev.chebint(self._integrals, lbnd=-1) * half
        areas = terms.sum(axis=0) + 2 * half * self.at_edges[:-1]
        return terms, np.cumsum(np.append(self.end.excess(self.panels.low[:1]), areas))

    def shortfall(self, x: Array) -> Array:
        """E (x - X)+."""
        (terms, at_edges), (rows, t) = self._second_integrals, self.panels.locate(x)
        first, last = self.panels.low[0], self.panels.high[-1]
        rise = self.at_edges[rows] * (np.minimum(x, last) - self.panels.low[rows])
        values = at_edges[rows] + rise + evaluate(terms, rows, t) + np.maximum(x - last, 0.0)
        values[x < first] = self.end.excess(x[x < first])
        return np.asarray(np.maximum(values, 0.0))

    def relative_error(self, least_tail: float, *, adds_up: bool) -> float:
        """The worst at any edge from `least_tail` on, but for what rounding x accounts for."""
        panels, tails = self.panels, self.at_edges[1:]
        errors = np.cumsum(panels.error) if adds_up else panels.error
        shift = _ROUNDING * np.abs(panels.high) * (panels.masses / (panels.high - panels.low))
        errors = errors + self.end.mass * self.end.error - shift
        return float(np.max(errors / np.maximum(tails, least_tail)))


class DensityTable:
    """A law from its panels and its two ends, scaled to a probability of 1."""

    def __init__(self, panels: Panels, lower: PowerEnd, upper: PowerEnd) -> None:
        total = panels.masses.sum() + lower.mass + upper.mass
        self.panels = panels._replace(series=panels.series / total)
        self.ends = lower, upper = [end._replace(mass=end.mass / total) for end in (lower, upper)]
        self.edges = np.append(panels.low, panels.high[-1])
        self._lower = _LowerTail(self.panels, lower, upper)
        self._upper = _LowerTail(self.panels.mirrored(), upper.mirrored(), lower.mirrored())

    def cdf(self, x: Array) -> Array:
        return self._lower(x)

    def sf(self, x: Array) -> Array:
        return self._upper(-x)

    def logpdf(self, x: Array) -> Array:
        logs = np.log(self.panels.density(x))
        for end, beyond in zip(self.ends, (x < self.edges[0], x > self.edges[-1]), strict=True):
            logs[beyond] = end.log_density(x[beyond]) if end.mass else -math.inf
        return logs

    def quantile(self, p: Array, q: Array) -> Array:
        """The least x with P(X <= x) >= p, where q is 1 - p."""
        x, upper = np.empty_like(p), q < p
        x[upper] = -self._upper.quantile(q[upper], _ROUNDING)
        x[~upper] = self._lower.quantile(p[~upper], -_ROUNDING)
        return x

    def stop_loss(self, x: Array) -> Array:
        return self._upper.shortfall(-x)

    @cached_property
    def quartiles(self) -> Array:
        levels = np.array([0.25, 0.5, 0.75])
        return self.quantile(levels, 1 - levels)

    @cached_property
    def mean(self) -> float:
        """Where it exists. One that only rounding keeps from 0 is 0."""
        median = self.quartiles[1:2]
        above, below = self.stop_loss(median)[0], self._lower.shortfall(median)[0]
        mean = float(median[0] + above - below)
        return 0.0 if abs(mean) < 10 * _ROUNDING * (above + below) else mean

    @cached_property
    def variance(self) -> float:
        """Where it exists. It is taken about the mean, so that nothing cancels."""
        t, weights = (row[0] for row in gauss_panels(-np.ones(1), np.ones(1), 12))
        low, high, series = self.panels[:3]
        gaps = (low - self.mean)[:, None] + (high - low)[:, None] * (t + 1) / 2
        total = float(np.sum((gaps**2 * chebyshev.chebval(t, series.T)) @ weights))
        for end, gap in zip(self.ends, np.abs(self.edges[[0, -1]] - self.mean), strict=True):
            excess = float(end.excess(np.array([end.edge]))[0])
            total += gap * (gap * end.mass + 2 * excess)
            total += 2 * excess * end.length / abs(end.power + 2)
        return total

    def tail_error(self, least_tails: tuple[float, float], *, adds_up: bool) -> float:
        """The measured relative error of the lower and the upper tail, from `least_tails` on."""
        pairs = zip((self._lower, self._upper), least_tails, strict=True)
        return max(tail.relative_error(least, adds_up=adds_up) for tail, least in pairs)

    def moment_error(self) -> float:
        """The measured relative error of the first two moments."""
        errors = [0.0]
        reach = np.maximum(np.abs(self.panels.low), np.abs(self.panels.high))
        for order in (1, 2):
            if any(-order <= end.power < 0 for end in self.ends):
                break
            moment, error = reach**order @ self.panels.masses, reach**order @ self.panels.error
            for end, edge in zip(self.ends, reach[[0, -1]], strict=True):
                growth = end.power / (end.power + order)
                moment += end.mass * edge**order * growth
                error += end.mass * edge**order * growth**2 * end.error
            errors.append(float(error / moment))
        return max(errors)
