"""What the paths of a search show of the part of a statistic that a run may miss.

Each statistic is, to first order, the mean of some amount Y that a path adds. With y* the value
that only a few of the run's paths pass, the run may have missed all of E (Y - y*)+.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.estimate import SURE_DRAWS

_ROUGHNESS = 1.5  # the search knows a chance only to within about this factor
_SIDES = (-1, 1)


class WeightedPaths:
    """Paths that reach further than those of a plain run, with their chances."""

    def __init__(self, paths: Chunk) -> None:
        assert paths.weights is not None
        self._paths, self._chances = paths, np.abs(paths.weights) / paths.size

    def unseen(self, statistic: Statistic, value: float, run_paths: int) -> Array:
        """How far below and above its estimated `value` the rarest paths could put a statistic."""
        edge = _edge(run_paths)
        if isinstance(statistic, tree.Distorted):
            amounts, g = self._values(statistic.variable), statistic.distortion
            return np.array([self._excess(s * amounts, edge, partial(g, side=s)) for s in _SIDES])
        amounts = self._amounts(statistic, value)
        return np.array([self._excess(side * amounts, edge, np.asarray) for side in _SIDES])

    def largest_gap(self, variable: Variable, run_paths: int) -> float:
        """The widest stretch without any value of the variable, among those within reach."""
        values, tails = self._descending(self._values(variable))
        is_reached = np.minimum(tails[:-1], tails[-1] - tails[:-1]) > _edge(run_paths)
        return float(np.max(-np.diff(values), initial=0.0, where=is_reached))

    def _amounts(self, statistic: Statistic, value: float) -> Array:
        """What each path adds to the statistic, but for a constant."""
        match statistic:
            case tree.CentralMoment(x, order):
                return self._centred(x) ** order
            case tree.Covariance(x, y):
                return self._centred(x) * self._centred(y)
            case tree.StopLossPremium(x, threshold):
                return np.maximum(self._values(x), tree.number(threshold))
            case tree.TailMean(x, level):
                return np.maximum(self._values(x), self._quantile(x, level)) / (1 - level)
            case tree.TailShare(part, x, level):
                in_tail = self._values(x) >= self._quantile(x, level)
                return (self._values(part) - value) * in_tail / (1 - level)
            case tree.PartialMean(x, event):
                return self._values(x) * self._paths.happened(event)
        assert isinstance(statistic, tree.Mean)
        return self._values(statistic.variable)

    def _values(self, variable: Variable) -> Array:
        return np.clip(np.nan_to_num(self._paths.values(variable)), -1e70, 1e70)

    def _descending(self, values: Array) -> tuple[Array, Array]:
        """The values from the largest down, and the chance of each with all those before it."""
        order = np.argsort(-values)
        return values[order], np.cumsum(self._chances[order])

    def _quantile(self, variable: Variable, level: float) -> float:
        values, tails = self._descending(self._values(variable))
        return float(values[min(int(np.searchsorted(tails, 1 - level)), len(values) - 1)])

    def _centred(self, variable: Variable) -> Array:
        return self._values(variable) - self._quantile(variable, 0.5)

    def _excess(self, amounts: Array, edge: float, g: Callable[[Array], Array]) -> float:
        """The integral of g(P(Y > y)), from the y where that chance is `edge` upward."""
        values, tails = self._descending(amounts)
        rare = min(int(np.searchsorted(tails, edge)), len(values) - 1)
        return float(-np.diff(values[: rare + 1]) @ g(tails[:rare]))


def _edge(run_paths: int) -> float:
    return min(_ROUGHNESS * SURE_DRAWS / run_paths, 0.5)
