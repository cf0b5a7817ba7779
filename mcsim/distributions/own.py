"""Bases for a user's own law, from its distribution function or its quantile function."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim.distributions.scipy_continuous import quietly
from mcsim.distributions.tabulated import TabulatedLaw
from mcsim.errors import InputError, own_traceback, prefixed
from mcsim.numerics import tabulation
from mcsim.numerics.arrays import Array, Mask
from mcsim.numerics.kinks import find_kinks

_BEST_ACCURACY = 1e-8
_CHECKED_LEVELS = special.expit(np.linspace(-14, 14, 1_401))
_LEAST_LOGIT, _GREATEST_LOGIT, _HALVINGS = -700.0, 37.5, 64
_NO_ATOMS = (
    "it must be continuous and never fall. For a value with a probability of its own, use "
    "Discrete, the key cap, or a mixture"
)


class _OwnLaw(TabulatedLaw):
    """Tabulated once from both tails, and the table checked against the user's own function."""

    in_files: ClassVar[bool] = False

    @abstractmethod
    def _below(self, x: Array) -> Array: ...

    @abstractmethod
    def _above(self, x: Array) -> Array: ...

    @abstractmethod
    def _ends(self) -> tuple[float, float]: ...

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        with prefixed(type(self).__name__), quietly():
            table = self._tabulated.table
            x = table.quantile(_CHECKED_LEVELS, 1 - _CHECKED_LEVELS)
            # Both routes read this table, so no verdict could show a fault in it.
            gaps = np.abs(self._below(x) - table.cdf(x)) + np.abs(self._above(x) - table.sf(x))
            nearer = np.minimum(_CHECKED_LEVELS, 1 - _CHECKED_LEVELS)
            # Doubles cannot come close enough to an end at which the density is infinite.
            gaps *= np.abs(x[:, None] - self._bounds).min(axis=1) > 1e-7 * np.abs(x)
            if not (is_close := gaps <= 1e-6 * nearer + 1e-12).all():
                raise InputError(
                    f"it cannot be followed near {x[is_close.argmin()]:g}; {_NO_ATOMS}"
                )
        return self

    def _own(self, method: Callable[[Array], Any], x: Array) -> Array:
        try:
            with quietly():
                return np.array(method(x.ravel().copy()), dtype=np.float64).reshape(x.shape)
        except Exception as error:
            raise InputError(
                f"{method.__name__} must take an array and return one; it raised "
                f"{own_traceback(error)}"
            ) from error

    @cached_property
    def _tabulated(self) -> tabulation.Tabulated:
        low, high = self._support()
        if not low < high:
            raise InputError(f"its values must run from low to high, not {low:g} to {high:g}")
        with quietly():
            start = self._below(np.array([np.nextafter(low, high)]))[0] if low > -math.inf else 0
            if start > 1e-3:
                raise InputError(f"it starts at a probability of {start:.3g}; {_NO_ATOMS}")
            try:
                return tabulation.from_tails(self._below, self._above, low, high)
            except InputError as error:
                if error.__cause__:  # the user's own function raised it
                    raise
                raise InputError(f"{error.cause.partition(';')[0]}; {_NO_ATOMS}") from None

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        low, high = self._ends()
        return float(low), float(high)

    def _support(self) -> tuple[float, float]:
        return self._bounds

    @property
    def accuracy(self) -> float:
        return max(_BEST_ACCURACY, self._tabulated.error)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self._tabulated.tail_indices

    @property
    def tail_index(self) -> float:
        return min(self.tail_indices)

    @cached_property
    def _bends(self) -> Array:
        return find_kinks(self._tabulated.table, *self._support())

    def _kinks(self) -> Array:
        return self._bends

    @cached_property
    def _knots(self) -> Array:
        return np.union1d(
            self._tabulated.table.edges, [x for x in self._bounds if math.isfinite(x)]
        )

    def _cdf(self, x: Array) -> Array:
        return self._tabulated.table.cdf(x)

    def _sf(self, x: Array) -> Array:
        return self._tabulated.table.sf(x)

    def _logpdf(self, x: Array) -> Array:
        with quietly():
            return self._tabulated.table.logpdf(x)

    def _ppf(self, p: Array) -> Array:
        return self._tabulated.table.quantile(p, 1 - p)

    def _isf(self, q: Array) -> Array:
        return self._tabulated.table.quantile(1 - q, q)

    def _stop_loss(self, deductible: Array) -> Array:
        return self._tabulated.table.stop_loss(deductible)

    def _moment(self, order: float) -> float:
        return self._tabulated.table.mean if order == 1 else super()._moment(order)

    def variance(self) -> float:
        return self.times**2 * self._tabulated.table.variance if self.tail_index > 2 else math.inf


class CdfLaw(_OwnLaw):
    """The base of your own continuous law, given by its distribution function.

    Declare the parameters as annotated fields, and write `distribution_function`. Quantiles,
    moments, the tail index and a sampler follow, and a stress can change the parameters by key.
    `mcsim.testing.assert_law` tests the result.

    Examples
    --------
    >>> import numpy as np
    >>> class Rayleigh(CdfLaw):
    ...     scale: float
    ...     def distribution_function(self, x):
    ...         return 1 - np.exp(-((x / self.scale) ** 2) / 2)
    >>> print(f"{Rayleigh(scale=2).mean():.5f}")
    2.50663
    """

    type: Literal["own_cdf"] = "own_cdf"

    @abstractmethod
    def distribution_function(self, x: Array) -> Array:
        """P(X <= x) for an array of points within the `bounds`. You write this."""

    def survival_function(self, x: Array) -> Array:
        """P(X > x). Write it too, and not as 1 less the other, if tails below 1e-9 matter."""
        return 1 - self.distribution_function(x)

    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value. Write it if they are not 0 and infinity."""
        return 0.0, math.inf

    def _ends(self) -> tuple[float, float]:
        return self.bounds()

    def _below(self, x: Array) -> Array:
        return self._own(self.distribution_function, x)

    def _above(self, x: Array) -> Array:
        return self._own(self.survival_function, x)


class QuantileLaw(_OwnLaw):
    """The base of your own continuous law, given by its quantile function.

    Declare the parameters as annotated fields, and write `quantile_function`. All else follows as
    for a `CdfLaw`.

    Examples
    --------
    >>> class LogLogistic(QuantileLaw):
    ...     shape: float
    ...     def quantile_function(self, p):
    ...         return (p / (1 - p)) ** (1 / self.shape)
    >>> law = LogLogistic(shape=3)
    >>> print(f"{law.sf(2):.4f} {law.tail_index:.2f}")
    0.1111 3.00
    """

    type: Literal["own_quantile"] = "own_quantile"

    @abstractmethod
    def quantile_function(self, p: Array) -> Array:
        """The value at each of an array of levels from 0 to 1. It must rise. You write this."""

    def inverse_survival_function(self, q: Array) -> Array:
        """The value that is exceeded with each chance q. Write it too if q below 1e-9 matters."""
        return self.quantile_function(1 - q)

    def _ends(self) -> tuple[float, float]:
        low, first, last, high = self._own(self.quantile_function, np.array([0, 1e-9, 1 - 1e-9, 1]))
        if not first < last:
            raise InputError(f"it goes from {first:g} to {last:g}; {_NO_ATOMS}")
        return low if low <= first else -math.inf, high if high >= last else math.inf

    def _logit(self, x: Array) -> Array:
        """The logit of P(X <= x)."""
        return _logit(lambda p: self._own(self.quantile_function, p) <= x, x.shape)

    def _below(self, x: Array) -> Array:
        logits = self._logit(x)
        return np.where(logits > _LEAST_LOGIT, _level(logits), 0.0)

    def _above(self, x: Array) -> Array:
        if type(self).inverse_survival_function is not QuantileLaw.inverse_survival_function:
            logits = _logit(lambda q: self._own(self.inverse_survival_function, q) > x, x.shape)
            return np.where(logits > _LEAST_LOGIT, _level(logits), 0.0)
        tails = 1 - _level(self._logit(x))
        return np.asarray(np.where(tails > 2.0**-53, tails, 0.0))


def _logit(holds: Callable[[Array], Mask], shape: tuple[int, ...]) -> Array:
    """The logit of the greatest probability for which something `holds`, by halving."""
    low, width = np.full(shape, _LEAST_LOGIT), _GREATEST_LOGIT - _LEAST_LOGIT
    for _ in range(_HALVINGS):
        width /= 2
        low += width * holds(_level(low + width))
    return low


def _level(logits: Array) -> Array:
    """Every double near 1 is reached, which 1 / (1 + exp(-z)) would skip."""
    return np.asarray(np.where(logits > 0, 1 - special.expit(-logits), special.expit(logits)))
