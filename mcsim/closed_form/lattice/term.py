"""One independent term of a sum, and the moments of such sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcsim.closed_form.bounded import NEGLIGIBLE, Bounded
from mcsim.closed_form.lattice.amount import Amount
from mcsim.distributions import Compound, Count, Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log_sum
from mcsim.numerics.piecewise import Piecewise
from mcsim.spec import is_plain


@dataclass(frozen=True)
class Term:
    """The sum of `count` claims, or one claim; each is the sum of independent `parts`."""

    count: Count | None
    parts: tuple[Amount, ...]

    @property
    def claims(self) -> float:
        """The mean number of claims."""
        return 1.0 if self.count is None else self.count.mean()

    @property
    def floor(self) -> float:
        """A value that the term is never below: minus infinity if claims may be negative."""
        low = sum(part.low for part in self.parts)
        if self.count is None:
            return low
        return 0.0 if low >= 0 else -math.inf

    @property
    def mass_at_floor(self) -> float:
        if self.count is None:
            return math.prod(part.mass_at(part.low) for part in self.parts)
        at_zero = math.prod(part.mass_at(part.low) for part in self.parts)
        at_zero *= sum(part.low for part in self.parts) == 0
        return math.exp(self.count.log_pgf(np.array([at_zero - 1 + 0j]))[0].real)

    def cumulant(self, order: int) -> Bounded:
        """By Faa di Bruno's formula, from the count's factorial cumulants and the claim moments."""
        own = [[part.moment(k) for k in range(1, order + 1)] for part in self.parts]
        moments = own[0]
        for other in own[1:]:
            moments = [_moment_of_sum(moments, other, k) for k in range(1, order + 1)]
        total = Bounded(0.0)
        for blocks in range(1, order + 1):
            if self.count is None:
                factor = Bounded(-math.factorial(blocks - 1) * (-1.0) ** blocks)
            else:
                factor = Bounded.relative(self.count.factorial_cumulant(blocks), 1e-11)
            total += factor * _bell(moments, order, blocks)
        return total

    def log_laplace_bound(self, rates: Array) -> Array:
        """An upper bound on log E exp(-rate T); infinite where that does not exist."""
        with np.errstate(all="ignore"):
            logs = sum(
                log_sum(np.log(masses)[:, None] - values[:, None] * rates)
                for values, masses in (part.outline for part in self.parts)
            )
            if self.count is None:
                return np.asarray(logs)
            compound = self.count.log_pgf(np.maximum(np.expm1(logs), 1e-12 - 1) + 0j)
        return np.where((compound.imag == 0) & (logs < 100), compound.real, np.inf)


def term_of(law: Distribution, function: Piecewise) -> Term:
    """A function of one risk. A compound risk that is taken whole is added up claim by claim."""
    if is_plain(law, Compound) and function.is_proportional:
        return Term(law.count, (Amount(law.claim, function * law.times),))
    return Term(None, (Amount(law, function),))


def chernoff_start(terms: Sequence[Term]) -> tuple[float, float]:
    """A value that the sum is hardly ever below, and the length over which that chance decays."""
    scale = max(np.abs(part.outline[0]).max() for term in terms for part in term.parts)
    rates = 2.0 ** np.arange(-24, 40, 0.5) / max(scale, 1e-100)
    log_bound = sum(term.log_laplace_bound(rates) for term in terms)
    starts = np.nan_to_num((math.log(NEGLIGIBLE) - log_bound) / rates, nan=-np.inf)
    return float(starts.max()), float(1 / rates[starts.argmax()])


def _moment_of_sum(first: list[Bounded], second: list[Bounded], order: int) -> Bounded:
    mixed = (math.comb(order, k) * first[k - 1] * second[order - k - 1] for k in range(1, order))
    return sum(mixed, first[order - 1] + second[order - 1])


def _bell(moments: list[Bounded], n: int, blocks: int) -> Bounded:
    if blocks == 1:
        return moments[n - 1]
    splits = (
        math.comb(n - 1, k - 1) * moments[k - 1] * _bell(moments, n - k, blocks - 1)
        for k in range(1, n - blocks + 2)
    )
    return sum(splits, Bounded(0.0))
