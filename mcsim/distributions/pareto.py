"""The generalised Pareto law, and its two classical forms."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.distributions.continuous import HazardLaw
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Positive

LEAST_TAIL_INDEX = 0.1
"""Below this the rarest draws would not fit a float."""

TailIndex = Annotated[Number, Field(ge=LEAST_TAIL_INDEX)]


class _Form(NamedTuple):
    xi: float
    sigma: float
    start: float


class _ParetoLaw(HazardLaw):
    """P(X > start + y) = (1 + xi y / sigma)^(-1 / xi)."""

    @property
    @abstractmethod
    def _form(self) -> _Form: ...

    def _support(self) -> tuple[float, float]:
        xi, sigma, start = self._form
        return start, start - sigma / xi if xi < -1e-30 else math.inf

    def _hazard(self, x: Array) -> Array:
        xi, sigma, start = self._form
        return np.log1p(np.maximum(xi / sigma * (x - start), -1.0)) / xi

    def _from_log_sf(self, log_q: Array) -> Array:
        xi, sigma, start = self._form
        log_q *= -xi
        values = np.expm1(log_q, out=log_q)
        values *= sigma / xi
        values += start
        return values

    def _logpdf(self, x: Array) -> Array:
        xi, sigma, start = self._form
        growth = np.maximum(xi / sigma * (x - start), -1.0)
        return np.asarray(special.xlog1py(-1 - 1 / xi, growth) - math.log(sigma))

    def _moment(self, order: float) -> float:
        if order != round(order):
            return super()._moment(order)
        xi, sigma, start = self._form
        total, excess_moment = start**order, 1.0
        for k in range(1, round(order) + 1):
            excess_moment *= k * sigma / (1 - k * xi)
            total += math.comb(round(order), k) * start ** (order - k) * excess_moment
        return float(total)

    def _limited_moment(self, limit: Array, order: float) -> Array:
        if order != 1:
            return super()._limited_moment(limit, order)
        xi, sigma, start = self._form
        hazard = np.minimum(self._hazard(limit), 1e100)
        return np.asarray(start + sigma * hazard * special.exprel((xi - 1) * hazard))

    def _stop_loss(self, deductible: Array) -> Array:
        xi, sigma, _ = self._form
        return sigma / (1 - xi) * np.exp((xi - 1) * self._hazard(deductible))


class Pareto(_ParetoLaw):
    """The Pareto law of the first kind: P(X > x) = (minimum / x)^shape for x >= minimum.

    This is the single-parameter Pareto law of large losses. `Lomax` is the one that starts at 0.

    Parameters
    ----------
    shape : float
        The tail index, at least 0.1. Moments exist for the orders below it.
    minimum : float
        The least possible value, which is positive.

    Examples
    --------
    >>> claim = Pareto(shape=1.5, minimum=100)
    >>> round(claim.mean(), 6), claim.variance()
    (300.0, inf)
    """

    type: Literal["pareto"] = "pareto"
    shape: TailIndex
    minimum: Positive

    @property
    def _form(self) -> _Form:
        return _Form(1 / self.shape, self.minimum / self.shape, self.minimum)

    @property
    def tail_index(self) -> float:
        return self.shape

    def _from_log_sf(self, log_q: Array) -> Array:
        log_q *= -1 / self.shape
        values = np.exp(log_q, out=log_q)
        values *= self.minimum
        return values

    def _moment(self, order: float) -> float:
        return float(self.minimum**order * self.shape / (self.shape - order))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        log_ratio = np.log(limit / self.minimum)
        growth = order * log_ratio * special.exprel((order - self.shape) * log_ratio)
        return np.asarray(self.minimum**order * (1 + growth))


class Lomax(_ParetoLaw):
    """The Pareto law of the second kind: P(X > x) = (scale / (scale + x))^shape for x >= 0.

    Parameters
    ----------
    shape : float
        The tail index, at least 0.1. Moments exist for the orders below it.
    scale : float
        The scale, which is positive. For a shape above 1 the mean is scale / (shape - 1).

    Examples
    --------
    >>> print(f"{Lomax(shape=3, scale=200).sf(200):.3f}")
    0.125
    """

    type: Literal["lomax"] = "lomax"
    shape: TailIndex
    scale: Positive

    @property
    def _form(self) -> _Form:
        return _Form(1 / self.shape, self.scale / self.shape, 0.0)

    @property
    def tail_index(self) -> float:
        return self.shape


class GPD(_ParetoLaw):
    """The generalised Pareto law of the losses above a threshold.

    For y >= 0, P(X > threshold + y) = (1 + shape y / scale)^(-1 / shape).

    Parameters
    ----------
    shape : float
        The extreme value index, at most 10. If it is positive, moments exist for the orders below 1
        / shape. A shape of 0 gives the exponential law, and a negative one gives a law with a
        greatest value.
    scale : float
        The scale, which is positive.
    threshold : float, default 0
        The least possible value.

    Examples
    --------
    >>> print(f"{GPD(shape=0.5, scale=5, threshold=10).sf(20):.2f}")
    0.25
    """

    type: Literal["gpd"] = "gpd"
    shape: Annotated[Number, Field(le=10)]
    scale: Positive
    threshold: Number = 0.0

    @property
    def _form(self) -> _Form:
        # At 0 the formulas are 0/0; this is the exponential law to every digit.
        return _Form(self.shape if abs(self.shape) > 1e-30 else 1e-30, self.scale, self.threshold)

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 1e-30 else math.inf
