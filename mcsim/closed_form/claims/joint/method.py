"""The most general formula for the claims of one source."""

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.claims.joint.discretisation import Discretiser
from mcsim.closed_form.claims.joint.largest import LargestWhole
from mcsim.closed_form.claims.joint.law import YearLaw, year_allocation
from mcsim.closed_form.claims.joint.moments import YearMoments
from mcsim.closed_form.claims.joint.terms import YearTerms
from mcsim.closed_form.claims.majorant import far_tails_of
from mcsim.closed_form.events import orthants
from mcsim.closed_form.lattice import MappedLaw, Negated, mapped_law
from mcsim.closed_form.lattice.shares import Allocation
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.measures import tree
from mcsim.measures.algebra import linear
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.book import Account, BookModel, Kind
from mcsim.numerics.piecewise import Piecewise, composed


class JointSums(BookMethod[BookModel], LawMethod[BookModel]):
    """Dependent parts, expenses pro rata, and the net or ceded loss after aggregate terms."""

    name = "joint"
    is_general = True

    def __init__(self, model: BookModel) -> None:
        super().__init__(model)
        self._discretisers: dict[tuple[str, ...], Discretiser] = {}
        self._shares: dict[tuple[Variable, Variable], Allocation] = {}

    def _terms(self, variable: Variable) -> YearTerms:
        """The variable as sums over the claims, without its constant."""
        return YearTerms(self.algebra.of_claims(variable))

    def _discretiser(self, *terms: YearTerms) -> Discretiser:
        claims = terms[0].claims
        if any(own.claims.name != claims.name for own in terms):
            raise NoFormula("it is for the claims of one line, with nothing else beside them")
        names = tuple(name for name in claims.laws if any(name in own.names for own in terms))
        if (key := (claims.name, *names)) not in self._discretisers:
            self._discretisers[key] = Discretiser(claims.source, names)
        return self._discretisers[key]

    def _sum(self, terms: YearTerms, at_most: Variable) -> YearLaw:
        law = YearLaw(terms.claims.count, self._discretiser(terms), terms)
        law.far_tails = far_tails_of(self.model.book, terms.claims.source, at_most)
        return law

    def _is_largest(self, variable: Variable) -> bool:
        book = self.model.book
        whole = Account(Kind.LARGEST, tuple(book.lines))
        return book.accounts.get(variable.output or "") == whole

    def build_law(self, variable: Variable) -> ExactLaw:
        if self._is_largest(variable):
            whole = self._terms(self._gross)
            largest = LargestWhole(whole.claims.count, self._discretiser(whole), whole)
            largest.far_tails = far_tails_of(self.model.book, whole.claims.source, variable)
            return largest
        terms = self._terms(variable)
        shift = Piecewise.line(1.0, constant) if (constant := terms.claims.constant) else None
        amounts = terms.per_claim(self._discretiser(terms).outline(terms.part_knots).parts)
        if amounts.min() < 0:
            profit = linear((-1, variable))
            return mapped_law(Negated(self._sum(self._terms(profit), profit)), shift)
        if len(terms.outers) == 1 and not amounts.any():  # one sum will do, and keeps the atoms
            [(layer, outer)] = terms.outers.items()
            outer = composed(shift, outer) if shift else outer
            return MappedLaw(self._sum(terms.only(layer), self._gross), outer)
        return mapped_law(self._sum(terms, variable), shift)

    @property
    def _gross(self) -> Variable:
        sums = self.model.book.named(Kind.GROSS)
        return Variable.of(max(sums, key=lambda name: len(sums[name].lines)))

    def _moment(self, variable: Variable, order: int) -> Bounded:
        terms = self._terms(variable)
        moment = YearMoments(terms.claims.count, self._discretiser(terms), terms).moment(order)
        return moment + terms.claims.constant * (order == 1)

    def _shares_of(self, part: Variable, whole: Variable) -> Allocation:
        if (part, whole) not in self._shares:
            terms, weight = self._terms(whole), self._terms(part)
            discretiser = self._discretiser(terms, weight)
            self._shares[part, whole] = year_allocation(
                terms.claims.count, discretiser, terms, weight
            )
        return self._shares[part, whole]

    def evaluate(self, statistic: Statistic) -> Bounded:
        variables = set(tree.find(statistic, Variable))
        is_sum = not any(map(self._is_largest, variables))
        for variable in variables if is_sum else ():
            self.algebra.of_claims(variable)  # which declines one that is not for this method
        match statistic:
            case tree.Mean(variable) if is_sum:
                return self._moment(variable, 1)
            case tree.CentralMoment(variable, order) if is_sum:
                return self._moment(variable, order)
            case tree.Covariance(first, second):
                return self._covariance(first, second)
            case tree.TailShare(part, whole, level):
                return self._shares_of(part, whole).tail_share(level) + self._constant(part)
            case tree.QuantileShare(part, whole, level):
                return self._shares_of(part, whole).quantile_share(level) + self._constant(part)
            case tree.PartialMean(part, event) if (
                len(set(tree.find(event, Variable)) - {part}) == 1
            ):
                return self._partial_mean(part, event)
            case tree.Kendall() | tree.Spearman():
                raise NotApplicable("it has no rank correlations of yearly sums")
            case tree.ExtremeQuantile():
                raise NotApplicable("worst_VaR and best_VaR are for the risks of a portfolio")
        return super().evaluate(statistic)

    def _constant(self, variable: Variable) -> float:
        return self.algebra.of_claims(variable).constant

    def _covariance(self, first: Variable, second: Variable) -> Bounded:
        """The covariance, from the variance of a sum in which both have the same scale."""
        one, other = self._moment(first, 2), self._moment(second, 2)
        if min(one.low, other.low) <= 0:
            return Bounded(0.0, (max(one.high, 0.0) * max(other.high, 0.0)) ** 0.5)
        scale: float = 1.001 * (one.value / other.value) ** 0.5
        both = self._moment(linear((1, first), (scale, second)), 2)
        return (both - one - scale**2 * other) / (2 * scale)

    def _partial_mean(self, part: Variable, event: tree.Event) -> Bounded:
        whole, *others = set(tree.find(event, Variable))
        if others or self._constant(part) or self._constant(whole):
            raise NotApplicable("it takes events on one yearly sum of claims")
        shares, total = self._shares_of(part, whole), Bounded(0.0)
        for coefficient, orthant in orthants(event):
            x, strict = orthant.get(whole, (-1.0, True))
            total += coefficient * shares.part_above(x, strict=strict)
        return total
