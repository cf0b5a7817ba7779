"""Ruin at any time, for an income u + c t and independent claims."""

import math

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    gap_law,
    linear_premium,
    poisson_rate,
    require_independent,
    require_whole,
)
from mcsim.closed_form.surplus.axis import AmountInRange, StateAxis, Step
from mcsim.closed_form.surplus.gaps import spread_of
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.distributions import Distribution, Exponential
from mcsim.errors import InputError
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.extrapolation import extrapolate
from mcsim.numerics.quadrature import composite
from mcsim.spec import is_plain

_MOST_CELLS = 2_500
_DEEPEST = 600.0
_HEAVY = "the claims' tail is heavier than exponential, so there is no adjustment coefficient"


def _depth_of(law: Distribution) -> float:
    """Minus the logarithm of the least tail that has digits."""
    return -math.log(max(10 * law.absolute_accuracy, math.exp(-_DEEPEST)))


def _as_points(law: Distribution) -> tuple[Array, Array]:
    """Values, and logarithms of their weights, that integrate against the law into its far tail."""
    if law.is_discrete:
        values, weights = law.atoms()
        return values, np.log(weights)
    deepest = _DEEPEST if law.support()[1] < math.inf else _depth_of(law)
    edges = np.concatenate([[0.0], np.geomspace(1e-14, 1.0, 40), np.arange(2.0, deepest, 2.0)])
    depths, weights = composite(edges, 12)
    return law.isf(np.exp(-depths)), np.log(weights) - depths


def _is_heavy(law: Distribution) -> bool:
    """Whether the hazard rate is still falling towards 0, as far out as the tail has digits."""
    if law.tail_index < math.inf or getattr(law, "type", None) == "lognormal":
        return True
    if law.support()[1] < math.inf:
        return False
    depth = min(_depth_of(law) - 5, 415.0)
    # A lognormal law's quantiles at even normal scores are apart by gaps that grow by one ratio.
    scores = np.linspace(0.4, 1, 4) * special.ndtri_exp(-depth)
    with np.errstate(all="ignore"):
        earlier, later = np.diff(np.log(np.diff(law.isf(special.ndtr(scores)))))
    if later > max(0.995 * earlier, 0.05):
        return True
    first, second, third = np.diff(law.isf(np.exp(-depth * np.array([1, 2, 3, 4]) / 4)))
    # Within few digits, the gaps of a gamma law with a small shape still grow, but ever less.
    is_settling = depth < 100 and third - second < (second - first) / 2
    return bool(third > 1.004 * second and not is_settling)


def _coefficient(model: Surplus) -> float:
    from scipy.optimize import brentq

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
        logs = claim_logs + r * claims, gap_logs - r * rate * gaps
        return float(sum(map(special.logsumexp, logs))) / r

    high = 1 / claim.mean()
    while growth(high) <= 0:
        high *= 2
    root = float(brentq(growth, 0.0, high, xtol=1e-300, rtol=1e-14))
    terms = claim_logs + root * claims
    if not claim.is_discrete and terms[-1] > terms.max() - min(20, _depth_of(claim) / 3):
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
        if capital == 0 or is_plain(claim, Exponential):
            return Bounded.relative(rho * math.exp(-capital * (1 - rho) / claim.mean()), 1e-12)
        cells = min(100 + math.ceil(4 * capital / spread_of(claim)), _MOST_CELLS)
        value, error = extrapolate(lambda m: self._renewal(rho, StateAxis(capital, m * cells)))
        chance = float(value[0])
        # Ruin takes about this many ladder heights, each with the error of the claims' law.
        heights = (1 - math.log(max(chance, 1e-300))) / (1 - rho)
        doubt = chance * (1e-10 + claim.accuracy * heights)
        doubt += claim.stop_loss_error(capital) / claim.mean() * rho / (1 - rho)
        return Bounded(chance, float(error[0]) + doubt)

    def _renewal(self, rho: float, axis: StateAxis) -> Array:
        """Solve the equation with psi linear between nodes."""
        claim = self.model.claim

        def ladder(y: Array) -> Array:
            return np.asarray(claim.stop_loss(y) / claim.mean())

        (left,), (right,) = axis.cell_shares(Step((AmountInRange(ladder),)), np.zeros(1))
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
        if not is_plain(claim, Exponential):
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
