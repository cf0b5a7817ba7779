"""The signed measure of a sum of risks and layers, under a Sarmanov law.

The density is a sum over terms of products over risks, so within one term the risks are
independent. A variable is cut into blocks of risks; each block contributes a piecewise linear
function of its own sum.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.portfolio.phases import Phases
from mcsim.closed_form.portfolio.plain_layers import expand
from mcsim.measures.tree import Variable
from mcsim.models import Portfolio
from mcsim.numerics.piecewise import Piecewise

Term = frozenset[str]
Terms = Mapping[Term, float]


@dataclass(frozen=True)
class RiskSubset:
    """Some risks, and their measure summed over terms that lie among them."""

    risks: frozenset[str]
    measure: Callable[[Terms], Phases]


def sum_of(parts: Sequence[RiskSubset]) -> RiskSubset:
    """The sum of parts that share no risk.

    Parts are added one at a time. Terms that have begun are pooled by the risks that they have
    yet to meet, so the cost follows the number of terms and not of subsets.
    """
    if len(parts) == 1:
        return parts[0]

    @cache
    def own(index: int, term: Term) -> Phases:
        return parts[index].measure({term: 1.0})

    def measure(terms: Terms) -> Phases:
        waiting, begun = dict(terms), dict[Term, Phases]()
        plain: Phases | None = None
        for index, part in enumerate(parts):
            steps = [
                (term - part.risks, so_far.convolve(own(index, term & part.risks)))
                for term, so_far in begun.items()
            ]
            for term in [term for term in waiting if not term or term & part.risks]:
                first = own(index, term & part.risks).times(waiting.pop(term))
                steps.append((term - part.risks, plain.convolve(first) if plain else first))
            begun = {}
            for rest, phases in steps:
                begun[rest] = begun[rest] + phases if rest in begun else phases
            if waiting:
                alone = own(index, Term())
                plain = plain.convolve(alone) if plain else alone
        return begun[Term()]

    return RiskSubset(frozenset().union(*(part.risks for part in parts)), measure)


@dataclass
class SumFunction:
    """A piecewise linear function of the sum of some risks: a multiple of it, and layers on it."""

    risks: tuple[str, ...]
    function: Piecewise = field(default_factory=Piecewise.line)

    def _pieces(self) -> list[tuple[float, float, float]]:
        """The start, end and slope of each straight piece from 0 on."""
        return [(p.low, p.high, round(p.slope, 14)) for p in self.function.pieces() if p.high > 0]

    @property
    def slope(self) -> float:
        """The one slope of the pieces that are not flat."""
        slopes = {slope for _, _, slope in self._pieces() if slope} or {1.0}
        if len(slopes) > 1 or min(slopes) < 0:
            raise NotApplicable("it needs each part to rise with its risks at one rate, or be flat")
        return slopes.pop()

    def image(self, phases: Phases) -> Phases:
        """The block's measure, from that of its sum."""
        rate = phases.rate / self.slope
        result, height, rest = Phases(rate, {}), 0.0, phases
        for start, end, slope in self._pieces():
            beyond = rest.above(end)
            piece, rest = rest - beyond, beyond
            result += piece.mapped(slope, start, height) if slope else piece.gathered(height, rate)
            height += slope * (end - start) if slope else 0.0
        return result


def blocks_of(
    model: Portfolio, variable: Variable, together: Sequence[str] = ()
) -> list[SumFunction]:
    """The variable as a sum of blocks. Risks `together` share one, if the variable has any."""
    risks, layers = expand(model, variable)
    subjects = {name: frozenset(model.risks_in(model.layers[name].on)) for name in layers}
    used = set(risks).union(*subjects.values())
    groups = list(
        dict.fromkeys([*subjects.values(), *([Term(together)] * bool(used & {*together}))])
    )
    grouped = [risk for group in groups for risk in group]
    if len(grouped) > len(set(grouped)):
        raise NotApplicable("it needs layers to cover the same risks or none in common")
    blocks = [SumFunction((r,), Piecewise.line(k)) for r, k in risks.items() if r not in grouped]
    for group in groups:
        factors = {risks.get(risk, 0.0) for risk in group}
        if len(factors) > 1:
            raise NotApplicable("it needs the risks under one layer to count alike")
        function = Piecewise.line(factors.pop())
        for name in (name for name in layers if subjects[name] == group):
            layer = model.layers[name]
            function += Piecewise.layer(layer.deductible, layer.limit) * (
                layers[name] * layer.share
            )
        blocks.append(SumFunction(tuple(r for r in model.risks if r in group), function))
    return blocks or [SumFunction(tuple(model.risks)[:1], Piecewise.line(0.0))]
