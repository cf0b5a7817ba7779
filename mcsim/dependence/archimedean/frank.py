"""The Frank copula: symmetric, with no dependence in either tail."""

import math
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from mcsim.dependence.archimedean.copula import Archimedean
from mcsim.dependence.archimedean.generator import (
    LARGEST_THETA,
    Generator,
    log_polynomial,
    log_triangle_row,
)
from mcsim.dependence.kernels import GREATEST_LEVEL
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import (
    log1mexp,
    log_abs_expm1,
    log_blend,
    log_from_hazard,
    log_hazard,
    softplus,
)

_LARGEST_EXPONENT = 600.0


def _hazard(survival: Array) -> Array:
    """-log survival, in place; rounding may have taken a survival to 1."""
    np.minimum(survival, GREATEST_LEVEL, out=survival)
    np.log(survival, out=survival)
    return np.negative(survival, out=survival)


class FrankGenerator(Generator):
    """psi(t) = -log(1 - p e^-t) / theta, with p = 1 - e^-theta. The frailty is logarithmic."""

    depth_is_hazard = True

    def log_psi(self, log_t: Array) -> Array:
        return log_blend(-self.theta, -np.exp(log_t), log_from_hazard(log_t))

    def log_inverse(self, log_u: Array) -> Array:
        theta, u = self.theta, np.exp(log_u)
        log_p = log_abs_expm1(-theta)
        log_a = log_abs_expm1(-theta * u) - log_p
        log_b = log_abs_expm1(theta * np.expm1(log_u)) - theta * u - log_p
        return np.where(log_a < -0.7, np.log(-np.minimum(log_a, -0.7)), log_hazard(log_b))

    def log_derivative(self, order: int, log_t: Array) -> Array:
        """The polylogarithm of order 1 - order at z = p e^-t, over theta: Eulerian numbers."""
        log_z = log_abs_expm1(-self.theta) - np.exp(log_t)
        eulerian = log_triangle_row(order - 1, np.ones(()), lambda k, j: j, lambda k, j: k + 2 - j)
        level = np.exp(self.log_psi(log_t))
        log_factor = log_z - np.log(np.abs(self.theta)) + order * self.theta * level
        return np.asarray(log_factor + log_polynomial(eulerian, log_z))

    def log_conditional(self, log_u: Array, log_v: Array) -> Array:
        """The odds against are e^(theta (u - v)) (1 - e^(-theta (1 - v))) / (1 - e^(-theta v))."""
        theta, u, v = self.theta, np.exp(log_u), np.exp(log_v)
        log_ratio = log_abs_expm1(theta * np.expm1(log_v)) - log_abs_expm1(-theta * v)
        return -softplus(theta * (u - v) + log_ratio)

    def log_conditional_inverse(self, log_u: Array, log_w: Array) -> Array:
        logit = log_w - log1mexp(log_w) + self.theta * np.exp(log_u)
        return log_blend(-self.theta, -softplus(-logit), -softplus(logit))

    def log_pair_survival(self, log_u: Array, log_v: Array) -> Array:
        """A pair is radially symmetric."""
        log_t = np.logaddexp(self.log_inverse(log1mexp(log_u)), self.log_inverse(log1mexp(log_v)))
        return self.log_psi(log_t)

    def pair(self, uniforms: Array) -> Array:
        size = np.abs(self.theta)
        if np.any(size > _LARGEST_EXPONENT):
            logs = np.log(uniforms)
            logs[1] = self.log_conditional_inverse(logs[0], logs[1])
            return -log1mexp(logs)
        survival = 1 - uniforms
        # A negative theta is the positive one with the first coordinate reflected.
        first = np.where(self.theta > 0, uniforms[0], survival[0])
        share = survival[1] / (survival[1] + uniforms[1] * np.exp(size * first))
        np.divide(np.log1p(np.expm1(size) * share), size, out=survival[1])
        return _hazard(survival)

    def log_frailty(self, uniforms: Array) -> Array:
        """Geometric, with success probability e^(-theta U) (Kemp, 1981)."""
        log_wait = np.log(-np.log1p(-uniforms[1])) - log_hazard(-self.theta * uniforms[0])
        whole = np.log(np.floor(np.exp(np.minimum(log_wait, 40.0))) + 1)
        return np.asarray(np.maximum(log_wait, whole))

    def depth_at(self, t: Array) -> Array:
        """1 - psi(t) = log(1 + (e^theta - 1) (1 - e^-t)) / theta; or from psi, if it is small."""
        survival = np.log1p(-np.expm1(self.theta) * np.expm1(-t)) / self.theta
        level = -np.log1p(np.expm1(-self.theta) * np.exp(-t)) / self.theta
        hazard: Array = -np.log1p(-np.minimum(level, 0.75))
        return np.where(survival < 0.5, -np.log(survival), hazard)

    def depth_at_log(self, log_t: Array) -> Array:
        if np.any(self.theta > _LARGEST_EXPONENT):
            return super().depth_at_log(log_t)
        return _hazard(np.log1p(-np.expm1(self.theta) * np.expm1(-np.exp(log_t))) / self.theta)

    def kendall(self) -> float:
        """1 - 4 (1 - D(theta)) / theta with Debye's function D; its series where that cancels."""
        x = abs(float(self.theta))
        if x < 0.3:
            tau = x / 9 - x**3 / 900 + x**5 / 52920 - x**7 / 2721600 + x**9 / 131725440
        else:
            p = -math.expm1(-x)
            debye = (math.pi**2 / 6 + x * math.log(p) - special.spence(p)) / x
            tau = 1 - 4 * (1 - debye) / x
        return math.copysign(tau, float(self.theta))


class Frank(Archimedean):
    """The Frank copula, which has no tail dependence.

        C(u) = -log(1 + prod(e^(-theta u_i) - 1) / (e^-theta - 1)^(d - 1)) / theta

    Parameters
    ----------
    theta : float, optional
        From -10,000 to 10,000, where 0 is independence. Below 0 it joins two risks only.

    Examples
    --------
    >>> round(Frank(theta=5).kendall(), 4), round(Frank(theta=-5).kendall(), 4)
    (0.4567, -0.4567)
    """

    type: Literal["frank"] = "frank"

    family: ClassVar = FrankGenerator
    smallest_theta: ClassVar = -LARGEST_THETA
