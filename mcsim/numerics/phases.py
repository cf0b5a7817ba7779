"""v exp(M x) for many x, where M has no negative entry off its diagonal.

SciPy's `expm` is accurate only beside the largest entry, and takes one x at a time. Here every
term is positive (uniformisation), so the smallest entries keep their digits.
"""

import math

import numpy as np

from mcsim.numerics.arrays import Array

_TERMS = 20  # of the series over one step, beyond those that it takes to reach every phase


class PhaseFlow:
    """Takes a whole number of steps by the binary powers of one, and the rest by a series."""

    def __init__(self, start: Array, rates: Array) -> None:
        self._start, self._pace = start, float(np.abs(np.diag(rates)).max()) or 1.0
        self._jump = np.eye(len(start)) + rates / self._pace
        step = self._series(np.eye(len(start)), np.ones(len(start)))
        self._powers = [(step, 0.0)]

    def _series(self, rows: Array, steps: Array) -> Array:
        total, term = rows.copy(), rows
        for k in range(1, _TERMS + len(self._start)):
            term = term @ self._jump * (steps / k)[:, None]
            total += term
        return np.asarray(total * np.exp(-steps)[:, None])

    def _power(self, bit: int) -> tuple[Array, float]:
        """The matrix of 2^bit steps, scaled so that it cannot underflow, and the scale's log."""
        while len(self._powers) <= bit:
            matrix, log_scale = self._powers[-1]
            square = matrix @ matrix
            self._powers.append((square / square.max(), 2 * log_scale + math.log(square.max())))
        return self._powers[bit]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """A row for each x, and the logarithm of the factor that the row lacks."""
        whole, rest = np.divmod(np.minimum(x * self._pace, 2.0**62), 1.0)
        steps, logs = whole.astype(np.int64), np.zeros(len(x))
        rows = self._series(np.tile(self._start, (len(x), 1)), rest)
        for bit in range(int(steps.max(initial=0)).bit_length()):
            taken, (matrix, log_scale) = (steps >> bit) & 1 == 1, self._power(bit)
            moved = rows[taken] @ matrix
            sizes = np.maximum(moved.max(axis=1, initial=0.0), 1e-300)
            rows[taken], logs[taken] = (
                moved / sizes[:, None],
                logs[taken] + log_scale + np.log(sizes),
            )
        return rows, logs
