"""Any number of risks that are independent given a common factor."""

import math
from collections.abc import Iterable
from itertools import combinations

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.algebra.risk_sums import ByRisk
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, stretched
from mcsim.closed_form.conditional import moments
from mcsim.closed_form.conditional.law import FactorLaw, TermShares, factor_allocation
from mcsim.closed_form.events import orthants
from mcsim.closed_form.factors import CommonFactor, common_factor
from mcsim.closed_form.factors.sarmanov import SarmanovMixture
from mcsim.closed_form.lattice import Amount, LimitedLaw, Negated, Term, mapped_law
from mcsim.closed_form.lattice.mapped import require_rising, rise_from, threshold_under
from mcsim.closed_form.lattice.negated import profits_if_longer
from mcsim.closed_form.lattice.shares import Allocation
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.risks.joint_events import cells_of
from mcsim.dependence import Sarmanov
from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models.book import BookModel
from mcsim.numerics.piecewise import Piecewise

_Key = frozenset[tuple[str, Piecewise]]
_RISKS_A_BUDGET, _MOST_STRETCH = 25, 10
_FEW_TERMS = 10


class FactorSums(BookMethod[BookModel], LawMethod[BookModel]):
    """Sums, layers on them, their allocation, moments and joint events, by conditioning."""

    name = "factor"
    is_general = True

    def __init__(self, model: BookModel) -> None:
        super().__init__(model)
        self._factors: dict[tuple[int, ...], CommonFactor | NotApplicable] = {}
        self._sums: dict[_Key, FactorLaw] = {}
        self._allocations: dict[tuple[_Key, _Key], Allocation] = {}
        self._term_shares: dict[_Key, TermShares] = {}
        self._kept_amounts: dict[tuple[str, Piecewise], Amount] = {}

    def _factor(self, names: Iterable[str]) -> CommonFactor:
        names = set(names)
        key = tuple(sorted(self.algebra.risks.coordinates[name] for name in names))
        if key not in self._factors:
            try:
                family = self.algebra.risks.dependence_of(names)
                if isinstance(family, Sarmanov) and len(key) > 1:
                    self._factors[key] = SarmanovMixture(family, self.algebra.risks.laws, key)
                else:
                    self._factors[key] = common_factor(family, key)
            except OverBudget:
                raise
            except NotApplicable as reason:
                self._factors[key] = reason
        if isinstance(factor := self._factors[key], NotApplicable):
            raise factor
        return factor

    def _amounts(self, terms: ByRisk) -> dict[int, Amount]:
        for name, function in terms.items():
            if (name, function) not in self._kept_amounts:
                self._kept_amounts[name, function] = Amount(self.algebra.risks.laws[name], function)
        return {
            self.algebra.risks.coordinates[name]: self._kept_amounts[name, f]
            for name, f in terms.items()
        }

    def _sum(self, terms: ByRisk) -> FactorLaw:
        if (key := frozenset(terms.items())) not in self._sums:
            self._sums[key] = FactorLaw(self._factor(terms), self._amounts(terms))
        return self._sums[key]

    def _allocation(self, part: ByRisk, whole: ByRisk) -> Allocation:
        own, of_whole = key = frozenset(part.items()), frozenset(whole.items())
        if key in self._allocations:
            return self._allocations[key]
        if len(part) == 1 and len(whole) > _FEW_TERMS and own <= of_whole:
            # A second share of a wide book is a sign that all of them are wanted.
            if of_whole not in self._term_shares:
                self._term_shares[of_whole] = TermShares(self._sum(whole))
            elif allocation := self._term_shares[of_whole].of(*self._amounts(part)):
                return allocation
        factor = self._factor([*part, *whole])
        self._allocations[key] = factor_allocation(factor, self._sum(whole), self._amounts(part))
        return self._allocations[key]

    def build_law(self, variable: Variable) -> ExactLaw:
        terms, outer = self.algebra.of_risks(variable).nested()
        law: LimitedLaw = self._sum(terms)
        if profits_if_longer([Term(None, (a,)) for a in self._amounts(terms).values()]):
            law = Negated(self._sum({name: function * -1.0 for name, function in terms.items()}))
        return mapped_law(law, outer)

    def evaluate(self, statistic: Statistic) -> Bounded:
        variables = {v: self.algebra.of_risks(v) for v in tree.find(statistic, Variable)}
        risks = set().union(*(losses.risks for losses in variables.values()))
        with stretched(min(max(len(risks) / _RISKS_A_BUDGET, 1), _MOST_STRETCH)):
            match statistic:
                case tree.Covariance(first, second):
                    return self._covariance(
                        variables[first].separate(), variables[second].separate()
                    )
                case tree.CentralMoment(variable, 2) if not variables[variable].of_sums:
                    return self._covariance(*[variables[variable].separate()] * 2)
                case tree.Prob(event) if len(variables) > 1:
                    return self._on_single_risks(event, {})
                case tree.PartialMean(part, event) if len(variables) > 1:
                    return self._partial_mean(part, event)
                case tree.TailShare() | tree.QuantileShare():
                    return self._share(statistic)
                case tree.Kendall() | tree.Spearman():
                    raise NotApplicable("it has no rank correlations of sums or layers")
            return super().evaluate(statistic)

    def _covariance(self, first: ByRisk, second: ByRisk) -> Bounded:
        """Over one factor if there is one. Any two risks have one of their own."""
        laws, total = self.algebra.risks.laws, Bounded(0.0)
        for name in first.keys() & second.keys():
            total += moments.own_covariance(laws[name], first[name], second[name])
        groups: list[tuple[str, ...]] = [tuple(first | second)]
        try:
            self._factor(groups[0])
        except NotApplicable:
            groups = [
                (a, b)
                for a, b in combinations(groups[0], 2)
                if (a in first and b in second) or (b in first and a in second)
            ]
        for group in groups:
            sides = (
                {name: side[name] for name in group if name in side} for side in (first, second)
            )
            total += moments.cross_covariance(self._factor(group), *map(self._amounts, sides))
        return total

    def _on_single_risks(self, event: Event, weights: ByRisk) -> Bounded:
        cells, index = cells_of(self.algebra, event), self.algebra.risks.coordinates
        names = {*weights, *(name for _, cell in cells for name in cell)}
        return moments.over_cells(
            self._factor(names),
            {index[name]: self.algebra.risks.laws[name] for name in names},
            [(k, {index[name]: steps for name, steps in cell.items()}) for k, cell in cells],
            {index[name]: weight for name, weight in weights.items()},
        )

    def _partial_mean(self, part: Variable, event: Event) -> Bounded:
        compared = {v: self.algebra.of_risks(v) for v in tree.find(event, Variable)}
        if all(len(losses.risks) == 1 for losses in compared.values()):
            return self._on_single_risks(event, self.algebra.of_risks(part).separate())
        if len(compared) > 1:
            raise NotApplicable("an event on a sum cannot be joined with another")
        [(whole, outer)] = (_rising(losses.nested()) for losses in compared.values())
        total = Bounded(0.0)
        for coefficient, orthant in orthants(event):
            x, strict = next(iter(orthant.values()), (-math.inf, True))
            point = threshold_under(outer, x, strict=strict) if orthant else x
            total += coefficient * self._part_above(part, whole, point, strict=strict)
        return total

    def _split(self, part: Variable, whole: ByRisk) -> tuple[ByRisk, Piecewise | None]:
        """A part as functions of single risks, and one of the whole sum."""
        own = self.algebra.of_risks(part)
        if not own.of_sums:
            return own.separate(), None
        (inner, of_whole), *others = own.of_sums
        if others or inner != whole:
            raise NotApplicable("the part has a layer on another sum than the whole")
        return own.singles, of_whole + Piecewise.line(
            0.0, own.constant
        ) if own.constant else of_whole

    def _part_above(self, part: Variable, whole: ByRisk, x: float, *, strict: bool) -> Bounded:
        """E[part; whole > x], where x may be infinite."""
        (singles, of_whole), law, total = self._split(part, whole), self._sum(whole), Bounded(0.0)
        if singles and x < math.inf:
            total += self._allocation(singles, whole).part_above(x, strict=strict)
        if of_whole and x < math.inf:
            if x < (floor := sum(amount.low for amount in law.amounts.values())):
                x, strict = floor, False
            total += float(of_whole(x)) * law.tail(x, strict=strict) + rise_from(law, of_whole, x)
        return total

    def _share(self, share: tree.TailShare | tree.QuantileShare) -> Bounded:
        whole, outer = _rising(self.algebra.of_risks(share.variable).nested())
        law, tail, is_tail = self._sum(whole), 1 - share.level, isinstance(share, tree.TailShare)
        quantile = law.quantile(share.level)
        doubt = quantile.error if quantile.error > 1e-12 * abs(quantile.value) else 0.0
        low, high = (
            threshold_under(outer, float(outer(quantile.value + side * doubt)), strict=side > 0)
            for side in (-1, 1)
        )
        if high - low > 2.001 * doubt + 1e-12 * abs(quantile.value):  # a layer makes an atom there
            if outer(quantile.value - doubt) != outer(quantile.value + doubt):
                raise NotApplicable("the quantile lies within its error of the end of a layer")
            above, from_low = (
                law.tail(x, strict=strict) if math.isfinite(x) else Bounded(float(x < 0))
                for x, strict in ((high, True), (low, False))
            )
            beyond = self._part_above(share.part, whole, high, strict=True)
            on_atom = self._part_above(share.part, whole, low, strict=False) - beyond
            on_atom /= from_low - above
            return (beyond + on_atom * (tail - above)) / tail if is_tail else on_atom
        (singles, of_whole), total = self._split(share.part, whole), Bounded(0.0)
        if singles:
            allocation = self._allocation(singles, whole)
            total += (allocation.tail_share if is_tail else allocation.quantile_share)(share.level)
        if of_whole:
            steepest = max(map(abs, of_whole.slopes))
            total += Bounded(float(of_whole(quantile.value)), steepest * quantile.error)
            total += rise_from(law, of_whole, quantile.value) / tail if is_tail else 0.0
        return total


def _rising(nested: tuple[ByRisk, Piecewise | None]) -> tuple[ByRisk, Piecewise]:
    terms, outer = nested
    require_rising(outer)
    return terms, outer or Piecewise.line()
