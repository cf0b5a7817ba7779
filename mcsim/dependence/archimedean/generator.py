"""What an Archimedean family supplies: kernels on the log scale that broadcast over theta."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mcsim.numerics import elementary
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import CubicTable
from mcsim.numerics.logscale import log1mexp

LARGEST_THETA = 1e4

# Up to this theta a frailty and its reciprocal fit a float, so samplers may leave the log scale.
MODERATE_THETA = 15.0
_RARE_LEVEL = 1e-6
_MOST_OCTAVES = 200  # beyond which the third power of t does not fit a float


class Generator(ABC):
    """The generator psi of C(u) = psi(t_1 + ... + t_d), where psi(t_i) = u_i.

    Where psi is the Laplace transform of a frailty V, the coordinates psi(E_i / V) with unit
    exponential E_i follow the copula (Marshall and Olkin, 1988).

    Samplers return a *depth*: -log u, or -log(1 - u) if `depth_is_hazard`, whichever is
    cheaper. Either one resolves both tails. `theta` is a number or an array that broadcasts
    against the trailing axes of the arguments.
    """

    depth_is_hazard: ClassVar[bool] = False
    frailty_uniforms: ClassVar[int] = 2
    pair_uniforms: ClassVar[int] = 2

    def __init__(self, theta: ArrayLike) -> None:
        theta = np.asarray(theta, dtype=float)
        # At 0 the formulas are 0/0; this is independence to every digit.
        self.theta: Array = np.where(np.abs(theta) < 1e-20, 1e-20, theta)
        self.moderate = bool(np.all(self.theta <= MODERATE_THETA))

    @abstractmethod
    def log_psi(self, log_t: Array) -> Array:
        """log psi(t)."""

    @abstractmethod
    def log_inverse(self, log_u: Array) -> Array:
        """log t, where psi(t) = u."""

    @abstractmethod
    def log_derivative(self, order: int, log_t: Array) -> Array:
        """log |psi^(order)(t)|, for an order of at least 1."""

    @abstractmethod
    def log_conditional(self, log_u: Array, log_v: Array) -> Array:
        """log P(V <= v | U = u) for a pair, accurate near 0 and near 1."""

    @abstractmethod
    def log_conditional_inverse(self, log_u: Array, log_w: Array) -> Array:
        """The log v at which `log_conditional` is log w."""

    @abstractmethod
    def log_pair_survival(self, log_u: Array, log_v: Array) -> Array:
        """log P(U > u, V > v), without the cancellation in 1 - u - v + C(u, v)."""

    @abstractmethod
    def log_frailty(self, uniforms: Array) -> Array:
        """log V from `frailty_uniforms` rows of uniforms."""

    @abstractmethod
    def pair(self, uniforms: Array) -> Array:
        """Two rows of depths from `pair_uniforms` rows of uniforms."""

    @abstractmethod
    def kendall(self) -> float:
        """Kendall's tau, for a single theta."""

    def tail_dependence(self) -> tuple[float, float]:
        """The lower and upper coefficients, for a single theta."""
        return 0.0, 0.0

    def depth(self, log_frailty: Array, uniforms: Array) -> Array:
        """Depths of psi(-log(uniforms) / V), which are independent given V."""
        if self.octaves is None:
            return self.depth_at_log(np.log(-np.log(uniforms)) - log_frailty)
        t = elementary.minus_log(uniforms)
        t *= np.exp(-log_frailty)
        return self.depth_table(t)

    @abstractmethod
    def depth_at(self, t: Array) -> Array:
        """The depth of psi(t), for a moderate theta. It must not call the formulas' `log_psi`."""

    def depth_at_log(self, log_t: Array) -> Array:
        """The same from log t, for any theta."""
        log_u = self.log_psi(log_t)
        return -log1mexp(log_u) if self.depth_is_hazard else -log_u

    @cached_property
    def octaves(self) -> tuple[int, int] | None:
        """The powers of 2 that hold the t of nearly all levels; None if no table can."""
        if self.theta.ndim or not self.moderate or self.theta < 0:
            return None
        powers = np.arange(-_MOST_OCTAVES, _MOST_OCTAVES + 1)
        with np.errstate(divide="ignore"):
            depths = self.depth_at(np.exp2(powers, dtype=np.float64))
        usual = powers[(depths > _RARE_LEVEL) & (depths < -math.log(_RARE_LEVEL))]
        return int(usual[0]) - 1, int(usual[-1]) + 1

    @cached_property
    def depth_table(self) -> CubicTable:
        assert self.octaves
        return CubicTable(self.depth_at, *self.octaves)

    def log_frailty_of_sum(self, counts: Array, rng: np.random.Generator) -> Array | None:
        """The log of sums of `counts` frailties; None if such a sum has no known law."""
        return None

    def frailty_rule(self, per_unit: int) -> tuple[Array, Array] | None:
        """Nodes log V and weights that integrate over the frailty; None without a density."""
        return None


def log_survival_from_ratio(log_u: Array, log_v: Array, log_ratio: Array) -> Array:
    """log P(U > u, V > v) = log((1 - u) (1 - v) + C - u v), from log(C / (u v))."""
    scale = np.exp(log_u + log_v + np.maximum(log_ratio, 0.0))
    excess = -np.sign(log_ratio) * np.expm1(-np.abs(log_ratio)) * scale
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(np.expm1(log_u) * np.expm1(log_v) + excess, 0.0)))


def sinh_rule(
    density: Callable[[Array], Array], spread: float, low: float, high: float, per_unit: int
) -> tuple[Array, Array]:
    """The trapezoid rule for a density on (low, high), in t where y = spread * sinh(t)."""
    first, last = (math.asinh(end / spread) * per_unit for end in (low, high))
    t = np.arange(math.floor(first), math.ceil(last) + 1) / per_unit
    nodes = spread * np.sinh(t)
    weights = density(nodes) * np.cosh(t)
    weights /= weights.sum()
    kept = weights > 1e-17
    return nodes[kept], weights[kept]


def log_polynomial(log_coefficients: Array, log_x: Array) -> Array:
    """log(c_0 + c_1 x + ...) for coefficients and x that are not negative, by Horner's rule."""
    total = log_coefficients[-1] + np.zeros_like(log_x)
    for log_coefficient in log_coefficients[-2::-1]:
        total = np.logaddexp(total + log_x, log_coefficient)
    return np.asarray(total)


def log_triangle_row(
    order: int,
    first: Array,
    keep: Callable[[int, int], ArrayLike],
    raise_: Callable[[int, int], ArrayLike],
) -> Array:
    """Logs of c(order, 1..order), where c(1, 1) = first and, with factors that are not negative,

    c(k + 1, j) = keep(k, j) c(k, j) + raise_(k, j) c(k, j - 1).
    """
    with np.errstate(divide="ignore"):
        row = [np.log(first)]
        for k in range(1, order):
            kept = [c + np.log(keep(k, j)) for j, c in enumerate(row, 1)]
            raised = [c + np.log(raise_(k, j)) for j, c in enumerate(row, 2)]
            row = [kept[0], *map(np.logaddexp, kept[1:], raised), raised[-1]]
    return np.array(row)
