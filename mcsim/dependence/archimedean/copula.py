"""An Archimedean copula, or its survival copula, from its generator."""

import builtins
import math
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from mcsim.dependence.archimedean.frailty_joint import MOST_OCTAVES, FrailtyJoint
from mcsim.dependence.archimedean.generator import LARGEST_THETA, Generator
from mcsim.dependence.base import Joint
from mcsim.dependence.copula import Copula, TailDependence
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL, complement
from mcsim.dependence.rotation import Rotatable
from mcsim.dependence.survival import check_subsets
from mcsim.distributions import Distribution
from mcsim.errors import InputError, RunError
from mcsim.numerics.arrays import Array, open_uniforms
from mcsim.numerics.logscale import log_sum
from mcsim.spec import Number, Switch


class Archimedean(Rotatable, Copula):
    """The base of the copulas C(u) = psi(t_1 + ... + t_d), where psi(t_i) = u_i.

    Each family has its own generator psi, with one parameter.

    Parameters
    ----------
    theta : float, optional
        The parameter of the family, at most 10,000.
    tau : float, optional
        Kendall's tau, from which theta is found. Give either `theta` or `tau`.
    rotated : bool, default False
        Whether to turn U into 1 - U. That gives the survival copula, which exchanges the tails.

    Examples
    --------
    >>> copula = Archimedean.from_dict({"type": "clayton", "theta": 1, "rotated": True})
    >>> round(copula.tail_dependence().upper, 6)
    0.5
    """

    theta: Number | None = None
    tau: Number | None = None
    rotated: Switch = False

    family: ClassVar[builtins.type[Generator]]
    smallest_theta: ClassVar[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("theta", "tau")
        key, value = ("tau", self.tau) if self.theta is None else ("theta", self.theta)
        low, high = self.smallest_theta, LARGEST_THETA
        if key == "tau":
            low, high = (round(self.family(end).kendall(), 12) for end in (low, high))
        if value is not None and not low <= value <= high:
            hint = "; for perfect dependence use the type comonotone" if value > high else ""
            raise InputError(f"must lie between {low:.6g} and {high:.6g}, not {value:g}{hint}", key)
        return self

    @classmethod
    def theta_from_tau(cls, tau: float) -> float:
        """The theta that has a given Kendall's tau, by bisection. Override given a formula."""
        if tau == 0:
            return max(cls.smallest_theta, 0.0)
        low, high = math.asinh(cls.smallest_theta), math.asinh(LARGEST_THETA)
        for _ in range(70):
            middle = (low + high) / 2
            below = cls.family(math.sinh(middle)).kendall() < tau
            low, high = (middle, high) if below else (low, middle)
        return max(math.sinh(high), cls.smallest_theta)

    @cached_property
    def generator(self) -> Generator:
        """The family's kernels at this theta, which is `generator.theta` however it was given."""
        if self.theta is not None or self.tau is None:
            return self.family(0.0 if self.theta is None else self.theta)
        generator = self.family(self.theta_from_tau(self.tau))
        # Both routes will use this theta, so neither could show that it is wrong.
        if not abs(generator.kendall() - self.tau) < 1e-7:
            raise RunError(
                f"tau = {self.tau:g} gave a theta whose tau is {generator.kendall():g}; "
                "this is a fault in mcsim, which giving theta avoids"
            )
        return generator

    def with_thetas(self, thetas: ArrayLike) -> Self:
        """A copula of pairs with one theta a point: `thetas` broadcasts against the points.

        It serves evaluation and sampling only; it is no scenario table.
        """
        values = np.asarray(thetas, dtype=np.float64)
        for end in (values.min(), values.max()):
            type(self)(theta=float(end))
        return self.model_construct(theta=values, rotated=self.rotated)

    def check_dimension(self, dimension: int) -> None:
        if dimension > 2 and self.generator.theta.ndim:
            raise InputError("one theta a point is for two dimensions only")
        if dimension > 2 and self.generator.theta < 0:
            key = "tau" if self.theta is None else "theta"
            raise InputError("may be negative for two risks only; for more, use 0 or above", key)

    def join(self, margins: Mapping[str, Distribution]) -> Joint:
        joint = super().join(margins)
        octaves = self.generator.octaves if len(margins) > 2 else None
        if octaves is None or octaves[1] - octaves[0] > MOST_OCTAVES:
            return joint
        return FrailtyJoint(self, joint.margins, self.generator, rotated=self.rotated)

    def _points_at_once(self, n: int, dimension: int) -> int:
        return max(n, 1) if self.generator.theta.ndim else super()._points_at_once(n, dimension)

    def _log_below(self, log_u: Array) -> Array:
        return self.generator.log_psi(log_sum(self.generator.log_inverse(log_u)))

    def _log_above(self, log_u: Array) -> Array:
        """Beyond two dimensions by inclusion and exclusion, good to about 2^d ulps of 1 - u."""
        if len(log_u) == 2:
            return self.generator.log_pair_survival(log_u[0], log_u[1])
        check_subsets(len(log_u))
        log_t = self.generator.log_inverse(log_u)

        def over_subsets(log_sum_so_far: Array, start: int) -> Array:
            total = -np.expm1(self.generator.log_psi(log_sum_so_far))
            for k in range(start, len(log_t)):
                total = total - over_subsets(np.logaddexp(log_sum_so_far, log_t[k]), k + 1)
            return total

        total = sum(over_subsets(log_t[k], k + 1) for k in range(len(log_t)))
        return np.asarray(np.log(np.maximum(total, 0.0)))

    def log_density(self, log_u: Array) -> Array:
        log_t = self.generator.log_inverse(self._upright(log_u))
        margins = self.generator.log_derivative(1, log_t).sum(axis=0)
        return np.asarray(self.generator.log_derivative(len(log_u), log_sum(log_t)) - margins)

    def log_conditional(self, log_u: Array) -> Array:
        log_u, given = self._upright(log_u), len(log_u) - 1
        if given == 1:
            return self._upright(self.generator.log_conditional(log_u[0], log_u[1]))
        log_t = self.generator.log_inverse(log_u)
        after, before = (
            self.generator.log_derivative(given, log_sum(t)) for t in (log_t, log_t[:-1])
        )
        return self._upright(np.minimum(after - before, 0.0))

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        if len(log_given) > 1:
            return super().log_conditional_inverse(log_given, log_w)
        upright = self._upright(log_given[0]), self._upright(log_w)
        return self._upright(self.generator.log_conditional_inverse(*upright))

    @property
    def latent_is_hazard(self) -> bool:
        return self.generator.depth_is_hazard != self.rotated

    def uniforms_needed(self, dimension: int) -> int:
        if dimension == 1:
            return 1
        generator = self.generator
        return generator.pair_uniforms if dimension == 2 else generator.frailty_uniforms + dimension

    def latent(self, uniforms: Array, dimension: int) -> Array:
        if self.rotated:
            uniforms = complement(uniforms)
        if dimension == 1:
            return -(np.log1p(-uniforms) if self.generator.depth_is_hazard else np.log(uniforms))
        if dimension == 2:
            return self.generator.pair(uniforms)
        common = self.generator.frailty_uniforms
        return self.generator.depth(
            self.generator.log_frailty(uniforms[:common]), uniforms[common:]
        )

    def far_tails(self, uniforms: Array, dimension: int) -> Array | None:
        """By the conditional laws, which beyond a pair keep their digits only in the lower tail."""
        if not self.has_density or (dimension > 2 and not self.rotated):
            return None
        log_u = self.log_inverse_rosenblatt(np.log1p(-uniforms[-dimension:]))
        return np.clip(-np.expm1(log_u), LEAST_LEVEL, GREATEST_LEVEL)

    def draw_log_maxima(
        self, rng: np.random.Generator, dimension: int, counts: Array
    ) -> Array | None:
        """The maxima of N draws are one draw whose frailty is the sum of their N frailties."""
        log_frailty = None if self.rotated else self.generator.log_frailty_of_sum(counts, rng)
        if log_frailty is None:
            return None
        uniforms = open_uniforms(rng, (dimension, len(counts)))
        return self.generator.log_psi(np.log(-np.log(uniforms)) - log_frailty)

    def draw_log_frailty(self, rng: np.random.Generator, n: int) -> Array:
        """log V for `n` paths. Given V, any number of coordinates are independent."""
        self.check_dimension(3)
        return self.generator.log_frailty(open_uniforms(rng, (self.generator.frailty_uniforms, n)))

    def tails_given_frailty(self, log_frailty: Array, uniforms: Array) -> Array:
        """One more 1 - U for each path, from one uniform each; a small one gives a large loss."""
        levels = uniforms if self.rotated else np.minimum(1 - uniforms, GREATEST_LEVEL)
        return self.tails(self.generator.depth(log_frailty, levels))

    def sf_given_frailty(self, log_frailty: ArrayLike, tails: ArrayLike) -> Array:
        """P(U > 1 - tails | V), which turns a margin's `sf` into that of a claim given V."""
        with np.errstate(divide="ignore", over="ignore"):
            log_u = np.log(tails) if self.rotated else np.log1p(np.negative(tails))
            exponent = -np.exp(np.add(self.generator.log_inverse(np.asarray(log_u)), log_frailty))
        return np.asarray(np.exp(exponent) if self.rotated else -np.expm1(exponent))

    def frailty_rule(self, per_unit: int = 8) -> tuple[Array, Array] | None:
        """Nodes log V and positive weights for integrating over the frailty, if it has a density.

        Double `per_unit` until the integral settles: a large theta or a far tail needs more.
        """
        self.check_dimension(3)
        return self.generator.frailty_rule(per_unit)

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        if kind == "kendall":
            return self.generator.kendall(), 1e-9
        return super().rank_correlation(kind)

    def tail_dependence(self) -> TailDependence:
        lower, upper = self.generator.tail_dependence()
        return TailDependence(upper, lower) if self.rotated else TailDependence(lower, upper)
