"""The Gaussian copula."""

import math
from typing import Literal

import numpy as np
from scipy import special

from mcsim.dependence.copula import TailDependence
from mcsim.dependence.elliptical import Elliptical
from mcsim.dependence.variates import draw_normals, normal_variates
from mcsim.numerics.arrays import Array


class Gaussian(Elliptical):
    """The copula of a multivariate normal law.

    It has no tail dependence: short of perfect correlation, extremes are independent in the limit.

    Examples
    --------
    >>> copula = Gaussian(tau=0.5)
    >>> copula.matrix().round(4).tolist()
    [[1.0, 0.7071], [0.7071, 1.0]]
    >>> copula.tail_dependence()
    TailDependence(lower=0.0, upper=0.0)
    """

    type: Literal["gaussian"] = "gaussian"

    @property
    def _degrees(self) -> float:
        return math.inf

    def _lower_score(self, log_p: Array) -> Array:
        return np.asarray(special.ndtri_exp(log_p))

    def _log_generator(self, squares: Array) -> Array:
        return -squares / 2

    def _from_spearman(self, rho: Array) -> Array:
        return 2 * np.sin(np.pi / 6 * rho)

    def _cdf_of_scores(self, scores: Array) -> Array:
        from scipy import stats

        law = stats.multivariate_normal(cov=self.matrix(len(scores)), allow_singular=True, seed=0)
        return np.atleast_1d(law.cdf(scores.T))

    def log_density(self, log_u: Array) -> Array:
        scores = self._scores(log_u)
        exponent = (scores**2 - self._whiten(scores) ** 2).sum(axis=0) / 2
        return np.asarray(exponent - np.log(np.diag(self._factor(len(log_u)))).sum())

    def log_conditional(self, log_u: Array) -> Array:
        return np.asarray(special.log_ndtr(self._whiten(self._scores(log_u))[-1]))

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        white = np.stack([*self._whiten(self._scores(log_given)), self._scores(log_w)])
        return np.asarray(special.log_ndtr(np.tensordot(self._factor(len(white))[-1], white, 1)))

    def latent(self, uniforms: Array, dimension: int) -> Array:
        return np.exp(np.tensordot(self._factor(dimension), normal_variates(uniforms), axes=1))

    def far_tails(self, uniforms: Array, dimension: int) -> Array:
        return self.levels(self.latent(uniforms, dimension))  # U and 1 - U have the same law

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        scores = self._correlate(draw_normals(rng, dimension, n))
        return np.exp(scores, out=scores)

    @property
    def latent_octaves(self) -> tuple[int, int]:
        return -8, 8

    def log_levels(self, latent: Array) -> Array:
        return np.asarray(special.log_ndtr(np.log(latent)))

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        if kind == "spearman":
            return 6 / math.pi * math.asin(self.matrix(2)[0, 1] / 2), 1e-14
        return super().rank_correlation(kind)

    def tail_dependence(self) -> TailDependence:
        coefficient = float(self.matrix(2)[0, 1] == 1)
        return TailDependence(coefficient, coefficient)
