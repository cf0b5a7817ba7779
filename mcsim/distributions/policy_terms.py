"""Any law under the keys `excess_of` and `cap`."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from mcsim.distributions.base import Distribution, beside_atoms
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.spec import Number, Spec, StoredData

_LEAST_CHANCE = 1e-100


class UnderPolicyTerms(ContinuousLaw):
    """min(X - excess_of, cap) given X > excess_of, where X has the law `ground_up`.

    Every law's constructor returns one of these when it is given either key. In a file, to a
    stress and to `isinstance` it is `ground_up` with two more keys. But it is a class apart, which
    inherits none of that law's formulas, and `is_plain` tells the two from each other.
    """

    ground_up: Distribution

    @classmethod
    def of(cls, ground_up: Distribution, **terms: Any) -> Self:
        checked = _PolicyTerms(**terms)
        law = cls.model_construct(ground_up=ground_up, **checked.to_dict())
        if law._reached < _LEAST_CHANCE:
            raise InputError(
                f"leaves no claim: the law has next to no probability above {law._shift:g}",
                "excess_of",
            )
        if law._top < law._least:
            raise InputError(
                f"must be at least {law._least:g}, the least value of the law; not {law._top:g}",
                "cap",
            )
        return law

    def __getattr__(self, name: str) -> Any:
        """The keys of the law within, such as `shape`."""
        inner = vars(self).get("ground_up")
        if name == "type" or (inner is not None and name in type(inner).model_fields):
            return getattr(inner, name)
        return super().__getattr__(name)  # type: ignore[misc]

    def _ground_up_class(self) -> type[Distribution]:
        return self.ground_up._ground_up_class()

    def _stated_keys(self) -> dict[str, Any]:
        return self._with_terms(self.ground_up._stated_keys())

    def to_dict(self) -> dict[str, Any]:
        return self._with_terms(self.ground_up.to_dict())

    def _with_terms(self, keys: dict[str, Any]) -> dict[str, Any]:
        terms = {"excess_of": self.excess_of, "cap": self.cap}
        keys.update({key: value for key, value in terms.items() if value is not None})
        return keys

    def data_used(self) -> StoredData:
        return self.ground_up.data_used()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        if not update:
            return super().model_copy(deep=deep)
        return cast(Self, self.ground_up.model_copy(update=self._with_terms({}) | dict(update)))

    def __repr_name__(self) -> str:
        return type(self.ground_up).__name__

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield from self.ground_up.__repr_args__()
        yield from self._with_terms({}).items()

    def scaled_by(self, factor: float) -> Distribution:
        terms = {key: factor * value for key, value in self._with_terms({}).items()}
        return self.of(self.ground_up.scaled_by(factor), **terms)

    @property
    def _shift(self) -> float:
        return self.excess_of or 0.0

    @property
    def _top(self) -> float:
        return math.inf if self.cap is None else self.cap

    @cached_property
    def _reached(self) -> float:
        """The chance that a ground-up claim is above `excess_of`."""
        return 1.0 if self.excess_of is None else float(self.ground_up.sf(self._shift))

    @cached_property
    def _dropped(self) -> float:
        return 0.0 if self.excess_of is None else float(self.ground_up.cdf(self._shift))

    @cached_property
    def _kept_atoms(self) -> tuple[Array, Array, Array]:
        """The ground-up atoms above `excess_of`, their excesses, and their chances."""
        values, masses = self.ground_up.atoms()
        kept = values > (-math.inf if self.excess_of is None else self._shift)
        return values[kept], self._excess(values[kept]), masses[kept] / self._reached

    def _excess(self, x: Array) -> Array:
        if not self._shift:
            return x
        return on_decimals(x - self._shift) if self._has_atoms else x - self._shift

    @cached_property
    def _has_atoms(self) -> bool:
        return bool(len(self.ground_up.atoms()[0]))

    def _from_ground(self, y: Array) -> Array:
        """The ground-up amount of an excess, on the same side of every atom as the excess is."""
        if not (self._shift and self._has_atoms):
            return y + self._shift
        return beside_atoms(y + self._shift, y, *self._padded_atoms)

    @cached_property
    def _padded_atoms(self) -> tuple[Array, Array]:
        values, excesses = (
            np.pad(x, 1, constant_values=(-np.inf, np.inf)) for x in self._kept_atoms[:2]
        )
        return values, excesses

    @cached_property
    def _least(self) -> float:
        low = self.ground_up.support()[0]
        if self.excess_of is None:
            return low
        return float(self._kept_atoms[1][0]) if self.is_discrete else max(low - self._shift, 0.0)

    def _support(self) -> tuple[float, float]:
        high = float(self._excess(np.array([self.ground_up.support()[1]]))[0])
        return self._least, min(high, self._top)

    def _atoms(self) -> tuple[Array, Array]:
        _, values, masses = self._kept_atoms
        below = values < self._top
        at_cap = masses[values == self._top].sum() + self._uncapped_sf(np.array([self._top]))[0]
        if not at_cap:
            return values[below], masses[below]
        return np.append(values[below], self._top), np.append(masses[below], at_cap)

    def _kinks(self) -> Array:
        kinks, (low, high) = self.ground_up.kinks() - self._shift, self._support()
        return kinks[(kinks > low) & (kinks < high)]

    @cached_property
    def _knots(self) -> Array:
        return np.union1d(super()._knots, self._atoms()[0])

    @property
    def is_discrete(self) -> bool:
        return self.ground_up.is_discrete

    @property
    def tail_indices(self) -> tuple[float, float]:
        lower, upper = self.ground_up.tail_indices
        return (
            lower if self.excess_of is None else math.inf,
            upper if self.cap is None else math.inf,
        )

    @property
    def tail_index(self) -> float:
        return min(self.tail_indices)

    @property
    def accuracy(self) -> float:
        return max(2 * self.ground_up.accuracy, 1e-10)

    @property
    def absolute_accuracy(self) -> float:
        return 2 * self.ground_up.absolute_accuracy / self._reached

    @property
    def evaluation_work(self) -> float:
        return self.ground_up.evaluation_work

    def _uncapped_sf(self, y: Array) -> Array:
        return np.asarray(self.ground_up.sf(self._from_ground(y)) / self._reached)

    def _sf(self, x: Array) -> Array:
        return np.where(x < self._top, self._uncapped_sf(x), 0.0)

    def _cdf(self, x: Array) -> Array:
        if self._dropped > 0.5:
            return 1 - self._sf(x)
        below = (self.ground_up.cdf(self._from_ground(x)) - self._dropped) / self._reached
        return np.where(x < self._top, below, 1.0)

    def _logpdf(self, x: Array) -> Array:
        logs = self.ground_up.logpdf(self._from_ground(x)) - math.log(self._reached)
        if self.is_discrete:
            return np.where(x == self._top, math.log(self._atoms()[1][-1]), logs)
        return np.asarray(logs)

    def _under_terms(self, ground_up: Array) -> Array:
        return np.clip(self._excess(ground_up), self._least, self._top)

    def _isf(self, q: Array) -> Array:
        return self._under_terms(self.ground_up.isf(q * self._reached))

    def _ppf(self, p: Array) -> Array:
        if self._dropped > 0.5:
            return self._isf(1 - p)
        levels = np.minimum(self._dropped + p * self._reached, 1.0)
        return self._under_terms(self.ground_up.ppf(levels))

    def _fast_isf(self, q: Array) -> Array:
        if not self._shift or self._has_atoms:
            return self._under_terms(self.ground_up.fast_isf(q * self._reached))
        # A table of the ground-up law would lose digits to the shift.
        return np.minimum(self._uncapped._quantile_table.at_odds(q), self._top)

    @cached_property
    def _uncapped(self) -> Self:
        return self if self.cap is None else self.of(self.ground_up, excess_of=self.excess_of)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if self.excess_of is None:
            return np.asarray(self.ground_up.limited_moment(limit, order))
        return super()._limited_moment(limit, order)

    def _moment(self, order: float) -> float:
        if self.cap is None:
            return super()._moment(order)
        return float(self._limited_moment(np.array([self._support()[1]]), order)[0])

    def _stop_loss(self, deductible: Array) -> Array:
        if self.cap is not None:
            return super()._stop_loss(deductible)
        return np.asarray(self.ground_up.stop_loss(deductible + self._shift) / self._reached)

    def sf_integrals(self, edges: Array) -> Array:
        low, high = self._support()
        within = self.ground_up.sf_integrals(np.clip(edges, low, high) + self._shift)
        return np.asarray(within / self._reached + np.diff(np.minimum(edges, low)))


class _PolicyTerms(Spec):
    excess_of: Number | None = None
    cap: Number | None = None
