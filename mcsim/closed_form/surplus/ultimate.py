"""Ruin at any time, for an income u + c t and independent claims."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    gap_law,
    linear_premium,
    poisson_rate,
    require_independent,
    require_whole,
)
from mcsim.closed_form.surplus.axis import Axis, Band, Step
from mcsim.closed_form.surplus.gaps import spread_of
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.distributions import Distribution, Exponential
from mcsim.errors import InputError
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import extrapolate
from mcsim.numerics.quadrature import composite

_MOST_CELLS = 2_500
_HEAVY = "the claims' tail is heavier than exponential, so there is no adjustment coefficient"


def _as_points(law: Distribution) -> tuple[Array, Array]:
    """Values, and logarithms of their weights, that integrate against the law into its far tail."""
    if law.is_discrete:
        values, weights = law.atoms()
        return values, np.log(weights)
    edges = np.concatenate([[0.0], np.geomspace(1e-14, 1.0, 40), np.arange(2.0, 600.0, 2.0)])
    depths, weights = composite(edges, 12)
    return law.isf(np.exp(-depths)), np.log(weights) - depths


def _is_heavy(law: Distribution) -> bool:
    """Whether the hazard rate is still falling towards 0 in the far tail."""
    if law.tail_index < math.inf or getattr(law, "type", None) == "lognormal":
        return True
    first, second, third = law.isf([1e-60, 1e-120, 1e-180])
    return law.support()[1] == math.inf and bool(third - second > 1.005 * (second - first))


def _coefficient(model: Surplus) -> float:
    from scipy.optimize import brentq
    from scipy.special import logsumexp

    rate, gap, claim = linear_premium(model).rate, gap_law(model), model.claim
    require_independent(model)
    if _is_heavy(claim):
        raise NotApplicable(_HEAVY)
    if not 0 < claim.mean() < rate * gap.mean():
        raise NotApplicable("an adjustment coefficient needs a premium above the expected claims")
    if claim.support()[1] <= rate * gap.support()[0]:
        raise NotApplicable("no claim can exceed the premium of one gap, so ruin is impossible")
    (claims, claim_logs), (gaps, gap_logs) = _as_points(claim), _as_points(gap)

    def growth(r: float) -> float:
        """log E exp(r (claim - c gap)) / r, which rises through 0 at the coefficient."""
        if r == 0:
            return max(claim.mean() - rate * gap.mean(), -1e300)
        return float(logsumexp(claim_logs + r * claims) + logsumexp(gap_logs - r * rate * gaps)) / r

    high = 1 / claim.mean()
    while growth(high) <= 0:
        high *= 2
    root = float(brentq(growth, 0.0, high, xtol=1e-300, rtol=1e-14))
    terms = claim_logs + root * claims
    if not claim.is_discrete and terms[-1] > terms.max() - 20:
        raise NotApplicable("the adjustment coefficient rests on too remote a part of the tail")
    return root


def adjustment_coefficient(model: Surplus) -> float:
    """The R > 0 with E exp(R (claim - c gap)) = 1, so that P(ruin) <= exp(-R u) at any horizon."""
    try:
        return _coefficient(model)
    except NotApplicable as reason:
        raise InputError(f"no adjustment coefficient: {reason}") from None


class Ultimate(SurplusMethod):
    """A formula for an infinite horizon."""

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        if model.horizon < math.inf:
            raise NotApplicable("it needs an infinite horizon")
        require_independent(model)
        self.line = linear_premium(model)


class PollaczekKhinchine(Ultimate):
    """The deepest fall is a geometric sum of ladder heights, with tail L(y) = E (W - y)+ / E W:

    psi(u) = rho L(u) + rho int_0^u psi(u - y) d(1 - L(y)),   rho = rate E W / c.
    """

    name = "pollaczek_khinchine"

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        claim, capital = self.model.claim, self.line.initial
        outgo = poisson_rate(self.model) * claim.mean()
        if outgo == 0 or outgo >= self.line.rate:
            return Bounded(float(outgo > 0))
        rho = outgo / self.line.rate
        if capital == 0 or isinstance(claim, Exponential):
            return Bounded.relative(rho * math.exp(-capital * (1 - rho) / claim.mean()), 1e-12)
        cells = min(100 + math.ceil(4 * capital / spread_of(claim)), _MOST_CELLS)
        value, error = extrapolate(lambda m: self._renewal(rho, Axis(capital, m * cells)))
        return Bounded(float(value[0]), float(error[0] + 1e-10 * value[0]))

    def _renewal(self, rho: float, axis: Axis) -> Array:
        """Solve the equation with psi linear between nodes."""
        claim = self.model.claim

        def ladder(y: Array) -> Array:
            return np.asarray(claim.stop_loss(y) / claim.mean())

        (left,), (right,) = axis.cell_shares(Step((Band(ladder),)), np.zeros(1))
        backwards = (left[1:] + right[:-1])[::-1].copy()
        chances = np.full(axis.cells + 1, rho)
        known = ladder(axis.nodes[1:]) + right * rho
        factor = rho / (1 - rho * left[0])
        for k in range(axis.cells):
            chances[k + 1] = factor * (
                known[k] + backwards[len(backwards) - k :] @ chances[1 : k + 1]
            )
        return chances[-1:]


class SparreAndersen(Ultimate):
    """Exponential claims after renewal gaps: psi(u) = (1 - R E W) exp(-R u)."""

    name = "sparre_andersen"

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        claim = self.model.claim
        if not isinstance(claim, Exponential):
            raise NotApplicable("it needs exponential claims")
        if self.line.rate == 0 or claim.mean() >= self.line.rate * gap_law(self.model).mean():
            return Bounded(1.0)
        root = _coefficient(self.model)
        chance = (1 - root * claim.mean()) * math.exp(-root * self.line.initial)
        return Bounded.relative(chance, 1e-8 * (1 + self.line.initial / claim.mean()))

    def deficit(self) -> Bounded:
        return self.ruin("whole") * self.model.claim.mean()


class Lundberg(Ultimate):
    """The upper bound exp(-R u), with R the adjustment coefficient."""

    name = "lundberg"
    is_approximation = True

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        exponent = _coefficient(self.model) * self.line.initial
        return Bounded.relative(math.exp(-exponent), 1e-8 * (1 + exponent))
