"""The parts of a ruin problem as the numerical methods need them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.surplus.axis import AmountInRange, Curve, Step
from mcsim.models.surplus.income import FunctionIncome, Income, LinearIncome, Polyline
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array


@dataclass(frozen=True)
class ClaimLaw:
    """The law of independent claims; with a `weight`, one part of a mixture of such laws.

    A discrete law also lists its positive `values`. `nil` is the chance of a claim of zero.
    """

    sf: Curve
    weight: float = 1.0
    nil: float = 0.0
    values: Array | None = None
    masses: Array = field(default_factory=lambda: np.empty(0))
    diffuse: bool = False
    stop_loss: Curve | None = None

    def between(self, low: float, high: float, shift: float = 0.0) -> Step:
        """The claim plus `shift`, on the event that the claim is in (low, high]."""
        if low >= high:
            return Step()
        if self.values is None:
            return Step((AmountInRange(self.sf, low, high, shift),))
        inside = (self.values > low) & (self.values <= high)
        return Step((), self.values[inside] + shift, self.masses[inside], self.diffuse)

    def above(self, level: float) -> float:
        return float(self.sf(np.array([level]))[0]) if level < np.inf else 0.0


class Move(NamedTuple):
    """One way to the next claim: a change of state, and the kind of gap that goes with it."""

    source: int
    target: int
    probability: float
    kind: int


@dataclass(frozen=True)
class Gaps:
    """The gaps between claims as a Markov chain that starts in state 0; the last stage repeats.

    The kind of an Erlang gap is its shape. `count` is about how many claims the horizon
    holds, and `spread` the shortest time over which a gap's law changes much.
    """

    stages: tuple[tuple[Move, ...], ...]
    sf: Callable[[int], Curve]
    count: float
    spread: float

    @property
    def most(self) -> int:
        """Where a sum over the claims stops at the latest; what is left counts as error."""
        return int(4 * self.count) + 300

    def stage(self, index: int) -> tuple[Move, ...]:
        return self.stages[min(index, len(self.stages) - 1)]


@dataclass(frozen=True)
class Party:
    """One account: its income, its part of each claim, and its totals of positive probability."""

    income: Income
    role: Role = "whole"
    deductible: float = np.inf
    limit: float = 0.0
    totals: Array = field(default_factory=lambda: np.zeros(1))

    @property
    def top(self) -> float:
        """All that it can pay. An account with no income still needs an axis of some length."""
        return max(self.income.at(self.income.horizon), 1e-100)

    def pays(self, claims: Array) -> Array:
        # `Piecewise.layer` interpolates, which is five times slower in this inner loop.
        ceded = np.clip(claims - self.deductible, 0.0, self.limit)
        return ceded if self.role == "reinsurer" else claims - ceded

    def affords(self, amounts: Array) -> Array:
        """The largest claim of which its part is at most each amount."""
        if self.role == "reinsurer":
            return np.where(amounts >= self.limit, np.inf, amounts + self.deductible)
        return np.where(amounts >= self.deductible, amounts + self.limit, amounts)

    def step(self, claim: ClaimLaw) -> tuple[Step, float]:
        """The law of its positive payments, and the chance that it pays nothing."""
        if claim.values is not None:
            paid = self.pays(claim.values)
            step = Step((), paid[paid > 0], claim.masses[paid > 0], claim.diffuse)
            return step, claim.nil + float(claim.masses[paid <= 0].sum())
        low, high = self.deductible, self.deductible + self.limit
        if self.role == "reinsurer":
            bands = claim.between(low, high, -low).bands
            amount, mass, nothing = self.limit, claim.above(high), 1 - claim.above(low)
        else:
            bands = claim.between(0.0, low).bands + claim.between(high, np.inf, -self.limit).bands
            amount, mass, nothing = low, claim.above(low) - claim.above(high), claim.nil
        if amount == 0 or mass == 0:
            return Step(bands), nothing + mass
        return Step(bands, np.array([amount]), np.array([mass])), nothing


def remainder(whole: Income, part: Income) -> Income:
    """The cedent's income, in the simplest form that holds it. The sampler subtracts for itself."""
    if isinstance(whole, LinearIncome) and isinstance(part, LinearIncome):
        return LinearIncome(whole.initial - part.initial, whole.rate - part.rate, whole.horizon)
    if isinstance(whole, FunctionIncome) or isinstance(part, FunctionIncome):
        return FunctionIncome(lambda times: whole(times) - part(times), whole.horizon)
    times = np.repeat(np.union1d(whole.breaks(), part.breaks()), 2)
    sides = times.copy()
    sides[::2] = np.nextafter(times[::2], 0.0)
    return Polyline(times, whole(sides) - part(sides), whole.horizon)
