"""Two risks under any copula, by quadrature over one of them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.inversion import quantile_from_tails
from mcsim.closed_form.lattice import Amount, LimitedLaw, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.closed_form.lattice.gaps import quantiles_across_gap
from mcsim.closed_form.risks.levels import EDGES, integrate, jumps, logit_of, risk_at
from mcsim.dependence import Copula, Independent, Maxima
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import softplus
from mcsim.numerics.quadrature import tanh_sinh

_SAME = 1e-12  # sums this close are one atom
_MOST_ATOMS = 5_000
_ROUGHEST = 1e-4  # of a product's mean; beyond it the `factor` method does better
_NARROW = 30  # a law is narrow if it lies this many of its spreads from 0
_GUIDE_LOGITS = EDGES[np.abs(EDGES) <= 36][::2]


def _log_level(law: Distribution, x: Array) -> Array:
    return -softplus(-np.clip(logit_of(law, x), -230.0, 230.0))


def mean_product(
    copula: Copula,
    first: Distribution,
    weight: Callable[[Array], Array],
    kinks: Array,
    second: Amount,
) -> Bounded:
    """E[weight(X_1) Y_2]: over the level of X_1, and the conditional level of X_2."""
    if len(second.claim.atoms()[0]) or len(set(second.function.slopes)) > 1:
        raise NotApplicable("the second variable must be a risk without atoms")
    if (np.diff(second.claim.cdf(second.claim.kinks())) == 0).any():
        raise NotApplicable("the second variable must have no gap among its values")
    if len(first.atoms()[0]) > _MOST_ATOMS // 10:
        raise NotApplicable("the first variable has too many atoms")
    inverse_work = 15_000 if isinstance(copula, Maxima) else 500  # by a search, or a formula
    rule = tanh_sinh(6, 4.0)
    log_w = -np.log1p(rule.complements / rule.nodes)

    def over(weights: Array, *, is_gap: bool) -> Bounded:
        def integrand(z: Array) -> Array:
            log_u, levels = np.broadcast_arrays(-softplus(-z)[:, None], log_w)
            spend(log_u.size * (inverse_work + 2 * second.claim.evaluation_work))
            log_v = copula.log_conditional_inverse(log_u[None], levels)
            odds = np.expm1(np.clip(-log_v, 1e-150, 200.0))
            given = second.function(second.claim.at_odds(odds)) @ weights
            product = weight(risk_at(first, z)) * given
            return np.abs(product) if is_gap else product

        return integrate(
            integrand, np.append(jumps(first), logit_of(first, kinks)), 1.0 if is_gap else 1e-7
        )

    # The gaps of the two rules at different levels must not be left to cancel.
    gap = over(rule.weights - rule.coarse_weights, is_gap=True)
    return over(rule.weights, is_gap=False) + Bounded(0.0, gap.high)


class PairSum(LimitedLaw):
    """The law of S = Y_1 + Y_2, where each Y is a rising function of one risk.

    Given Y_1 the chance of S > x is the copula's conditional law. Weighted by Y_1 it gives
    E[Y_1; S > x], and with the roles exchanged E[Y_2; S > x]: each is a single integral.
    """

    def __init__(self, copula: Copula, first: Amount, second: Amount) -> None:
        if not copula.has_density:
            raise NotApplicable("it needs a copula with a density")
        self._copula, self._amounts = copula, (first, second)
        for amount in self._amounts:
            if min(amount.function.slopes) < 0:
                raise NotApplicable("the variable falls as a risk rises")
            if len(amount.claim.atoms()[0]) > _MOST_ATOMS:
                raise NotApplicable(f"a risk has more than {_MOST_ATOMS:,} atoms")
        self._accuracy = max(amount.claim.accuracy for amount in self._amounts)
        self._absolute_accuracy = sum(amount.claim.absolute_accuracy for amount in self._amounts)
        self._terms = [Term(None, (amount,)) for amount in self._amounts]
        self.far_tails = Envelope(self._terms, independent=isinstance(copula, Independent))
        self._quantiles: dict[float, Bounded] = {}

    def _at_logit(self, which: int, z: Array) -> Array:
        return self._amounts[which].function(risk_at(self._amounts[which].claim, z))

    def _over(self, which: int, x: float, *, weighted: bool, above: bool = True) -> Bounded:
        """E[Y_which or 1; S > x], or over S <= x."""
        own, other = self._amounts[which], self._amounts[1 - which]

        def integrand(z: Array) -> Array:
            y = self._at_logit(which, z)
            bound = other.function.last_at_most(x - y)
            log_u = np.stack([-softplus(-z), _log_level(other.claim, bound)])
            log_below = self._copula.log_conditional(log_u)
            first, last = other.claim.support()
            log_below = np.where(bound >= last, 0.0, np.where(bound < first, -np.inf, log_below))
            chance = -np.expm1(log_below) if above else np.exp(log_below)
            return np.asarray(chance * y if weighted else chance)

        # The integrand turns where what is left of x passes through the other law.
        marks = np.append(other.atoms_and_kinks[0], self._at_logit(1 - which, _GUIDE_LOGITS))
        turns = np.append(own.function.last_at_most(x - marks), own.function.knots)
        breaks = np.append(logit_of(own.claim, turns), jumps(own.claim))
        result = integrate(integrand, breaks, max(self._accuracy, 1e-10))
        floor = self._absolute_accuracy * (abs(x) if weighted else 1.0)
        return result + Bounded(0.0, 10 * self._accuracy * abs(result.value) + floor)

    def tail(self, x: float, *, strict: bool) -> Bounded:
        nudge = _SAME * abs(x) + 1e-300
        step = nudge if strict else -nudge
        tail = self._over(0, x + step, weighted=False)
        if all(abs(x) < _NARROW * amount.spread for amount in self._amounts):
            return tail
        further = self._over(0, x + 3 * step, weighted=False)  # in a narrow peak the step shows
        return tail + Bounded(0.0, abs(further.value - tail.value))

    def part_above(self, which: int, x: float) -> Bounded:
        """E[Y_which; S > x]."""
        return self._over(which, x + _SAME * abs(x), weighted=True)

    def stop_loss(self, x: float) -> Bounded:
        return self.part_above(0, x) + self.part_above(1, x) - x * self.tail(x, strict=True)

    def limited_mean(self, x: float) -> Bounded:
        below = (self._over(k, x + _SAME * abs(x), weighted=True, above=False) for k in (0, 1))
        return sum(below, x * self.tail(x, strict=True))

    def quantile(self, level: float) -> Bounded:
        if level not in self._quantiles:
            self._quantiles[level] = self._find_quantile(level)
        return self._quantiles[level]

    def quantiles(self, level: float) -> tuple[Bounded, Bounded]:
        return self._across_gap(level, self.quantile(level))

    def _across_gap(self, level: float, quantile: Bounded) -> tuple[Bounded, Bounded]:
        lower, upper = quantiles_across_gap(self._terms, self.tail, level, quantile)
        corners = np.log([[1e-6, 1 - 1e-6]] * 2)
        if lower != upper and np.isinf(self._copula.log_density(corners)).any():
            return quantile, quantile  # as under a negative Clayton copula, some sums cannot occur
        return lower, upper

    def _find_quantile(self, level: float) -> Bounded:
        """Between bounds that hold under any copula; then widened until the tails are sure."""
        from scipy import optimize

        def either(p: float) -> float:
            z = np.array([math.log(p) - math.log1p(-p)])
            return float(self._at_logit(0, z)[0] + self._at_logit(1, z)[0])

        def excess(x: float) -> Bounded:
            return self.tail(x, strict=True) - (1 - level)

        low, high = either(level / 2.1), either(1 - (1 - level) / 2.1)
        scale = max(abs(low), abs(high))
        if excess(low).value <= 0:
            return Bounded.relative(low)
        if excess(high).value >= 0:
            raise NotApplicable("the level is beyond what the quadrature resolves")
        root = optimize.brentq(lambda x: excess(x).value, low, high, xtol=1e-14 * scale, disp=False)
        for doubt in scale * 10.0 ** np.arange(-11, -2):
            left, right = excess(root - doubt), excess(root + doubt)
            if left.value > left.error and right.value < -right.error:
                return Bounded(float(root), float(doubt))
        rough = quantile_from_tails(self.tail, level, [low, float(root), high])
        return self._across_gap(level, rough)[0]

    def mean(self) -> Bounded:
        return self._amounts[0].mean + self._amounts[1].mean

    @cached_property
    def covariance(self) -> Bounded:
        """Cov(Y_1, Y_2)."""
        first, second = sorted(self._amounts, key=lambda amount: -amount.atoms_and_kinks[1].sum())
        if len(second.claim.kinks()):  # two rules can misread a kink alike
            raise NotApplicable("the second variable must have a smooth density")
        knots = np.array(first.function.knots)
        product = mean_product(self._copula, first.claim, first.function, knots, second)
        if product.error > _ROUGHEST * abs(product.value):
            raise NotApplicable("its rule does not resolve the conditional law")
        return product - first.mean * second.mean

    def central_moment(self, order: int) -> Bounded:
        if order > 2:
            return super().central_moment(order)
        return sum((y.central_moment(2) for y in self._amounts), 2 * self.covariance)
