"""Any law of `scipy.stats`."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.distributions.discrete import Discrete
from mcsim.errors import InputError, unknown
from mcsim.numerics.arrays import Array
from mcsim.spec import Number

_MOST_VALUES = 10**6


def _argument_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc"] if hasattr(family, "pmf") else [*shapes, "loc", "scale"]


class Scipy(ContinuousLaw):
    """The law `name` of `scipy.stats`, with its own arguments: `Scipy(name="fisk", c=3)`.

    A frozen law may also stand wherever a distribution is expected.
    """

    type: Literal["scipy"] = "scipy"
    name: str
    arguments: dict[str, Number] = Field(default_factory=dict)
    custom: Any = None
    """A frozen law that `scipy.stats` does not know by name. No file can hold it."""

    if not TYPE_CHECKING:

        def __init__(self, /, **keys):
            own = {key: keys.pop(key) for key in self.key_names() if key in keys}
            try:
                super().__init__(**({"arguments": keys} if keys else {}) | own)
            except InputError as error:
                place = [step for step in error.place if step != "arguments"]
                raise InputError(error.cause, *place) from None

    @classmethod
    def adopt(cls, value: Any) -> Self | None:
        if not type(value).__module__.startswith("scipy.stats") or not hasattr(value, "dist"):
            return None
        from scipy import stats

        family = value.dist
        if not isinstance(getattr(stats, family.name, None), type(family)):
            return cls(name=f"{family.name} at {id(value):#x}", custom=value)
        given = dict(zip(_argument_names(family), value.args, strict=False)) | value.kwds
        if any(np.ndim(number) for number in given.values()):
            raise InputError("a frozen law must have single numbers as its arguments")
        return cls(name=family.name, arguments={key: float(x) for key, x in given.items()})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.isnan(self._law.support()).any():
            given = ", ".join(f"{key} = {value:g}" for key, value in self.arguments.items())
            raise InputError(f"scipy.stats.{self.name} does not allow {given}")
        _ = self._listed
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
    def _listed(self) -> Discrete | None:
        """The values of a discrete law, as far out as they have any probability to speak of."""
        if not self.is_discrete:
            return None
        low, high = self._law.support()
        middle, reach = self._law.median(), 16
        while (
            reach <= _MOST_VALUES and self._law.pmf([middle - reach, middle + reach]).max() > 1e-30
        ):
            reach *= 2
        limits.at_most(reach, _MOST_VALUES, "possible values")
        values = getattr(self._law.dist, "xk", None)
        if values is None:
            values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        return Discrete(values=tuple(values.tolist()), probabilities=self._law.pmf(values).tolist())

    @property
    def accuracy(self) -> float:
        return 1e-8

    @property
    def is_discrete(self) -> bool:
        return hasattr(self._law.dist, "pmf")

    @property
    def tail_index(self) -> float:
        return self._tail_index

    @cached_property
    def _tail_index(self) -> float:
        """Read off the density: a power tail is a straight line on log-log scales."""
        if self.is_discrete:
            return math.inf
        lower, middle, upper = self._law.ppf([0.25, 0.5, 0.75])
        return min(self._power_of_tail(middle, side * (upper - lower)) for side in (1, -1))

    def _power_of_tail(self, middle: float, spread: float) -> float:
        for decades in (20.0, 8.0, 3.0):
            logs = _quietly(self._law.logpdf, middle + spread * 10 ** (decades * np.arange(1, 4)))
            if np.isfinite(logs).all():
                near, far = -np.diff(logs) / (decades * math.log(10)) - 1
                return round(float(far), 6) if abs(far - near) < 1e-2 * abs(far) else math.inf
        return math.inf

    def _support(self) -> tuple[float, float]:
        low, high = self._law.support()
        return float(low), float(high)

    def _atoms(self) -> tuple[Array, Array]:
        return self._listed.atoms() if self._listed else super()._atoms()

    def _cdf(self, x: Array) -> Array:
        return _quietly(self._law.cdf, x)

    def _sf(self, x: Array) -> Array:
        """Some laws take 1 - cdf, which loses a far power tail; there the density still has it."""
        tail = _quietly(self._law.sf, x)
        far = (tail < 1e-7) & (x > 0) & (x < 1e100) & (self.tail_index < math.inf)
        if far.any():
            nodes, weights = np.polynomial.laguerre.laggauss(16)
            y = x[far, None] * np.exp(nodes / self.tail_index)
            terms = np.exp(self._logpdf(y) + nodes) * y / self.tail_index
            tail[far] = np.nan_to_num(terms) @ weights
        return tail

    def _logpdf(self, x: Array) -> Array:
        return _quietly(self._law.logpmf if self.is_discrete else self._law.logpdf, x)

    def _ppf(self, p: Array) -> Array:
        return _quietly((self._listed or self._law).ppf, p)

    def _isf(self, q: Array) -> Array:
        return _quietly((self._listed or self._law).isf, q)

    def _from_tail(self, q: Array) -> Array:
        return self._listed.from_tail(q) if self._listed else super()._from_tail(q)

    def _moment(self, order: float) -> float:
        return self._listed.moment(order) if self._listed else super()._moment(order)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if self._listed:
            return np.asarray(self._listed.limited_moment(limit, order))
        return super()._limited_moment(limit, order)

    def _stop_loss(self, deductible: Array) -> Array:
        if self._listed:
            return np.asarray(self._listed.stop_loss(deductible))
        return super()._stop_loss(deductible)


def _quietly(function: Callable[[Array], Any], x: Array) -> Array:
    """SciPy warns of underflow and lost digits far out in a tail, where nothing is left to add."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(function(x), dtype=np.float64)
