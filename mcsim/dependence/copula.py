"""What every copula offers its users."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mcsim import limits
from mcsim.dependence.base import Dependence, Joint
from mcsim.dependence.copula_joint import CopulaJoint
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL, CopulaKernels
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.numerics.arrays import BLOCK, Array, Seed, as_generator
from mcsim.numerics.quadrature import tanh_sinh
from mcsim.spec import Names, check_sizes


class TailDependence(NamedTuple):
    """The limits of P(V <= u | U <= u) as u falls to 0, and P(V > u | U > u) as it rises to 1."""

    lower: float
    upper: float


class Copula(Dependence, CopulaKernels):
    """A joint law of uniform marginals: the base of every copula.

    Points have their coordinates along the last axis, so `u` in the methods is one point of shape
    (d,) or many of shape (n, d). The dimension d is that of the points or of the risks joined,
    unless a matrix fixes it.

    Parameters
    ----------
    between : list of str, optional
        In an insurer model, the sources of risk that the copula joins. No other model takes it.

    Examples
    --------
    >>> copula = Copula.from_dict({"type": "clayton", "theta": 2})
    >>> points = copula.sample(1000, 3, rng=1)
    >>> points.shape, copula.logpdf(points).shape
    ((1000, 3), (1000,))
    >>> round(copula.kendall(), 6)
    0.5
    """

    between: Names | None = None

    @property
    def labels(self) -> list[str] | None:
        """The names in a labelled matrix, if the copula has one."""
        return None

    def named_among(self, names: Sequence[str]) -> list[str] | None:
        """The labels as these `names` spell them; None if there are none, or only numbers."""
        return None

    @property
    def fixed_dimension(self) -> int | None:
        """The one dimension that the parameters allow, if there is only one."""
        return None

    @property
    def has_density(self) -> bool:
        """False where some coordinates determine another."""
        return True

    def check_dimension(self, dimension: int) -> None:
        """Refuse a dimension in which the parameters make no copula."""

    def pair(self, first: int = 0, second: int = 1) -> Self:
        """The copula of two different coordinates, which are numbered from 0."""
        return self

    def among(self, coordinates: Sequence[int]) -> Self:
        """The copula of some coordinates. One that has a matrix cannot be asked."""
        return self

    def join(self, margins: Mapping[str, Distribution]) -> Joint:
        arranged = self.over(list(margins))
        arranged.check_dimension(len(margins))
        return CopulaJoint(arranged, list(margins.values()))

    def cdf(self, u: ArrayLike) -> Any:
        """P(U_i <= u_i for all i)."""
        points = self._rows(u)
        return np.where((points == 0).any(axis=0), 0.0, np.exp(_at(self.log_cdf, points)))[()]

    def sf(self, u: ArrayLike) -> Any:
        """P(U_i > u_i for all i)."""
        points = self._rows(u)
        return np.where((points == 1).any(axis=0), 0.0, np.exp(_at(self.log_sf, points)))[()]

    def logpdf(self, u: ArrayLike) -> Any:
        """The logarithm of the density."""
        return _at(self.log_density, self._rows(u))[()]

    def pdf(self, u: ArrayLike) -> Any:
        """The density."""
        with np.errstate(over="ignore"):
            return np.exp(self.logpdf(u))

    def conditional_cdf(self, u: ArrayLike) -> Any:
        """P(U_d <= u_d | U_1 = u_1, ..., U_(d-1) = u_(d-1))."""
        points = self._rows(u)
        return _keep_ends(points[-1], _at(self.log_conditional, points))

    def conditional_ppf(self, u: ArrayLike) -> Any:
        """The u_d at which `conditional_cdf` reaches the probability given in its place."""
        points = self._rows(u)
        logs = _at(lambda rows: self.log_conditional_inverse(rows[:-1], rows[-1]), points)
        return _keep_ends(points[-1], logs)

    def to_uniforms(self, u: ArrayLike) -> Array:
        """Independent uniforms from points of the copula: the Rosenblatt transform."""
        return np.moveaxis(np.exp(_at(self.log_rosenblatt, self._rows(u))), 0, -1)

    def from_uniforms(self, uniforms: ArrayLike) -> Array:
        """Points of the copula from independent uniforms: the inverse of `to_uniforms`."""
        points = np.exp(_at(self.log_inverse_rosenblatt, self._rows(uniforms)))
        return np.moveaxis(np.clip(points, LEAST_LEVEL, GREATEST_LEVEL), 0, -1)

    def sample(self, n: int, dimension: int | None = None, *, rng: Seed = None) -> Array:
        """Draw points of the copula, strictly inside the unit cube.

        Parameters
        ----------
        n : int
            The number of points.
        dimension : int, optional
            The number of coordinates. By default it is 2, unless a matrix fixes it.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws are fresh each time.

        Returns
        -------
        numpy.ndarray
            The points, of shape (n, dimension).
        """
        if dimension is None:
            dimension = self.fixed_dimension or 2
        if n < 0 or dimension < 1:
            raise InputError(f"cannot draw {n} points in {dimension} dimensions")
        check_sizes(n=n, dimension=dimension)
        limits.at_most(dimension, limits.RISKS, "dimensions")
        limits.at_most(n * dimension, 10 * limits.SAMPLE_VALUES, "values")
        self.check_dimension(dimension)
        generator, points = as_generator(rng), np.empty((dimension, n))
        step = self._points_at_once(n, dimension)
        for start in range(0, n, step):
            block = points[:, start : start + step]
            block[:] = self.levels(self.draw_latent(generator, dimension, block.shape[1]))
        return points.T

    def kendall(self) -> float:
        """Kendall's tau of two coordinates; of the first two, where pairs differ (see `pair`)."""
        return self.pair().rank_correlation("kendall")[0]

    def spearman(self) -> float:
        """Spearman's rho of two coordinates."""
        return self.pair().rank_correlation("spearman")[0]

    @abstractmethod
    def tail_dependence(self) -> TailDependence:
        """The coefficients of lower and upper tail dependence of two coordinates."""

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        """Tau = 4 E C(U, V) - 1 or rho = 12 E U V - 3 of a pair, and a bound on its error.

        The integral runs over U and the conditional level of V, where it stays smooth however
        strong the dependence. Override given a formula.
        """
        rule = tanh_sinh(8, 2.75)
        logs = -np.log1p(rule.complements / rule.nodes)
        log_u = self.log_inverse_rosenblatt(np.stack(np.meshgrid(logs, logs)))
        if kind == "kendall":
            values = 4 * np.exp(self.log_cdf(log_u)) - 1
        else:
            values = 12 * np.exp(log_u.sum(axis=0)) - 3
        fine, coarse = (w @ values @ w for w in (rule.weights, rule.coarse_weights))
        return float(fine), float(abs(fine - coarse)) + 1e-9

    def _points_at_once(self, n: int, dimension: int) -> int:
        return max(2 * BLOCK // dimension, 512)

    def _rows(self, u: ArrayLike) -> Array:
        points = np.asarray(u, dtype=np.float64)
        if points.ndim == 0 or points.shape[-1] < 2:
            raise InputError("a point needs at least two coordinates, along the last axis")
        if not np.all((points >= 0) & (points <= 1)):
            raise InputError("the coordinates of a copula must lie between 0 and 1")
        self.check_dimension(points.shape[-1])
        return np.moveaxis(points, -1, 0)


def _at(kernel: Callable[[Array], Array], points: Array) -> Array:
    """A kernel at checked points. The faces of the cube are approached from inside."""
    log_u = np.minimum(np.log(np.maximum(points, LEAST_LEVEL)), -1e-100)
    with np.errstate(divide="ignore", over="ignore"):
        return kernel(log_u) if log_u.ndim > 1 else kernel(log_u[:, None]).T.squeeze(axis=0)


def _keep_ends(given: Array, logs: Array) -> Any:
    return np.where((given == 0) | (given == 1), given, np.exp(logs))[()]
