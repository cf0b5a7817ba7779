"""What the Gaussian and Student copulas share."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from mcsim import limits
from mcsim.dependence import correlation as matrices
from mcsim.dependence.copula import Copula
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL
from mcsim.dependence.labelled_matrix import LabelledMatrix
from mcsim.errors import InputError, located
from mcsim.io.tables.frames import is_frame
from mcsim.numerics.arrays import BLOCK, Array
from mcsim.numerics.cubic_table import CubicTable
from mcsim.numerics.logscale import log1mexp
from mcsim.numerics.quadrature import composite
from mcsim.spec import Number, Switch

Unlabelled = Annotated[Number, Field(ge=-1, le=1)] | tuple[tuple[Number, ...], ...]


def _labelled_if_table(value: Any) -> Any:
    if is_frame(value):
        return LabelledMatrix(file=value)
    return LabelledMatrix(**value) if isinstance(value, Mapping) else value


Correlation = Annotated[Unlabelled | LabelledMatrix, BeforeValidator(_labelled_if_table)]


class Elliptical(Copula):
    """What the Gaussian and Student copulas share: a matrix of linear correlations.

    Parameters
    ----------
    correlation : float or matrix, optional
        The linear correlation parameter: one number for all pairs, a matrix in the order of the
        risks, or a labelled matrix in any order, as a data frame or as {"file": "x.csv"}. Give
        exactly one of `correlation`, `tau` and `spearman`.
    tau : float or matrix, optional
        Kendall's tau, in the same form. The linear correlation is then sin(pi tau / 2).
    spearman : float or matrix, optional
        Spearman's rho, in the same form.
    repair : bool, default False
        Whether to replace a matrix that is no correlation matrix by the nearest one that is
        (Higham, 2002). Otherwise it is refused.
    """

    correlation: Correlation | None = None
    tau: Correlation | None = None
    spearman_: Correlation | None = Field(default=None, alias="spearman")
    repair: Switch = False

    _order: list[str] | None = PrivateAttr(default=None)

    @abstractmethod
    def _lower_score(self, log_p: Array) -> Array:
        """The quantile of one coordinate, at a level of at most 1/2."""

    @abstractmethod
    def _log_generator(self, squares: Array) -> Array:
        """log P(X_1^2 + X_2^2 > squares) for two uncorrelated coordinates."""

    @abstractmethod
    def _cdf_of_scores(self, scores: Array) -> Array:
        """The distribution function in three or more dimensions, of rows of scores."""

    @abstractmethod
    def _from_spearman(self, rho: Array) -> Array: ...

    @property
    @abstractmethod
    def _degrees(self) -> float: ...

    @property
    def _stated(self) -> tuple[str, Unlabelled | LabelledMatrix]:
        keys = {"correlation": self.correlation, "tau": self.tau, "spearman": self.spearman_}
        return next((key, value) for key, value in keys.items() if value is not None)

    @cached_property
    def _given(self) -> tuple[str, Unlabelled]:
        key, value = self._stated
        if isinstance(value, LabelledMatrix):
            return key, value.in_order(value.names if self._order is None else self._order)
        return key, value

    @property
    def labels(self) -> list[str] | None:
        value = self._stated[1]
        return self._order or value.names if isinstance(value, LabelledMatrix) else None

    def named_among(self, names: Sequence[str]) -> list[str] | None:
        value = self._stated[1]
        return value.named_among(names) if isinstance(value, LabelledMatrix) else None

    def over(self, names: Sequence[str]) -> Self:
        key, value = self._stated
        if not isinstance(value, LabelledMatrix) or self.labels == list(names):
            return self
        arranged = self._rebuilt(_order=list(names))
        with located(key):
            _ = arranged._given  # labels that do not match the names are refused now
        return arranged

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("correlation", "tau", "spearman")
        if self.fixed_dimension is not None:
            limits.at_most(self.fixed_dimension, limits.RISKS, "rows", self._given[0])
            self.check_dimension(self.fixed_dimension)
        elif self.repair:
            raise InputError("needs a matrix; a single number has nothing to repair", "repair")
        return self

    @cached_property
    def _asked(self) -> Array:
        """The linear correlations as they were asked for: a matrix, or one number."""
        key, value = self._given
        with located(key):
            given = matrices.checked_matrix(value) if isinstance(value, tuple) else np.array(value)
        if key == "correlation":
            return given
        linear = np.sin(np.pi / 2 * given) if key == "tau" else self._from_spearman(given)
        return np.where(np.abs(given) == 1, given, linear)

    @cached_property
    def _linear(self) -> Array:
        if self.repair and matrices.smallest_eigenvalue(self._asked) < 0:
            return matrices.nearest_correlation(self._asked)
        return self._asked

    def matrix(self, dimension: int | None = None) -> Array:
        """The linear correlation matrix in use, of the first `dimension` coordinates."""
        if self._linear.ndim:
            return self._linear[:dimension, :dimension].copy()
        return np.where(np.eye(dimension or 2), 1.0, self._linear)

    @property
    def fixed_dimension(self) -> int | None:
        value = self._given[1]
        return len(value) if isinstance(value, tuple) else None

    @property
    def has_density(self) -> bool:
        return bool(np.diag(self._factor(self.fixed_dimension or 2)).all())

    def check_dimension(self, dimension: int) -> None:
        key = self._given[0]
        if self.fixed_dimension not in (None, dimension):
            raise InputError(f"has {self.fixed_dimension} rows for {dimension} risks", key)
        if self._linear.ndim:
            smallest, remedy = self._smallest_eigenvalue, "repair = true takes the nearest one"
        else:
            smallest = 1 + (dimension - 1) * float(self._linear)
            remedy = (
                f"{dimension} risks need a correlation of {-1 / max(dimension - 1, 1):.4g} or more"
            )
        if smallest < -1e-12:
            raise InputError(
                f"makes no correlation matrix: the smallest eigenvalue is {smallest:.4g}, "
                f"and none may be negative; {remedy}",
                key,
            )

    @cached_property
    def _smallest_eigenvalue(self) -> float:
        return matrices.smallest_eigenvalue(self._linear)

    def notes(self) -> list[str]:
        moved, stated = np.abs(self._linear - self._asked), self._stated[1]
        notes = []
        if isinstance(stated, LabelledMatrix) and self._order:
            notes = stated.matching_notes(self._order)
        if not moved.any():
            return notes
        return [
            *notes,
            f"The correlation matrix was repaired: its entries moved by up to {moved.max():.4g} "
            f"({np.linalg.norm(moved):.4g} in the Frobenius norm).",
        ]

    def pair(self, first: int = 0, second: int = 1) -> Self:
        if not self._linear.ndim:
            return self
        kept = {key: value for key, value in self.to_dict().items() if key == "df"}
        return type(self)(correlation=float(self._linear[first, second]), **kept)

    @cached_property
    def _factors(self) -> dict[int, Array]:
        return {}

    def _factor(self, dimension: int) -> Array:
        if dimension not in self._factors:
            self._factors[dimension] = matrices.lower_factor(self.matrix(dimension))
        return self._factors[dimension]

    def _correlate(self, normals: Array) -> Array:
        """Correlated rows from independent ones, which may be overwritten."""
        dimension = len(normals)
        if self._linear.ndim:
            return np.tensordot(self._factor(dimension), normals, axes=1)
        # Equal correlations have a symmetric square root that costs one sum.
        own = math.sqrt(1 - self._linear)
        common = math.sqrt(max(1 + (dimension - 1) * float(self._linear), 0.0))
        shared = normals.sum(axis=0)
        shared *= (common - own) / dimension
        normals *= own
        normals += shared
        return normals

    def _scores(self, log_u: Array) -> Array:
        upper = log_u > -math.log(2)
        lower = self._lower_score(np.where(upper, log1mexp(log_u), log_u))
        return np.where(upper, -lower, lower)

    def _whiten(self, scores: Array) -> Array:
        """Uncorrelated rows from correlated ones."""
        factor = self._factor(len(scores))
        if not np.diag(factor).all():
            raise InputError("a singular correlation matrix has no density or conditional laws")
        flat = np.linalg.solve(factor, scores.reshape(len(scores), -1))
        return np.asarray(flat.reshape(scores.shape), dtype=np.float64)

    def log_sf(self, log_u: Array) -> Array:
        return self.log_cdf(log1mexp(log_u))

    def log_cdf(self, log_u: Array) -> Array:
        scores = self._scores(log_u).reshape(len(log_u), -1)
        if len(log_u) > 2:
            values = np.clip(self._cdf_of_scores(scores), 0.0, 1.0).reshape(log_u.shape[1:])
        else:
            blocks = np.array_split(scores, scores.shape[1] * 128 // BLOCK + 1, axis=1)
            rise = np.concatenate([self._rise(*block) for block in blocks])
            least = np.maximum(np.exp(log_u.min(axis=0)) + np.expm1(log_u.max(axis=0)), 0.0)
            values = least + rise.reshape(least.shape)
        with np.errstate(divide="ignore"):
            return np.asarray(np.minimum(np.log(values), log_u.min(axis=0)))

    def _rise(self, h: Array, k: Array) -> Array:
        """C less its value at correlation -1: Plackett's integral, in y = atanh(correlation).

        The integrand is positive, so a small probability keeps its digits (compare Genz, 2004).
        """
        top = math.atanh(np.clip(self.matrix(2)[0, 1], -GREATEST_LEVEL, GREATEST_LEVEL))
        cut_off = np.log(np.clip(np.abs(h + k) / np.hypot(1, h - k) / 2, 1e-15, math.exp(top)))
        length = top - np.minimum(cut_off, 0.0) + 3 + 30 / (1 + self._degrees)
        nodes, weights = composite(np.linspace(0, 1, 33) ** 1.5, 8)
        grown = np.exp(top - length[:, None] * nodes)
        with np.errstate(over="ignore"):
            squares = ((h + k)[:, None] / grown) ** 2 + (h - k)[:, None] ** 2
            squares *= (1 + grown * grown) / 4
        values = np.exp(self._log_generator(squares)) / (grown + 1 / grown)
        return np.asarray(length / np.pi * (values @ weights))

    @cached_property
    def _level_table(self) -> CubicTable:
        return CubicTable(self._exact_levels, *self.latent_octaves)

    def _exact_levels(self, latent: Array) -> Array:
        return np.exp(self.log_levels(latent))

    def levels(self, latent: Array) -> Array:
        levels = self._level_table(latent)
        return np.clip(levels, LEAST_LEVEL, GREATEST_LEVEL, out=levels)

    def tails(self, latent: Array) -> Array:
        """The latent value is the exponential of an odd function of the score."""
        return self.levels(1 / latent)

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        linear = float(self.matrix(2)[0, 1])
        if kind == "kendall" or abs(linear) == 1:
            return 2 / math.pi * math.asin(linear), 1e-14
        return super().rank_correlation(kind)
