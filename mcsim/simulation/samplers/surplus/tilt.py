"""An exponential change of measure towards ruin, for any claim law.

The tilt acts on the uniforms: they are cut into bins, and each bin's chance is scaled by
exp(tilt * the claim there). So no tilted law needs a sampler of its own, the likelihood ratio is
exact, and a heavy tail does no harm, because claims count only up to what the income can pay.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.arrivals import Arrivals
from mcsim.arrivals.streams import Keys, uniforms_at
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.models.surplus.income import Income
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.steps import Staircase
from mcsim.simulation.samplers.surplus.walk import ClaimStream

PLAIN_SHARE = 0.1
"""The share of the paths that are not tilted. No weight can exceed its inverse."""

# Even in the body, and ever narrower towards both ends, where the values change fastest.
_EDGES = np.unique(
    np.concatenate([[0.0, 1.0], np.geomspace(1e-15, 0.5, 273), 1 - np.geomspace(1e-9, 0.5, 161)])
)
_WIDTHS = np.diff(_EDGES)
_MIDDLES = _EDGES[:-1] + _WIDTHS / 2
_FLOOR = 1e-9  # the plain law's share in the tilted one, so that every bin can be drawn
_HALVINGS = 20
_GAPS_PROBED = 256


def _tilted(exponents: Array) -> tuple[Array, float]:
    """The bins' chances once scaled by exp(exponents), and the logarithm of the scale's mean."""
    largest = float(exponents.max())
    masses = _WIDTHS * np.exp(exponents - largest)
    return masses / masses.sum(), largest + math.log(masses.sum())


class Reweighting:
    """A law on (0, 1) that is uniform within each bin."""

    def __init__(self, masses: Array) -> None:
        masses = (1 - _FLOOR) * masses + _FLOOR * _WIDTHS
        ends = np.cumsum(masses)
        self._starts, self._stretch = ends - masses, _WIDTHS / masses
        self._log_ratios = -np.log(self._stretch)
        self._tilted_bin, self._plain_bin = Staircase(ends[:-1]), Staircase(_EDGES[1:-1])

    def apply(self, uniforms: Array, tilted: Mask) -> tuple[Array, Array]:
        """Draws from this law where `tilted`, else the uniforms; and this law's log density."""
        bins = np.where(tilted, self._tilted_bin(uniforms), self._plain_bin(uniforms))
        moved = _EDGES[bins] + (uniforms - self._starts[bins]) * self._stretch[bins]
        np.clip(moved, 2.0**-80, 1 - 2.0**-53, out=moved)
        return np.where(tilted, moved, uniforms), self._log_ratios[bins]


class TiltedLaws(NamedTuple):
    gaps: Reweighting
    claims: Reweighting


def tilted_laws(
    claim: Distribution, arrivals: Arrivals, income: Income, tilt: float | None
) -> TiltedLaws:
    """Scale claims by exp(tilt w), and gaps by exp(-s t) with E exp(tilt W) E exp(-s gap) = 1.

    A path's likelihood ratio then depends only on its claims so far and the time. With Poisson
    arrivals the rate is multiplied by E exp(tilt W), as in Lundberg's conjugate process.
    """
    if tilt is not None and not 0 <= tilt < math.inf:
        raise InputError(f"must be a finite number, at least 0, not {tilt!r}", "tilt")
    horizon = income.horizon
    claims = np.clip(claim.isf(_MIDDLES), 0.0, income.at(horizon))
    # Only the choice of tilt rests on this typical gap, so any draw of random shapes will do.
    sampler = arrivals.gap_sampler(np.random.default_rng(0), len(_MIDDLES))
    index = min(int(arrivals.rough_count(horizon)), _GAPS_PROBED)
    gaps = sampler(index, _MIDDLES.copy(), np.zeros(len(_MIDDLES), dtype=np.intp))
    gaps = np.minimum(gaps, 1e3 * horizon)

    def laws(size: float) -> tuple[Array, Array]:
        claim_masses, growth = _tilted(size * claims)
        haste = _least(lambda s: _tilted(-s * gaps)[1] <= -growth, 1 / horizon)
        return _tilted(-haste * gaps)[0], claim_masses

    times = np.linspace(0.0, horizon, 257)[1:]
    needed = float((income(times) / times).min())

    most_claims = 10 * arrivals.rough_count(horizon) + 100

    def reaches_ruin(size: float) -> bool:
        gap_masses, claim_masses = laws(size)
        gap = gap_masses @ gaps
        # Where ruin is out of any reach, stop before paths fill with claims.
        return bool(claim_masses @ claims >= needed * gap or gap * most_claims <= horizon)

    if tilt is None:
        tilt = _least(reaches_ruin, 1 / max(float(claims.max()), 1e-300))
    return TiltedLaws(*map(Reweighting, laws(tilt)))


def _least(holds: Callable[[float], bool], scale: float) -> float:
    """The least x >= 0 from which a condition holds, searched up to a million times `scale`."""
    if holds(0.0):
        return 0.0
    low, high = 1e-6 * scale, 1e6 * scale
    for _ in range(_HALVINGS):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


class TiltedStream(ClaimStream):
    """A mixture of plain and tilted paths. After ruin or the horizon, every path is plain."""

    def __init__(self, plain: ClaimStream, laws: TiltedLaws, rng: np.random.Generator) -> None:
        super().__init__(plain.keys, plain.gap, plain.claim)
        self._tilted_laws = laws
        self._tilted = rng.random(len(plain.keys)) >= PLAIN_SHARE
        self._log_ratio = np.zeros(len(plain.keys))

    def step(
        self, index: int, keys: Keys, paths: Indices, due: Mask, solvent: Mask
    ) -> tuple[Array, Array]:
        going = due & solvent
        uniforms, tilted = uniforms_at(keys, index), going & self._tilted[paths]
        for_gaps, gap_ratio = self._tilted_laws.gaps.apply(uniforms[0], tilted)
        for_claims, claim_ratio = self._tilted_laws.claims.apply(uniforms[1], tilted)
        self._log_ratio[paths] += (gap_ratio + claim_ratio) * going
        return self.gap(index, for_gaps, paths), self.claim(for_claims, paths)

    def weights(self) -> Array:
        """The plain law's density over the mixture's."""
        mixture = np.logaddexp(math.log(PLAIN_SHARE), math.log1p(-PLAIN_SHARE) + self._log_ratio)
        return np.asarray(np.exp(-mixture))
