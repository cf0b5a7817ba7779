"""What the laws of a number of claims share."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcsim import limits
from mcsim.distributions.base import Distribution
from mcsim.distributions.finite import LEVEL_ROUNDING, FiniteLaw
from mcsim.distributions.mixture import Mixture
from mcsim.errors import InputError, shown
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex
from mcsim.numerics.generating import log_listed_pgf, log_weighted_sum
from mcsim.spec import StoredData, is_plain

LARGEST_MEAN = 10**7
_MOST_VALUES = 10**7
_LISTED_TAIL = 1e-30
_MAY_BE_WHOLE = ("discrete", "empirical", "mixture", "scipy")


class Count(FiniteLaw):
    """A claim frequency, which is a law on 0, 1, 2, ...: the base of every count.

    A `discrete`, `empirical`, `mixture` or `scipy` law of whole numbers may stand wherever a count
    is expected.

    Parameters
    ----------
    times : float, default 1
        A factor on every value. It must stay 1 where the law serves as a number of claims.

    Notes
    -----
    Tails and quantiles come from formulas. Draws and limited moments come from a list of the
    values, which is cut off where a tail is below 1e-30.

    Examples
    --------
    >>> count = Count.from_dict({"type": "discrete", "values": [0, 2], "probabilities": [0.5, 0.5]})
    >>> count.mean(), count.factorial_moment(2)
    (1.0, 1.0)
    """

    @abstractmethod
    def _at_most(self, k: Array) -> Array:
        """P(N <= k) for whole k within the support."""

    @abstractmethod
    def _more_than(self, k: Array) -> Array:
        """P(N > k) for whole k within the support."""

    @abstractmethod
    def log_pgf(self, w: Complex) -> Complex:
        """log E (1 + w)^N. Taking w rather than 1 + w keeps the digits of a small tail."""

    @abstractmethod
    def factorial_moment(self, order: int) -> float:
        """E N (N - 1) ... (N - order + 1)."""

    def factorial_cumulant(self, order: int) -> float:
        """The derivative of `log_pgf` at 0. Override where that avoids cancelling terms."""
        lower = (
            math.comb(order - 1, k - 1)
            * self.factorial_cumulant(k)
            * self.factorial_moment(order - k)
            for k in range(1, order)
        )
        return self.factorial_moment(order) - math.fsum(lower)

    def panjer_class(self) -> tuple[float, float] | None:
        """a and b with P(N = k) = (a + b / k) P(N = k - 1) from k = 1 on, if there are such."""
        return None

    @classmethod
    def from_dict(cls, value: object) -> Self:
        if cls is Count and (value is None or isinstance(value, Real | Sequence)):
            raise InputError(
                'must be a law of the number of claims, such as { type = "poisson", mean = 3 } or '
                f"in Python Poisson(mean=3); not {shown(value)}. Its type is one of "
                f"{', '.join(cls.members())}; or, with whole values, {', '.join(_MAY_BE_WHOLE)}"
            )
        is_listed = isinstance(value, Mapping) and value.get("type") in _MAY_BE_WHOLE
        is_other_law = not isinstance(value, Mapping) and not is_plain(value, Count)
        if cls is Count and (is_listed or is_other_law):
            return cast(Self, ListedCount.of(Distribution.from_dict(value)))
        count = super().from_dict(value)
        if not is_plain(count, Count):
            raise InputError("a count takes neither cap nor excess_of")
        if count.times != 1:
            raise InputError("a count takes no factor; change its mean instead", "times")
        return count

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _cdf(self, x: Array) -> Array:
        return self._at_most(np.floor(x))

    def _sf(self, x: Array) -> Array:
        return self._more_than(np.floor(x))

    def _pdf(self, x: Array) -> Array:
        k, first = np.floor(x), self._support()[0]
        before, more = np.maximum(k - 1, first), self._more_than(k)
        mass = self._more_than(before) - more
        # The lower tail is asked only where it may be the smaller: SciPy's is slow in the other.
        low = (more > 0.49) | (k == first)
        at_most = self._at_most(k[low])
        from_below = np.where(at_most < 0.5, at_most - self._at_most(before[low]), mass[low])
        mass[low] = np.where(k[low] == first, at_most, from_below)
        return np.where(x == k, mass, 0.0)

    def _logpdf(self, x: Array) -> Array:
        k = np.floor(x)
        return np.where(x == k, self._log_mass(k), -math.inf)

    def _log_mass(self, k: Array) -> Array:
        """log P(N = k) for whole k within the support. Override so that it cannot underflow."""
        return np.log(self._pdf(k))

    def _ppf(self, p: Array) -> Array:
        return self._least(lambda k: self._at_most(k) >= p * (1 - LEVEL_ROUNDING), len(p))

    def _isf(self, q: Array) -> Array:
        return self._least(lambda k: self._more_than(k) <= q * (1 + LEVEL_ROUNDING), len(q))

    def _least(self, enough: Callable[[Array], NDArray[np.bool_]], n: int) -> Array:
        """For each of n levels, the least k that is `enough`: by doubling, then bisection."""
        first, last = self._support()
        low, high = np.full(n, first - 1), np.full(n, min(first + 16, last))
        while (short := ~enough(high) & (high < min(last, 2.0**50))).any():
            high = np.where(short, np.minimum(4 * high, last), high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            reached = enough(middle)
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    @cached_property
    def listed_range(self) -> tuple[int, int]:
        """The least and the greatest value that have a probability to speak of."""
        level = np.array([_LISTED_TAIL])
        return int(self._ppf(level)[0]), int(self._isf(level)[0])

    def check_listable(self) -> None:
        """Refuse a law so wide that its values cannot be listed."""
        first, last = self.listed_range
        limits.at_most(last - first, _MOST_VALUES, "possible values of the count")

    def _weighted_values(self) -> tuple[Array, Array]:
        self.check_listable()
        first, last = self.listed_range
        values = np.arange(first, last + 1.0)
        return values, self._pdf(values)

    def variance(self) -> float:
        return self.times**2 * (self.factorial_cumulant(2) + self.factorial_moment(1))

    def _moment(self, order: float) -> float:
        if order != round(order):
            return super()._moment(order)
        stirling = special.stirling2(round(order), np.arange(round(order) + 1))
        return math.fsum(s * self.factorial_moment(k) for k, s in enumerate(stirling))

    def _stop_loss(self, deductible: Array) -> Array:
        return np.asarray(
            super()._stop_loss(deductible) + np.maximum(self._table[0][0] - deductible, 0.0)
        )


class ListedCount(Count):
    """A discrete law of whole numbers in the role of a count. It stands for that law in files."""

    law: Distribution

    @classmethod
    def of(cls, law: Distribution) -> Self:
        values = law.atoms()[0] if law.is_discrete else np.empty(0)
        if not law.is_discrete or values[0] < 0 or np.any(values != np.floor(values)):
            raise InputError(f"a count takes only the values 0, 1, 2, ...; {shown(law)} does not")
        limits.at_most(values[-1], LARGEST_MEAN, "claims")
        return cls.model_construct(law=law)

    def to_dict(self) -> dict[str, Any]:
        return self.law.to_dict()

    def data_used(self) -> StoredData:
        return self.law.data_used()

    def _support(self) -> tuple[float, float]:
        return self.law.support()

    @property
    def tail_index(self) -> float:
        return self.law.tail_index

    @property
    def accuracy(self) -> float:
        return self.law.accuracy

    def _moment(self, order: float) -> float:
        return self.law.moment(order)

    def _log_mass(self, k: Array) -> Array:
        return np.asarray(self.law.logpdf(k))

    def _at_most(self, k: Array) -> Array:
        return np.asarray(self.law.cdf(k))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(self.law.sf(k))

    def _weighted_values(self) -> tuple[Array, Array]:
        return self.law.atoms()

    def log_pgf(self, w: Complex) -> Complex:
        if not self._components:
            return log_listed_pgf(*self.law.atoms(), w)
        weights, counts = zip(*self._components, strict=True)
        return log_weighted_sum(weights, [count.log_pgf(w) for count in counts])

    def factorial_moment(self, order: int) -> float:
        if order >= self.tail_index:
            return math.inf
        if self._components:
            return math.fsum(w * count.factorial_moment(order) for w, count in self._components)
        values, probabilities = self.law.atoms()
        return float(probabilities @ special.perm(values, order))

    @cached_property
    def _components(self) -> list[tuple[float, Count]]:
        """Those of a mixture, whose own formulas beat a list of its values."""
        if not is_plain(self.law, Mixture) or self.law.times != 1:
            return []
        return [
            (weight, law if is_plain(law, Count) and law.times == 1 else ListedCount.of(law))
            for weight, law in self.law.weighted_components
        ]
