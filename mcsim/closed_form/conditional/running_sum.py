"""Adding up risks that are independent at each node of their factor."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate

import numpy as np

from mcsim.closed_form.conditional.cells import ConditionalLaw, NodeTails
from mcsim.closed_form.lattice.grid import TILT
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, circle


class RunningSum:
    """The tails of a running sum at several nodes, by a tilted FFT; and those of its weight.

    A law's transform is 1 + (z - 1) T, where T is that of its tails. Working with T alone keeps
    the digits of a small tail. The weights add, so theirs follows the rule for a derivative.
    """

    def __init__(self, length: int, coarsening: int, nodes: int) -> None:
        from scipy import fft

        self.coarsening, self._length = coarsening, length // coarsening
        self._padded = np.zeros((nodes, fft.next_fast_len(2 * self._length, real=True)))
        self.z_less_one = circle(self._padded.shape[1], TILT)[1]
        self._tilt = np.exp(-TILT / self._padded.shape[1] * np.arange(self._length))
        self._plain: Complex | float = 0.0
        self._weighted: Complex | float = 0.0
        self.total: Array | None = None
        self._apart: list[tuple[Complex, Array]] = []

    def _transform(self, rows: NodeTails) -> Complex:
        step = self.coarsening
        sums = reduce(np.add, (rows.tails[:, offset::step] for offset in range(step)))
        np.multiply(sums, self._tilt / step, out=self._padded[:, : self._length])
        return np.fft.rfft(self._padded)

    def transform(self, tails: Array) -> Complex:
        return np.fft.rfft(tails * self._tilt, self._padded.shape[1])

    def add(self, risk: ConditionalLaw) -> None:
        weighted = risk.weighted and (self._transform(risk.weighted), risk.weighted.total)
        self.add_transform(self._transform(risk.plain), weighted)

    def finish_apart(self, risks: Sequence[ConditionalLaw]) -> None:
        """Add the last risks, each with a weight that is kept apart from the others.

        A weight needs the sum of all the other risks, which is that of those before it and those
        after it. So the work grows with the number of risks, and not with its square.
        """
        plain = [self._transform(risk.plain) for risk in risks]
        afters = list(accumulate(plain[:0:-1], self._joined, initial=np.zeros_like(plain[0])))
        for risk, tails in zip(risks, plain, strict=True):
            assert risk.weighted
            own, total = self._transform(risk.weighted), risk.weighted.total
            others = self._joined(self._plain, afters.pop())
            self._apart.append((own + others * (total + self.z_less_one * own), total))
            self._plain = self._joined(self._plain, tails)

    def _joined(self, first: Complex | float, second: Complex) -> Complex:
        return first * (1 + self.z_less_one * second) + second

    @property
    def _weights(self) -> list[tuple[Complex | float, Array]]:
        return [*self._apart] if self.total is None else [(self._weighted, self.total)]

    def weight_means(self) -> list[Array]:
        return [total for _, total in self._weights]

    def packed(self) -> Array:
        """The transforms and means as rows of real numbers, which can be averaged over nodes."""
        parts = [np.asarray(self._plain).view(np.float64)]
        if self.total is not None:
            parts += [np.asarray(self._weighted).view(np.float64), self.total]
        return np.hstack(parts)

    def add_packed(self, rows: Array) -> None:
        size = 2 * len(self.z_less_one)
        plain, own = (rows[:, k : k + size] for k in (0, size))
        weighted = (own.copy().view(np.complex128), rows[:, -1:]) if own.size else None
        self.add_transform(plain.copy().view(np.complex128), weighted)

    def add_transform(self, tails: Complex, weighted: tuple[Complex, Array] | None = None) -> None:
        """`weighted` is the transform of the weight's tails, and its mean."""
        law = self.z_less_one * tails
        law += 1
        if self.total is not None:
            self._weighted = self._weighted * law + self.total * tails
        if weighted:
            own, total = weighted
            self._weighted += own + self._plain * (total + self.z_less_one * own)
            self.total = total if self.total is None else self.total + total
        law *= self._plain
        self._plain = np.add(law, tails, out=law)

    def tails(self, lead: int) -> list[Array]:
        """The tails of the sum, and then those of each weight, from `lead` fine cells before it."""
        found, lead = [], lead // self.coarsening
        for transform, total in [(self._plain, np.ones(1)), *self._weights]:
            tails = np.fft.irfft(transform, self._padded.shape[1])[:, : self._length] / self._tilt
            found.append(np.hstack([np.broadcast_to(total, tails[:, :lead].shape), tails]))
        return [tails[:, : self._length] for tails in found]
