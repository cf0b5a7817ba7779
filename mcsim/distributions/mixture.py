"""A law that is one of several, chosen at random."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.base import Distribution
from mcsim.distributions.finite import LAST_DIGIT, LEVEL_ROUNDING
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_sum
from mcsim.numerics.solve import solve_increasing
from mcsim.numerics.steps import Staircase
from mcsim.spec import Shares, check_one_each

MOST_COMPONENTS = 200
_GRID_LEVELS = 2.0 ** -np.concatenate(
    [np.arange(1, 12, 0.25), np.arange(12, 60), range(60, 999, 8)]
)


class Mixture(Distribution):
    """One of several laws, chosen at random: P(X > x) is the weighted mean of theirs.

    It describes classes of business within a line, or a limit profile whose components differ in
    their `cap`. A mixture of counts is a count.

    Parameters
    ----------
    components : sequence of Distribution
        The laws, of which there may be 200.
    weights : sequence of float
        The probability of each component. They must add up to 1.

    Examples
    --------
    >>> from mcsim.distributions import Pareto
    >>> policies = [Pareto(shape=2, minimum=1, cap=limit) for limit in (5, 10)]
    >>> round(Mixture(components=policies, weights=[0.75, 0.25]).mean(), 6)
    1.825
    """

    type: Literal["mixture"] = "mixture"
    components: Annotated[tuple[Distribution, ...], Field(min_length=1, max_length=MOST_COMPONENTS)]
    weights: Shares

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("weights", self.weights, self.components, "components")
        return self

    @classmethod
    def adopt(cls, value: Any) -> Self | None:
        """SciPy's own mixture, whose components are then tabulated one by one."""
        kind = type(value)
        if kind.__name__ != "Mixture" or not kind.__module__.startswith("scipy.stats"):
            return None
        return cls(components=value.components, weights=value.weights.tolist())

    @cached_property
    def weighted_components(self) -> list[tuple[float, Distribution]]:
        """Those that can be chosen, each after its probability."""
        total = math.fsum(self.weights)
        return [(w / total, law) for w, law in zip(self.weights, self.components, strict=True) if w]

    @property
    def _laws(self) -> list[Distribution]:
        return [law for _, law in self.weighted_components]

    def _mean_of(self, read: Callable[[Distribution], Any]) -> Array:
        return np.asarray(sum(weight * read(law) for weight, law in self.weighted_components))

    @cached_property
    def _tail_indices(self) -> tuple[float, float]:
        lower, upper = zip(*(law.tail_indices for law in self._laws), strict=True)
        return min(lower), min(upper)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self._tail_indices

    @property
    def tail_index(self) -> float:
        return min(self.tail_indices)

    @property
    def accuracy(self) -> float:
        return max(1e-10, *(law.accuracy for law in self._laws))

    @property
    def absolute_accuracy(self) -> float:
        return float(self._mean_of(lambda law: law.absolute_accuracy))

    @property
    def evaluation_work(self) -> float:
        return sum(law.evaluation_work for law in self._laws)

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete for law in self._laws)

    @cached_property
    def _ends(self) -> Array:
        return np.unique([law.support() for law in self._laws])

    def _support(self) -> tuple[float, float]:
        return float(self._ends[0]), float(self._ends[-1])

    @cached_property
    def _joined_atoms(self) -> tuple[Array, Array]:
        own = [(weight, *law.atoms()) for weight, law in self.weighted_components]
        values, index = np.unique(np.concatenate([x for _, x, _ in own]), return_inverse=True)
        masses = np.concatenate([weight * masses for weight, _, masses in own])
        return values, np.bincount(index, masses).astype(np.float64)

    def _atoms(self) -> tuple[Array, Array]:
        return self._joined_atoms

    def _kinks(self) -> Array:
        if self.is_discrete:
            return super()._kinks()
        kinks = np.unique(np.concatenate([self._ends, *(law.kinks() for law in self._laws)]))
        return np.asarray(kinks[(kinks > self._ends[0]) & (kinks < self._ends[-1])])

    def _cdf(self, x: Array) -> Array:
        return self._mean_of(lambda law: law.cdf(x))

    def _sf(self, x: Array) -> Array:
        return self._mean_of(lambda law: law.sf(x))

    def _pdf(self, x: Array) -> Array:
        """Beside a density, the components that are discrete show only among the atoms."""
        is_discrete = self.is_discrete
        return self._mean_of(lambda law: law.pdf(x) if law.is_discrete == is_discrete else 0.0)

    def _logpdf(self, x: Array) -> Array:
        logs = [
            math.log(weight) + law.logpdf(x)
            for weight, law in self.weighted_components
            if law.is_discrete == self.is_discrete
        ]
        return log_sum(np.array(logs))

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array, Array]:
        """Points with nothing abrupt between them, and the mass and both tails at each."""
        atoms, masses = self._atoms()
        points = [atoms, self._ends, self._kinks()]
        for law in self._laws:
            points += [] if law.is_discrete else [law.ppf(_GRID_LEVELS), law.isf(_GRID_LEVELS)]
        x = np.unique(np.concatenate(points))
        x = x[np.isfinite(x)]
        at_points = np.zeros_like(x)
        at_points[np.searchsorted(x, atoms)] = masses
        return x, at_points, np.maximum.accumulate(self._cdf(x)), np.minimum.accumulate(self._sf(x))

    def _ppf(self, p: Array) -> Array:
        values, far = np.empty_like(p), p > 0.999  # where only the tail has digits enough
        values[far] = self._first_reaching(p[far] - 1, self._less_sf, -self._grid[3], LAST_DIGIT)
        values[~far] = self._first_reaching(p[~far], self._cdf, self._grid[2])
        return values

    def _less_sf(self, x: Array) -> Array:
        return -self._sf(x)

    def _isf(self, q: Array) -> Array:
        return self._first_reaching(-q, self._less_sf, -self._grid[3])

    def _first_reaching(
        self, levels: Array, rising: Callable[[Array], Array], on_grid: Array, rounding: float = 0.0
    ) -> Array:
        """The least x at which a function reaches each level: a point of the grid, or a root."""
        x, masses = self._grid[:2]
        slack = LEVEL_ROUNDING * np.abs(levels) + rounding
        after = np.minimum(np.searchsorted(on_grid, levels - slack), len(x) - 1)
        values, just_before = x[after], on_grid[after] - masses[after]
        between = (after > 0) & (just_before > levels + slack)
        if self.is_discrete or not between.any():
            return values
        low, high, levels = x[after[between] - 1], values[between], levels[between]
        start = on_grid[after[between] - 1]
        share = (levels - start) / (just_before[between] - start)

        # Counted from a width below the cell, so that a relative tolerance is a share of the cell.
        def residual(t: Array, low: Array, width: Array, level: Array) -> tuple[Array, Array]:
            points = low + (t - 1) * width
            return rising(points) - level, width * self._pdf(points)

        found = solve_increasing(residual, 1 + share, 1.0, 2.0, low, high - low, levels)
        values[between] = low + np.clip(found - 1, 0.0, 1.0) * (high - low)
        return values

    @cached_property
    def _steps(self) -> Staircase:
        return Staircase(self._grid[3][-2::-1])

    def _fast_isf(self, q: Array) -> Array:
        if self.is_discrete:
            return self._grid[0][::-1].take(self._steps(q))
        return super()._fast_isf(q)

    def variance(self) -> float:
        if self.tail_index <= 2:
            return math.inf
        mean = self._moment(1)
        spread = self._mean_of(lambda law: law.variance() + (law.mean() - mean) ** 2)
        return self.times**2 * float(spread)

    def _moment(self, order: float) -> float:
        return float(self._mean_of(lambda law: law.moment(order)))

    def moment_error(self, order: int) -> float:
        return self.times**order * float(self._mean_of(lambda law: law.moment_error(order)))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        return self._mean_of(lambda law: law.limited_moment(limit, order))

    def layer_moment(self, start: float, ends: Array, order: float = 1) -> Array:
        start, ends = start / self.times, ends / self.times
        rises = self._mean_of(lambda law: law.layer_moment(start, ends, order))
        return np.asarray(self.times**order * rises)

    def _stop_loss(self, deductible: Array) -> Array:
        return self._mean_of(lambda law: law.stop_loss(deductible))

    def sf_integrals(self, edges: Array) -> Array:
        return self.times * self._mean_of(lambda law: law.sf_integrals(edges / self.times))
