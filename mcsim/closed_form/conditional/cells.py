"""One risk's part of a sum, on a lattice, for any node of a factor."""

import math
from typing import Any, NamedTuple

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors import CommonFactor
from mcsim.closed_form.factors.base import NoFactor
from mcsim.closed_form.factors.tail_rule import reach_of, rise_between, shared_levels, tail_rule
from mcsim.closed_form.lattice import Amount
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise

_SETUP_WORK = 600_000


class NodeTails(NamedTuple):
    """A row for each node: E[w; Y > k] at the lattice points k, and below them all."""

    tails: Array
    total: Array


class ConditionalLaw(NamedTuple):
    """A risk's lattice law at some nodes, with its mean; and weighted, if it has a weight."""

    plain: NodeTails
    mean: Array
    weighted: NodeTails | None


def first_point(amount: Amount, span: float) -> int:
    """The first point of an amount's lattice: a multiple of 4, so the span can double twice."""
    return 4 * math.floor(amount.low / span / 4)


class ConditionalCells:
    """The lattice law that keeps the conditional mean of Y = f(X), in `length` cells.

    Its tail at point k is E r_k(Y), where the ramp r_k rises from 0 to 1 across cell k. With a
    `weight` g there is also E g(X) r_k(Y). Both are linear in the conditional tail of X, so each is
    one sparse matrix. X is capped where Y alone has left the lattice for good; what lies beyond is
    in the tail of the sum whatever the node, and comes from the law of X itself.
    """

    def __init__(
        self,
        factor: CommonFactor,
        coordinate: int,
        amount: Amount,
        weight: Piecewise | None,
        span: float,
        length: int,
    ) -> None:
        spend(_SETUP_WORK)
        self._law, self._function, self._weight = amount.claim, amount.function, weight
        self._origin, self._span, self._length = first_point(amount, span), span, length
        self._least, most = reach_of(self._law)
        self._cap = max(min(self._leaves_at(), most), self._least)
        self._start = float(self._function(self._least))
        self._first_weight = float(weight(self._least)) if weight else 0.0
        self._ramp = np.clip(self._positions(self._least) - np.arange(length), 0.0, 1.0)
        self._is_cut_short = self._cap == most
        x, widths = tail_rule(self._law, self._breaks(), factor.sharpness, 1e-6 * span, 1e-5)
        matters = self._function.slope_at(x) != 0
        matters |= weight.slope_at(x) != 0 if weight else False
        x, widths = x[matters], widths[matters]
        points, spread = shared_levels(self._law, x, factor.sharpness)
        self._sf = factor.conditional_sf(coordinate, self._law, points)
        self._matrix = self._sparse(x, widths) @ spread
        self.work = (
            len(points) * factor.evaluation_work + self._matrix.nnz + 2 * self._matrix.shape[0]
        )
        """The operations for one node."""
        self.size = 0.0
        """About the mean of the weight's absolute value."""
        if weight:
            self.size = abs(self._first_weight) + widths * self._law.sf(x) @ np.abs(
                weight.slope_at(x)
            )
        self._on_the_only_node: ConditionalLaw | None = None
        if isinstance(factor, NoFactor):  # so that a wide book never holds all its matrices
            self._on_the_only_node = self.given(np.zeros((1, 1)))
            del self._matrix, self._sf, self._ramp

    def _leaves_at(self) -> float:
        *_, last = self._function.pieces()
        top = (self._origin + self._length) * self._span
        return last.anchor + max(top - last.value, 0.0) / last.slope if last.slope > 0 else math.inf

    def _breaks(self) -> Array:
        """The claims at which Y reaches a lattice point, or either function bends."""
        edges = self._span * np.arange(self._origin, self._origin + self._length + 1.0)
        found = [np.array([*self._function.knots, *(self._weight.knots if self._weight else ())])]
        for piece in self._function.pieces():
            if piece.slope:
                claims = piece.anchor + (edges - piece.value) / piece.slope
                found.append(claims[(claims > piece.low) & (claims < piece.high)])
        breaks, end = np.concatenate(found), self._cap
        if not any(f.slopes[-1] for f in (self._function, self._weight) if f):
            end = max(min(end, breaks.max()), self._least)
        return np.union1d(breaks[(breaks > self._least) & (breaks < end)], [self._least, end])

    def _positions(self, x: Array | float) -> Array:
        return np.clip(self._function(x) / self._span - self._origin, 0.0, self._length)

    def _sparse(self, x: Array, widths: Array) -> Any:
        """The matrix that takes the conditional tails of X to the lattice, in blocks of rows.

        The first block gives the tails of Y. With a weight, two more give its part within each cell
        and its rise across each cell.

        The last row of a block is for what is beyond the lattice.
        """
        from scipy import sparse

        cells, within = np.divmod(self._positions(x), 1.0)
        blocks = [widths * self._function.slope_at(x) / self._span]
        if self._weight:
            rises = widths * self._weight.slope_at(x)
            blocks += [blocks[0] * self._weight(x) + rises * within, rises]
        height = self._length + 1
        rows = np.concatenate([cells.astype(np.intp) + k * height for k in range(len(blocks))])
        entries = np.concatenate(blocks), (rows, np.tile(np.arange(len(x)), len(blocks)))
        return sparse.csr_array(entries, shape=(len(blocks) * height, len(x)))

    def given(self, nodes: Array) -> ConditionalLaw:
        if self._on_the_only_node:
            return self._on_the_only_node
        sums = np.ascontiguousarray((self._matrix @ self._sf(nodes).T).T)
        plain, *weighted = np.split(sums, sums.shape[1] // (self._length + 1), axis=1)
        mean = self._start + self._span * plain.sum(axis=1)
        rows = NodeTails(plain[:, :-1] + self._ramp, np.ones((len(nodes), 1)))
        if not weighted:
            return ConditionalLaw(rows, mean, None)
        start, above = self._first_weight, np.cumsum(weighted[1][:, ::-1], axis=1)[:, ::-1]
        tails = weighted[0][:, :-1] + above[:, 1:] + start * self._ramp
        return ConditionalLaw(rows, mean, NodeTails(tails, start + above[:, :1]))

    def release(self) -> None:
        """Free what only `given` needs, which is a megabyte on a fine lattice."""
        if self._on_the_only_node:
            self._on_the_only_node = None
        else:
            del self._matrix, self._sf, self._ramp

    def capped_mean(self) -> Bounded:
        """E f(min(X, cap)), over all the nodes."""
        rise = rise_between(self._law, self._function, self._least, self._cap)
        return rise + Bounded.relative(self._start, 1e-15)

    def beyond_cap(self, *, weighted: bool = False) -> Bounded:
        """What the cap takes off the mean of Y, or off that of the weight."""
        function = self._weight if weighted else self._function
        if function is None:
            return Bounded(0.0)
        rise = rise_between(self._law, function, self._cap, math.inf)
        return rise + Bounded(0.0, abs(rise.value) * self._is_cut_short)
