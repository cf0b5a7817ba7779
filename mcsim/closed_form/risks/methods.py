"""Formulas for a portfolio whose risks are joined by a copula."""

from contextlib import suppress
from functools import partial

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copulas import rank_correlation
from mcsim.closed_form.factors import common_factor
from mcsim.closed_form.lattice import mapped_law
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.risks.pair import PairSum
from mcsim.closed_form.risks.sums import independent_sum, pair_sum
from mcsim.closed_form.risks.ties import tied_rank_correlation
from mcsim.dependence import Independent
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.book import BookModel


class IndependentSums(BookMethod[BookModel], LawMethod[BookModel]):
    """Sums of independent risks, of layers on single risks, and layers on one such sum."""

    name = "fft"

    def _are_independent(self, names: set[str]) -> bool:
        return len(names) < 2 or isinstance(self.algebra.risks.dependence_of(names), Independent)

    def build_law(self, variable: Variable) -> ExactLaw:
        losses = self.algebra.of_risks(variable)
        if not self._are_independent(losses.risks):
            raise NotApplicable("it needs independent risks")
        terms, outer = losses.nested()
        return mapped_law(independent_sum(self.algebra.risks.laws, terms), outer)

    def evaluate(self, statistic: Statistic) -> Bounded:
        if isinstance(statistic, tree.Pair):
            first, second = (self.algebra.of_risks(v) for v in (statistic.first, statistic.second))
            if not first.risks & second.risks and self._are_independent(first.risks | second.risks):
                return Bounded(0.0)
        return super().evaluate(statistic)


class TwoRisks(BookMethod[BookModel], LawMethod[BookModel]):
    """Any two risks of a portfolio, by quadrature."""

    name = "quadrature"

    def build_law(self, variable: Variable) -> ExactLaw:
        terms, outer = self.algebra.of_risks(variable).nested()
        return mapped_law(pair_sum(self.algebra.risks.pair, self.algebra.risks.laws, terms), outer)

    def evaluate(self, statistic: Statistic) -> Bounded:
        risks = self.algebra.risks
        if isinstance(statistic, tree.Covariance):
            first, second = (
                self.algebra.of_risks(v).separate() for v in (statistic.first, statistic.second)
            )
            if len(first) == len(second) == 1:
                return pair_sum(risks.pair, risks.laws, first | second).covariance
        if isinstance(statistic, tree.Distorted) and self._has_factor(statistic.variable):
            raise NoFormula("it leaves a distortion premium, which takes many tails, to factor")
        if isinstance(statistic, tree.TailShare):
            return self._tail_share(statistic)
        return super().evaluate(statistic)

    def _has_factor(self, variable: Variable) -> bool:
        risks, names = self.algebra.risks, self.algebra.of_risks(variable).risks
        places = sorted(risks.coordinates[name] for name in names)
        with suppress(NotApplicable):
            return bool(common_factor(risks.dependence_of(names), places))
        return False

    def _tail_share(self, share: tree.TailShare) -> Bounded:
        law = self.law(share.variable)
        part, whole = (self.algebra.of_risks(v).separate() for v in (share.part, share.variable))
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


class RankCorrelations(BookMethod[BookModel]):
    """Tau and rho of two risks are those of their copula, but for ties."""

    name = "copula"

    def evaluate(self, statistic: Statistic) -> Bounded:
        if not isinstance(statistic, tree.Kendall | tree.Spearman):
            raise NotApplicable("it gives Kendall's tau and Spearman's rho only")
        sums = [self.algebra.of_risks(own) for own in (statistic.first, statistic.second)]
        names = [name for own in sums for name in own.risks]
        functions = [function for own in sums for function in own.singles.values()]
        is_linear = all(f.is_proportional and f.slopes[0] > 0 for f in functions)
        if len(set(names)) != 2 or len(names) != 2 or not is_linear:
            raise NotApplicable("it needs two different risks")
        copula = self.algebra.risks.pair(*names)
        first, second = (self.algebra.risks.laws[name] for name in names)
        if not len(first.atoms()[0]) + len(second.atoms()[0]):
            return rank_correlation(copula, statistic)
        is_kendall = isinstance(statistic, tree.Kendall)
        return tied_rank_correlation(copula, first, second, is_kendall=is_kendall)
