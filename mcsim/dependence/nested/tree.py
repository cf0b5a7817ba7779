"""The tree of a nested copula, with its distribution function and that function's derivatives."""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from mcsim.dependence.archimedean import Archimedean, Clayton
from mcsim.dependence.archimedean.generator import log_triangle_row
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_sum, softplus


class Tree(NamedTuple):
    """A copula over some coordinates, its `leaves`, and over more dependent `branches`."""

    copula: Archimedean
    leaves: tuple[int, ...]
    branches: tuple["Tree", ...]

    @property
    def theta(self) -> float:
        return float(self.copula.generator.theta)

    def nodes(self) -> Iterator["Tree"]:
        """Itself, and then all that are within it."""
        yield self
        for branch in self.branches:
            yield from branch.nodes()

    def pruned(self, kept: Container[int]) -> "Tree":
        """The tree of some coordinates, without any node that joins nothing of its own."""
        leaves = [k for k in self.leaves if k in kept]
        branches: list[Tree] = []
        for branch in (branch.pruned(kept) for branch in self.branches):
            if branch.theta == self.theta or len(branch.leaves) + len(branch.branches) < 2:
                leaves += branch.leaves
                branches += branch.branches
            else:
                branches.append(branch)
        if not leaves and len(branches) == 1:
            return branches[0]
        return Tree(self.copula, tuple(sorted(leaves)), tuple(branches))

    def _log_sum(self, log_u: Array) -> Array:
        """log t, at which the generator gives the distribution function."""
        levels = [*log_u[list(self.leaves)], *(branch.log_cdf(log_u) for branch in self.branches)]
        return log_sum(self.copula.generator.log_inverse(np.array(levels)))

    def log_cdf(self, log_u: Array) -> Array:
        """Without any rotation, as the other methods are."""
        return self.copula.generator.log_psi(self._log_sum(log_u))

    def log_derivative(self, log_u: Array, order: int) -> Array:
        """Of the distribution function, once in each of the first `order` coordinates.

        Given the frailty V of a node, the derivative of what is within it is exp(-V t) times a
        polynomial in V whose terms are all positive (Hofert and Pham, 2013). The mean of
        V^k exp(-V t) is the generator's k-th derivative, up to its sign.
        """
        log_t, generator = self._log_sum(log_u), self.copula.generator
        terms = self._polynomial(log_u, order).items()
        return log_sum(np.array([c + generator.log_derivative(k, log_t) for k, c in terms]))

    def _polynomial(self, log_u: Array, order: int) -> dict[int, Array]:
        """The logarithm of the coefficient of each power of V."""
        generator, own = self.copula.generator, [k for k in self.leaves if k < order]
        slopes = generator.log_derivative(1, generator.log_inverse(log_u[own]))
        product = {len(own): -slopes.sum(axis=0)}
        for branch in self.branches:
            terms: dict[int, list[Array]] = {}
            for power, coefficient in branch._given_parent(log_u, order, self.theta):
                for earlier, factor in product.items():
                    terms.setdefault(earlier + power, []).append(coefficient + factor)
            product = {power: log_sum(np.array(logs)) for power, logs in terms.items()}
        return product

    def _given_parent(self, log_u: Array, order: int, parent: float) -> Iterator[tuple[int, Array]]:
        """Terms in powers of the parent's frailty W, given which E exp(-V t) = exp(-W x^a / c).

        That holds up to a factor. Here a is the ratio of the thetas. For Gumbel's family x = t and
        c = 1; for Clayton's, x = 1 + theta t and c is the parent's theta.
        """
        index, log_x, log_slope, log_c = parent / self.theta, self._log_sum(log_u), 0.0, 0.0
        if isinstance(self.copula, Clayton):
            log_slope, log_c = math.log(self.theta), math.log(parent)
            log_x = softplus(log_x + log_slope)
        for k, coefficient in self._polynomial(log_u, order).items():
            if k == 0:
                yield 0, coefficient
                continue
            row = log_triangle_row(
                k, np.array(index), lambda n, j: n - index * j, lambda n, j: index
            )
            for j, constant in enumerate(row, 1):
                yield (
                    j,
                    coefficient + constant + k * (log_slope - log_x) + j * (index * log_x - log_c),
                )
