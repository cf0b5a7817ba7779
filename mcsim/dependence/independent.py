"""No dependence."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from mcsim.dependence.base import Draws, Joint, spread_tail
from mcsim.dependence.copula import Copula, TailDependence
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log1mexp


class Independent(Copula):
    """Independent risks, whose copula is C(u) = u_1 u_2 ... u_d. It has no parameters.

    Examples
    --------
    >>> print(f"{Independent().cdf([0.5, 0.8]):.2f}")
    0.40
    """

    type: Literal["independent"] = "independent"

    def join(self, margins: Mapping[str, Distribution]) -> Joint:
        return IndependentJoint(list(margins.values()))

    def log_cdf(self, log_u: Array) -> Array:
        return np.asarray(log_u.sum(axis=0))

    def log_sf(self, log_u: Array) -> Array:
        return self.log_cdf(log1mexp(log_u))

    def log_density(self, log_u: Array) -> Array:
        return np.asarray(np.zeros_like(log_u[0]))

    def log_conditional(self, log_u: Array) -> Array:
        return np.asarray(log_u[-1])

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        return log_w

    def draw_log_maxima(self, rng: np.random.Generator, dimension: int, counts: Array) -> Array:
        return -self.draw_latent(rng, dimension, len(counts)) / counts

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        return 0.0, 0.0

    def tail_dependence(self) -> TailDependence:
        return TailDependence(0.0, 0.0)


class IndependentJoint(Joint):
    """The product of the margins."""

    def from_tails(self, uniforms: Array) -> Draws:
        return Draws([law.fast_isf(q) for law, q in zip(self.margins, uniforms, strict=True)])

    def to_tails(self, values: Array, rng: np.random.Generator) -> Array:
        pairs = zip(self.margins, values, strict=True)
        return np.array([spread_tail(law, x, rng) for law, x in pairs])
