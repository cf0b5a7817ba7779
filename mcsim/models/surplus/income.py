"""Capital plus premium received by time t: non-decreasing, and continuous from the right."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcsim.numerics.arrays import Array

# Claims must pass the income by this factor to ruin, so that 0.1 + 0.2 does not exceed 0.3.
ROUNDING = 1 + 1e-12

_PROBES = 1024
_HALVINGS = 52


class Income(ABC):
    """An income function h on [0, horizon]."""

    horizon: float

    @abstractmethod
    def __call__(self, times: Array) -> Array:
        """h at each time."""

    @abstractmethod
    def inverse(self, levels: Array) -> Array:
        """The first time at which h reaches each level; the horizon if it never does."""

    @abstractmethod
    def breaks(self) -> Array:
        """The times, both ends included, at which h is known to jump or bend."""

    def at(self, time: float) -> float:
        return float(self(np.array([time]))[0])

    def scaled(self, factor: float) -> Callable[[Array], Array]:
        """The function factor * h."""
        return lambda times: factor * self(times)

    def corners(self) -> Array:
        """Both sides of every break, ascending."""
        breaks = self.breaks()
        return np.unique(np.concatenate([breaks, np.nextafter(breaks, 0.0)]))

    def probes(self) -> Array:
        """Times, ascending, that show a fall in h if there is one."""
        return self.corners()


@dataclass(frozen=True)
class LinearIncome(Income):
    initial: float
    rate: float
    horizon: float

    def __call__(self, times: Array) -> Array:
        levels = times * self.rate
        levels += self.initial
        return levels

    def scaled(self, factor: float) -> Callable[[Array], Array]:
        return LinearIncome(factor * self.initial, factor * self.rate, self.horizon)

    def inverse(self, levels: Array) -> Array:
        if self.rate == 0:
            return np.where(levels <= self.initial * ROUNDING, 0.0, self.horizon)
        return np.clip((levels - self.initial) / self.rate, 0.0, self.horizon)

    def breaks(self) -> Array:
        return np.array([0.0, self.horizon])


class Polyline(Income):
    """Straight lines between points; a repeated time is a jump."""

    def __init__(self, times: Array, levels: Array, horizon: float) -> None:
        self.times, self.levels, self.horizon = times, levels, horizon
        widths = np.diff(times)
        self._slopes = np.append(np.diff(levels) / np.where(widths > 0, widths, np.inf), 0.0)

    def __call__(self, times: Array) -> Array:
        piece = np.searchsorted(self.times, times, side="right") - 1
        return np.asarray(self.levels[piece] + self._slopes[piece] * (times - self.times[piece]))

    def inverse(self, levels: Array) -> Array:
        end = np.searchsorted(self.levels, levels / ROUNDING)
        start = np.maximum(end - 1, 0)
        slopes = self._slopes[start]
        times = self.times[start] + (levels - self.levels[start]) / np.where(slopes, slopes, np.inf)
        return np.where(end == len(self.times), self.horizon, np.clip(times, 0.0, self.horizon))

    def breaks(self) -> Array:
        return np.unique(np.minimum(self.times, self.horizon))


@dataclass(frozen=True)
class FunctionIncome(Income):
    """Any function of an array of times."""

    function: Callable[[Array], Array]
    horizon: float

    def __call__(self, times: Array) -> Array:
        return self.function(np.minimum(times, self.horizon))

    def inverse(self, levels: Array) -> Array:
        low, high = np.zeros_like(levels), np.full_like(levels, self.horizon)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            reached = self(middle) * ROUNDING >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(levels <= self.at(0.0) * ROUNDING, 0.0, high)

    def breaks(self) -> Array:
        """The jumps: halve each small interval towards its larger rise, and see what is left."""
        grid = np.linspace(0.0, self.horizon, _PROBES + 1)
        low, high = grid[:-1], grid[1:]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            early = 2 * self(middle) >= self(low) + self(high)
            low, high = np.where(early, low, middle), np.where(early, middle, high)
        jumps = high[self(high) - self(low) > 1e-7 * self.at(self.horizon)]
        return np.unique(np.concatenate([[0.0, self.horizon], jumps]))

    def probes(self) -> Array:
        return np.linspace(0.0, self.horizon, 4 * _PROBES + 1)


@dataclass(frozen=True)
class Difference:
    """What is left of one income after a part of it."""

    whole: Income
    part: Income

    def __call__(self, times: Array) -> Array:
        return self.whole(times) - self.part(times)
