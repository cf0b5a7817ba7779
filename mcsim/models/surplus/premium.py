"""The premium function as a user states it, and the treaty that splits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from mcsim.errors import InputError
from mcsim.models.surplus.income import Income, Line, Polyline, Rule
from mcsim.numerics.arrays import Array
from mcsim.reinsurance.layer import ExcessOfLoss
from mcsim.spec import NonNegative, Spec


class Premium(Spec):
    """Capital plus income by time t.

    Either `initial` + `rate` t; or `points` (t, amount) from t = 0, joined by straight lines, a
    repeated t being a jump; or, in Python, any non-decreasing `function` of t.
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

    def to_dict(self) -> dict[str, Any]:
        return {"function": repr(self.function)} if self.function else super().to_dict()

    def until(self, horizon: float) -> Income:
        """The function on [0, horizon], checked there."""
        if self.points is None and self.function is None:
            if horizon < math.inf and not math.isfinite(self.initial + self.rate * horizon):
                raise InputError("is too large to hold in a number; use a larger unit of money")
            return Line(self.initial, self.rate, horizon)
        if horizon == math.inf:
            raise InputError("must be given by initial and rate when the horizon is infinite")
        if self.function is not None:
            income = Rule(_on_arrays(self.function, horizon), horizon)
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
    """The reinsurer pays min(limit, (claim - deductible)+), for its part of the `premium`."""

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
    times = Rule(function, horizon).probes()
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
