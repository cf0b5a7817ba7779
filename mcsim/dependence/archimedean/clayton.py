"""The Clayton copula: dependence in the lower tail."""

import math
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from mcsim.dependence.archimedean.copula import Archimedean
from mcsim.dependence.archimedean.generator import Generator, log_survival_from_ratio, sinh_rule
from mcsim.dependence.variates import gamma_variates
from mcsim.numerics import elementary
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log1mexp, log_abs_expm1, softplus


class ClaytonGenerator(Generator):
    """psi(t) = (1 + theta t)^(-1 / theta). The frailty is gamma, with mean 1 and variance theta."""

    def _log_one_plus(self, log_size: Array) -> Array:
        """log(1 + x), where log_size = log |x| and x has the sign of theta."""
        if np.all(self.theta > 0):
            return softplus(log_size)
        return np.where(self.theta > 0, softplus(log_size), log1mexp(log_size))

    def log_psi(self, log_t: Array) -> Array:
        return -self._log_one_plus(log_t + np.log(np.abs(self.theta))) / self.theta

    def log_inverse(self, log_u: Array) -> Array:
        return log_abs_expm1(-self.theta * log_u) - np.log(np.abs(self.theta))

    def log_derivative(self, order: int, log_t: Array) -> Array:
        log_u = self.log_psi(log_t)
        factor = sum(np.log1p(j * self.theta) for j in range(order))
        with np.errstate(invalid="ignore"):  # a negative theta leaves a corner without mass
            return np.where(log_u > -np.inf, factor + (1 + order * self.theta) * log_u, -np.inf)

    def log_conditional(self, log_u: Array, log_v: Array) -> Array:
        """(1 + u^theta (v^-theta - 1))^(-1 - 1 / theta)."""
        log_size = self.theta * log_u + log_abs_expm1(-self.theta * log_v)
        return -(1 + 1 / self.theta) * self._log_one_plus(log_size)

    def log_conditional_inverse(self, log_u: Array, log_w: Array) -> Array:
        theta = self.theta
        log_size = log_abs_expm1(-theta / (1 + theta) * log_w) - theta * log_u
        return -self._log_one_plus(log_size) / theta

    def log_pair_survival(self, log_u: Array, log_v: Array) -> Array:
        """C / (u v) = (1 - (1 - u^theta) (1 - v^theta))^(-1 / theta)."""
        a, b = self.theta * log_u, self.theta * log_v
        log_product = log_abs_expm1(a) + log_abs_expm1(b)
        # For a product near 1, what is left of it is u^theta + v^theta (1 - u^theta).
        near_one = (log_product > -0.7) & (self.theta > 0)
        left = np.where(near_one, np.logaddexp(a, b + log1mexp(a)), log1mexp(log_product))
        return log_survival_from_ratio(log_u, log_v, -left / self.theta)

    def pair(self, uniforms: Array) -> Array:
        logs = np.log(uniforms)
        if self.moderate:
            theta = self.theta
            size = np.expm1(-theta / (1 + theta) * logs[1]) * np.exp(-theta * logs[0])
            np.divide(np.log1p(size), -theta, out=logs[1])
        else:
            logs[1] = self.log_conditional_inverse(logs[0], logs[1])
        return np.negative(logs, out=logs)

    def log_frailty(self, uniforms: Array) -> Array:
        """A gamma variate of shape a is one of shape a + 1 times U^(1 / a), which may underflow."""
        boosted = gamma_variates(1 + 1 / float(self.theta), uniforms[0])
        return np.log(self.theta * boosted) - self.theta * elementary.minus_log(uniforms[1])

    def log_frailty_of_sum(self, counts: Array, rng: np.random.Generator) -> Array | None:
        if self.theta < 0:
            return None
        shape = counts / self.theta
        boosted = rng.standard_gamma(1 + shape)
        return np.log(self.theta * boosted) - rng.standard_exponential(len(counts)) / shape

    def depth_at(self, t: Array) -> Array:
        return np.asarray(np.log1p(self.theta * t) / self.theta)

    def frailty_rule(self, per_unit: int) -> tuple[Array, Array]:
        theta = float(self.theta)
        root = math.sqrt(theta)
        return sinh_rule(
            lambda y: np.exp((y - special.expm1(y)) / theta),
            spread=min(1.0, root),
            low=-10 * root - 40 * theta,
            high=math.log1p(10 * root + 40 * theta),
            per_unit=per_unit,
        )

    def kendall(self) -> float:
        return float(self.theta / (self.theta + 2))

    def tail_dependence(self) -> tuple[float, float]:
        return (2 ** (-1 / float(self.theta)) if self.theta > 0 else 0.0), 0.0


class Clayton(Archimedean):
    """The Clayton copula, under which small values come together.

        C(u) = (u_1^-theta + ... + u_d^-theta - d + 1)^(-1 / theta)

    Kendall's tau is theta / (theta + 2). For a positive theta the lower tail dependence is 2^(-1 /
    theta); rotate the copula to join large losses instead.

    Parameters
    ----------
    theta : float, optional
        From -0.9999 to 10,000, where 0 is independence. Below 0 it joins two risks only.

    Examples
    --------
    >>> copula = Clayton(theta=2)
    >>> round(copula.kendall(), 4), round(copula.tail_dependence().lower, 4)
    (0.5, 0.7071)
    """

    type: Literal["clayton"] = "clayton"

    family: ClassVar = ClaytonGenerator
    smallest_theta: ClassVar = -0.9999

    @classmethod
    def theta_from_tau(cls, tau: float) -> float:
        return 2 * tau / (1 - tau)
