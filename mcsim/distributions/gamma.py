"""The gamma law."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim.distributions.by_moments import ByMoments, derived
from mcsim.numerics.arrays import Array
from mcsim.spec import Positive


class Gamma(ByMoments):
    """The gamma law, whose density is proportional to x^(shape - 1) exp(-rate x) for x > 0.

    Give `shape` with either `rate` or `scale`, or else `mean` with either `cv` or `sd`. The mean is
    shape / rate and the variance is shape / rate^2.

    Parameters
    ----------
    shape : float, optional
        The shape, which is positive. A shape of 1 gives the exponential law.
    rate : float, optional
        The rate, which is positive.
    scale : float, optional
        The scale, 1 / rate.

    Examples
    --------
    >>> claim = Gamma(shape=2, scale=500)
    >>> round(claim.mean(), 6)
    1000.0
    >>> print(f"{claim.ppf(0.995):.0f}")
    3715
    """

    _positional = ("shape",)

    type: Literal["gamma"] = "gamma"
    shape: Positive = derived()
    rate: Positive | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape is not None and self.mean_ is None:
            self.require_one_of("rate", "scale")
        if moments := self._stated_moments(("shape", "rate"), ("shape", "scale")):
            mean, cv = moments
            self._require_ordinary_cv(cv)
            self._derive(shape=cv**-2, scale=mean * cv**2)
        return self

    @property
    def _scale(self) -> float:
        return self.scale or 1 / (self.rate or 1)

    @property
    def evaluation_work(self) -> float:
        return 200.0

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.gammainc(self.shape, x / self._scale))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, x / self._scale))

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _logpdf(self, x: Array) -> Array:
        y = x / self._scale
        log_density = special.xlogy(self.shape - 1, y) - y - special.gammaln(self.shape)
        return np.asarray(log_density - np.log(self._scale))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(self._scale * special.gammaincinv(self.shape, p))

    def _isf(self, q: Array) -> Array:
        return np.asarray(self._scale * special.gammainccinv(self.shape, q))

    def _moment(self, order: float) -> float:
        return float(self._scale**order * special.poch(self.shape, order))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        below = self._moment(order) * special.gammainc(self.shape + order, limit / self._scale)
        return np.asarray(below + limit**order * self._sf(limit))

    def _stop_loss(self, deductible: Array) -> Array:
        above = self._moment(1) * special.gammaincc(self.shape + 1, deductible / self._scale)
        return np.asarray(above - deductible * self._sf(deductible))
