"""A density as a Chebyshev series on each of many panels, halved until the series fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mcsim.numerics.arrays import BLOCK, Array, Indices, Mask

NEGLIGIBLE = 1e-280
"""A probability so near underflow that its digits are not worth any work."""

_DEGREE = 20  # enough for a power of x over one octave
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)  # with the ends: no step hides there
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-12
_EPSILON = 2.0**-52


class LawFunction(NamedTuple):
    """What is known of a law, on an array with a row of points for each panel."""

    function: Callable[[Array], Array]
    is_cumulative: bool = False  # the function is an integral of the density, not its logarithm
    noise: Callable[[Array], Array] = np.zeros_like  # its absolute error, by a panel's start
    most_panels: int = 30_000


class Panels(NamedTuple):
    """A row for each panel. `series` is the probability per unit of t, which runs from -1 to 1."""

    low: Array
    high: Array
    series: Array
    error: Array  # of any probability within the panel
    size: Array  # what that error is to be compared with
    is_rough: Mask

    def take(self, rows: Indices | Mask) -> "Panels":
        return Panels._make(column[rows] for column in self)

    @property
    def masses(self) -> Array:
        even = np.arange(0, self.series.shape[1], 2)
        return np.asarray(np.maximum(self.series[:, even] @ (2 / (1 - even**2)), 0.0))

    def locate(self, x: Array) -> tuple[Indices, Array]:
        """The panel of each point, and its t there."""
        rows = np.maximum(np.searchsorted(self.low, x, side="right") - 1, 0)
        low, high = self.low[rows], self.high[rows]
        return rows, 2 * (np.clip(x, low, high) - low) / (high - low) - 1

    def density(self, x: Array) -> Array:
        rows, t = self.locate(x)
        values = 2 * evaluate(self.series.T, rows, t) / (self.high[rows] - self.low[rows])
        return np.maximum(values, 0.0)

    def mirrored(self) -> "Panels":
        """Those of -X."""
        signs = (-1.0) ** np.arange(self.series.shape[1])
        flipped = self._replace(low=-self.high, high=-self.low, series=self.series * signs)
        return flipped.take(np.arange(len(self.low))[::-1])


def evaluate(terms: Array, rows: Indices, t: Array) -> Array:
    """The series terms[:, row] at each t, by Clenshaw's recurrence."""
    if len(t) > BLOCK:
        blocks = (slice(start, start + BLOCK) for start in range(0, len(t), BLOCK))
        return np.concatenate([evaluate(terms, rows[block], t[block]) for block in blocks])
    twice, last, before = 2 * t, np.zeros_like(t), np.zeros_like(t)
    for term in terms[:0:-1]:
        last, before = term.take(rows) + twice * last - before, last
    return np.asarray(terms[0].take(rows) + t * last - before)


def fit_panels(source: LawFunction, edges: Array) -> Panels:
    """Ascending panels that refine `edges`. Those that cannot be made to fit keep their error."""
    panels = _fit(source, edges[:-1], edges[1:])
    done: list[Panels] = []
    left = source.most_panels
    while 0 < 2 * (count := int(panels.is_rough.sum())) <= left:
        left -= 2 * count
        done.append(panels.take(~panels.is_rough))
        whole = panels.take(panels.is_rough)
        middle = (whole.low + whole.high) / 2
        panels = _fit(source, np.append(whole.low, middle), np.append(middle, whole.high))
        # A kink spoils one half only. Where neither half gains, the function itself is noisy.
        misfit = (panels.error / panels.size).reshape(2, -1)
        slight = misfit.max(axis=0) < np.where(whole.size < 1e-13, 1e-2, 1e-7)
        is_noisy = slight & (misfit.min(axis=0) > whole.error / whole.size / 8)
        # Nor do they gain at first where a tail falls by many orders across the panel.
        is_noisy &= panels.size.reshape(2, -1).min(axis=0) > 1e-3 * whole.size
        panels.is_rough[np.tile(is_noisy, 2)] = False
    joined = Panels._make(map(np.concatenate, zip(*done, panels, strict=True)))
    return joined.take(np.argsort(joined.low))


def _fit(source: LawFunction, low: Array, high: Array) -> Panels:
    width, ulp = high - low, np.spacing(np.maximum(np.abs(low), np.abs(high)))
    x = low[:, None] + width[:, None] * (_NODES + 1) / 2
    # A density is read just inside each end, since it may jump there.
    inset = 0.0 if source.is_cumulative else np.minimum(ulp, width / 2)
    x[:, 0], x[:, -1] = low + inset, high - inset
    values = source.function(x)
    if not source.is_cumulative:  # far out, the density underflows long before the probability
        values = np.exp(values + np.log(width / 2)[:, None])
    values = np.where(np.isfinite(values), values, 0.0)
    series = values @ _TO_SERIES.T
    # On a narrow panel the nodes are visibly rounded, so fit through where they really are.
    narrow = (width > 2**10 * ulp) & (width < 2**42 * ulp)
    t = 2 * (x[narrow] - low[narrow, None]) / width[narrow, None] - 1
    solved = np.linalg.solve(chebyshev.chebvander(t, _DEGREE), values[narrow, :, None])
    series[narrow] = solved[..., 0]
    size = np.maximum(np.abs(values).max(axis=1), NEGLIGIBLE)
    error = np.abs(series[:, -3:]).sum(axis=1)
    rounding = size * _EPSILON * np.abs(np.log(size)) + np.ptp(values, axis=1) * ulp / width
    noise = source.noise(low)
    is_rough = error > _TOLERANCE * size + 4 * (rounding + noise) + NEGLIGIBLE
    # Floats never run out on the way to 0, so there the probability must end the halving.
    at_zero = (low * high == 0) & ((size < 1e-30) | (width < 1e-290))
    is_rough &= (width > 16 * ulp) & ~at_zero
    if source.is_cumulative:
        series = chebyshev.chebder(series, axis=1)
    return Panels(low, high, series, error + noise, size, is_rough)
