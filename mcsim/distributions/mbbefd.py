"""The law behind the exposure curves of property insurance."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.by_moments import derived
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Number


class MBBEFD(ContinuousLaw):
    """Bernegger's (1997) law of a loss as a share of the most that it can be.

    P(X > x) = (1 - b) / ((g - 1) b^(1 - x) + 1 - g b) for 0 <= x < 1, and a total loss has the
    probability 1 / g. The exposure curve at d is `limited_moment(d) / mean()`. Give `c`, or else
    `b` and `g`; `times` is the sum insured, or the maximum possible loss.

    Parameters
    ----------
    c : float, optional
        Swiss Re's one parameter, from 0 to 10. It sets b = exp(3.1 - 0.15 c (1 + c)) and
        g = exp(c (0.78 + 0.12 c)). Its curves Y1 to Y4 are 1.5, 2, 3 and 4; Lloyd's is about 5.
    b : float, optional
        The shape, from 1e-30 to 1e30.
    g : float, optional
        One over the probability of a total loss, from 1 to 1e12.

    Examples
    --------
    >>> damage = MBBEFD(c=3)
    >>> print(f"{damage.mean():.4f}", f"{damage.limited_moment(0.1) / damage.mean():.4f}")
    0.0872 0.4056
    """

    _has_quick_isf = True
    _positional = ()

    type: Literal["mbbefd"] = "mbbefd"
    c: Annotated[Number, Field(ge=0, le=10)] | None = None
    b: Annotated[Number, Field(ge=1e-30, le=1e30)] = derived()
    g: Annotated[Number, Field(ge=1, le=1e12)] = derived()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.to_dict()) & {"b", "c", "g"} not in ({"c"}, {"b", "g"}):
            raise InputError("give c, or b and g")
        if (c := self.c) is not None:
            self._derive(b=math.exp(3.1 - 0.15 * c * (1 + c)), g=math.exp(c * (0.78 + 0.12 * c)))
        return self

    @property
    def is_discrete(self) -> bool:
        return self.g == 1

    @property
    def accuracy(self) -> float:
        return 1e-10

    @property
    def evaluation_work(self) -> float:
        return 600.0

    @property
    def _growth(self) -> float:
        """The odds of a smaller loss rise as exp(growth x) - 1. At b = 1 that is a line."""
        return -math.log(self.b) or 1e-30

    def _odds(self, x: Array) -> Array:
        return (self.g - 1) * np.expm1(self._growth * x) / math.expm1(self._growth)

    def _at_odds(self, odds: Array) -> Array:
        partial = odds < self.g - 1
        values = np.ones_like(odds)
        values[partial] = np.log1p(odds[partial] / (self.g - 1) * math.expm1(self._growth))
        values[partial] /= self._growth
        return np.minimum(values, 1.0)

    def _support(self) -> tuple[float, float]:
        return float(self.is_discrete), 1.0

    def _atoms(self) -> tuple[Array, Array]:
        return np.ones(1), np.array([1 / self.g])

    def _cdf(self, x: Array) -> Array:
        odds = self._odds(x)
        return np.where(x < 1, odds / (1 + odds), 1.0)

    def _sf(self, x: Array) -> Array:
        return np.where(x < 1, 1 / (1 + self._odds(x)), 0.0)

    def _logpdf(self, x: Array) -> Array:
        if self.is_discrete:
            return np.zeros_like(x)
        at_zero = math.log((self.g - 1) / special.exprel(self._growth))
        return np.asarray(at_zero + self._growth * x - 2 * np.log1p(self._odds(x)))

    def _ppf(self, p: Array) -> Array:
        return self._at_odds(p / (1 - p))

    def _isf(self, q: Array) -> Array:
        return self._at_odds((1 - q) / q)

    def _fast_isf(self, q: Array) -> Array:
        return self._isf(q)
