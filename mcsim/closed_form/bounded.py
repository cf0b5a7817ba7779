"""A number with a bound on its error."""

import math
from dataclasses import dataclass
from typing import Self

ROUNDING = 4e-16
NEGLIGIBLE = 1e-20
"""A probability that a formula may leave out."""


@dataclass(frozen=True)
class Bounded:
    """The true value is within `error` of `value`. Arithmetic carries the bound along."""

    value: float
    error: float = 0.0

    @classmethod
    def relative(cls, value: float, accuracy: float = 1e-13) -> Self:
        """A value known to a share of itself."""
        return cls(float(value), abs(float(value)) * accuracy)

    @classmethod
    def between(cls, low: float, high: float) -> Self:
        """A value of which only two ends are known."""
        if high == math.inf:
            return cls(float(low), math.inf)
        return cls(float(low + high) / 2, float(high - low) / 2)

    @property
    def low(self) -> float:
        return self.value - self.error

    @property
    def high(self) -> float:
        return self.value + self.error

    def __add__(self, other: "Bounded | float") -> "Bounded":
        other = _lift(other)
        return _rounded(self.value + other.value, self.error + other.error)

    __radd__ = __add__

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.error)

    def __sub__(self, other: "Bounded | float") -> "Bounded":
        return self + -other

    def __rsub__(self, other: float) -> "Bounded":
        return -self + other

    def __mul__(self, other: "Bounded | float") -> "Bounded":
        other = _lift(other)
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return _rounded(self.value * other.value, error)

    __rmul__ = __mul__

    def __truediv__(self, other: "Bounded | float") -> "Bounded":
        other = _lift(other)
        least = abs(other.value) - other.error
        if least <= 0:
            raise ZeroDivisionError
        value = self.value / other.value
        return _rounded(value, (self.error + abs(value) * other.error) / least)

    def __rtruediv__(self, other: float) -> "Bounded":
        return _lift(other) / self

    def __pow__(self, exponent: float) -> "Bounded":
        """For a positive exponent; a fractional one takes the base to be at least zero."""
        whole = exponent == round(exponent)
        low, value, high = (
            math.pow(base if whole else max(base, 0.0), exponent)
            for base in (self.value - self.error, self.value, self.value + self.error)
        )
        return _rounded(value, max(abs(high - value), abs(low - value)))


def _lift(number: Bounded | float) -> Bounded:
    return number if isinstance(number, Bounded) else Bounded(float(number))


def _rounded(value: float, error: float) -> Bounded:
    return Bounded(value, error + ROUNDING * abs(value))


def central_from_raw(raw: list[Bounded]) -> Bounded:
    """The central moment of the highest order among the raw moments of orders 0, 1, ..."""
    order = len(raw) - 1
    terms = (math.comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))
    return sum(terms, Bounded(0.0))
