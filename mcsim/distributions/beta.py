"""The beta law."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mcsim.distributions.by_moments import ByMoments, derived
from mcsim.distributions.continuous import ContinuousLaw
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.incomplete_beta import beta_lower_quantile, beta_tail, beta_upper_quantile
from mcsim.spec import Positive


class Beta(ContinuousLaw, ByMoments):
    """The beta law of a share, with a density proportional to x^(shape1 - 1) (1 - x)^(shape2 - 1).

    Give the two shapes, or else `mean` with either `cv` or `sd`. Its values lie between 0 and 1;
    `times` turns a damage ratio into an amount.

    Parameters
    ----------
    shape1 : float, optional
        The positive shape that governs values near 0.
    shape2 : float, optional
        The positive shape that governs values near 1.

    Examples
    --------
    >>> round(Beta(shape1=2, shape2=6, times=1000).mean(), 6)
    250.0
    """

    _positional = ("shape1", "shape2")

    type: Literal["beta"] = "beta"
    shape1: Positive = derived()
    shape2: Positive = derived()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if moments := self._stated_moments(("shape1", "shape2")):
            mean, cv = moments
            if mean >= 1:
                raise InputError(f"must be below 1, not {mean:g}; scale the law with times", "mean")
            self._require_ordinary_cv(cv)
            if (size := (1 - mean) / (mean * cv * cv) - 1) <= 0:
                raise InputError(
                    f"is too large: with a mean of {mean:g} the standard deviation must be below "
                    f"{math.sqrt(mean * (1 - mean)):g}",
                    "sd" if self.cv is None else "cv",
                )
            self._derive(shape1=mean * size, shape2=(1 - mean) * size)
        return self

    @property
    def evaluation_work(self) -> float:
        return 900.0

    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.betainc(self.shape1, self.shape2, x))

    def _sf(self, x: Array) -> Array:
        return beta_tail(self.shape1, self.shape2, x)

    def _logpdf(self, x: Array) -> Array:
        a, b = self.shape1, self.shape2
        return np.asarray(
            special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
        )

    def _ppf(self, p: Array) -> Array:
        return beta_lower_quantile(self.shape1, self.shape2, p)

    def _isf(self, q: Array) -> Array:
        return beta_upper_quantile(self.shape1, self.shape2, q)

    def _moment(self, order: float) -> float:
        a, b = self.shape1, self.shape2
        return float(special.poch(a, order) / special.poch(a + b, order))

    def _limited_moment(self, limit: Array, order: float) -> Array:
        below = self._moment(order) * special.betainc(self.shape1 + order, self.shape2, limit)
        return np.asarray(below + limit**order * self._sf(limit))

    def _stop_loss(self, deductible: Array) -> Array:
        """Near 1 it is taken from the law of 1 - X, where less cancels."""
        a, b, tail = self.shape1, self.shape2, self._sf(deductible)
        above = a / (a + b) * beta_tail(a + 1, b, deductible)
        short = b / (a + b) * beta_tail(a, b + 1, deductible)
        near_one = (1 - deductible) * tail - short
        return np.asarray(np.where(deductible < 0.5, above - deductible * tail, near_one))
