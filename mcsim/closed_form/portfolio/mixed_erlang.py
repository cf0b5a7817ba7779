"""Sums and layers of mixed Erlang risks under Sarmanov dependence.

Source: Ratovomirija's thesis (2016), chapters 2 and 3, and Ratovomirija, Tamraz and Vernic
(2017). Their formulas for tails, allocation and unpaid losses are all integrals of one kind:
a risk or a layer, or 1, over an orthant of sums. That integral is what is computed here.
"""

import math
from collections.abc import Sequence
from functools import cache

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.events import Bound, Orthant, orthants
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.portfolio.erlang_kernels import ErlangMargin
from mcsim.closed_form.portfolio.erlang_sums import (
    RiskSubset,
    SumFunction,
    Term,
    Terms,
    blocks_of,
    sum_of,
)
from mcsim.closed_form.portfolio.phases import Phases
from mcsim.closed_form.portfolio.plain_layers import expand
from mcsim.closed_form.portfolio.sarmanov_pairs import sarmanov_terms
from mcsim.dependence import Sarmanov
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Portfolio

_EVERYWHERE = Bound(-math.inf, strict=True)


class MixedErlangMethod(LawMethod[Portfolio]):
    """Exact up to rounding, far into the tail."""

    name = "mixed_erlang"

    def __init__(self, model: Portfolio) -> None:
        super().__init__(model)
        names = list(model.risks)
        self._terms = {
            Term(names[i] for i in risks): a for risks, a in sarmanov_terms(model).items()
        }
        self._margin = cache(self._new_margin)
        self._weighted = cache(self._new_weighted)

    def _new_margin(self, risk: str) -> ErlangMargin:
        family = self.model.dependence
        if isinstance(family, Sarmanov) and any(risk in term for term in self._terms):
            return ErlangMargin(risk, self.model.risks[risk], family)
        return ErlangMargin(risk, self.model.risks[risk], None)

    def build_law(self, variable: Variable) -> ExactLaw:
        return _PhaseLaw(self._weighted(variable, None))

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.Mean(variable):
                return self._mean_over(variable, {})
            case tree.Prob(event):
                return sum((k * self._over(o, None) for k, o in orthants(event)), Bounded(0.0))
            case tree.PartialMean(part, event):
                pieces = (k * self._mean_over(part, o) for k, o in orthants(event))
                return sum(pieces, Bounded(0.0))
            case tree.TailShare(part, variable, level):
                return self._tail_share(part, variable, level)
            case tree.Covariance(first, second):
                centre = self.law(second).mean()
                products = (
                    k * self._weighted(second, name).moment(1, about=centre.value)
                    for name, k in self._factors(first).items()
                )
                return sum(products, Bounded(0.0, centre.error * abs(self.law(first).mean().value)))
            case tree.Kendall() | tree.Spearman():
                raise NotApplicable("it has no formula for rank correlations")
        return super().evaluate(statistic)

    def _factors(self, variable: Variable) -> dict[str, float]:
        risks, layers = expand(self.model, variable)
        return risks | layers

    def _tail_share(self, part: Variable, variable: Variable, level: float) -> Bounded:
        """Paths within the quantile's error count as its atom, for the share beyond the level."""
        law = self.law(variable)
        quantile = law.quantile(level)
        above = Bound(quantile.value, strict=True)
        total = self._mean_over(part, {variable: above})
        missing = 1 - level - law.tail(above.threshold, strict=True)
        atom = law.tail(above.threshold, strict=False) - law.tail(above.threshold, strict=True)
        if atom.value > 2 * atom.error:
            on_atom = self._mean_over(part, {variable: above._replace(strict=False)}) - total
            return (total + on_atom * missing / atom) / (1 - level)
        moved = self._mean_over(part, {variable: Bound(quantile.value + quantile.error, True)})
        return Bounded(total.value, total.error + abs(moved.value - total.value)) / (1 - level)

    def _mean_over(self, part: Variable, orthant: Orthant) -> Bounded:
        factors = self._factors(part).items()
        return sum((k * self._over(orthant, name) for name, k in factors), Bounded(0.0))

    def _over(self, orthant: Orthant, factor: str | None) -> Bounded:
        """The integral over an orthant of a risk or a layer, or of 1."""
        if not orthant:
            return self.law(Variable.of(factor)).mean() if factor else Bounded(1.0)
        # A bound on one risk cuts that risk's own density, so sums may include that risk.
        cuts = {
            v.output: b for v, b in orthant.items() if v.output and v.output in self.model.risks
        }
        sums = [(v, bound) for v, bound in orthant.items() if v.output not in cuts]
        if not sums:
            risk, bound = cuts.popitem()
            sums = [(Variable.of(risk), bound)]
        (variable, bound), *others = sums
        if others or cuts:
            phases = _Integrand(self, factor, cuts).measure(variable, others)
        else:
            phases = self._weighted(variable, factor)
        return phases.tail(bound.threshold, strict=bound.strict)

    def _new_weighted(self, variable: Variable, factor: str | None) -> Phases:
        return _Integrand(self, factor, {}).measure(variable, [])


class _Integrand:
    """The joint density times a risk or a layer, with some risks cut off below bounds."""

    def __init__(self, method: MixedErlangMethod, factor: str | None, cuts: dict[str, Bound]):
        self._model, self._margin, self._terms = method.model, method._margin, method._terms
        self._factor, self._cuts = factor, cuts
        self._layer = self._model.layers.get(factor or "")
        self._covered = self._model.risks_in(self._layer.on) if self._layer else ()

    def measure(self, variable: Variable, others: Sequence[tuple[Variable, Bound]]) -> Phases:
        """The measure of `variable`, over the paths on which the `others` pass their bounds."""
        main = blocks_of(self._model, variable, self._covered)
        sides = [(blocks_of(self._model, v, self._covered), bound) for v, bound in others]
        taken = [r for blocks in (main, *(b for b, _ in sides)) for b in blocks for r in b.risks]
        if len(taken) > len(set(taken)):
            raise NotApplicable("it needs the sums in one event to share no risk")
        if self._covered and self._covered[0] not in taken:
            sides.append(([SumFunction(self._covered)], _EVERYWHERE))
            taken += self._covered
        for risk in self._model.risks:
            if (risk == self._factor or risk in self._cuts) and risk not in taken:
                sides.append(([SumFunction((risk,))], _EVERYWHERE))
        rate = self._rate(main)
        whole = sum_of([self._sum(main), *(self._mass(*side, rate) for side in sides)])
        # A kernel has mean zero, so a term with a risk outside integrates to nothing.
        terms = {term: alpha for term, alpha in self._terms.items() if term <= whole.risks}
        return whole.measure({Term(): 1.0} | terms)

    def _rate(self, blocks: Sequence[SumFunction]) -> float:
        return max(
            self._margin(r).least_rate / block.slope for block in blocks for r in block.risks
        )

    def _sum(self, blocks: Sequence[SumFunction]) -> RiskSubset:
        return sum_of([self._block(block, self._rate(blocks) * block.slope) for block in blocks])

    def _mass(self, blocks: Sequence[SumFunction], bound: Bound, rate: float) -> RiskSubset:
        inner = self._sum(blocks)

        def measure(terms: Terms) -> Phases:
            passing = inner.measure(terms).above(bound.threshold, strict=bound.strict)
            return passing.gathered(0.0, rate)

        return RiskSubset(inner.risks, measure)

    def _block(self, block: SumFunction, rate: float) -> RiskSubset:
        inner = sum_of([self._risk(risk, rate) for risk in block.risks])

        def measure(terms: Terms) -> Phases:
            phases = inner.measure(terms)
            if self._layer and set(block.risks) == set(self._covered):
                start, end = self._layer.deductible, self._layer.deductible + self._layer.limit
                phases = phases.times_excess(start) - phases.times_excess(end)
                phases = phases.times(self._layer.share)
            return block.image(phases)

        return RiskSubset(inner.risks, measure)

    def _risk(self, risk: str, rate: float) -> RiskSubset:
        def measure(terms: Terms) -> Phases:
            margin, phases = self._margin(risk), Phases(rate, {})
            for term, alpha in terms.items():
                phases += (margin.tilted(rate) if term else margin.plain(rate)).times(alpha)
            if risk in self._cuts:
                phases = phases.above(self._cuts[risk].threshold)
            return phases.times_excess(0.0) if risk == self._factor else phases

        return RiskSubset(Term([risk]), measure)


class _PhaseLaw(ExactLaw):
    def __init__(self, phases: Phases) -> None:
        self._phases = phases
        self._quantiles: dict[float, Bounded] = {}

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return self._phases.tail(x, strict=strict)

    def stop_loss(self, x: float) -> Bounded:
        return self._phases.above(x).moment(1, about=x)

    def mean(self) -> Bounded:
        return self._phases.moment(1)

    def central_moment(self, order: int) -> Bounded:
        mean = self.mean()
        moment = self._phases.moment(order, about=mean.value)
        shifted = self._phases.moment(order, about=mean.value + mean.error)
        return Bounded(moment.value, moment.error + abs(shifted.value - moment.value))

    def quantile(self, level: float) -> Bounded:
        if level not in self._quantiles:
            self._quantiles[level] = self._solve(1 - level)
        return self._quantiles[level]

    def _solve(self, tail: float) -> Bounded:
        from scipy.optimize import brentq

        def sure_sign(x: float, *, strict: bool = True) -> int:
            excess = self.tail(x, strict=strict) - tail
            return (excess.value > excess.error) - (excess.value < -excess.error)

        for atom in sorted(self._phases.parts):
            if (atom == 0 or sure_sign(atom, strict=False) > 0) and sure_sign(atom) <= 0:
                return Bounded(atom)
        high = 1 / self._phases.rate
        while self._phases.tail(high).value > tail:
            high *= 2
        root = brentq(
            lambda x: self._phases.tail(x).value - tail, 0, high, xtol=1e-300, maxiter=999
        )
        error = 1e-13 * high
        while error < high and not (sure_sign(root - error) > 0 > sure_sign(root + error)):
            error *= 4
        return Bounded(root, error)
