"""The strongest dependence."""

from typing import Literal

import numpy as np

from mcsim.dependence.copula import Copula, TailDependence
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log1mexp


class Comonotone(Copula):
    """Perfect positive dependence: every risk is at the same quantile of its own marginal.

    The copula is C(u) = min(u_1, ..., u_d). It has no parameters and no density.

    Examples
    --------
    >>> print(f"{Comonotone().cdf([0.3, 0.8]):.2f}")
    0.30
    """

    type: Literal["comonotone"] = "comonotone"

    @property
    def has_density(self) -> bool:
        return False

    def log_cdf(self, log_u: Array) -> Array:
        return np.asarray(log_u.min(axis=0))

    def log_sf(self, log_u: Array) -> Array:
        return log1mexp(log_u.max(axis=0))

    def log_density(self, log_u: Array) -> Array:
        raise InputError("the comonotone copula has no density")

    def log_conditional(self, log_u: Array) -> Array:
        return np.where(log_u[-1] >= log_u[0], 0.0, -np.inf)

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        return np.asarray(log_given[0])

    def log_rosenblatt(self, log_u: Array) -> Array:
        raise InputError("the comonotone copula has no Rosenblatt transform: one risk fixes all")

    def uniforms_needed(self, dimension: int) -> int:
        return 1

    def latent(self, uniforms: Array, dimension: int) -> Array:
        return np.broadcast_to(-np.log(uniforms), (dimension, *uniforms.shape[1:]))

    def far_tails(self, uniforms: Array, dimension: int) -> Array:
        return uniforms.repeat(dimension, axis=0)

    def draw_log_maxima(self, rng: np.random.Generator, dimension: int, counts: Array) -> Array:
        return -self.draw_latent(rng, dimension, len(counts)) / counts

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        return 1.0, 0.0

    def tail_dependence(self) -> TailDependence:
        return TailDependence(1.0, 1.0)
