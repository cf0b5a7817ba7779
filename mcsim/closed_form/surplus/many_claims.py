"""Seal's equations for any claim law, with the total's law by FFT (Kling and Goovaerts, 1991).

The work grows with the square root of the number of claims, so this takes over where the
lattice, which follows them one by one, becomes slow.
"""

import math
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    finite_horizon,
    linear_premium,
    poisson_rate,
    require_independent,
    require_whole,
)
from mcsim.closed_form.surplus.axis import StateAxis, cubic_weights
from mcsim.closed_form.surplus.gaps import spread_of
from mcsim.closed_form.surplus.mixtures import plain_claim
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import richardson
from mcsim.numerics.quadrature import composite

_FEWEST_CLAIMS = 25
_FEWEST_CELLS, _MOST_CELLS = 2**11, 2**16
_DAMPING = 11.0  # over the axis; what wraps round an FFT of twice its length shrinks by e^-22
_NOISE = 1e-9


def _cubic(values: Array, place: float) -> float:
    """Interpolate between the four values nearest to a fractional index."""
    start = min(max(int(place) - 1, 0), len(values) - 4)
    return float(values[start : start + 4] @ cubic_weights(place - start))


class KlingGoovaerts(SurplusMethod):
    """Dimitrova's (2.7) and (2.8), on three lattices that keep the claims' mean."""

    name = "kling_goovaerts"

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        self.claims = finite_horizon(model) * poisson_rate(model)
        self.line = linear_premium(model)
        require_independent(model)
        self.claim = plain_claim(model.claim)
        if self.claims < _FEWEST_CLAIMS or self.line.rate == 0:
            raise NotApplicable(f"it needs {_FEWEST_CLAIMS} claims or more, and a premium rate")
        if self.claim.values is not None and not self.claim.diffuse:
            raise NotApplicable("it needs continuous claims")

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        return self._ruin

    @cached_property
    def _ruin(self) -> Bounded:
        spreads = self.line.at(self.line.horizon) / spread_of(self.model.claim)
        if spreads > _MOST_CELLS / 2:
            raise NotApplicable("its lattice would need too many points for so large a premium")
        cells = min(max(2 ** math.ceil(math.log2(16 * spreads)), _FEWEST_CELLS), _MOST_CELLS)
        coarse, middle, fine = (self._on_lattice(cells // m, 6) for m in (4, 2, 1))
        best, error = richardson(fine, middle, coarse)
        quadrature = self._on_lattice(cells // 4, 9) - coarse
        error += 2 * abs(quadrature) + _NOISE
        if error > best / 20:
            raise NotApplicable("its digits would be lost, for so small a chance or so many claims")
        return Bounded(best + quadrature, error)

    def _on_lattice(self, cells: int, order: int) -> float:
        line = self.line
        axis = StateAxis(line.at(line.horizon) * cells / (cells - 2), cells)
        (left,), (right,) = axis.cell_shares(self.claim.between(0.0, math.inf), np.zeros(1))
        masses = left + np.append(self.claim.nil, right[:-1])
        damping = np.exp(-_DAMPING / cells * np.arange(cells))
        exponent = self.claims * (np.fft.rfft(masses * damping, 2 * cells) - 1)
        capital, income = line.initial / axis.span, line.rate * line.horizon / axis.span

        def total_by(share: float) -> Array:
            """The masses of the total after a share of the horizon."""
            spectrum = np.zeros_like(exponent)
            heard = exponent.real > -45 / share
            spectrum[heard] = np.exp(share * exponent[heard])
            return np.asarray(np.fft.irfft(spectrum)[:cells] / damping)

        def survival_from_zero(masses: Array, share: float) -> float:
            used = masses[: int(income * share) + 4]
            return _cubic(np.append(0.0, used.cumsum().cumsum()), income * share) / (income * share)

        last = total_by(1.0)
        if capital == 0:
            return 1 - survival_from_zero(last, 1.0)
        # The integrand changes within one gap of either end, and slowly in between.
        ends = np.geomspace(0.25 / self.claims, 0.125, math.ceil(math.log2(self.claims)))
        even = np.linspace(0.125, 0.5, 4)
        edges = np.unique(np.concatenate([[0.0], ends, even]))
        shares, weights = composite(edges, order)
        densities, survivals = np.empty((2, 2, len(shares)))
        for side, times in enumerate((shares, 1 - shares)):
            for index, share in enumerate(times):
                total = total_by(share)
                survivals[side, index] = survival_from_zero(total, share)
                # The first node holds the paths without a claim, and half a cell of the others.
                total[0] = 2 * (total[0] - math.exp(-self.claims * share * (1 - self.claim.nil)))
                densities[side, index] = _cubic(total, capital + income * share)
        returns = income * float((densities * survivals[::-1]).sum(axis=0) @ weights)
        return float(1 - last[:-1].sum() + last[-2] / 2 + returns)
