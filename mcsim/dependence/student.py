"""Student's copula."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from mcsim.dependence.copula import TailDependence
from mcsim.dependence.elliptical import Elliptical
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL
from mcsim.dependence.variates import draw_normals, gamma_variates, normal_variates
from mcsim.numerics.arrays import Array, flat, open_uniforms
from mcsim.numerics.compiled import kernel
from mcsim.numerics.incomplete_beta import beta_lower_quantile
from mcsim.numerics.quadrature import tanh_sinh
from mcsim.spec import Number

_LARGEST_SCORE = 1e140  # its square still fits a float


def _log_cdf(df: float, score: Array) -> Array:
    smaller = special.stdtr(df, -np.abs(score))
    with np.errstate(divide="ignore"):
        return np.asarray(np.where(score < 0, np.log(smaller), np.log1p(-smaller)))


def _lower_quantile(df: float, log_p: Array) -> Array:
    """SciPy's `stdtrit` is quick, but fails in the far tail; the beta function does not."""
    p = np.exp(log_p)
    scores, far = np.array(special.stdtrit(df, p)), p < 1e-9
    with np.errstate(divide="ignore", over="ignore"):
        share = beta_lower_quantile(df / 2, 0.5, 2 * p[far])
        scores[far] = -np.sqrt(df * (1 - share) / share)
    return np.asarray(np.maximum(scores, -_LARGEST_SCORE))


@kernel
def _exp_asinh(scores: Array) -> None:
    """Overwrite t with t + sqrt(1 + t^2), in a form that does not cancel below 0."""
    for i in range(scores.size):
        size = min(abs(scores[i]), _LARGEST_SCORE)
        rising = size + np.sqrt(1.0 + size * size)
        scores[i] = rising if scores[i] > 0 else 1.0 / rising


class Student(Elliptical):
    """The copula of a multivariate t law, under which extremes come together in both tails.

    With linear correlation r, each coefficient of tail dependence is 2 P(T > c), where T has a t
    law with df + 1 degrees of freedom and c^2 = (df + 1) (1 - r) / (1 + r).

    Parameters
    ----------
    df : float
        The degrees of freedom, from 0.2 to a million. Fewer give more tail dependence.

    Examples
    --------
    >>> round(Student(df=4, correlation=0.5).tail_dependence().upper, 4)
    0.2532
    """

    type: Literal["student"] = "student"
    df: Annotated[Number, Field(ge=0.2, le=1e6)]

    @property
    def _degrees(self) -> float:
        return self.df

    def _lower_score(self, log_p: Array) -> Array:
        return _lower_quantile(self.df, log_p)

    def _log_generator(self, squares: Array) -> Array:
        return -self.df / 2 * np.log1p(squares / self.df)

    def _spearman_of(self, linear: float, per_unit: int = 12) -> tuple[float, float]:
        """Rho = (6 / pi) E asin(linear sqrt(B_1 B_2)), B_i = G_i / (G_0 + G_i), and its error.

        The G are the chi-squares of three independent draws; given them all is normal.
        """
        rule = tanh_sinh(per_unit, 2.75)
        gammas = special.gammainccinv(self.df / 2, rule.complements)
        roots = np.sqrt(gammas / (gammas + gammas[:, None]))
        angles = np.arcsin(linear * roots[:, :, None] * roots[:, None, :]) * 6 / np.pi
        fine, coarse = (float(angles @ w @ w @ w) for w in (rule.weights, rule.coarse_weights))
        return fine, abs(fine - coarse) + 1e-9

    def _from_spearman(self, rho: Array) -> Array:
        """Rho is odd and smooth in tau, so a short polynomial stands for it in the inversion."""
        taus = np.cos(np.pi * (np.arange(12) + 0.5) / 24)
        rhos = np.array([self._spearman_of(math.sin(np.pi / 2 * tau), 8)[0] for tau in taus])
        curve = np.polynomial.Chebyshev.fit([*taus, *-taus], [*rhos, *-rhos], 23, domain=[-1, 1])
        grid = np.linspace(-1, 1, 20_001)
        return np.asarray(np.sin(np.pi / 2 * np.interp(rho, curve(grid), grid)))

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        if kind == "spearman":
            return self._spearman_of(float(self.matrix(2)[0, 1]))
        return super().rank_correlation(kind)

    def _cdf_of_scores(self, scores: Array) -> Array:
        from scipy import stats

        shape = self.matrix(len(scores))
        law = stats.multivariate_t(shape=shape, df=self.df, allow_singular=True, seed=0)
        return np.atleast_1d(law.cdf(scores.T, maxpts=20_000 * len(scores)))

    def log_density(self, log_u: Array) -> Array:
        scores, df, d = self._scores(log_u), self.df, len(log_u)
        joint = (df + d) / 2 * np.log1p((self._whiten(scores) ** 2).sum(axis=0) / df)
        margins = (df + 1) / 2 * np.log1p(scores**2 / df).sum(axis=0)
        constant = math.lgamma(d / 2) - special.betaln(df / 2, d / 2)
        constant -= d * (math.lgamma(0.5) - special.betaln(df / 2, 0.5))
        return np.asarray(constant - np.log(np.diag(self._factor(d))).sum() + margins - joint)

    def _spread(self, white: Array) -> Array:
        """Given k uncorrelated coordinates, the next is a t of df + k degrees times this."""
        return np.asarray(np.sqrt((self.df + (white**2).sum(axis=0)) / (self.df + len(white))))

    def log_conditional(self, log_u: Array) -> Array:
        white = self._whiten(self._scores(log_u))
        return _log_cdf(self.df + len(white) - 1, white[-1] / self._spread(white[:-1]))

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        white, upper = self._whiten(self._scores(log_given)), log_w > -math.log(2)
        smaller = np.where(upper, np.log(-np.expm1(log_w)), log_w)
        last = np.where(upper, -1, 1) * _lower_quantile(self.df + len(white), smaller)
        white = np.stack([*white, last * self._spread(white)])
        return _log_cdf(self.df, np.tensordot(self._factor(len(white))[-1], white, axes=1))

    def uniforms_needed(self, dimension: int) -> int:
        return dimension + 1

    def latent(self, uniforms: Array, dimension: int) -> Array:
        normals = np.tensordot(self._factor(dimension), normal_variates(uniforms[1:]), axes=1)
        return self._mix(normals, np.maximum(1 - uniforms[0], 2.0**-55))

    def far_tails(self, uniforms: Array, dimension: int) -> Array:
        normals = np.tensordot(self._factor(dimension), normal_variates(uniforms[1:]), axes=1)
        chi_squares = np.maximum(2 * gamma_variates(self.df / 2, uniforms[0]), LEAST_LEVEL)
        log_tails = _log_cdf(self.df, normals * np.sqrt(self.df / chi_squares))
        return np.clip(np.exp(log_tails), LEAST_LEVEL, GREATEST_LEVEL)

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        normals = self._correlate(draw_normals(rng, dimension, n))
        return self._mix(normals, open_uniforms(rng, n))

    def _mix(self, normals: Array, levels: Array) -> Array:
        """exp(asinh t), for t the normals over the root of a common chi-square."""
        normals *= np.sqrt(self.df / 2 / gamma_variates(self.df / 2, levels))
        _exp_asinh(flat(normals))
        return normals

    @property
    def latent_octaves(self) -> tuple[int, int]:
        reach = min(math.ceil(4 + 20 / self.df), 48)
        return -reach, reach

    def log_levels(self, latent: Array) -> Array:
        return _log_cdf(self.df, (latent - 1 / latent) / 2)

    def tail_dependence(self) -> TailDependence:
        linear = float(self.matrix(2)[0, 1])
        distance = math.sqrt((self.df + 1) * (1 - linear) / max(1 + linear, 1e-300))
        coefficient = 2 * float(special.stdtr(self.df + 1, -distance))
        return TailDependence(coefficient, coefficient)
