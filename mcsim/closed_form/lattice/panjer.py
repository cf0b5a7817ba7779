"""The same lattices by Panjer's recursion (1981), as a second route."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.lattice.law import LatticeLaw
from mcsim.closed_form.lattice.term import Term
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Summand

_MOST_CLAIMS = 500  # beyond, P(no claim) underflows and the recursion cannot start


class PanjerLaw(LatticeLaw):
    """g(k) = sum over j of (a + b j / k) f(j) g(k - j) / (1 - a f(0)), at a quadratic cost."""

    cells = (2**11, 2**13)

    def __init__(self, terms: Sequence[Term]) -> None:
        super().__init__(terms)
        count, parts = terms[0].count, terms[0].parts
        if len(terms) > 1 or len(parts) > 1 or parts[0].low < 0:
            raise NotApplicable("it needs claims of one part that are never negative")
        coefficients = None if count is None else count.panjer_class()
        if coefficients is None:
            raise NotApplicable("it needs a poisson, negative binomial or binomial count")
        if coefficients[0] < -0.5 or terms[0].claims > _MOST_CLAIMS:
            raise NotApplicable("the recursion would lose its digits on this count")
        self._a, self._b = coefficients

    @cached_property
    def _start(self) -> tuple[float, float]:
        return 0.0, 0.0

    def convolve(self, summands: Sequence[Summand], first: int, length: int) -> Array:
        [([cells], log_pgf)] = summands
        assert log_pgf is not None
        tails = np.concatenate([np.ones(min(cells.first, length) + 1), cells.tails, [0.0]])
        claim = -np.diff(tails)[:length]
        kernel = np.array([self._a * claim, self._b * claim * np.arange(len(claim))])
        kernel = kernel[:, :0:-1] / (1 - self._a * claim[0])
        spend(length * (4_000 + len(claim)))
        masses = np.zeros(length)
        masses[0] = math.exp(log_pgf(np.array([-tails[1] + 0j]))[0].real)
        reach = kernel.shape[1]
        for k in range(1, length):
            plain, weighted = kernel[:, max(reach - k, 0) :] @ masses[max(k - reach, 0) : k]
            masses[k] = plain + weighted / k
        return 1 - np.cumsum(masses)
