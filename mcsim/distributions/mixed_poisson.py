"""A Poisson count whose mean is itself random."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.base import Distribution
from mcsim.distributions.count import LARGEST_MEAN, Count, ListedCount
from mcsim.distributions.finite import ListedValues
from mcsim.distributions.gamma import Gamma
from mcsim.distributions.panjer_counts import NegativeBinomial
from mcsim.errors import InputError, located
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex
from mcsim.numerics.poisson import log_poisson
from mcsim.numerics.quadrature import panels
from mcsim.spec import Positive, is_plain

_DEPTH = 46  # the log odds beyond which the mixing law is left out: a chance of 1e-20
_MOST_CLAIMS = 2 * 10**6


class MixedPoisson(Count):
    """A Poisson frequency whose mean is `mean` times a random factor, drawn once a year.

    The factor is `mixing`, divided by its own mean. With c its coefficient of variation, the
    variance of the count is mean + (c mean)^2. A gamma factor gives the negative binomial law, and
    an inverse Gaussian one the Poisson-inverse Gaussian law.

    Parameters
    ----------
    mean : float
        The expected number of claims, above 0 and at most ten million.
    mixing : Distribution
        The law of the factor. It must never be negative, and must have a mean.

    Examples
    --------
    >>> from mcsim.distributions import InverseGaussian
    >>> count = MixedPoisson(mean=10, mixing=InverseGaussian(mean=1, cv=0.3))
    >>> round(count.variance(), 6)
    19.0
    """

    type: Literal["mixed_poisson"] = "mixed_poisson"
    mean_: Annotated[Positive, Field(le=LARGEST_MEAN)] = Field(alias="mean")
    mixing: Distribution

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mixing.support()[0] < 0 or not 0 < self.mixing.mean() < math.inf:
            raise InputError("must never be negative, and must have a mean above 0", "mixing")
        if type(self.mixing) is Gamma:
            with located("mixing"):
                _ = self._law
        elif (most := self._scale * float(self.mixing.isf(math.exp(-_DEPTH)))) > _MOST_CLAIMS:
            raise InputError(
                f"lets a rare year have {most:.2g} claims, and the limit is {_MOST_CLAIMS:,}; "
                "give it a cap, or use a gamma law, which has no such limit",
                "mixing",
            )
        return self

    @cached_property
    def _scale(self) -> float:
        return self.mean_ / self.mixing.mean()

    @cached_property
    def _law(self) -> Count:
        if type(self.mixing) is Gamma:
            variance = self.mean_ + self.mean_**2 / self.mixing.shape
            try:
                return NegativeBinomial(mean=self.mean_, variance=variance)
            except InputError as error:
                raise InputError(error.cause) from None
        masses = _poisson_mixture(*self._poisson_means())
        return ListedCount.of(ListedValues.of(np.arange(len(masses), dtype=np.float64), masses))

    def _poisson_means(self) -> tuple[Array, Array]:
        """Nodes and weights, a row a panel. No panel is wide beside a Poisson law on it."""
        mixing, (atoms, masses) = self.mixing, self.mixing.atoms()
        if mixing.is_discrete:
            return self._scale * atoms[:, None], masses[:, None]
        most = self._scale * float(mixing.isf(math.exp(-_DEPTH)))
        squares = np.arange(1, math.sqrt(most)) ** 2 / self._scale
        cuts = np.concatenate([squares, atoms, np.nextafter(atoms, -1.0), mixing.kinks()])
        with np.errstate(divide="ignore"):
            logits = np.log(mixing.cdf(cuts)) - np.log(mixing.sf(cuts))
        edges = np.union1d(logits[np.abs(logits) < _DEPTH], np.arange(-_DEPTH, _DEPTH + 1.0))
        nodes, weights = panels(edges[:-1], edges[1:], 10)
        means = self._scale * mixing.at_odds(np.exp(-nodes.ravel())).reshape(nodes.shape)
        return means, weights * special.expit(nodes) * special.expit(-nodes)

    @property
    def tail_index(self) -> float:
        return self.mixing.tail_index

    @cached_property
    def _accuracy(self) -> float:
        """The mean of the list against the true one shows how well the quadrature did."""
        if is_plain(self._law, NegativeBinomial):
            return self._law.accuracy
        return max(1e-9, 10 * self.mixing.accuracy, 100 * abs(self._law.mean() / self.mean_ - 1))

    @property
    def accuracy(self) -> float:
        return self._accuracy

    @property
    def absolute_accuracy(self) -> float:
        return 0.0 if is_plain(self._law, NegativeBinomial) else 2 * math.exp(-_DEPTH)

    def _at_most(self, k: Array) -> Array:
        return np.asarray(self._law.cdf(k))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(self._law.sf(k))

    def _log_mass(self, k: Array) -> Array:
        return np.asarray(self._law.logpdf(k))

    def log_pgf(self, w: Complex) -> Complex:
        return self._law.log_pgf(w)

    def factorial_moment(self, order: int) -> float:
        return self._scale**order * self.mixing.moment(order) if order else 1.0

    def factorial_cumulant(self, order: int) -> float:
        if order == 2:
            return self._scale**2 * self.mixing.variance()
        return super().factorial_cumulant(order)

    def panjer_class(self) -> tuple[float, float] | None:
        return self._law.panjer_class()


def _poisson_mixture(means: Array, weights: Array) -> Array:
    """P(N = k) from 0 on. The means of a row are close, so one Poisson law is tilted to each."""
    means = np.maximum(means, 1e-300)
    reach = 12 * np.sqrt(means.max(axis=1)) + 40
    starts = np.maximum(means.min(axis=1) - reach, 0).astype(np.intp)
    ends = (means.max(axis=1) + reach).astype(np.intp)
    masses = np.zeros(ends.max())
    for row, own, start, end in zip(means, weights, starts, ends, strict=True):
        k, centre = np.arange(start, end, dtype=np.float64), row.max()
        tilts = np.outer(np.log(row / centre), k) - (row - centre)[:, None]
        masses[start:end] += own @ np.exp(log_poisson(k, centre) + tilts)
    return np.where(masses > 1e-40, masses, 0.0)
