"""The functions g with which a premium principle distorts a survival function."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcsim.numerics.arrays import Array


@cache
def _laguerre() -> tuple[Array, Array]:
    return np.polynomial.laguerre.laggauss(80)


@dataclass(frozen=True)
class Distortion:
    """The proportional hazard s^(1 / rho) (Wang, 1995), or Phi(Phi^-1(s) + lambda) (Wang, 2000)."""

    kind: Literal["ph", "wang"]
    parameter: float
    sign: int = 1
    """-1 for the distortion 1 - g(1 - s), which does to -X what g does to X."""

    @property
    def mirrored(self) -> "Distortion":
        return replace(self, sign=-self.sign)

    def __call__(self, tails: ArrayLike, side: int = 1) -> Array:
        """What the chance of an upper (1) or of a lower (-1) tail becomes."""
        tails, side = np.clip(tails, 0.0, 1.0), side * self.sign
        if self.kind == "wang":
            return np.asarray(special.ndtr(special.ndtri(tails) + side * self.parameter))
        if side > 0:
            return np.asarray(tails ** (1 / self.parameter))
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(np.log1p(-tails) / self.parameter))

    def slope(self, logits: Array) -> Array:
        """g'(s), at the logit of 1 - s."""
        logits = self.sign * logits
        if self.kind == "ph":
            rho = self.parameter
            return np.asarray(np.exp(special.log_expit(-logits) * (1 / rho - 1)) / rho)
        score = np.sign(logits) * special.ndtri(special.expit(-np.abs(logits)))
        return np.asarray(np.exp(-self.parameter * (score + self.parameter / 2)))

    def power(self, side: int) -> float:
        """A small tail s becomes about s to this power."""
        return 1 / self.parameter if self.kind == "ph" and side == self.sign else 1.0

    def area_beyond(self, tail: float, side: int, growth: float) -> float:
        """The integral of g(`tail` exp(-t)) exp(`growth` t) over t > 0.

        With a growth of 0 that is what an exponential tail adds to the premium, in units of its
        scale. With 1 / index it is what a power tail from x adds, in units of x / index.
        """
        decay = self.power(side) - growth
        if tail <= 0 or decay <= 0:
            return 0.0 if tail <= 0 else math.inf
        if self.kind == "ph" and side == self.sign:
            return float(self(tail, side)) / decay
        # In logarithms, since a tail far below a double's range may still count.
        times, weights = _laguerre()
        logs = math.log(min(tail, 0.999)) - times / decay
        if self.kind == "wang":
            distorted = special.log_ndtr(
                special.ndtri_exp(logs) + side * self.sign * self.parameter
            )
        else:
            tails = np.exp(np.maximum(logs, -50.0))
            distorted = logs + np.log(self(tails, side) / tails)
        with np.errstate(over="ignore"):
            return float(weights @ np.exp(distorted - logs)) * tail / decay
