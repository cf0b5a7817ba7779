"""What every law of one claim, count or lifetime offers."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from inspect import get_annotations
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from mcsim import hooks
from mcsim.errors import InputError
from mcsim.introspection import SelfDescribing
from mcsim.numerics.arrays import BLOCK, Array, Seed, as_generator, on_decimals, open_uniforms
from mcsim.numerics.cubic_table import CubicTable
from mcsim.spec import Number, Positive, Tagged, check_sizes

POLICY_TERMS = ("excess_of", "cap")
_TABLE_OCTAVES = (-44, 24)  # of the odds of exceeding a value


class _LawType(SelfDescribing):
    """Makes a law under policy terms an instance of the class that it was built from."""

    def __instancecheck__(cls, value: Any) -> bool:
        return cls in type(value).__mro__ or (
            isinstance(type(value), _LawType) and cls in value._ground_up_class().__mro__
        )


class Distribution(Tagged, metaclass=_LawType):
    """The law of one claim, count or lifetime: the base of every distribution.

    As in SciPy, the methods take numbers or arrays and return the same.

    Parameters
    ----------
    times : float, default 1
        A positive factor on every value: 1.05 is 5% of claims inflation. It applies before
        `excess_of` and `cap`, so inflation meets fixed policy terms.
    excess_of : float, optional
        A policy's deductible d. The law becomes that of X - d, given X > d.
    cap : float, optional
        A policy's limit. The law becomes that of min(X, cap), after `excess_of`.

    Notes
    -----
    A subclass writes the methods that start with an underscore, on flat arrays and without `times`.
    They are only asked about points within the support and levels within (0, 1).

    Examples
    --------
    >>> claim = Distribution.from_dict({"type": "pareto", "shape": 2, "minimum": 100})
    >>> claim.sf([200, 1000]).round(4).tolist()
    [0.25, 0.01]

    The expected cost of the layer 100 xs 100 is a difference of limited expected values:

    >>> print(f"{claim.limited_moment(200) - claim.limited_moment(100):.2f}")
    50.00
    """

    _has_quick_isf: ClassVar[bool] = False
    _positional: ClassVar[tuple[str, ...] | None] = None
    example: ClassVar[dict[str, Any] | None] = None
    """Keys with which the shared tests try a law that they do not list themselves."""

    times: Positive = 1.0
    excess_of: Number | None = None
    cap: Number | None = None

    if not TYPE_CHECKING:

        def __new__(cls, /, *arguments, **keys):
            terms = {key: keys.pop(key) for key in cls._policy_terms(keys)}
            if not terms:
                return super().__new__(cls)
            return hooks.under_policy_terms(cls(*arguments, **keys), terms)

    @classmethod
    def _policy_terms(cls, keys: Mapping[str, Any]) -> list[str]:
        """Those among the keys. A user's subclass may have its own meaning for either name."""
        subclasses = cls.__mro__[: cls.__mro__.index(Distribution)]
        given = (key for key in POLICY_TERMS if keys.get(key) is not None)
        return [key for key in given if not any(key in get_annotations(c) for c in subclasses)]

    @model_validator(mode="after")
    def _check_policy_terms(self) -> Self:
        if keys := self._policy_terms(vars(self)):
            raise InputError("cannot be used here", keys[0])
        return self

    def _ground_up_class(self) -> type["Distribution"]:
        return type(self)

    def scaled_by(self, factor: float) -> "Distribution":
        """The law of `factor` times this one, its policy terms included."""
        return self.model_copy(update={"times": self.times * factor})

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, p: Array) -> Array: ...

    @abstractmethod
    def _isf(self, q: Array) -> Array: ...

    @abstractmethod
    def _moment(self, order: float) -> float:
        """E X^order, for an order below `tail_index`."""

    @abstractmethod
    def _limited_moment(self, limit: Array, order: float) -> Array:
        """E min(X, limit)^order, for finite limits within the support."""

    @abstractmethod
    def _stop_loss(self, deductible: Array) -> Array:
        """E (X - deductible)+ from the survival side, where the mean exists."""

    def _logpdf(self, x: Array) -> Array:
        return np.log(self._pdf(x))

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _atoms(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def _kinks(self) -> Array:
        return np.empty(0)

    @property
    def tail_index(self) -> float:
        """Moments exist for the orders below this one."""
        return math.inf

    @property
    def tail_indices(self) -> tuple[float, float]:
        """The `tail_index` of the lower tail alone, and that of the upper tail alone."""
        return math.inf, self.tail_index

    @property
    def accuracy(self) -> float:
        """The relative error of tails, quantiles and limited moments."""
        return 1e-12

    @property
    def is_discrete(self) -> bool:
        """Whether the atoms hold all the probability."""
        return False

    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        low, high = self._scaled(np.array(self._support(), dtype=np.float64)).tolist()
        return low, high

    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, ascending, and those probabilities."""
        values, probabilities = self._atoms()
        return self._scaled(values), probabilities

    def kinks(self) -> Array:
        """The points within the support where the density jumps, bends or is infinite."""
        return self._scaled(self._kinks())

    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function, P(X <= x)."""
        return np.minimum(self._on_support(self._cdf, x, below=0.0, above=1.0), 1.0)

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, P(X > x). It stays accurate far into the tail."""
        return np.minimum(self._on_support(self._sf, x, below=1.0, above=0.0), 1.0)

    def pdf(self, x: ArrayLike) -> Any:
        """The density; for a discrete law, P(X = x)."""
        density = self._on_support(self._pdf, x, below=0.0, above=0.0)
        return density if self.is_discrete else density / self.times

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of `pdf`."""
        logs = self._on_support(self._logpdf, x, below=-math.inf, above=-math.inf)
        return logs if self.is_discrete else logs - math.log(self.times)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile, or VaR, at level p: the least x with P(X <= x) >= p."""
        return self._on_levels(self._ppf, p, *self._support())

    def isf(self, q: ArrayLike) -> Any:
        """The inverse survival function: the least x with P(X > x) <= q."""
        return self._on_levels(self._isf, q, *self._support()[::-1])

    def moment(self, order: float) -> float:
        """E X^order; infinite where it does not exist, and NaN if it is so with both signs."""
        if order >= self.tail_index:
            lower, upper = self.tail_indices
            return _divergence_below(order, lower) + (math.inf if order >= upper else 0.0)
        return float(self.times**order * self._moment(order))

    def mean(self) -> float:
        """E X; infinite where it does not exist, and NaN if both tails are that heavy."""
        return self.moment(1)

    def variance(self) -> float:
        """Var X; infinite where it does not exist."""
        return math.inf if self.tail_index <= 2 else max(self.moment(2) - self.mean() ** 2, 0.0)

    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance())

    def limited_moment(self, limit: ArrayLike, order: float = 1) -> Any:
        """E min(X, limit)^order. At order 1 this is the limited expected value."""
        limit = np.asarray(limit, dtype=np.float64)
        if divergence := _divergence_below(order, self.tail_indices[0]):
            return np.where(limit == math.inf, self.moment(order), divergence)[()]
        inside = self._on_support(lambda x: self._limited_moment(x, order), limit, 0.0, 0.0)
        low, high = self.support()
        moments = np.where(limit < low, np.minimum(limit, low) ** order, inside * self.times**order)
        return np.where(limit >= high, self.moment(order), moments)[()]

    def layer_moment(self, start: float, ends: Array, order: float = 1) -> Array:
        """E min(X, end)^order - E min(X, start)^order, for each of the `ends`.

        At order 1 this is the expected loss to the layer from `start` to each end. A higher
        order is not a moment of that loss: the loss's second moment is this at order 2, less
        2 `start` times this at order 1. It is finite however heavy the lower tail is.
        """
        moments = self.limited_moment(np.append(ends, start), order)
        return np.asarray(moments[:-1] - moments[-1])

    def stop_loss(self, deductible: ArrayLike) -> Any:
        """The stop-loss premium, E max(X - deductible, 0). It stays accurate far into the tail."""
        deductible = np.asarray(deductible, dtype=np.float64)
        if self.tail_indices[1] <= 1:
            return np.where(deductible == math.inf, 0.0, math.inf)[()]
        inside = self.times * self._on_support(self._stop_loss, deductible, math.inf, 0.0)
        below = deductible < self.support()[0]
        return np.where(below, self.mean() - deductible, inside)[()] if below.any() else inside

    def sf_integrals(self, edges: Array) -> Array:
        """The integral of `sf` between each of the ascending, finite `edges` and the next."""
        if self.tail_indices[1] > 1.2:
            # Differences of small numbers keep their digits. Stop-loss values are the small ones,
            # except on a stretch that is minute beside the mean, as under a steep pole at 0.
            excess = self.stop_loss(edges)
            is_minute = excess[-1] > 0.9999 * excess[0]
            if not (is_minute and abs(self.limited_moment(edges[-1])) < excess[-1]):
                return np.asarray(-np.diff(excess))
        if self.tail_indices[0] <= 1:
            return np.diff(self.layer_moment(edges[0], edges))
        return np.asarray(np.diff(self.limited_moment(edges)))

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Draw independent values by inversion: nearby laws give nearby draws from one seed.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws are fresh each time.

        Returns
        -------
        numpy.ndarray
            The `n` draws.
        """
        check_sizes(n=n)
        generator = as_generator(rng)
        if n <= 2 * BLOCK:
            return self.fast_isf(open_uniforms(generator, n))
        draws = np.empty(n)
        for start in range(0, n, BLOCK):
            block = draws[start : start + BLOCK]
            block[:] = self.fast_isf(open_uniforms(generator, len(block)))
        return draws

    def fast_isf(self, q: Array) -> Array:
        """The samplers' `isf`: unchecked, for float arrays within (0, 1), to 1e-8 relative."""
        return self._scaled(self._fast_isf(q))

    def sharp_isf(self, q: Array) -> Array:
        """As `fast_isf`, but by the law's own formula if it has a quick one."""
        return self._scaled(self._isf(q)) if self._has_quick_isf else self.fast_isf(q)

    def from_tail(self, q: Array) -> Array:
        """Another name for `fast_isf`, which users' code may call."""
        return self.fast_isf(q)

    def at_odds(self, odds: Array) -> Array:
        """The x with P(X > x) / P(X <= x) = odds: a quantile that resolves both tails."""
        return self._scaled(self._quantile_at_odds(odds))

    def _fast_isf(self, q: Array) -> Array:
        """A new array of quantiles. Override where a formula beats the table."""
        return self._quantile_table.at_odds(q)

    @cached_property
    def _quantile_table(self) -> CubicTable:
        return CubicTable(self._quantile_at_odds, *_TABLE_OCTAVES)

    def _quantile_at_odds(self, odds: Array) -> Array:
        """The x with P(X > x) / P(X <= x) = odds, from whichever tail is nearer."""
        values, upper = np.empty_like(odds), odds <= 1
        low, high = self._support()
        values[upper] = _between(self._isf, odds[upper] / (1 + odds[upper]), high, low)
        values[~upper] = _between(self._ppf, 1 / (1 + odds[~upper]), low, high)
        return values

    @cached_property
    def _atom_pairs(self) -> tuple[Array, Array]:
        """The atoms without and with `times`, between -inf and inf."""
        own = np.concatenate([[-math.inf], self._atoms()[0], [math.inf]])
        return own, on_decimals(own * self.times)

    def _scaled(self, values: Array) -> Array:
        """With `times`. Atoms stay short decimals: 1.1 times 100 is 110, not a bit more."""
        if self.times == 1:
            return values
        with np.errstate(over="ignore"):
            scaled = np.asarray(values * self.times)
        return on_decimals(scaled) if len(self._atom_pairs[0]) > 2 else scaled

    def _unscaled(self, x: Array) -> Array:
        """Without `times`, and still on the same side of every atom."""
        if self.times == 1 or len(self._atom_pairs[0]) == 2:
            return x / self.times
        return beside_atoms(x / self.times, x, *self._atom_pairs)

    def _on_support(
        self, function: Callable[[Array], Array], x: ArrayLike, below: float, above: float
    ) -> Any:
        points = np.asarray(x, dtype=np.float64)
        if np.isnan(points).any():
            raise InputError("a distribution cannot be evaluated at NaN")
        points = self._unscaled(points)
        low, high = self._support()
        inside = (points >= low) & (points <= high) & np.isfinite(points)
        values = np.where((points < low) | (points == -math.inf), below, above)
        with np.errstate(divide="ignore", over="ignore"):
            values[inside] = function(points[inside])
        return values[()]

    def _on_levels(
        self, function: Callable[[Array], Array], p: ArrayLike, at_zero: float, at_one: float
    ) -> Any:
        levels = np.asarray(p, dtype=np.float64)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError("a probability must lie between 0 and 1")
        return self._scaled(_between(function, levels, at_zero, at_one))[()]

    @property
    def absolute_accuracy(self) -> float:
        """The error of a tail beyond what `accuracy` allows: a table cannot follow it for ever."""
        return 0.0

    @property
    def evaluation_work(self) -> float:
        """Roughly the operations that one tail, quantile or stop-loss value takes."""
        return 100.0

    def moment_error(self, order: int) -> float:
        """A bound on the error of `moment`. That of an odd one rests on terms that may cancel."""
        size = abs(self.moment(order))
        if self.support()[0] < 0:
            size += float(np.abs(self.ppf([0.1, 0.9])).max()) ** order
        return self.accuracy * size

    def sf_error(self, x: float) -> float:
        """A bound on the error of `sf` at x."""
        return self.accuracy * float(self.sf(x)) + self.absolute_accuracy

    def stop_loss_error(self, x: float) -> float:
        """A bound on the error of `stop_loss` at x."""
        error = self.accuracy * float(self.stop_loss(x))
        if floor := self.absolute_accuracy:
            error += 2 * floor * max(float(self.isf(floor)), 0.0)
        return error


def beside_atoms(inner: Array, outer: Array, inner_atoms: Array, outer_atoms: Array) -> Array:
    """`inner`, kept on the side of each atom that `outer` is on, whatever rounding did to it.

    The two lists are the same atoms on the two scales, from -inf to inf.
    """
    above = np.maximum(np.searchsorted(outer_atoms, outer), 1)
    gap = (
        np.nextafter(inner_atoms[above - 1], math.inf),
        np.nextafter(inner_atoms[above], -math.inf),
    )
    return np.where(outer_atoms[above] == outer, inner_atoms[above], np.clip(inner, *gap))


def _divergence_below(order: float, lower_index: float) -> float:
    """The infinity that the lower tail adds to a moment, or 0 if it adds none."""
    if order < lower_index:
        return 0.0
    return -math.inf if order % 2 == 1 else math.inf


def _between(
    function: Callable[[Array], Array], levels: Array, at_zero: float, at_one: float
) -> Array:
    values = np.where(levels <= 0, float(at_zero), float(at_one))
    inside = (levels > 0) & (levels < 1)
    with np.errstate(over="ignore"):
        values[inside] = function(levels[inside])
    return values
