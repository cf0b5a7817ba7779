"""Any law of `scipy.stats`."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.distributions.discrete import Discrete
from mcsim.distributions.scipy_continuous import StandardLaw, named_law, quietly
from mcsim.distributions.scipy_discrete import UNLISTED, discrete_tail_indices, listed_values
from mcsim.distributions.tabulated import TabulatedLaw
from mcsim.errors import InputError, prefixed, unknown
from mcsim.numerics.arrays import Array
from mcsim.numerics.tabulation import Tabulated
from mcsim.spec import Number

_BEST_ACCURACY = 1e-8  # no more is claimed of a density that others wrote


def _argument_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc"] if hasattr(family, "pmf") else [*shapes, "loc", "scale"]


def _is_from_scipy(value: Any) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def _arguments_of(frozen: Any) -> dict[str, Any]:
    given: dict[str, Any] = dict(zip(_argument_names(frozen.dist), frozen.args, strict=False))
    given |= frozen.kwds
    if any(np.ndim(number) for number in given.values()):
        raise InputError("a frozen law must have single numbers as its arguments")
    return given


def _frozen(family: Any, **arguments: Any) -> Any:
    """SciPy freezes a rebuilt copy of the family, which loses what the instance was given."""
    frozen = family(**arguments)
    frozen.dist = family
    return frozen


class Scipy(TabulatedLaw):
    """A law of `scipy.stats`, by its name and with its own arguments.

    In Python a frozen law such as `scipy.stats.fisk(3)`, or one of SciPy's newer objects such as
    `scipy.stats.Normal(mu=1, sigma=2)`, may also stand wherever a distribution is expected.

    Parameters
    ----------
    name : str
        The name of the law in `scipy.stats`.
    arguments : dict of float, optional
        The law's shapes, `loc` and `scale`, by the names that SciPy gives them.
    custom : frozen law, optional
        A frozen law that `scipy.stats` does not know by name. No file can hold it.
    **keys : float
        The same arguments given one by one, which is the usual way.

    Examples
    --------
    >>> print(f"{Scipy(name='fisk', c=3, scale=2).sf(4):.4f}")
    0.1111
    """

    type: Literal["scipy"] = "scipy"
    name: str
    arguments: dict[str, Number] = Field(default_factory=dict)
    custom: Any = None

    if not TYPE_CHECKING:

        def __init__(self, /, *unnamed, **keys):
            own = {key: keys.pop(key) for key in self.key_names() if key in keys}
            if keys and isinstance(given := own.get("arguments", {}), dict):
                own["arguments"] = given | keys  # a stress or a copy gives some beside the rest
            try:
                super().__init__(*unnamed, **own)
            except InputError as error:
                place = [step for step in error.place if step != "arguments"]
                raise InputError(error.cause, *place) from None

    @classmethod
    def adopt(cls, value: Any) -> Self | None:
        if isinstance(value, type) and hasattr(value, "iccdf"):
            raise InputError(
                f"is a class; call it with its parameters, as in {value.__name__}(...)"
            )
        if not _is_from_scipy(value):
            return None
        from scipy import stats

        if hasattr(value, "iccdf"):
            from mcsim.distributions.scipy_objects import in_older_form

            value = in_older_form(value)
        if isinstance(value, stats.rv_continuous | stats.rv_discrete):
            if value.shapes:
                raise InputError(f"the law {value.name} needs its arguments: {value.shapes}")
            value = _frozen(value)
        if not hasattr(value, "dist"):
            return None
        family, given = value.dist, _arguments_of(value)
        is_named = type(getattr(stats, family.name, None)) is type(family)
        if not is_named or np.isinf(list(given.values())).any():  # no key takes an infinity
            return cls(name=f"{family.name} at {id(value):#x}", custom=value)
        return cls(name=family.name, arguments={key: float(x) for key, x in given.items()})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.isnan(self._law.support()).any():
            given = ", ".join(f"{key} = {value:g}" for key, value in self._given.items())
            raise InputError(f"scipy.stats.{self.name} does not allow {given}")
        own = f"scipy.stats.{self.name}"
        with prefixed(own if self.custom is None else f"the law {type(self._law.dist).__name__}"):
            _ = self._listed or self._standard
        return self

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        keys.pop("custom", None)
        arguments: dict[str, Any] = keys.pop("arguments", {})
        return keys | arguments

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return ((key, value) for key, value in self.to_dict().items() if key != "type")

    @cached_property
    def _law(self) -> Any:
        if self.custom is not None:
            if not hasattr(self.custom, "dist"):
                raise InputError("must be a frozen law of scipy.stats", "custom")
            return self.custom
        from scipy import stats

        kinds = stats.rv_continuous | stats.rv_discrete
        families = {name: law for name, law in vars(stats).items() if isinstance(law, kinds)}
        if self.name not in families:
            raise InputError(unknown("scipy.stats law", self.name, families), "name")
        known = _argument_names(families[self.name])
        for key in self.arguments:
            if key not in known:
                raise InputError(unknown("key", key, known))
        for key in known:
            if key not in (*self.arguments, "loc", "scale"):
                raise InputError(f"the key {key} is missing")
        return families[self.name](**self.arguments)

    @cached_property
    def _given(self) -> dict[str, Any]:
        return _arguments_of(self._law)

    @property
    def _loc(self) -> float:
        return float(self._given.get("loc", 0.0))

    @property
    def _scale(self) -> float:
        return float(self._given.get("scale", 1.0))

    @cached_property
    def _standard(self) -> StandardLaw:
        family = self._law.dist
        shapes = tuple(self._given[key] for key in _argument_names(family)[:-2])
        return named_law(self.name, shapes) if self.custom is None else StandardLaw(family, shapes)

    @property
    def _tabulated(self) -> Tabulated | None:
        return None if self.is_discrete else self._standard.tabulated

    def _score(self, x: Array) -> Array:
        low, high = self._standard.support
        return np.clip((x - self._loc) / self._scale, max(low, -1e308), min(high, 1e308))

    def _placed(self, scores: Array) -> Array:
        return np.clip(self._loc + self._scale * scores, *self._support())

    @property
    def _unshifted(self) -> Any:
        """A discrete law at loc 0, since SciPy finds no mass at k + 0.1 - 0.1."""
        return _frozen(self._law.dist, **self._given | {"loc": 0})

    @cached_property
    def _listed(self) -> Discrete | None:
        if not self.is_discrete:
            return None
        with quietly():
            return listed_values(self._unshifted, self._loc, self.tail_index)

    @property
    def accuracy(self) -> float:
        if self.is_discrete:
            return _BEST_ACCURACY
        # A law far from 0 for its width has fewer floats to stand on.
        spread = self._scale * float(np.ptp(self._standard.table.quartiles))
        graininess = 1e-14 * abs(self._loc) / spread if spread else 0.0
        return max(_BEST_ACCURACY, self._standard.error + graininess)

    @property
    def absolute_accuracy(self) -> float:
        is_cut = self._listed and self._listed.support() != self._ends
        return UNLISTED if is_cut else super().absolute_accuracy

    @property
    def evaluation_work(self) -> float:
        return 100.0 if self.is_discrete else 200.0

    @property
    def is_discrete(self) -> bool:
        return hasattr(self._law.dist, "pmf")

    @property
    def tail_index(self) -> float:
        return min(self.tail_indices)

    @property
    def tail_indices(self) -> tuple[float, float]:
        return self._tail_indices

    @cached_property
    def _tail_indices(self) -> tuple[float, float]:
        if not self.is_discrete:
            return self._standard.tail_indices
        with quietly():
            return discrete_tail_indices(self._unshifted)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = (
            self._law.support()
            if self.is_discrete
            else (end * self._scale + self._loc for end in self._standard.support)
        )
        return float(low), float(high)

    def _support(self) -> tuple[float, float]:
        return self._ends

    def _atoms(self) -> tuple[Array, Array]:
        return self._listed.atoms() if self._listed else super()._atoms()

    def _kinks(self) -> Array:
        return super()._kinks() if self._listed else np.unique(self._placed(self._standard.kinks))

    @cached_property
    def _knots(self) -> Array:
        ends = [end for end in self._ends if math.isfinite(end)]
        return np.union1d(self._placed(self._standard.table.edges), ends)

    def _cdf(self, x: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.cdf(x))
        return self._standard.table.cdf(self._score(x))

    def _sf(self, x: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.sf(x))
        return self._standard.table.sf(self._score(x))

    def _logpdf(self, x: Array) -> Array:
        if self._listed:
            with quietly():
                return np.asarray(self._law.logpmf(x), dtype=np.float64)
        return self._standard.logpdf(self._score(x)) - math.log(self._scale)

    def _ppf(self, p: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.ppf(p))
        return self._placed(self._standard.table.quantile(p, 1 - p))

    def _isf(self, q: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.isf(q))
        return self._placed(self._standard.table.quantile(1 - q, q))

    def _fast_isf(self, q: Array) -> Array:
        return self._listed.fast_isf(q) if self._listed else super()._fast_isf(q)

    def variance(self) -> float:
        if self._listed or self.tail_index <= 2:
            return super().variance()
        return (self.times * self._scale) ** 2 * self._standard.table.variance

    def _moment(self, order: float) -> float:
        if self._listed:
            return self._listed.moment(order) + self._unlisted_moment(order)
        if order == 1:
            return self._loc + self._scale * self._standard.table.mean
        return super()._moment(order)

    def _unlisted_moment(self, order: float) -> float:
        """What a power tail adds beyond the listed values, by the midpoint rule."""
        total, ends = 0.0, self._atoms()[0][[0, -1]]
        for end, index, outward in zip(ends, self.tail_indices, (-0.5, 0.5), strict=True):
            if index < math.inf:
                last = self._pdf(np.array([end]))[0] * end**order * abs(end)
                total += last * (1 + outward / end) ** (order - index) / (index - order)
        return float(total)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if self._listed:
            return np.asarray(self._listed.limited_moment(limit, order))
        return super()._limited_moment(limit, order)

    def _stop_loss(self, deductible: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.stop_loss(deductible))
        return self._scale * self._standard.table.stop_loss(self._score(deductible))
