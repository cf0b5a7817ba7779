"""From levels of the copula to remaining lifetimes, and from those to present values."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from mcsim.distributions import Distribution, Gompertz
from mcsim.numerics.arrays import Array

Timing = Literal["continuous", "due", "immediate"]

SAME_MOMENT = 1e-10
"""A death this close after a payment date is on it: 70.1 - 65.1 is five years."""


class Lives:
    """People of given ages, whose age at death follows one law."""

    def __init__(self, law: Distribution, ages: Array) -> None:
        self._law, self._ages = law, ages
        self._odds: Array | None = None
        if isinstance(law, Gompertz):
            log_odds = (law.mode - ages / law.times) / law.dispersion
            self._odds = -np.exp(log_odds) if log_odds.max() < 600 else None

    @cached_property
    def _alive(self) -> Array:
        return np.asarray(self._law.sf(self._ages))

    def remaining(self, tails: Array) -> Array:
        """The times that are outlived with these chances, a column a person. Overwrites them."""
        if isinstance(self._law, Gompertz) and self._odds is not None:
            # Ratovomirija (4.1), inverted: half the work of the general way.
            times = np.log(tails, out=tails)
            times *= self._odds
            np.log1p(times, out=times)
            times *= self._law.times * self._law.dispersion
            return times
        tails *= self._alive
        times = self._law.fast_isf(tails.clip(1e-300, 1 - 2.0**-53, out=tails).ravel())
        times = times.reshape(tails.shape) - self._ages
        return np.maximum(times, 0.0, out=times)


def present_values(times: Array, force: float, timing: Timing) -> Array:
    """Of 1 a year for these times. Overwrites them."""
    divisor = force
    if timing != "continuous":
        times -= SAME_MOMENT
        np.maximum(np.ceil(times, out=times), 1.0, out=times)
        if timing == "immediate":
            times -= 1
        divisor = math.expm1(force) if timing == "immediate" else -math.expm1(-force)
    if abs(force) > 1e-100:
        times *= -force
        np.expm1(times, out=times)
        times /= -divisor
    return times
