"""A simulated value with its jackknife values, and the intervals that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from mcsim.measures.algebra import OPERATIONS
from mcsim.numerics.arrays import Array

LEAST_EVENTS = 100
"""With fewer paths that count than this, Student's limits cannot be trusted."""

SURE_DRAWS = 10
"""An event with this mean count is missed once in 22,000 runs."""

_ROUNDING = 1e-12
_SMOOTH_ERRORS = 2  # a larger unseen part may differ wholly between two models
_THIN_ERRORS = 6  # in standard errors, how far off an estimate from very few paths may be

ExactInterval = Callable[[float], tuple[float, float]]
"""The ends of an interval, given the chance that it misses."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Any measure, as estimated from the replicates of a run.

    Arithmetic acts on the jackknife values too, so errors allow for the paths that measures share.
    """

    jackknife: Array
    """The value from all the paths, then the value without each replicate in turn."""
    events: float = math.inf
    """How many paths the value really rests on."""
    extra_error: float = 0.0
    """Uncertainty that the jackknife misses, which a verdict allows for."""
    exact_interval: ExactInterval | None = None
    only_rises: bool = False
    """Whether events too rare to have been seen could only raise the value."""
    is_at_jump: bool = False
    """Whether a quantile may lie on either side of an atom. The interval must then be wider."""

    unseen: tuple[float, float] = (0.0, 0.0)
    """How far below and above values too rare to have been drawn could put the truth."""

    missed: tuple[float, float] = (0.0, 0.0)
    """The part of that which runs miss often enough to matter to a 95% interval."""

    knows_reach: bool = False
    """Whether `unseen` comes from the model's laws or bounds, and is not merely absent."""

    is_out_of_reach: bool = False
    """Whether so much is unseen that the sample's own error means nothing."""

    is_past_digits: bool = False
    """Whether it lies so far in a tail that the model's uniforms have no digits left there."""

    scale: float = 0.0
    """Its size if positive and negative parts did not cancel, beside which an error is large."""

    one_path: float = 0.0
    """Where the sample has no spread: what one different path would change."""

    @property
    def is_thin(self) -> bool:
        """Whether it rests on too little to be judged alone."""
        return self.events < LEAST_EVENTS or self.is_out_of_reach

    @property
    def value(self) -> float:
        return float(self.jackknife[0])

    @property
    def replicates(self) -> int:
        return len(self.jackknife) - 1

    @cached_property
    def deviations(self) -> Array:
        """What each replicate adds to the value beyond its due."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.jackknife[1:].mean() - self.jackknife[1:])

    @cached_property
    def stderr(self) -> float:
        """The jackknife's standard error; NaN where one of its values is missing."""
        error = math.sqrt(1 - 1 / self.replicates) * math.hypot(*self.deviations)
        return self.one_path if error <= _ROUNDING * abs(self.value) else error

    @cached_property
    def _shares(self) -> Array:
        """The deviations, scaled so that their squares add up to 1."""
        if self.one_path or not 0 < self.stderr < math.inf:
            return np.zeros(self.replicates)
        return self.deviations / math.hypot(*self.deviations)

    @property
    def skewness(self) -> float:
        """The skewness of the estimate itself."""
        return float((self._shares**3).sum())

    @property
    def dominance(self) -> float:
        """The share of the variance that one replicate accounts for."""
        return float((self._shares**2).max())

    def student(self, significance: float) -> float:
        """The two-sided quantile of Student's law, for the few degrees of freedom of replicates."""
        return -float(special.stdtrit(self.replicates - 1, significance / 2))

    def interval(self, significance: float = 0.05) -> tuple[float, float]:
        """The exact interval if there is one, else Student's, shifted for skewness.

        The shift is the first term of the Edgeworth expansion of a Studentised mean (Hall, 1992).
        """
        if self.exact_interval:
            return self.exact_interval(significance)
        t = self.student(significance)
        shift = self.skewness * (2 * t * t + 1) / 6
        # The skewness is itself noisy, so the shorter arm gives up only half of it.
        below, above = (t + max(side * shift, side * shift / 2) for side in (-1, 1))
        lower, upper = (self.extra_error * self.is_at_jump + part for part in self.missed)
        return self.value - below * self.stderr - lower, self.value + above * self.stderr + upper

    def change_from(self, base: "Estimate") -> "Estimate":
        """The difference from an estimate on the same random numbers."""
        change = calculate("-", self, base)
        if change.is_at_jump or any(
            max(e.unseen) > _SMOOTH_ERRORS * e.stderr for e in (self, base)
        ):
            return change
        unseen, missed = (
            float(np.abs(np.subtract(*pair)).max())
            for pair in ((self.unseen, base.unseen), (self.missed, base.missed))
        )
        extra_error = abs(self.extra_error - base.extra_error)
        return replace(change, extra_error=extra_error, unseen=(unseen,) * 2, missed=(missed,) * 2)


def calculate(symbol: str, left: Estimate | float, right: Estimate | float) -> Estimate:
    """Arithmetic in which at least one side is an estimate."""
    operation, sides = OPERATIONS[symbol], (left, right)
    estimates = [side for side in sides if isinstance(side, Estimate)]
    a, b = (side.jackknife if isinstance(side, Estimate) else np.array([side]) for side in sides)
    if symbol == "**":
        a = np.maximum(a, 0)  # only variances are raised, and rounding can take one below zero
    with np.errstate(all="ignore"):
        result = Estimate(operation(a, b), knows_reach=True)
        if isinstance(left, Estimate):
            result = _with_doubts(result, left, lambda step: operation(a[0] + step, b[0]))
        if isinstance(right, Estimate):
            result = _with_doubts(result, right, lambda step: operation(a[0], b[0] + step))
    inner = estimates[0].exact_interval
    is_affine = symbol in ("+", "-", "*") or (symbol == "/" and not isinstance(right, Estimate))
    if len(estimates) > 1 or inner is None or not is_affine:
        return result
    return replace(result, exact_interval=_Mapped(inner, symbol, left, right))


def _with_doubts(result: Estimate, part: Estimate, moved: Callable[[Array], Array]) -> Estimate:
    """Carry over what the jackknife does not, given the result when the part is `moved`."""

    def shifts(*steps: float) -> Array:
        return np.nan_to_num(moved(np.array(steps)) - result.value, nan=0.0, posinf=math.inf)

    extra_error = result.extra_error + abs(float(shifts(part.extra_error)[0]))
    result = replace(result, scale=max(result.scale, abs(float(shifts(part.scale)[0]))))
    if part.is_thin and part.knows_reach:
        doubt = _THIN_ERRORS * part.stderr + max(part.unseen)
        effect = float(np.abs(shifts(-doubt, doubt)).max())
        # A rare part too small to matter, as a remote reinstatement is, need not spoil the rest.
        if effect <= result.stderr:
            return replace(result, extra_error=extra_error + effect)

    def added(own: tuple[float, float], sides: tuple[float, float]) -> tuple[float, float]:
        moves = shifts(-sides[0], sides[1], 0.0)
        return own[0] - float(moves.min()), own[1] + float(moves.max())

    return replace(
        result,
        events=min(result.events, part.events),
        extra_error=extra_error,
        is_at_jump=result.is_at_jump or part.is_at_jump,
        unseen=added(result.unseen, part.unseen),
        missed=added(result.missed, part.missed),
        knows_reach=result.knows_reach and part.knows_reach,
        is_out_of_reach=result.is_out_of_reach or part.is_out_of_reach,
        is_past_digits=result.is_past_digits or part.is_past_digits,
    )


class _Mapped:
    """An exact interval, carried through arithmetic with a number."""

    def __init__(
        self, inner: ExactInterval, symbol: str, left: Estimate | float, right: Estimate | float
    ) -> None:
        self._inner, self._operation = inner, OPERATIONS[symbol]
        self._sides = [None if isinstance(side, Estimate) else side for side in (left, right)]

    def __call__(self, significance: float) -> tuple[float, float]:
        low, high = sorted(
            self._operation(*(end if side is None else side for side in self._sides))
            for end in self._inner(significance)
        )
        return low, high
