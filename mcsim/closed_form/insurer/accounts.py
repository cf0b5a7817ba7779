"""The yearly amounts of an insurer: its lines, its treaties and its result."""

import numpy as np

from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.insurer.tables import TableViews
from mcsim.closed_form.insurer.treaties import fixed_premium, subject_premiums, tracer_of
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.margin_law import chance_above
from mcsim.closed_form.programme.flow import Flow, View, total
from mcsim.closed_form.programme.method import ProgrammeMethod
from mcsim.closed_form.programme.tracing import reinstatement_premium
from mcsim.distributions import Count, Distribution
from mcsim.models import Insurer
from mcsim.numerics.piecewise import Piecewise
from mcsim.reinsurance.treaties import Excess, QuotaShare


class Accounts(ProgrammeMethod[Insurer]):
    """Every output but the largest event."""

    def __init__(self, model: Insurer) -> None:
        super().__init__(model)
        self._tracer, self._tables = tracer_of(model), TableViews(model)
        self.copula, self.joined = model.dependence, model.joined
        self._subject_premiums = subject_premiums(model)
        self._all = frozenset(model.lines)

    def flow(self, output: str, *, in_mean: bool) -> Flow:
        model, tracer = self.model, self._tracer
        subject, _, aspect = output.partition(".")
        if subject in model.treaties:
            if subject not in tracer.covers:
                return Flow()
            if aspect:
                return self._premium(subject) if aspect == "premium" else self._commission(subject)
            return tracer.recovery(subject, self._all)
        if subject in (*model.lines, "gross", "ceded", "net"):
            lines = frozenset([subject]) if subject in model.lines else self._all
            aspect = aspect if subject in model.lines else subject
            if aspect == "ceded":
                return total(tracer.recovery(name, lines) for name in tracer.covers)
            return tracer.left(lines) if aspect == "net" else tracer.gross(lines)
        if output == "bad_debt":
            return total(self._lost(name, in_mean=in_mean) for name in tracer.covers)
        if subject == "largest_event":
            raise NoFormula("it gives sums over the year, not the largest event")
        lines_income = (
            own.premium - own.expense_ratio * own.premium for own in model.lines.values()
        )
        income = Flow(constant=sum(lines_income))
        if output == "gross_result":
            return income - tracer.gross(self._all)
        for name in tracer.covers:
            income += self._commission(name) - self._premium(name)
        return income - tracer.left(self._all) - self.flow("bad_debt", in_mean=in_mean)

    def _premium(self, name: str) -> Flow:
        treaty = self.model.treaties[name]
        base = fixed_premium(treaty, self._subject_premiums[name])
        if not (base and isinstance(treaty, Excess) and any(treaty.reinstatements or ())):
            return Flow(constant=base)
        extra = self._tracer.losses_to(name).over_the_year(reinstatement_premium(treaty))
        return (extra + Flow(constant=1.0)) * base

    def _commission(self, name: str) -> Flow:
        treaty, premium = self.model.treaties[name], self._premium(name)
        paid = premium * (treaty.commission if isinstance(treaty, QuotaShare) else 0.0)
        if isinstance(treaty, QuotaShare) and treaty.sliding_commission and premium.constant:
            losses, amounts = premium.constant * np.array(treaty.sliding_commission).T
            slopes = 0.0, *(np.diff(amounts) / np.diff(losses)).tolist(), 0.0
            scale = Piecewise(tuple(losses.tolist()), tuple(amounts.tolist()), slopes)
            paid = self._tracer.recovery(name, self._all).over_the_year(scale)
        if (terms := treaty.profit_commission) and terms.share:
            deficit = self._tracer.recovery(name, self._all) + paid
            deficit -= premium * (1 - terms.expenses)
            paid += deficit.over_the_year(Piecewise((0.0,), (0.0,), (-terms.share, 0.0)))
        return paid

    def _lost(self, name: str, *, in_mean: bool) -> Flow:
        """The part of a treaty's recovery that its reinsurer fails to pay."""
        who = self.model.treaties[name].reinsurer
        if who is None:
            return Flow()
        reinsurer = self.model.reinsurers[who]
        share = reinsurer.default * reinsurer.loss_given_default
        lost = self._tracer.recovery(name, self._all) * share if share else Flow()
        if 0 < reinsurer.default < 1 and lost != Flow():
            if not in_mean:
                raise NotApplicable("it allows for a reinsurer's default only in means")
            if who in self.model.joined and not lost.sources.isdisjoint(self.model.joined):
                raise NotApplicable(f"the default of {who} depends on the losses that it covers")
        return lost

    def _claims(self, source: str) -> tuple[Count | None, Distribution]:
        line = self.model.lines[source.removesuffix(".large")]
        if source in self.model.lines:
            assert line.attritional
            return None, line.attritional
        assert line.large
        return line.large.count, line.large.claim

    def terms(self, view: View, function: Piecewise) -> list[Term]:
        if view.source in self.model.events:
            return self._tables.terms(view, function)
        count, claim = self._claims(view.source)
        return [Term(count, (Amount(claim, function),))] if count is None or count.mean() else []

    def mean_over_the_year(self, view: View, function: Piecewise) -> Bounded:
        if view.source in self.model.events and len(set(function.slopes)) == 1:
            return function.slopes[0] * Bounded.relative(self._tables.mean(view), 1e-12)
        return super().mean_over_the_year(view, function)

    def occurrences_above(self, view: View, threshold: float) -> Bounded:
        if view.source in self.model.events:
            draws = self._tables.occurrences(view)
        else:
            count, claim = self._claims(view.source)
            draws = [(count.mean() if count else 1.0, claim)]
        return sum((n * chance_above(law, threshold) for n, law in draws), Bounded(0.0))

    def is_driven(self, view: View, function: Piecewise) -> bool:
        if view.source in self.model.events:
            return self._tables.is_driven(view, function)
        count, _ = self._claims(view.source)
        return count is None or count.mean() > 0
