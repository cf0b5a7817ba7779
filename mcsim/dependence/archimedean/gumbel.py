"""The Gumbel copula: dependence in the upper tail, and stable under maxima."""

from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mcsim.dependence.archimedean.copula import Archimedean
from mcsim.dependence.archimedean.generator import (
    Generator,
    log_polynomial,
    log_survival_from_ratio,
    log_triangle_row,
    sinh_rule,
)
from mcsim.numerics import elementary
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import CubicTable
from mcsim.numerics.logscale import softplus
from mcsim.numerics.quadrature import tanh_sinh


def _log_sin_pi(x: Array) -> Array:
    """log sin(pi x) through the tangent, which NumPy vectorises and the sine it does not."""
    tangent = np.tan(np.pi / 2 * x)
    return np.asarray(np.log(2 * tangent / (1 + tangent * tangent)))


class GumbelGenerator(Generator):
    """psi(t) = exp(-t^(1 / theta)). The frailty is positive stable, of index 1 / theta."""

    pair_uniforms = 3

    def log_psi(self, log_t: Array) -> Array:
        return -np.exp(log_t / self.theta)

    def log_inverse(self, log_u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.theta * np.log(-log_u)

    def log_derivative(self, order: int, log_t: Array) -> Array:
        """psi(t) t^-order times a polynomial in t^(1 / theta) with positive coefficients."""
        index = 1 / self.theta
        row = log_triangle_row(order, index, lambda k, j: k - index * j, lambda k, j: index)
        log_x = index * log_t
        return log_x - np.exp(log_x) - order * log_t + log_polynomial(row, log_x)

    def log_conditional(self, log_u: Array, log_v: Array) -> Array:
        """In r = log(log C(u, v) / log u) this is (e^r - 1) log u - (theta - 1) r."""
        r = softplus(self.log_inverse(log_v) - self.log_inverse(log_u)) / self.theta
        return log_u * np.expm1(r) - (self.theta - 1) * r

    def log_conditional_inverse(self, log_u: Array, log_w: Array) -> Array:
        """Newton's method in r: the equation is convex, so from above the steps only descend."""
        slope = self.theta - 1
        r = np.minimum(np.log1p(log_w / log_u), log_w / (log_u - slope))
        for _ in range(60):
            grown = -log_u * np.expm1(r)
            step = (grown + slope * r + log_w) / (grown - log_u + slope)
            r = r - step
            if np.all(step <= 1e-9 * r):
                break
        return np.asarray(log_u * np.exp(r) * (-np.expm1(-self.theta * r)) ** (1 / self.theta))

    def log_pair_survival(self, log_u: Array, log_v: Array) -> Array:
        low, high = np.minimum(log_u, log_v), np.maximum(log_u, log_v)
        r = np.log1p((high / low) ** self.theta) / self.theta
        log_ratio = np.where(self.theta == 1, 0.0, low * np.expm1(r) - high)
        return log_survival_from_ratio(log_u, log_v, log_ratio)

    def pair(self, uniforms: Array) -> Array:
        """-log C(U, V) is one exponential, or two with probability 1 / theta, and is independent
        of the uniform share t_1 / (t_1 + t_2) (Genest and Rivest, 1993)."""
        radius = elementary.minus_log(uniforms[0] * np.minimum(uniforms[1] * self.theta, 1.0))
        depth = elementary.minus_log(np.stack((1 - uniforms[2], uniforms[2])))
        depth *= -1 / self.theta
        np.exp(depth, out=depth)
        depth *= radius
        return depth

    def _log_kanter(self, angle: Array, log_sine: Array) -> Array:
        """log V given an exponential of 1, in the representation of Kanter (1975)."""
        index = 1 / self.theta
        rest = np.maximum(1 - index, 1e-20)
        return (
            _log_sin_pi(index * angle)
            - self.theta * log_sine
            + (self.theta - 1) * _log_sin_pi(rest * angle)
        )

    def log_frailty(self, uniforms: Array) -> Array:
        kanter = self._kanter_table.at_odds(uniforms[0])
        return np.asarray(kanter - (self.theta - 1) * np.log(elementary.minus_log(uniforms[1])))

    @cached_property
    def _kanter_table(self) -> CubicTable:
        return CubicTable(self._log_kanter_at_odds, -24, 24, absolute=1e-9)

    def _log_kanter_at_odds(self, odds: Array) -> Array:
        return self._log_kanter(odds / (1 + odds), _log_sin_pi(np.minimum(odds, 1) / (1 + odds)))

    def log_frailty_of_sum(self, counts: Array, rng: np.random.Generator) -> Array:
        uniforms = np.maximum(rng.random((2, len(counts))), 2.0**-54)
        return self.log_frailty(uniforms) + self.theta * np.log(counts)

    def depth_at(self, t: Array) -> Array:
        return np.asarray(t ** (1 / self.theta))

    def depth_at_log(self, log_t: Array) -> Array:
        return np.asarray(np.exp(log_t / self.theta))

    def frailty_rule(self, per_unit: int) -> tuple[Array, Array]:
        theta = float(self.theta)
        if theta == 1:
            return np.zeros(1), np.ones(1)
        angles = tanh_sinh(min(round(128 * theta / (theta - 1)), 8192))
        log_sine = _log_sin_pi(np.minimum(angles.nodes, angles.complements))
        kanter = self._log_kanter(angles.nodes, log_sine)

        def density(y: Array) -> Array:
            log_exponential = np.minimum((kanter - y[:, None]) / (theta - 1), 10.0)
            return np.asarray(np.exp(log_exponential - np.exp(log_exponential)) @ angles.weights)

        # The density rises steeply just below the smallest value of Kanter's function.
        edge, spread = float(kanter.min()), theta - 1
        nodes, weights = sinh_rule(
            lambda y: density(y + edge), spread, -4 * spread, 36 * theta - edge, per_unit
        )
        return nodes + edge, weights

    def kendall(self) -> float:
        return float(1 - 1 / self.theta)

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, float(2 - 2 ** (1 / self.theta))


class Gumbel(Archimedean):
    """The Gumbel copula, under which large values come together.

        C(u) = exp(-((-log u_1)^theta + ... + (-log u_d)^theta)^(1 / theta))

    Kendall's tau is 1 - 1 / theta, and the upper tail dependence is 2 - 2^(1 / theta).

    Parameters
    ----------
    theta : float, optional
        From 1, which is independence, to 10,000.

    Examples
    --------
    >>> round(Gumbel(tau=0.5).tail_dependence().upper, 4)
    0.5858
    """

    type: Literal["gumbel"] = "gumbel"

    family: ClassVar = GumbelGenerator
    smallest_theta: ClassVar = 1.0

    @classmethod
    def theta_from_tau(cls, tau: float) -> float:
        return 1 / (1 - tau)
