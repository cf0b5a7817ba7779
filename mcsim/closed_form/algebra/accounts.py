"""Every output of a book as a `Flow`, and the base of the methods that read those."""

from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from mcsim.closed_form.algebra.claim_sums import ClaimSum
from mcsim.closed_form.algebra.flow import Flow, total
from mcsim.closed_form.algebra.prices import fixed_premium
from mcsim.closed_form.algebra.risk_sums import Risks, RiskSum
from mcsim.closed_form.algebra.tracing import Tracer, reinstatement_premium
from mcsim.closed_form.base import Method, NoFormula, NotApplicable
from mcsim.closed_form.budget import OverBudget
from mcsim.measures.tree import Variable
from mcsim.models.book import Account, Book, BookModel, Kind
from mcsim.numerics.piecewise import Piecewise
from mcsim.reinsurance.treaties import QuotaShare

AnyBook = TypeVar("AnyBook", bound=BookModel)


class Algebra:
    """Keeps the flows of one book, which all its methods share."""

    def __init__(self, book: Book) -> None:
        self.book, self.tracer = book, Tracer(book)
        self._all = frozenset(book.lines)
        self._flows: dict[tuple[Variable, bool], Flow] = {}
        self._risk_sums: dict[Variable, RiskSum] = {}

    def flow(self, variable: Variable, *, in_mean: bool = False) -> Flow:
        """The variable; or, `in_mean`, any amount that has the same mean."""
        if (variable, in_mean) not in self._flows:
            accounts = ((self.book.accounts[name], factor) for name, factor in variable.terms)
            flows = (self._of(account, in_mean=in_mean) * factor for account, factor in accounts)
            self._flows[variable, in_mean] = total(flows)
        return self._flows[variable, in_mean]

    @cached_property
    def risks(self) -> Risks:
        return Risks(self.book)

    def of_risks(self, variable: Variable) -> RiskSum:
        """The variable as a function of yearly amounts, if it is one."""
        if variable not in self._risk_sums:
            self._risk_sums[variable] = RiskSum(self._continuous(variable), self.risks.laws)
        return self._risk_sums[variable]

    def of_claims(self, variable: Variable) -> ClaimSum:
        """The variable as a function of sums over one source of claims, if it is one."""
        return ClaimSum(self._continuous(variable), self.book)

    def _continuous(self, variable: Variable) -> Flow:
        """What stops the tracing stops every method alike, and the general one says why."""
        try:
            flow = self.flow(variable)
        except OverBudget:
            raise
        except NotApplicable as reason:
            raise NoFormula(str(reason)) from None
        if flow.jumps:
            raise NoFormula("it does not allow for a franchise")
        return flow

    def _of(self, account: Account, *, in_mean: bool) -> Flow:
        book, tracer, lines = self.book, self.tracer, frozenset(account.lines)
        if (treaty := account.treaty) and treaty not in book.covers:
            return Flow()
        match account.kind:
            case Kind.GROSS:
                return tracer.gross(lines)
            case Kind.NET:
                return tracer.left(lines)
            case Kind.CEDED:
                return total(tracer.recovery(name, lines) for name in book.covers)
            case Kind.COUNT:
                return tracer.count()
            case Kind.RECOVERY:
                return tracer.recovery(treaty, self._all)
            case Kind.REINSTATED:
                return self._reinstated(treaty)
            case Kind.PREMIUM:
                return self._premium(treaty)
            case Kind.COMMISSION:
                return self._commission(treaty)
            case Kind.BAD_DEBT:
                return self._bad_debt(in_mean=in_mean)
            case Kind.GROSS_RESULT:
                return self._income - tracer.gross(lines)
            case Kind.RESULT:
                costs = total(self._premium(name) - self._commission(name) for name in book.covers)
                return self._income - costs - tracer.left(lines) - self._bad_debt(in_mean=in_mean)
        raise NoFormula("it gives sums over the year, not the largest claim or event")

    @property
    def _income(self) -> Flow:
        book = self.book
        return Flow(constant=sum(book.premiums[line] - book.expenses[line] for line in book.lines))

    def _reinstated(self, name: str) -> Flow:
        layer = self.tracer.cover(name).layer
        if layer is None or not any(layer.reinstatements or ()):
            return Flow()
        return self.tracer.losses_to(name).over_the_year(reinstatement_premium(layer))

    def _premium(self, name: str) -> Flow:
        base = fixed_premium(self.book.contracts[name], self.tracer.subject_premiums[name])
        return (self._reinstated(name) + Flow(constant=1.0)) * base if base else Flow()

    def _commission(self, name: str) -> Flow:
        treaty, premium = self.book.contracts[name], self._premium(name)
        paid = premium * (treaty.commission if isinstance(treaty, QuotaShare) else 0.0)
        if isinstance(treaty, QuotaShare) and treaty.sliding_commission and premium.constant:
            losses, amounts = premium.constant * np.array(treaty.sliding_commission).T
            slopes = 0.0, *(np.diff(amounts) / np.diff(losses)).tolist(), 0.0
            scale = Piecewise(tuple(losses.tolist()), tuple(amounts.tolist()), slopes)
            paid = self.tracer.recovery(name, self._all).over_the_year(scale)
        if (terms := treaty.profit_commission) and terms.share:
            deficit = self.tracer.recovery(name, self._all) + paid
            deficit -= premium * (1 - terms.expenses)
            paid += deficit.over_the_year(Piecewise((0.0,), (0.0,), (-terms.share, 0.0)))
        return paid

    def _bad_debt(self, *, in_mean: bool) -> Flow:
        """The part of the recoveries that reinsurers fail to pay."""
        debt, joined = Flow(), self.book.joined
        for name, (who, chance, loss) in self.book.defaults.items():
            if not (chance * loss and name in self.book.covers):
                continue
            lost = self.tracer.recovery(name, self._all) * (chance * loss)
            if chance < 1 and lost != Flow():
                if not in_mean:
                    raise NotApplicable("it allows for a reinsurer's default only in means")
                if who in joined and not lost.sources.isdisjoint(joined):
                    raise NotApplicable(
                        f"the default of {who} depends on the losses that it covers"
                    )
            debt += lost
        return debt


class BookMethod(Method[AnyBook], Generic[AnyBook]):
    """A method that reads a model only through its book."""

    @cached_property
    def algebra(self) -> Algebra:
        if Algebra not in self.shared:
            self.shared[Algebra] = Algebra(self.model.book)
        algebra: Algebra = self.shared[Algebra]
        return algebra
