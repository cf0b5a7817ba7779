"""Phase-type laws."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.continuous import ImplicitQuantiles
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.phases import PhaseFlow
from mcsim.spec import Number, Shares

_MOST_PHASES = 50
_MOST_STIFFNESS = 1e7
_ROUNDING = 1e-9  # of a row's sum, beside its diagonal entry


class PhaseType(ImplicitQuantiles):
    """The time until a Markov chain leaves its phases: P(X > x) = initial exp(rates x) 1.

    Sums and mixtures of exponential laws are of this kind (Neuts, 1981), and ruin over an infinite
    horizon has a formula for them.

    Parameters
    ----------
    initial : sequence of float
        The probability of starting in each phase, of which there may be 50. They must add up to 1.
    rates : matrix
        Entry (i, j) is the rate of moving from phase i to phase j. A diagonal entry is minus the
        whole rate of leaving that phase, so a row adds up to minus the rate of ending there.

    Examples
    --------
    >>> round(PhaseType(initial=[1, 0], rates=[[-2, 2], [0, -4]]).mean(), 6)
    0.75
    """

    type: Literal["phase_type"] = "phase_type"
    initial: Annotated[Shares, Field(max_length=_MOST_PHASES)]
    rates: tuple[tuple[Number, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.initial)
        if len(self.rates) != size or any(len(row) != size for row in self.rates):
            raise InputError(
                f"must have {size} rows of {size} entries, one for each phase", "rates"
            )
        for i, row in enumerate(self.rates):
            if row[i] >= 0 or min((*row[:i], *row[i + 1 :], 0.0)) < 0:
                raise InputError("must be negative on the diagonal, and nowhere else", "rates", i)
            if (total := math.fsum(row)) > -_ROUNDING * row[i]:
                raise InputError(f"must add up to 0 or less, not {total:g}", "rates", i)
        rates = self.chain[1]
        slowest = -np.linalg.eigvals(rates).real.max()
        if slowest * _MOST_STIFFNESS < -np.diag(rates).min():
            raise InputError(
                "must let the chain end from every phase, in a time that is at most "
                f"{_MOST_STIFFNESS:,.0f} times that of its quickest phase",
                "rates",
            )
        return self

    @cached_property
    def chain(self) -> tuple[Array, Array]:
        """`initial` and `rates` as arrays, without `times` or any phase that is never reached."""
        initial, rates = np.array(self.initial), np.array(self.rates, dtype=np.float64)
        reached = initial > 0
        for _ in initial:
            reached |= (rates[reached] > 0).any(axis=0)
        return initial[reached] / initial.sum(), rates[np.ix_(reached, reached)]

    @cached_property
    def _exits(self) -> Array:
        return np.maximum([-math.fsum(row) for row in self.chain[1]], 0.0)

    @cached_property
    def _flow(self) -> PhaseFlow:
        return PhaseFlow(*self.chain)

    @cached_property
    def _flow_to_the_end(self) -> PhaseFlow:
        """With the end as one more phase, whose chance is the lower tail."""
        initial, rates = self.chain
        whole = np.pad(np.column_stack([rates, self._exits]), ((0, 1), (0, 0)))
        return PhaseFlow(np.append(initial, 0.0), whole)

    def _log_of(self, x: Array, by_phase: Array) -> Array:
        rows, logs = self._flow(x)
        return np.asarray(np.log(rows @ by_phase) + logs)

    @cached_property
    def _time_left(self) -> Array:
        return np.asarray(np.linalg.solve(-self.chain[1], np.ones(len(self._exits))), np.float64)

    @property
    def accuracy(self) -> float:
        """Rounding adds up over the steps, of which a slow phase beside a quick one takes many."""
        steps = -np.diag(self.chain[1]).min() * self._time_left.max()
        return max(1e-11, 1e-13 * float(steps))

    @property
    def evaluation_work(self) -> float:
        return 1000.0 + 60 * len(self._exits) ** 2

    def _log_tail(self, x: Array, side: int) -> Array:
        if side > 0:
            return np.minimum(self._log_of(x, np.ones(len(self._exits))), 0.0)
        rows, _ = self._flow_to_the_end(x)
        return np.asarray(np.log(rows[:, -1] / rows.sum(axis=1)))

    def _logpdf(self, x: Array) -> Array:
        return self._log_of(x, self._exits)

    def _rough_quantile(self, tails: Array, side: int) -> Array:
        return np.asarray(-self._moment(1) * (np.log(tails) if side > 0 else np.log1p(-tails)))

    def _moment(self, order: float) -> float:
        if order != round(order):
            return super()._moment(order)
        initial, rates = self.chain
        power = np.linalg.matrix_power(np.linalg.inv(-rates), round(order))
        return math.factorial(round(order)) * float(initial @ power.sum(axis=1))

    def _stop_loss(self, deductible: Array) -> Array:
        return np.exp(self._log_of(deductible, self._time_left))
