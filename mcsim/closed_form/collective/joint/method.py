"""The collective model's most general formula."""

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.collective.joint.cloud import Clouds
from mcsim.closed_form.collective.joint.largest import LargestWhole
from mcsim.closed_form.collective.joint.law import YearLaw, YearShares
from mcsim.closed_form.collective.joint.moments import YearMoments
from mcsim.closed_form.collective.joint.terms import YearTerms
from mcsim.closed_form.collective.majorant import far_tails_of
from mcsim.closed_form.events import orthants
from mcsim.closed_form.lattice import MappedLaw, Negated
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.measures import tree
from mcsim.measures.algebra import linear
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Collective


class JointSums(LawMethod[Collective]):
    """Dependent parts, expenses pro rata, and the net or ceded loss after aggregate terms."""

    name = "joint"
    is_general = True

    def __init__(self, model: Collective) -> None:
        super().__init__(model)
        self._kept_clouds: dict[tuple[str, ...], Clouds] = {}
        self._shares: dict[tuple[Variable, Variable], YearShares] = {}

    def _clouds(self, *terms: YearTerms) -> Clouds:
        names = tuple(name for name in self.model.laws if any(name in own.names for own in terms))
        if names not in self._kept_clouds:
            self._kept_clouds[names] = Clouds(self.model, names)
        return self._kept_clouds[names]

    def _sum(self, terms: YearTerms, at_most: Variable) -> YearLaw:
        law = YearLaw(self.model.count, self._clouds(terms), terms)
        law.far_tails = far_tails_of(self.model, at_most)
        return law

    def build_law(self, variable: Variable) -> ExactLaw:
        model = self.model
        if variable.output == "largest":
            whole = YearTerms(model, Variable.of("total"))
            largest = LargestWhole(model.count, self._clouds(whole), whole)
            largest.far_tails = far_tails_of(model, variable)
            return largest
        terms = YearTerms(model, variable)
        amounts = terms.per_claim(self._clouds(terms).outline(terms.part_knots).parts)
        if amounts.min() < 0:
            profit = linear((-1, variable))
            return Negated(self._sum(YearTerms(model, profit), profit))
        if len(terms.outers) == 1 and not amounts.any():  # one sum will do, and keeps the atoms
            [(band, outer)] = terms.outers.items()
            return MappedLaw(self._sum(terms.only(band), Variable.of("total")), outer)
        return self._sum(terms, variable)

    def _moment(self, variable: Variable, order: int) -> Bounded:
        terms = YearTerms(self.model, variable)
        return YearMoments(self.model.count, self._clouds(terms), terms).moment(order)

    def _shares_of(self, part: Variable, whole: Variable) -> YearShares:
        if (part, whole) not in self._shares:
            terms, weight = YearTerms(self.model, whole), YearTerms(self.model, part)
            clouds = self._clouds(terms, weight)
            self._shares[part, whole] = YearShares(self.model.count, clouds, terms, weight)
        return self._shares[part, whole]

    def evaluate(self, statistic: Statistic) -> Bounded:
        variables = set(tree.find(statistic, Variable))
        is_sum = Variable.of("largest") not in variables
        match statistic:
            case tree.Mean(variable) if is_sum:
                return self._moment(variable, 1)
            case tree.CentralMoment(variable, order) if is_sum:
                return self._moment(variable, order)
            case tree.Covariance(first, second):
                return self._covariance(first, second)
            case tree.TailShare(part, whole, level):
                return self._shares_of(part, whole).tail_share(level)
            case tree.QuantileShare(part, whole, level):
                return self._shares_of(part, whole).quantile_share(level)
            case tree.PartialMean(part, event) if (
                len(set(tree.find(event, Variable)) - {part}) == 1
            ):
                return self._partial_mean(part, event)
            case tree.Kendall() | tree.Spearman():
                raise NotApplicable("it has no rank correlations of yearly sums")
            case tree.ExtremeQuantile():
                raise NotApplicable("worst_VaR and best_VaR are for the risks of a portfolio")
        return super().evaluate(statistic)

    def _covariance(self, first: Variable, second: Variable) -> Bounded:
        """From the variance of a sum in which the two weigh alike."""
        one, other = self._moment(first, 2), self._moment(second, 2)
        if min(one.low, other.low) <= 0:
            return Bounded(0.0, (max(one.high, 0.0) * max(other.high, 0.0)) ** 0.5)
        scale: float = 1.001 * (one.value / other.value) ** 0.5
        both = self._moment(linear((1, first), (scale, second)), 2)
        return (both - one - scale**2 * other) / (2 * scale)

    def _partial_mean(self, part: Variable, event: tree.Event) -> Bounded:
        whole, *others = set(tree.find(event, Variable))
        if others:
            raise NotApplicable("it takes events on one yearly sum")
        shares, total = self._shares_of(part, whole), Bounded(0.0)
        for coefficient, orthant in orthants(event):
            x, strict = orthant.get(whole, (-1.0, True))
            total += coefficient * shares.part_above(x, strict=strict)
        return total
