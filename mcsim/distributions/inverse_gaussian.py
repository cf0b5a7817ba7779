"""The inverse Gaussian law."""

import math
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim.distributions.by_moments import LEAST_CV, MOST_CV, ByMoments
from mcsim.distributions.continuous import ImplicitQuantiles
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.spec import Positive


class InverseGaussian(ImplicitQuantiles, ByMoments):
    """The inverse Gaussian law: the time at which a Brownian motion first passes a level.

    Its density is sqrt(shape / (2 pi x^3)) exp(-shape (x - mean)^2 / (2 mean^2 x)) for x > 0.
    Give `mean` with one of `shape`, `cv` and `sd`.

    Parameters
    ----------
    mean : float
        The mean, which is positive.
    shape : float, optional
        The shape, which is positive. The variance is mean^3 / shape.

    Examples
    --------
    >>> round(InverseGaussian(mean=2, shape=8).sd(), 6)
    1.0
    """

    _positional = ("mean", "shape")

    type: Literal["inverse_gaussian"] = "inverse_gaussian"
    shape: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape is None:
            self._require_ordinary_cv(self._cv)
        elif not LEAST_CV <= self._cv <= MOST_CV:
            raise InputError(
                f"must be between {MOST_CV**-2:g} and {LEAST_CV**-2:g} times the mean", "shape"
            )
        return self

    @cached_property
    def _cv(self) -> float:
        moments = self._stated_moments(("mean", "shape"))
        return moments[1] if moments else math.sqrt(self._mean / (self.shape or 1.0))

    @property
    def _mean(self) -> float:
        return self.mean_ or 1.0

    @property
    def accuracy(self) -> float:
        """The two terms of the upper tail cancel more, the wider the law is."""
        return 1e-11 * max(self._cv**2, 1.0)

    @property
    def evaluation_work(self) -> float:
        return 1500.0

    def _scores(self, x: Array) -> tuple[Array, Array]:
        """a and b, with P(X <= x) = Phi(a) + exp((b^2 - a^2) / 2) Phi(-b)."""
        ratio = np.clip(x / self._mean, 1e-200, 1e200)
        spread = self._cv * np.sqrt(ratio)
        return (ratio - 1) / spread, (ratio + 1) / spread

    def _log_tail(self, x: Array, side: int) -> Array:
        """By scaled error functions, which cannot underflow."""
        a, b = self._scores(x)
        near, mirrored = (special.erfcx(np.abs(z) / math.sqrt(2)) / 2 for z in (a, b))
        is_upper = a > 0
        own = np.log(np.maximum(near + np.where(is_upper, -mirrored, mirrored), 0.0)) - a * a / 2
        return np.asarray(np.where(is_upper == (side > 0), own, np.log1p(-np.exp(own))))

    def _logpdf(self, x: Array) -> Array:
        a, ratio = self._scores(x)[0], np.maximum(x / self._mean, 1e-200)
        constant = math.log(self._mean * self._cv * math.sqrt(2 * math.pi))
        return np.asarray(-a * a / 2 - 1.5 * np.log(ratio) - constant)

    def _rough_quantile(self, tails: Array, side: int) -> Array:
        """Where the first normal term alone has that tail."""
        logs = -2 * side * np.arcsinh(self._cv * special.ndtri(tails) / 2)
        return np.asarray(self._mean * np.exp(logs))

    def variance(self) -> float:
        return (self.times * self._mean * self._cv) ** 2

    def _moment(self, order: float) -> float:
        ratio = special.kve(order - 0.5, self._cv**-2) / special.kve(0.5, self._cv**-2)
        return float(self._mean**order * ratio)
