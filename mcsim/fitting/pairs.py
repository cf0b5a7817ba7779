"""The likelihood of pairs of levels, some of them known only to lie above or below a point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from mcsim.dependence import Copula
from mcsim.dependence.sarmanov.kernels import Kernel
from mcsim.numerics.arrays import BLOCK, Array, Indices, open_uniforms
from mcsim.numerics.logscale import log1mexp

EXACT, ABOVE, BELOW, WITHIN = range(4)
"""Where the true level is. A censored value lies above its own, and a zero below that of its atom.
A tied value lies within a range, which `ties` turns into the other three."""


@dataclass
class PairBlock:
    """Rows whose two levels are known in the same way, and what a search would compute again."""

    rows: Indices
    log_u: Array
    first: int
    second: int

    @cached_property
    def u(self) -> Array:
        return np.exp(self.log_u)

    @cached_property
    def scores(self) -> Array:
        return np.asarray(special.ndtri(self.u))

    @cached_property
    def log_depths(self) -> Array:
        return np.log(-self.log_u)

    @cached_property
    def reflected(self) -> "PairBlock":
        """Exact levels u as 1 - u."""
        return self.at(np.log(-np.expm1(self.log_u)))

    @cached_property
    def reach(self) -> float:
        """At least the size of the greatest log odds."""
        return float(-min(self.log_u.min(), np.log(-np.expm1(self.log_u.max()))))

    def at(self, log_u: Array) -> "PairBlock":
        return PairBlock(self.rows, log_u, self.first, self.second)


def blocks_of(levels: Array, sides: Indices) -> list[PairBlock]:
    """Two rows of levels, and the side of each, cut into blocks that fit the cache."""
    kinds, blocks = 3 * sides[0] + sides[1], []
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        rows = np.flatnonzero(kinds == kind)
        for start in range(0, len(rows), BLOCK // 2):
            own = rows[start : start + BLOCK // 2]
            blocks.append(PairBlock(own, np.log(levels.take(own, axis=1)), *divmod(kind, 3)))
    return blocks


class PairLaw(Protocol):
    """What a fit and its test need of a law of two levels."""

    def log_ratios(self, block: PairBlock) -> Array:
        """Each row's log-likelihood, less that under independence."""

    def cdf(self, levels: Array) -> Array: ...

    def sample(self, n: int, rng: np.random.Generator) -> Array: ...


def _log_side(log_below: Array, side: int) -> Array:
    return log1mexp(log_below) if side == ABOVE else log_below


class CopulaPair(NamedTuple):
    """An exchangeable copula."""

    copula: Copula

    def log_ratios(self, block: PairBlock) -> Array:
        log_u, first, second = block.log_u, block.first, block.second
        if first == second == EXACT:
            return self.copula.log_density(log_u)
        if first > second:
            log_u, first, second = log_u[::-1], second, first
        alone = _log_side(log_u[1], second)
        if first == EXACT:
            return _log_side(self.copula.log_conditional(log_u), second) - alone
        if second == ABOVE:
            both = self.copula.log_sf(log_u)
        elif first == BELOW:
            both = self.copula.log_cdf(log_u)
        else:
            both = log_u[1] + log1mexp(self.copula.log_cdf(log_u) - log_u[1])
        return np.asarray(both - alone - _log_side(log_u[0], first))

    def cdf(self, levels: Array) -> Array:
        return np.exp(self.copula.log_cdf(np.log(levels)))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.copula.sample(n, 2, rng=rng).T


class PairsByRow(NamedTuple):
    """A copula of its own for each row."""

    copula_of: Callable[[Indices], Copula]

    def log_ratios(self, block: PairBlock) -> Array:
        return CopulaPair(self.copula_of(block.rows)).log_ratios(block)

    def cdf(self, levels: Array) -> Array:
        return CopulaPair(self.copula_of(np.arange(levels.shape[1]))).cdf(levels)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return CopulaPair(self.copula_of(np.arange(n))).sample(n, rng)


class SarmanovPair(NamedTuple):
    """The density 1 + alpha psi_1 psi_2. Over a range of levels, a kernel is its mean there."""

    alpha: float
    kernels: tuple[Kernel, Kernel]

    def _means(self, block: PairBlock) -> Iterator[Array]:
        sides = block.first, block.second
        for kernel, log_u, side in zip(self.kernels, block.log_u, sides, strict=True):
            q = -np.expm1(log_u)
            yield kernel.at(q) if side == EXACT else kernel.integral(q) / (q - (side == BELOW))

    def log_ratios(self, block: PairBlock) -> Array:
        first, second = self._means(block)
        return np.log1p(self.alpha * first * second)

    def cdf(self, levels: Array) -> Array:
        first, second = (k.integral(1 - u) for k, u in zip(self.kernels, levels, strict=True))
        return np.asarray(levels[0] * levels[1] + self.alpha * first * second)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        q, p = open_uniforms(rng, (2, n))
        return 1 - np.stack([q, self.kernels[1].solve(p, self.alpha * self.kernels[0].at(q))])
