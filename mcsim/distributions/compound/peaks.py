"""The sharp part of a claim's law: its atoms, and peaks too narrow for a lattice to see."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.distributions.base import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Cells

SCAN_ODDS = np.exp(np.linspace(-30, 30, 1201))
"""The odds of the quantiles at which a claim's law is looked at."""

_CORE, _STRETCH = 0.004, 0.04  # a peak's core holds over half of the stretch around it
_LEAST_MASS = 1e-9
_MOST_PEAKS = 3
_SPREADS = 8  # how far a peak reaches to either side, in its interquartile ranges


class Peak(NamedTuple):
    """The continuous part of the law between two ends, with its mean and variance there."""

    low: float
    high: float
    mass: float
    mean: float
    variance: float


class SharpClaims:
    """The positive atoms of a claim, and the narrow peaks of the rest."""

    def __init__(self, claim: Distribution) -> None:
        self._claim = claim
        values, masses = claim.atoms()
        self.values, self.masses = values[values > 0], masses[values > 0]
        self._mass_above = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        self.peaks = [] if claim.is_discrete else self._find_peaks()
        self.mass = float(self.masses.sum() + sum(peak.mass for peak in self.peaks))

    def smooth_tail(self, x: Array) -> Array:
        """P(X > x) without the atoms, for x from 0 on."""
        atoms = self._mass_above[np.searchsorted(self.values, x, side="right")]
        return np.asarray(self._claim.sf(x) - atoms)

    def _mass_around(self, centres: Array, share: float) -> Array:
        return self.smooth_tail(centres * (1 - share)) - self.smooth_tail(centres * (1 + share))

    def _find_peaks(self) -> list[Peak]:
        centres = np.unique(self._claim.at_odds(SCAN_ODDS))
        centres = centres[(centres > 0) & (centres < 1e150)]
        core = self._mass_around(centres, _CORE)
        is_peak = (core > self._mass_around(centres, _STRETCH) / 2) & (core > _LEAST_MASS)
        peaks: list[Peak] = []
        while is_peak.any() and len(peaks) < _MOST_PEAKS:
            centre = centres[np.where(is_peak, core, 0.0).argmax()]
            peaks.append(self._peak_within(centre * (1 - _STRETCH), centre * (1 + _STRETCH)))
            is_peak &= np.abs(centres - centre) > 3 * _STRETCH * centre
        return peaks

    def _peak_within(self, low: float, high: float) -> Peak:
        from scipy.optimize import elementwise

        before, after = self.smooth_tail(np.array([low, high]))
        targets = after + (before - after) * np.array([1 - 1e-14, 0.75, 0.25, 1e-14])
        roots = elementwise.find_root(
            lambda x, target: self.smooth_tail(x) - target, (low, high), args=(targets,)
        )
        first, lower, upper, last = np.where(roots.success, roots.x, [low, low, high, high])
        spread = _SPREADS * (upper - lower) + 1e-13 * upper
        low, high = (
            max(first - 1e-15 * upper, lower - spread),
            min(last + 1e-15 * upper, upper + spread),
        )
        edges = np.linspace(low, high, 1025)
        masses, middles = -np.diff(self.smooth_tail(edges)), (edges[1:] + edges[:-1]) / 2 - low
        mean = np.average(middles, weights=masses)
        variance = np.average((middles - mean) ** 2, weights=masses)
        return Peak(*map(float, (low, high, masses.sum(), low + mean, max(variance, 0.0))))

    @cached_property
    def _atom_areas(self) -> tuple[Array, Array]:
        points = np.append(0.0, self.values)
        areas = np.diff(points) * self._mass_above[:-1]
        return points, np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    def _atom_integrals(self, edges: Array) -> Array:
        return -np.diff(np.interp(edges, *self._atom_areas))

    def tail_integrals(self, edges: Array) -> Array:
        """The integral of P(X > x and X is sharp) between each of the `edges` and the next."""
        areas = self._atom_integrals(edges)
        for peak in self.peaks:
            inside = np.clip(edges, peak.low, peak.high)
            beyond = self.smooth_tail(np.array([peak.high]))[0]
            areas += peak.mass * np.diff(np.minimum(edges, peak.low)) - beyond * np.diff(inside)
            areas += self._claim.sf_integrals(inside) - self._atom_integrals(inside)
        return areas

    def cells_of(self, peak: Peak, span: float) -> Cells:
        """The lattice law of a claim within the peak, less the peak's lower end."""
        count = 4 * int((peak.high - peak.low) / span / 4 + 1)
        # Simpson's rule on the tail itself: differences of integrals would lose so small a span.
        points = np.minimum(peak.low + span / 2 * np.arange(2 * count + 1.0), peak.high)
        tails = self.smooth_tail(points)
        tails = (tails - tails[-1]) / peak.mass
        return Cells(0, (tails[:-1:2] + 4 * tails[1::2] + tails[2::2]) / 6)
