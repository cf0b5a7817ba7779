"""The Gompertz law of a lifetime."""

import math
from typing import Literal

import numpy as np

from mcsim.distributions.continuous import HazardLaw
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_abs_expm1, softplus
from mcsim.spec import Number, Positive


class Gompertz(HazardLaw):
    """The force of mortality at age x is exp((x - mode) / dispersion) / dispersion."""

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
