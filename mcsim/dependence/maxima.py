"""The copula of the largest claims (Ratovomirija, 2016, chapter 5)."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim import limits
from mcsim.dependence.archimedean import Archimedean, Gumbel
from mcsim.dependence.copula import Copula, TailDependence
from mcsim.dependence.elliptical import Elliptical
from mcsim.dependence.independent import Independent
from mcsim.dependence.nested import Nested
from mcsim.dependence.survival import check_subsets, log_sf_by_subsets
from mcsim.distributions.positive_counts import PositiveCount
from mcsim.errors import InputError, located
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.logscale import log_sum

# The mean counts up to which drawing every claim is cheaper than inverting the conditional law.
_FEW_CLAIMS = 100
_FEW_ELLIPTICAL_CLAIMS = 2_000
_MOST_CLAIMS_DRAWN = 10_000


class Maxima(Copula):
    """The copula of the largest claims: each part's maximum over a random number of claims.

    With P the probability generating function of the count and Q the base copula, C(u) = P(Q(v)),
    where P(v_i) = u_i (Ratovomirija, 2016, chapter 5).

    Parameters
    ----------
    base : Copula
        The dependence between the parts of one claim, such as the loss and its expenses.
    count : ShiftedGeometric, ShiftedPoisson or TruncatedPoisson
        The frequency: the law of the number of claims, which is at least 1.

    Examples
    --------
    >>> from mcsim.dependence import Clayton
    >>> from mcsim.distributions import ShiftedPoisson
    >>> largest = Maxima(base=Clayton(theta=10), count=ShiftedPoisson(theta=10))
    >>> round(largest.base.kendall(), 2), round(largest.kendall(), 2)
    (0.83, 0.35)
    """

    type: Literal["maxima"] = "maxima"
    base: Copula
    count: PositiveCount

    @property
    def fixed_dimension(self) -> int | None:
        return self.base.fixed_dimension

    @model_validator(mode="after")
    def _check_exchangeable(self) -> Self:
        if isinstance(self.base, Nested):
            raise InputError("cannot be a nested copula", "base")
        return self

    @property
    def labels(self) -> list[str] | None:
        return self.base.labels

    def named_among(self, names: Sequence[str]) -> list[str] | None:
        return self.base.named_among(names)

    def over(self, names: Sequence[str]) -> Self:
        if self.labels is None:
            return self
        with located("base"):
            return self.model_copy(update={"base": self.base.over(names)})

    @property
    def has_density(self) -> bool:
        return self.base.has_density

    def check_dimension(self, dimension: int) -> None:
        with located("base"):
            self.base.check_dimension(dimension)
        if self.base.has_density and not self.can_invert(dimension):
            what = "claims on average, each to be drawn for this base in over two dimensions,"
            limits.at_most(self.count.mean(), _MOST_CLAIMS_DRAWN, what, "count")

    def can_invert(self, dimension: int) -> bool:
        """Whether the conditional laws, and so a map from uniforms, are known."""
        return self.base.has_density and (dimension <= 2 or self._frailty_base is not None)

    @property
    def _frailty_base(self) -> Archimedean | None:
        if isinstance(self.base, Independent):
            return Gumbel(theta=1)
        return self.base if isinstance(self.base, Archimedean) and not self.base.rotated else None

    def notes(self) -> list[str]:
        return self.base.notes()

    def pair(self, first: int = 0, second: int = 1) -> Self:
        return type(self)(base=self.base.pair(first, second), count=self.count)

    def _log_base_cdf(self, log_v: Array) -> Array:
        """log Q. A large count magnifies its error near 1, so there it comes from the tails."""
        direct = self.base.log_cdf(log_v)
        if len(log_v) > 2 or self._frailty_base is not None:
            return direct
        either = -np.expm1(log_v).sum(axis=0) - np.exp(self.base.log_sf(log_v))
        return np.where(direct < -0.01, direct, np.log1p(-np.minimum(either, 0.5)))

    def log_cdf(self, log_u: Array) -> Array:
        return self.count.log_largest_cdf(self._log_base_cdf(self.count.log_largest_ppf(log_u)))

    def log_sf(self, log_u: Array) -> Array:
        check_subsets(len(log_u), 12)
        return log_sf_by_subsets(self.log_cdf, log_u, -1e-100)

    def log_density(self, log_u: Array) -> Array:
        """For a pair, (P''(Q) Q_1 Q_2 + P'(Q) q) / (P'(v_1) P'(v_2)): the thesis's (5.7)."""
        log_v, derivative = self.count.log_largest_ppf(log_u), self.count.log_largest_derivative
        if len(log_u) > 2:
            joint = self._log_mixed_partial(len(log_v), log_v)
        else:
            log_q = self._log_base_cdf(log_v)
            slopes = self.base.log_conditional(log_v) + self.base.log_conditional(log_v[::-1])
            one_claim = derivative(1, log_q) + self.base.log_density(log_v)
            joint = np.logaddexp(derivative(2, log_q) + slopes, one_claim)
        return np.asarray(joint - derivative(1, log_v).sum(axis=0))

    def log_conditional(self, log_u: Array) -> Array:
        log_v, derivative = self.count.log_largest_ppf(log_u), self.count.log_largest_derivative
        if len(log_u) > 2:
            given = len(log_u) - 1
            ratio = self._log_mixed_partial(given, log_v) - self._log_mixed_partial(
                given, log_v[:-1]
            )
        else:
            ratio = derivative(1, self._log_base_cdf(log_v)) - derivative(1, log_v[0])
            ratio += self.base.log_conditional(log_v)
        return np.minimum(ratio, 0.0)

    def _log_mixed_partial(self, order: int, log_v: Array) -> Array:
        """P(psi(t_1 + ... + t_d)) differentiated in its first `order` levels (Faa di Bruno)."""
        if self._frailty_base is None:
            raise InputError(
                "beyond two dimensions, the density and the conditional laws of a maxima copula "
                "need an Archimedean base that is not rotated"
            )
        generator = self._frailty_base.generator
        log_t = generator.log_inverse(log_v)
        total = log_sum(log_t)
        slopes = [generator.log_derivative(k, total) for k in range(1, order + 1)]
        log_q, bell, terms = generator.log_psi(total), dict(enumerate(slopes, 1)), []
        for blocks in range(1, order + 1):  # bell[n] is the log Bell polynomial B(n, blocks)
            terms.append(self.count.log_largest_derivative(blocks, log_q) + bell[order])
            bell = {
                n: log_sum(
                    np.stack(
                        [
                            math.log(math.comb(n - 1, k - 1)) + slopes[k - 1] + bell[n - k]
                            for k in range(1, n - blocks + 1)
                        ]
                    )
                )
                for n in range(blocks + 1, order + 1)
            }
        inner = generator.log_derivative(1, log_t[:order]).sum(axis=0)
        return np.asarray(log_sum(np.stack(terms)) - inner)

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        counts = self.count.sample(n, rng)
        log_maxima = self.base.draw_log_maxima(rng, dimension, counts)
        if log_maxima is None:
            few = _FEW_ELLIPTICAL_CLAIMS if isinstance(self.base, Elliptical) else _FEW_CLAIMS
            if self.count.mean() > few and self.can_invert(dimension):
                return super().draw_latent(rng, dimension, n)
            log_maxima = self._draw_every_claim(rng, dimension, counts.astype(np.intp))
        return -self.count.log_largest_cdf(log_maxima)

    def _draw_every_claim(self, rng: np.random.Generator, dimension: int, counts: Indices) -> Array:
        """The thesis's algorithm of section 5.4.2, over blocks of claims."""
        ends = np.cumsum(counts)
        largest = np.zeros((dimension, len(counts)))
        rising = np.diff(self.base.log_levels(np.array([1.0, 2.0])))[0] > 0
        step = self._points_at_once(len(counts), dimension)
        for start in range(0, int(counts.sum()), step):
            stop = min(start + step, int(ends[-1]))
            paths = slice(np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop) + 1)
            latent = self.base.draw_latent(rng, dimension, stop - start)
            firsts = np.maximum(ends[paths] - counts[paths] - start, 0)
            block = np.maximum.reduceat(latent if rising else 1 / latent, firsts, axis=1)
            np.maximum(largest[:, paths], block, out=largest[:, paths])
        return self.base.log_levels(largest if rising else 1 / largest)

    def rank_correlation(self, kind: Literal["kendall", "spearman"]) -> tuple[float, float]:
        if self.base.rank_correlation("kendall")[0] == 1:
            return 1.0, 0.0
        return super().rank_correlation(kind)

    def tail_dependence(self) -> TailDependence:
        """Those of the base: far enough out in either tail, a single claim decides."""
        return self.base.tail_dependence()
