"""The Joe copula: strong dependence in the upper tail and little in the body."""

from typing import ClassVar, Literal

import numpy as np
from scipy import special

from mcsim.dependence.archimedean.copula import Archimedean
from mcsim.dependence.archimedean.generator import Generator, log_polynomial, log_triangle_row
from mcsim.dependence.kernels import GREATEST_LEVEL
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log1mexp, log_abs_expm1, log_from_hazard, log_hazard, softplus


class JoeGenerator(Generator):
    """psi(t) = 1 - (1 - e^-t)^(1 / theta). The frailty follows Sibuya's law."""

    depth_is_hazard = True
    frailty_uniforms = 1
    pair_uniforms = 3

    def log_psi(self, log_t: Array) -> Array:
        return log1mexp(log_from_hazard(log_t) / self.theta)

    def log_inverse(self, log_u: Array) -> Array:
        return log_hazard(self.theta * log1mexp(log_u))

    def log_derivative(self, order: int, log_t: Array) -> Array:
        """y^(1 / theta) times a polynomial in e^-t / y, y = 1 - e^-t, with positive terms."""
        index = 1 / self.theta
        row = log_triangle_row(order, index, lambda k, j: j, lambda k, j: j - 1 - index)
        log_y = log_from_hazard(log_t)
        log_ratio = -np.exp(log_t) - log_y
        return index * log_y + log_ratio + log_polynomial(row, log_ratio)

    def log_conditional(self, log_u: Array, log_v: Array) -> Array:
        """(1 - b) (1 + b (1 - a) / a)^(1 / theta - 1), a = (1 - u)^theta, b = (1 - v)^theta."""
        log_a, log_b = self.theta * log1mexp(log_u), self.theta * log1mexp(log_v)
        return log1mexp(log_b) - (1 - 1 / self.theta) * softplus(log_b - log_a + log1mexp(log_a))

    def log_conditional_inverse(self, log_u: Array, log_w: Array) -> Array:
        """Newton's method in y = logit b: the equation is convex, so from above it descends."""
        log_a, power = self.theta * log1mexp(log_u), 1 - 1 / self.theta
        # -log w = (1 - power) softplus(y) + power softplus(y - log a): two bounds on the root.
        with np.errstate(divide="ignore"):
            y = np.minimum(log_a + log_abs_expm1(-log_w / power), log_abs_expm1(-log_w))
        for _ in range(100):
            own, joint = softplus(y), softplus(y - log_a)
            slope = (1 - power) * np.exp(y - own) + power * np.exp(y - log_a - joint)
            step = ((1 - power) * own + power * joint + log_w) / slope
            y = y - step
            if np.all(np.abs(step) <= 1e-8):
                break
        return log1mexp(-softplus(-y) / self.theta)

    def log_pair_survival(self, log_u: Array, log_v: Array) -> Array:
        """(1 - u) + (1 - v) - (a + b - a b)^(1 / theta), with the larger tail cancelled by hand."""
        large, small = log1mexp(np.minimum(log_u, log_v)), log1mexp(np.maximum(log_u, log_v))
        growth = softplus(self.theta * (small - large) + log1mexp(self.theta * large)) / self.theta
        survival = small + log1mexp(large - small + log_abs_expm1(growth))
        return np.maximum(survival, small + large)

    def pair(self, uniforms: Array) -> Array:
        return self.depth(self.log_frailty(uniforms[:1]), uniforms[1:])

    def log_frailty(self, uniforms: Array) -> Array:
        """Invert P(V > k) = Gamma(k + 1 - a) / (Gamma(k + 1) Gamma(1 - a)), a = 1 / theta.

        The asymptotic series of the ratio gives the root within 0.02 / y^3; the gamma function
        is needed only where that leaves the next whole number in doubt.
        """
        index = np.minimum(1 / self.theta, GREATEST_LEVEL)
        target = np.log1p(-uniforms[0]) + special.gammaln(1 - index)
        log_y = -self.theta * target
        y = np.exp(np.clip(log_y, -0.1, 40.0))
        root = y - (1 - index) / 2 - (1 - index * index) / (24 * y)
        frailty, nearest = np.ceil(root), np.rint(root)
        doubt = np.nonzero((np.abs(root - nearest) * y * y * y < 0.02) & (y < 1e4))
        k, a = nearest[doubt], np.broadcast_to(index, y.shape)[doubt]
        frailty[doubt] = k + (special.gammaln(k + 1 - a) - special.gammaln(k + 1) > target[doubt])
        return np.asarray(np.where(log_y < 40, np.log(np.maximum(frailty, 1.0)), log_y))

    def depth_at(self, t: Array) -> Array:
        """1 - psi(t) = (1 - e^-t)^(1 / theta)."""
        near_one = np.log1p(-np.exp(-np.maximum(t, 1.0)))
        return np.asarray(-np.where(t < 1, np.log(-np.expm1(-t)), near_one) / self.theta)

    def depth_at_log(self, log_t: Array) -> Array:
        return np.asarray(-log_from_hazard(log_t) / self.theta)

    def kendall(self) -> float:
        """1 - a (digamma(a + 1) - digamma(2)) / (a - 1), with a = 2 / theta."""
        a = 2 / float(self.theta)
        if abs(a - 1) < 1e-4:
            slope = special.polygamma(1, (a + 3) / 2)
        else:
            slope = (special.digamma(a + 1) - special.digamma(2)) / (a - 1)
        return max(float(1 - a * slope), 0.0)

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, float(2 - 2 ** (1 / self.theta))


class Joe(Archimedean):
    """The Joe copula, under which large values come together.

        C(u) = 1 - (1 - prod(1 - (1 - u_i)^theta))^(1 / theta)

    The upper tail dependence is 2 - 2^(1 / theta), which exceeds Gumbel's at the same tau.

    Parameters
    ----------
    theta : float, optional
        From 1, which is independence, to 10,000.

    Examples
    --------
    >>> copula = Joe(theta=2)
    >>> round(copula.kendall(), 4), round(copula.tail_dependence().upper, 4)
    (0.3551, 0.5858)
    """

    type: Literal["joe"] = "joe"

    family: ClassVar = JoeGenerator
    smallest_theta: ClassVar = 1.0
