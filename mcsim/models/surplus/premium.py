"""The premium function as a user states it, and the treaty that splits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from mcsim.errors import InputError
from mcsim.models.surplus.income import FunctionIncome, Income, LinearIncome, Polyline
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import ExcessOfLoss
from mcsim.spec import NonNegative, Spec


class Premium(Spec):
    """The capital plus the premium income by time t, in a surplus model.

    Give `initial` and `rate` for the line initial + rate t, or else `points`, or else a `function`.

    Parameters
    ----------
    initial : float, default 0
        The capital at time 0.
    rate : float, default 0
        The income in a unit of time.
    points : sequence of pairs, optional
        Pairs (t, amount) from t = 0 to the horizon or beyond, which are joined by straight lines. A
        repeated t is a jump.
    function : callable, optional
        In Python, any function of t that never decreases. One that takes arrays is much faster.

    Examples
    --------
    >>> Premium(initial=10, rate=1.1)
    Premium(initial=10.0, rate=1.1)

    A capital of 2, to which 3 is added at time 4:

    >>> topped_up = Premium(points=[(0, 2), (4, 4), (4, 7), (10, 10)])
    """

    initial: NonNegative = 0.0
    rate: NonNegative = 0.0
    points: Annotated[tuple[tuple[NonNegative, NonNegative], ...], Field(min_length=2)] | None = (
        None
    )
    function: SkipJsonSchema[Callable[[Any], Any] | None] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        line = bool({"initial", "rate"} & self.model_fields_set)
        if line + (self.points is not None) + (self.function is not None) != 1:
            raise InputError("give either initial and rate, or points")
        points = self.points or ((0.0, 0.0),)
        if points[0][0] != 0:
            raise InputError(f"must start at time 0, not {points[0][0]:g}", "points")
        for index in range(1, len(points)):
            for what, before, after in zip(
                ("time", "amount"), *points[index - 1 : index + 1], strict=True
            ):
                if after < before:
                    raise InputError(
                        f"the {what} falls from {before:g} to {after:g}; it must never decrease",
                        "points",
                        index,
                    )
        return self

    def until(self, horizon: float) -> Income:
        """The function on [0, horizon], checked there."""
        if self.points is None and self.function is None:
            if horizon < math.inf and not math.isfinite(self.initial + self.rate * horizon):
                raise InputError("is too large to hold in a number; use a larger unit of money")
            return LinearIncome(self.initial, self.rate, horizon)
        if horizon == math.inf:
            raise InputError("must be given by initial and rate when the horizon is infinite")
        if self.function is not None:
            income = FunctionIncome(_on_arrays(self.function, horizon), horizon)
            check_income(income, income.probes(), "the premium")
            return income
        times, levels = np.array(self.points).T
        if times[-1] < horizon:
            raise InputError(
                f"end at time {times[-1]:g}; add a point at the horizon, {horizon:g}", "points"
            )
        return Polyline(times, levels, horizon)


PremiumField = Annotated[
    Premium, BeforeValidator(lambda value: Premium(function=value) if callable(value) else value)
]


class Reinsurance(ExcessOfLoss):
    """An excess-of-loss treaty in a surplus model, with the reinsurer's part of the premium.

    Of each claim x the reinsurer pays min(limit, max(x - deductible, 0)).

    Parameters
    ----------
    premium : Premium or callable
        The reinsurer's capital plus income by time t. It is a part of the model's premium, and what
        it leaves the cedent must never be negative or decrease.

    Examples
    --------
    >>> import mcsim
    >>> treaty = Reinsurance(deductible=1, premium={"rate": 0.5})
    >>> model = mcsim.load("ruin").model_with({"model.reinsurance": treaty, "model.horizon": 1})
    >>> round(mcsim.exact(model, "mean(reinsurer_surplus)").value, 4)
    0.1321
    """

    premium: PremiumField

    def ceded(self, claims: Array) -> Array:
        """The reinsurer's part of each claim."""
        return self.excess(claims)


def check_income(income: Income, times: Array, whose: str, rounding: float = 0.0) -> None:
    """Refuse an income that is not finite, is negative, or falls by more than rounding."""
    with np.errstate(all="ignore"):
        levels = income(times)
    if not np.isfinite(levels).all():
        raise InputError(
            f"{whose} is not a finite number at time {times[~np.isfinite(levels)][0]:g}"
        )
    rounding += 1e-12 * float(np.abs(levels).max())
    if levels.min() < -rounding:
        raise InputError(f"{whose} is negative at time {times[levels.argmin()]:g}")
    falls = np.flatnonzero(np.maximum.accumulate(levels) - levels > rounding)
    if len(falls):
        raise InputError(f"{whose} falls before time {times[falls[0]]:g}; it must never decrease")


@dataclass(frozen=True)
class _ArrayFunction:
    function: Callable[[Any], Any]
    takes_arrays: bool

    def __call__(self, times: Array) -> Array:
        if self.takes_arrays:
            return np.array(np.broadcast_to(self.function(times), times.shape), dtype=np.float64)
        return np.array([self.function(t) for t in times.tolist()], dtype=np.float64)


def _on_arrays(function: Callable[[Any], Any], horizon: float) -> _ArrayFunction:
    """The user's function for arrays, whether it was written for them or for one number."""
    times = FunctionIncome(function, horizon).probes()
    for takes_arrays in (True, False):
        wrapped = _ArrayFunction(function, takes_arrays)
        try:
            with np.errstate(all="ignore"):
                if wrapped(times).shape == times.shape:
                    return wrapped
            cause = "it gives several"
        except Exception as error:
            cause = f"it raises {error!r}"
    raise InputError(f"must give one number for each time from 0 to {horizon:g}, but {cause}")
