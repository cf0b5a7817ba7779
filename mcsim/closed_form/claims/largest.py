"""The largest claim of a year: P(largest <= x) = E F(x)^N."""

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copulas import pair_copula, rank_correlation
from mcsim.closed_form.lattice import Negated
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.risks.levels import jumps, logit_of, risk_at, rough_points
from mcsim.closed_form.risks.quantile_law import QuantileFunctionLaw
from mcsim.dependence import Maxima
from mcsim.distributions import Count, Distribution, Poisson, TruncatedPoisson
from mcsim.distributions.positive_counts import PositiveCount
from mcsim.measures import tree
from mcsim.measures.algebra import linear
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.collective import Collective
from mcsim.numerics.arrays import Array, Mask
from mcsim.numerics.logscale import log1mexp, softplus
from mcsim.numerics.solve import bisect
from mcsim.spec import is_plain

_COMPLEX_STEP = 1e-20


class LargestLaw(QuantileFunctionLaw):
    """The largest of `count` claims that are never negative; 0 in a year without any."""

    def __init__(self, count: Count, claim: Distribution) -> None:
        if claim.support()[0] < 0:
            raise NotApplicable("it needs claims that are never negative")
        self._count, self._claim = count, claim
        breaks = self._logits(np.append(claim.sf(rough_points(claim)), 1.0))
        super().__init__(self._quantile, breaks, [claim])

    def _log_none_above(self, tails: Array) -> Array:
        """log P(no claim is above x), from P(X > x)."""
        return np.asarray(self._count.log_pgf(-tails.astype(np.complex128)).real)

    def _logits(self, tails: Array) -> Array:
        logs = self._log_none_above(tails)
        return logs - log1mexp(logs)

    def stop_loss(self, x: float) -> Bounded:
        """E (largest - x)+, as an integral over the level u of one claim.

        There the largest has the density P'(u), where P is the count's generating function.
        """

        def integrand(z: Array) -> Array:
            return np.maximum(risk_at(self._claim, z) - x, 0.0) * self._density(special.expit(-z))

        breaks = np.append(jumps(self._claim), logit_of(self._claim, np.array([x])))
        without_claims = max(-x, 0.0) * float(self._count.cdf(0))
        return self._over_levels(integrand, breaks) + Bounded.relative(
            without_claims, self._accuracy
        )

    def _density(self, tails: Array) -> Array:
        """P'(1 - tail), by a complex step, in which nothing cancels."""
        step = _COMPLEX_STEP * tails
        return np.asarray(np.exp(self._count.log_pgf(-tails + 1j * step)).imag / step)

    def _quantile(self, z: Array) -> Array:
        """The quantiles at the logits z, by bisection on the logit of one claim's level."""
        target = -softplus(-z)

        def is_short(logits: Array) -> Mask:
            return self._log_none_above(1 / (1 + np.exp(logits))) < target

        low = bisect(is_short, np.full_like(z, -40.0), 300.0, 56)
        no_claim = self._log_none_above(np.ones(1))[0] >= target
        with np.errstate(over="ignore"):
            return np.where(no_claim, 0.0, np.minimum(self._claim.at_odds(np.exp(-low)), 1e300))

    def _above(self, x: float) -> float:
        return float(-np.expm1(self._log_none_above(np.array([self._claim.sf(x)]))[0]))

    def tail(self, x: float, *, strict: bool) -> Bounded:
        x = x if strict else float(np.nextafter(x, -np.inf))
        floor = Bounded(0.0, self._count.mean() * self._claim.absolute_accuracy)
        return Bounded.relative(self._above(x), self._accuracy) + floor if x >= 0 else Bounded(1.0)


class LargestClaim(LawMethod[Collective]):
    """The law of each part's largest claim, and the rank correlations of two of them."""

    name = "largest_claim"

    def _part(self, variable: Variable) -> str:
        for part in self.model.laws:
            alone = len(self.model.laws) == 1 and variable.output == "largest"
            if alone or variable.output == f"{part}.largest":
                return part
        raise NotApplicable("it gives the largest claim of one part only")

    def build_law(self, variable: Variable) -> ExactLaw:
        if [factor for _, factor in variable.terms] == [-1]:
            return Negated(self.law(linear((-1, variable))))
        return LargestLaw(self.model.count, self.model.laws[self._part(variable)])

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.Kendall | tree.Spearman):
            return self._rank_correlation(statistic)
        return super().evaluate(statistic)

    def _rank_correlation(self, statistic: tree.Pair) -> Bounded:
        """Tau or rho of the maxima copula, with the years that have no claim tied at the bottom."""
        model, count = self.model, self.model.count
        parts = self._part(statistic.first), self._part(statistic.second)
        laws = [model.laws[part] for part in parts]
        if parts[0] == parts[1] or any(len(x.atoms()[0]) or x.support()[0] < 0 for x in laws):
            raise NotApplicable("it needs two different, positive parts without atoms")
        none = float(count.cdf(0))
        if is_plain(count, Poisson) and none < 1:
            count = TruncatedPoisson(theta=count.mean())
        if not is_plain(count, PositiveCount):
            raise NotApplicable("it needs a poisson count, or a shifted or truncated one")
        copula = Maxima(base=pair_copula(model.dependence, list(model.laws), *parts), count=count)
        given_claims = rank_correlation(copula, statistic)
        if isinstance(statistic, tree.Kendall):
            return (2 * none + (1 - none) * given_claims) / (1 + none)
        return 1 - (1 - given_claims) * ((1 - none) ** 2 / (1 + none + none**2))
