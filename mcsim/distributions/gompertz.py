"""The Gompertz law of a lifetime."""

import math
from typing import Literal

import numpy as np

from mcsim.distributions.continuous import HazardLaw
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_abs_expm1, softplus
from mcsim.spec import Number, Positive


class Gompertz(HazardLaw):
    """The Gompertz law of the age at death, whose force of mortality grows exponentially.

    At age x >= 0 the force of mortality is exp((x - mode) / dispersion) / dispersion.

    Parameters
    ----------
    mode : float
        The most likely age at death.
    dispersion : float
        The number of years in which the force of mortality grows by a factor of e.

    Examples
    --------
    The probability that a life aged 65 reaches 85:

    >>> life = Gompertz(mode=85, dispersion=10)
    >>> print(f"{life.sf(85) / life.sf(65):.4f}")
    0.4212
    """

    type: Literal["gompertz"] = "gompertz"
    mode: Number
    dispersion: Positive

    def _hazard(self, x: Array) -> Array:
        return np.exp(log_abs_expm1(x / self.dispersion) - self.mode / self.dispersion)

    def _from_log_sf(self, log_q: Array) -> Array:
        return self.dispersion * softplus(np.log(-log_q) + self.mode / self.dispersion)

    @property
    def evaluation_work(self) -> float:
        return 1_000.0  # its stop-loss values come from quadrature

    def _logpdf(self, x: Array) -> Array:
        return (x - self.mode) / self.dispersion - math.log(self.dispersion) - self._hazard(x)
