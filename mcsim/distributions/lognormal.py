"""The lognormal law."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.by_moments import ByMoments
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Positive

_LARGEST_SDLOG = 15


class Lognormal(ContinuousLaw, ByMoments):
    """The lognormal law: log X is normal.

    Give `meanlog` and `sdlog`, or else the `mean` of X itself with either its `cv` or its `sd`. The
    mean is exp(meanlog + sdlog^2 / 2).

    Parameters
    ----------
    meanlog : float, optional
        The mean of log X, between -300 and 300.
    sdlog : float, optional
        The standard deviation of log X, above 0 and at most 15.


    Examples
    --------
    >>> print(f"{Lognormal(mean=1000, sd=2000).ppf(0.5):.1f}")
    447.2
    """

    _positional = ("meanlog", "sdlog")

    type: Literal["lognormal"] = "lognormal"
    meanlog: Annotated[Number, Field(ge=-300, le=300)] | None = None
    sdlog: Annotated[Positive, Field(le=_LARGEST_SDLOG)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self._normal[1] <= _LARGEST_SDLOG:
            key = "sd" if self.cv is None else "cv"
            raise InputError(f"must make sdlog above 0 and at most {_LARGEST_SDLOG}", key)
        return self

    @cached_property
    def _normal(self) -> tuple[float, float]:
        """The mean and the standard deviation of log X."""
        if (moments := self._stated_moments(("meanlog", "sdlog"))) is None:
            return self.meanlog or 0.0, self.sdlog or 0.0
        mean, cv = moments
        variance = math.log1p(cv * cv)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    def _score(self, x: Array) -> Array:
        mu, sigma = self._normal
        return (np.log(x) - mu) / sigma

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(self._score(x)))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(-self._score(x)))

    def _logpdf(self, x: Array) -> Array:
        (mu, sigma), z = self._normal, self._score(x)
        return -z * (z / 2 + sigma) - mu - math.log(sigma * math.sqrt(2 * math.pi))

    def _ppf(self, p: Array) -> Array:
        mu, sigma = self._normal
        return np.asarray(np.exp(mu + sigma * special.ndtri(p)))

    def _isf(self, q: Array) -> Array:
        mu, sigma = self._normal
        return np.asarray(np.exp(mu - sigma * special.ndtri(q)))

    def _log_moment(self, order: float) -> float:
        mu, sigma = self._normal
        return order * mu + (order * sigma) ** 2 / 2

    def _moment(self, order: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self._log_moment(order)))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        log_share = special.log_ndtr(self._score(limit) - order * self._normal[1])
        below = np.exp(self._log_moment(order) + log_share)
        return np.asarray(below + limit**order * self._sf(limit))

    def _stop_loss(self, deductible: Array) -> Array:
        above = self._moment(1) * special.ndtr(self._normal[1] - self._score(deductible))
        return np.asarray(above - deductible * self._sf(deductible))
