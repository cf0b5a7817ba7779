"""Formulas for a portfolio whose risks are joined by a copula."""

from contextlib import suppress
from functools import partial

from mcsim.closed_form.base import Method, NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copula_portfolio.losses import losses_of
from mcsim.closed_form.copula_portfolio.pair import PairSum
from mcsim.closed_form.copula_portfolio.sums import independent_sum, pair_sum
from mcsim.closed_form.copula_portfolio.ties import tied_rank_correlation
from mcsim.closed_form.copulas import pair_copula, rank_correlation
from mcsim.closed_form.factors import common_factor
from mcsim.closed_form.lattice import mapped_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.dependence import Independent
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Portfolio


class IndependentSums(LawMethod[Portfolio]):
    """Sums of independent risks, of layers on single risks, and layers on one such sum."""

    name = "fft"

    def build_law(self, variable: Variable) -> ExactLaw:
        losses = losses_of(self.model, variable)
        if not isinstance(self.model.dependence, Independent) and len(losses.risks) > 1:
            raise NotApplicable("it needs independent risks")
        terms, outer = losses.nested()
        return mapped_law(independent_sum(self.model.risks, terms), outer)

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.Pair) and isinstance(self.model.dependence, Independent):
            first, second = (losses_of(self.model, v) for v in (statistic.first, statistic.second))
            if not first.risks & second.risks:
                return Bounded(0.0)
        return super().evaluate(statistic)


class TwoRisks(LawMethod[Portfolio]):
    """Any two risks of a portfolio, by quadrature."""

    name = "quadrature"

    def build_law(self, variable: Variable) -> ExactLaw:
        terms, outer = losses_of(self.model, variable).nested()
        return mapped_law(pair_sum(self.model.dependence, self.model.risks, terms), outer)

    def evaluate(self, statistic: Statistic) -> Bounded:
        model = self.model
        if isinstance(statistic, tree.Covariance):
            first, second = (
                losses_of(model, v).separate() for v in (statistic.first, statistic.second)
            )
            if len(first) == len(second) == 1:
                return pair_sum(model.dependence, model.risks, first | second).covariance
        if isinstance(statistic, tree.Distorted) and self._has_factor(statistic.variable):
            raise NoFormula("it leaves a distortion premium, which takes many tails, to factor")
        if isinstance(statistic, tree.TailShare):
            return self._tail_share(statistic)
        return super().evaluate(statistic)

    def _has_factor(self, variable: Variable) -> bool:
        risks = losses_of(self.model, variable).risks
        places = [k for k, name in enumerate(self.model.risks) if name in risks]
        with suppress(NotApplicable):
            return bool(common_factor(self.model.dependence, places))
        return False

    def _tail_share(self, share: tree.TailShare) -> Bounded:
        law = self.law(share.variable)
        part, whole = (losses_of(self.model, v).separate() for v in (share.part, share.variable))
        which = [k for k, term in enumerate(whole.items()) if part == dict([term])]
        if not which or not isinstance(law, PairSum):
            raise NotApplicable("it shares a sum of two risks between those two")
        if across := law.share_across_gap(share.level, partial(law.part_above, which[0])):
            return across
        quantile = law.quantile(share.level)
        left, right = (
            law.part_above(which[0], quantile.value + k * quantile.error) for k in (-1, 1)
        )
        # The share lies between those of the two tails, whether or not an atom parts them.
        gap = abs(left.value - right.value)
        if gap > 0.1 * abs(left.value):
            raise NotApplicable("too much of the tail lies within the error of its quantile")
        return ((left + right) / 2 + Bounded(0.0, gap / 2)) / (1 - share.level)


class RankCorrelations(Method[Portfolio]):
    """Tau and rho of two risks are those of their copula, but for ties."""

    name = "copula"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Kendall | tree.Spearman):
            raise NotApplicable("it gives Kendall's tau and Spearman's rho only")
        names, risks = (
            (statistic.first.output or "", statistic.second.output or ""),
            self.model.risks,
        )
        if names[0] == names[1] or not risks.keys() >= set(names):
            raise NotApplicable("it needs two different risks")
        copula = pair_copula(self.model.dependence, list(risks), *names)
        first, second = (risks[name] for name in names)
        if not len(first.atoms()[0]) + len(second.atoms()[0]):
            return rank_correlation(copula, statistic)
        is_kendall = isinstance(statistic, tree.Kendall)
        return tied_rank_correlation(copula, first, second, is_kendall=is_kendall)
