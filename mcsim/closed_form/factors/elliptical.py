"""The common factors of a Gaussian or a Student copula."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from mcsim.closed_form.factors.base import DEPTH, CommonFactor, axis_of, even_points, finest_step
from mcsim.closed_form.factors.loadings import loadings_of
from mcsim.dependence import Gaussian, Student
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis
from mcsim.numerics.incomplete_beta import beta_lower_quantile


class _LinearFactors(CommonFactor):
    """Coordinate i has the score a_i . Z + b_i E_i, for common Z and its own normal E_i."""

    evaluation_work = 20.0

    def __init__(self, copula: Gaussian | Student, coordinates: Sequence[int]) -> None:
        loadings = loadings_of(
            copula.matrix(max(coordinates) + 1)[np.ix_(coordinates, coordinates)]
        )
        own = np.sqrt(1 - (loadings**2).sum(axis=1))
        self._loadings = dict(zip(coordinates, zip(loadings, own, strict=True), strict=True))
        self._factors = loadings.shape[1]
        super().__init__(self._axes(finest_step(len(coordinates)) * own.min()), 1 / own.min())

    def _axes(self, step: float) -> list[Axis]:
        scores = even_points(-math.sqrt(2 * DEPTH), math.sqrt(2 * DEPTH), step)
        normal = axis_of(scores, np.exp(-(scores**2) / 2))
        return [normal] * self._factors or [Axis(np.zeros(1), np.ones(1))]


def _scores(law: Distribution, x: Array, lower_quantile: Callable[[Array], Array]) -> Array:
    """A symmetric law's quantile at the level of x, from whichever tail is nearer."""
    below, above = law.cdf(x), law.sf(x)
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(below < above, 1, -1) * lower_quantile(np.minimum(below, above))


class NormalFactors(_LinearFactors):
    """Given normal Z, P(U_i > u) = Phi((a_i . Z - Phi^-1(u)) / b_i) (Vasicek, 1987)."""

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        loadings, own = self._loadings[coordinate]
        scores = _scores(law, x, special.ndtri) / own
        return lambda nodes: special.ndtr(
            nodes[:, : self._factors] @ loadings[:, None] / own - scores
        )


class StudentFactors(_LinearFactors):
    """The scores are divided by the root of a common chi-square, which is one more factor.

    The k common scores T are then Student's, and given them a coordinate is normal, with mean
    a_i . T and standard deviation b_i sqrt((df + |T|^2) / W), for an independent chi-square W of
    df + k degrees. A total depends mostly on T, so W needs few nodes. Each T_j is
    sqrt(df + T_1^2 + ... + T_(j-1)^2) sinh(y_j), which makes the y_j independent.
    """

    def __init__(self, copula: Student, coordinates: Sequence[int]) -> None:
        self._df = copula.df
        super().__init__(copula, coordinates)

    def _axes(self, step: float) -> list[Axis]:
        axes, degrees = [], self._df + self._factors
        for df in self._df + np.arange(self._factors):
            reach = math.acosh(math.exp(DEPTH / df))
            y = even_points(-reach, reach, step / math.sqrt(degrees))
            axes.append(axis_of(y, np.exp(-df * np.log1p(2 * np.sinh(y / 2) ** 2))))
        root, ratio = math.sqrt(2 / degrees), 2 * DEPTH / degrees
        logs = even_points(-11 * root - ratio, math.log1p(11 * root + ratio), step * min(root, 1))
        return [*axes, axis_of(logs, np.exp(degrees / 2 * (logs - special.expm1(logs))))]

    def _lower_quantile(self, p: Array) -> Array:
        share = beta_lower_quantile(self._df / 2, 0.5, np.minimum(2 * p, 1.0))
        return np.asarray(-np.sqrt(self._df * (1 - share) / share))

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        loadings, own = self._loadings[coordinate]
        scores = _scores(law, x, self._lower_quantile)

        def given(nodes: Array) -> Array:
            radius, mean = np.full(len(nodes), math.sqrt(self._df)), np.zeros(len(nodes))
            for y, loading in zip(nodes.T, loadings, strict=False):
                mean, radius = mean + loading * radius * np.sinh(y), radius * np.cosh(y)
            precision = np.sqrt((self._df + self._factors) * np.exp(nodes[:, -1])) / (own * radius)
            return np.asarray(special.ndtr((mean[:, None] - scores) * precision[:, None]))

        return given
