"""A simulated value with its jackknife replicates, and the intervals that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from mcsim.measures.algebra import OPERATIONS
from mcsim.numerics.arrays import Array

_ROUNDING = 1e-12

ExactInterval = Callable[[float], tuple[float, float]]
"""The ends of an interval, given the chance that it misses."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Any measure, as estimated from the sections of a run.

    Arithmetic acts on the replicates too, so errors allow for the paths that measures share.
    """

    replicates: Array
    """The value from all the paths, then the value without each section in turn."""
    events: float = math.inf
    """How many paths the value really rests on."""
    slack: float = 0.0
    """Uncertainty that the replicates miss, which a verdict allows for."""
    exact_interval: ExactInterval | None = None
    only_rises: bool = False
    """Whether events too rare to have been seen could only raise the value."""
    is_torn: bool = False
    """Whether a quantile may lie on either side of an atom. The interval then needs the slack."""

    @property
    def value(self) -> float:
        return float(self.replicates[0])

    @property
    def sections(self) -> int:
        return len(self.replicates) - 1

    @cached_property
    def deviations(self) -> Array:
        """What each section adds to the value beyond its due."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.replicates[1:].mean() - self.replicates[1:])

    @cached_property
    def stderr(self) -> float:
        """The jackknife's standard error; NaN where a replicate has no value."""
        error = math.sqrt(1 - 1 / self.sections) * math.hypot(*self.deviations)
        return 0.0 if error <= _ROUNDING * abs(self.value) else error

    @cached_property
    def _shares(self) -> Array:
        """The deviations, scaled so that their squares add up to 1."""
        if not 0 < self.stderr < math.inf:
            return np.zeros(self.sections)
        return self.deviations / math.hypot(*self.deviations)

    @property
    def skewness(self) -> float:
        """The skewness of the estimate itself."""
        return float((self._shares**3).sum())

    @property
    def dominance(self) -> float:
        """The share of the variance that one section accounts for."""
        return float((self._shares**2).max())

    def student(self, miss: float) -> float:
        """The two-sided quantile of Student's law, for the few degrees of freedom of sections."""
        return -float(special.stdtrit(self.sections - 1, miss / 2))

    def interval(self, miss: float = 0.05) -> tuple[float, float]:
        """The exact interval if there is one, else Student's, shifted for skewness.

        The shift is the first term of the Edgeworth expansion of a Studentised mean (Hall, 1992).
        """
        if self.exact_interval:
            return self.exact_interval(miss)
        t = self.student(miss)
        shift = self.skewness * (2 * t * t + 1) / 6
        # The skewness is itself noisy, so the shorter arm gives up only half of it.
        below, above = (t + max(side * shift, side * shift / 2) for side in (-1, 1))
        slack = self.slack * self.is_torn
        return self.value - below * self.stderr - slack, self.value + above * self.stderr + slack

    def change_from(self, base: "Estimate") -> "Estimate":
        """The difference from an estimate on the same random numbers."""
        change = calculate("-", self, base)
        return change if change.is_torn else replace(change, slack=abs(self.slack - base.slack))


def calculate(symbol: str, left: Estimate | float, right: Estimate | float) -> Estimate:
    """Arithmetic in which at least one side is an estimate."""
    operation = OPERATIONS[symbol]
    estimates = [side for side in (left, right) if isinstance(side, Estimate)]
    (a, slack_a), (b, slack_b) = (
        (side.replicates, side.slack) if isinstance(side, Estimate) else (np.array([side]), 0.0)
        for side in (left, right)
    )
    if symbol == "**":
        a = np.maximum(a, 0)  # only variances are raised, and rounding can take one below zero
    with np.errstate(all="ignore"):
        replicates = operation(a, b)
        moved = (operation(a[0] + slack_a, b[0]), operation(a[0], b[0] + slack_b))
        slack = float(sum(abs(value - replicates[0]) for value in moved))
    events, is_torn = min(e.events for e in estimates), any(e.is_torn for e in estimates)
    result = Estimate(replicates, events, slack, is_torn=is_torn)
    inner = estimates[0].exact_interval
    is_affine = symbol in ("+", "-", "*") or (symbol == "/" and not isinstance(right, Estimate))
    if len(estimates) > 1 or inner is None or not is_affine:
        return result
    return replace(result, exact_interval=_Mapped(inner, symbol, left, right))


class _Mapped:
    """An exact interval, carried through arithmetic with a number."""

    def __init__(
        self, inner: ExactInterval, symbol: str, left: Estimate | float, right: Estimate | float
    ) -> None:
        self._inner, self._operation = inner, OPERATIONS[symbol]
        self._sides = [None if isinstance(side, Estimate) else side for side in (left, right)]

    def __call__(self, miss: float) -> tuple[float, float]:
        low, high = sorted(
            self._operation(*(end if side is None else side for side in self._sides))
            for end in self._inner(miss)
        )
        return low, high
