"""A yearly factor on all the claims: given its value, the other formulas apply."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy import special

from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded, central_from_raw
from mcsim.closed_form.budget import OverBudget, is_sketch, spend, stretched, tolerating
from mcsim.closed_form.chain import Chain, Methods
from mcsim.closed_form.claims.compound import CompoundSums
from mcsim.closed_form.claims.majorant import far_tails_of
from mcsim.closed_form.inversion import quantile_from_tails
from mcsim.closed_form.lattice import LimitedLaw
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.risks.levels import jumps, risk_at
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Constant, Statistic, Variable
from mcsim.models import Collective
from mcsim.models.book import Kind
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis, Box, Cubature
from mcsim.numerics.quadrature import composite

_DEPTH = 36.0  # the log odds to which the factor's law is followed
_SHARPLY, _ROUGHLY = (1e-6, 1e-16), (3e-4, 1e-12)  # a relative and an absolute error
_MOST_NODES = 1_500
_READ_WORK, _MODEL_WORK = 300_000, 2_000_000
_STRETCH = 3  # times the usual budget, since each node solves a whole model


def _axis(law: Distribution) -> Axis:
    if law.is_discrete:
        return Axis(*law.atoms(), is_list=len(law.atoms()[0]) <= _MOST_NODES / 10)
    breaks = jumps(law)
    even = _DEPTH * np.sinh(np.linspace(-3, 3, 2_001)) / math.sinh(3)
    logits, widths = composite(np.union1d(even, breaks[np.abs(breaks) < _DEPTH]), 4)
    weights = widths * special.expit(logits) * special.expit(-logits)
    values, index = np.unique(np.maximum(risk_at(law, logits), 1e-100), return_inverse=True)
    return Axis(values, np.bincount(index, weights).astype(np.float64))


class GivenFactor(LawMethod[Collective]):
    """Averages the other formulas over the law of the `claim_factor`.

    An output that no layer touches is the factor times its value at a factor of 1, so one model
    serves every node.
    """

    name = "claim_factor"
    is_general = True
    takes_claim_factor = True

    def __init__(self, model: Collective) -> None:
        super().__init__(model)
        if model.yearly_factor is None:
            raise NoFormula("it is for a model with a claim_factor")
        self.factor = model.yearly_factor
        self._is_rough = False
        self._methods: dict[float, Methods] = {}
        self._boxes: dict[frozenset[Variable], tuple[Box, ...]] = {}

    @cached_property
    def _cubature(self) -> Cubature:
        return Cubature([_axis(self.factor)])

    def _is_proportional(self, statistic: Statistic) -> bool:
        gross = {Kind.GROSS, Kind.LARGEST, Kind.WITHOUT_LARGEST}
        gross |= set() if self.model.layers else {Kind.NET, Kind.CEDED}
        return {self.model.book.accounts[x].kind for x in tree.outputs_in(statistic)} <= gross

    def _solved(self, factor: float, statistic: Statistic) -> Bounded:
        if factor not in self._methods:
            spend(_MODEL_WORK)
            laws = self.model.laws_at(factor)
            claims = {"parts": laws} if self.model.parts else {"claim": laws["total"]}
            model = self.model.model_copy(update={"claim_factor": None} | claims)
            self._methods[factor] = Methods(model, self.peers, doubts_tails=False)
        spend(_READ_WORK)
        return Chain(self._methods[factor]).statistic(statistic)

    def given(self, factor: float, statistic: Statistic) -> Bounded:
        """The statistic in a year with this factor."""
        return (self._scaled if self._is_proportional(statistic) else self._solved)(
            factor, statistic
        )

    def _scaled(self, factor: float, statistic: Statistic) -> Bounded:
        unscaled = tree.with_constants(statistic, lambda x: x / factor)
        return factor ** _degree(statistic) * self._solved(1.0, unscaled)

    def average(
        self, statistic: Statistic, given: Callable[[float], Bounded] | None = None
    ) -> Bounded:
        """The mean over the factor of the statistic, or of the function `given` in its place."""
        if tree.outputs_in(statistic) == {"count"}:
            return self._solved(1.0, statistic)
        is_proportional = self._is_proportional(statistic)
        if given is None and isinstance(statistic, tree.Mean) and is_proportional:
            return self.moment(1) * self._solved(1.0, statistic)
        read = given or partial(
            self._scaled if is_proportional else self._solved, statistic=statistic
        )
        accuracy, floor = _ROUGHLY if is_sketch() or self._is_rough else _SHARPLY
        found: dict[float, Bounded] = {}

        def at_nodes(nodes: Array) -> Array:
            if len(found) > _MOST_NODES:
                raise NotApplicable("the figure changes too abruptly with the claim_factor")
            factors = nodes[:, 0].tolist()
            if isinstance(statistic, tree.Prob):
                self._add_chances(found, factors, read, accuracy)
            else:
                found.update((factor, read(factor)) for factor in factors)
            rows = (found[factor] for factor in factors)
            return np.array([(row.value, row.error) for row in rows])

        key = frozenset(tree.find(statistic, Variable))

        def allowed(means: Array) -> Array:
            return np.array([accuracy * abs(means[0]) + 3 * means[1] + floor, np.inf])

        (value, own), (gap, _), boxes = self._cubature.average(
            at_nodes,
            allowed,
            None if is_proportional else self._boxes.get(key),
        )
        self._boxes[key] = boxes
        error = max(gap, accuracy * abs(value) / 10) + own + 10 * self.factor.accuracy * abs(value)
        return Bounded(float(value), float(error + self._unresolved(boxes, found, statistic)))

    def _add_chances(
        self,
        found: dict[float, Bounded],
        factors: list[float],
        read: Callable[[float], Bounded],
        accuracy: float,
    ) -> None:
        """Read a probability at more factors, each only as sharply as its mean needs.

        A rare factor has little weight, and often a tail so small that it would take the finest
        lattices. Where the probability cannot be found at all, it is still between 0 and 1.
        """
        ordered = sorted({*found, *factors})
        rarities = np.minimum(self.factor.cdf(ordered), self.factor.sf(ordered)).tolist()
        rarity = dict(zip(ordered, rarities, strict=True))
        # No more than the mean, if the probability only rises or only falls with the factor.
        least_mean = max((rarity[f] * chance.low for f, chance in found.items()), default=0.0)
        for factor in sorted(factors, key=rarity.__getitem__, reverse=True):
            # The mean of this over the factor's law is under 3.
            leeway = max(rarity[factor], 1e-20) ** -0.5
            try:
                with tolerating(accuracy * least_mean * leeway / 3):
                    found[factor] = read(factor)
            except NotApplicable as reason:
                if rarity[factor] >= 1e-8 or isinstance(reason, OverBudget):
                    raise
                found[factor] = Bounded.between(0.0, 1.0)
            least_mean = max(least_mean, rarity[factor] * found[factor].low)

    def _unresolved(
        self, boxes: tuple[Box, ...], found: dict[float, Bounded], statistic: Statistic
    ) -> float:
        """A bound on what the quadrature misses between its points and beyond its ends."""
        if self.factor.is_discrete:
            return 0.0
        [axis], error = self._cubature.axes, 0.0
        nodes = np.array(sorted(found))
        values = np.array([found[node].value for node in nodes.tolist()])
        for first, stop in (box.panels[0] for box in boxes):
            if stop - first < 50:
                ends = axis.points[[max(first - 1, 0), min(stop, len(axis.points) - 1)]]
                rise = np.ptp(np.interp(ends, nodes, values))
                error += float(rise * axis.weights[first:stop].max())
        share = _degree(statistic) / self.factor.tail_indices[1]
        largest = 1.0 if isinstance(statistic, tree.Prob) else float(np.abs(values).max())
        return error + 4 * math.exp(-_DEPTH) * largest / max(1 - share, 0.01)

    def moment(self, order: int) -> Bounded:
        """A raw moment of the claim factor."""
        return Bounded(self.factor.moment(order), self.factor.moment_error(order))

    def central_moment(self, variable: Variable, order: int) -> Bounded:
        """A central moment, from moments about one fixed centre, averaged over the factor."""
        statistic = tree.CentralMoment(variable, order)

        def about(centre: float, factor: float, power: int) -> Bounded:
            offset = self.given(factor, tree.Mean(variable)) - centre
            total = offset**power
            for k in range(2, power + 1):
                own = self.given(factor, tree.CentralMoment(variable, k))
                total += math.comb(power, k) * own * (offset ** (power - k) if k < power else 1.0)
            return total

        if self._is_proportional(statistic):
            raw = [self.moment(k) * about(0.0, 1.0, k) for k in range(1, order + 1)]
            return central_from_raw([Bounded(1.0), *raw])
        mean = self.average(tree.Mean(variable))
        powers = [
            self.average(statistic, partial(about, mean.value, power=k))
            for k in range(2, order + 1)
        ]
        return central_from_raw([Bounded(1.0), Bounded(0.0, mean.error), *powers])

    def _covariance(self, statistic: tree.Covariance) -> Bounded:
        sides = [tree.Mean(variable) for variable in (statistic.first, statistic.second)]
        one, other = map(self.average, sides)

        def product(factor: float) -> Bounded:
            first, second = (self.given(factor, side) for side in sides)
            return self.given(factor, statistic) + (first - one.value) * (second - other.value)

        return self.average(statistic, product) + Bounded(0.0, one.error * other.error)

    def _tail_share(self, share: tree.TailShare) -> Bounded:
        """The part's mean in the tail. An atom within the quantile's error is shared pro rata."""
        law, tail = self.law(share.variable), 1 - share.level

        def part_above(x: float) -> Bounded:
            event = tree.Exceeds(share.variable, Constant(x), strict=True)
            return self.average(tree.PartialMean(share.part, event))

        if across := law.share_across_gap(share.level, part_above):
            return across
        quantile = law.quantile(share.level)
        ends = [
            tree.Exceeds(share.variable, Constant(x), strict)
            for x, strict in ((quantile.high, True), (quantile.low, False))
        ]
        beyond, reached = (self.average(tree.PartialMean(share.part, event)) for event in ends)
        least, most = (self.average(tree.Prob(event)) for event in ends)
        if (most - least).low > 10 * (most - least).error:
            return (beyond + (reached - beyond) * (tail - least) / (most - least)) / tail
        error = abs((reached - beyond).value) + reached.error
        return (beyond + Bounded(0.0, error)) / tail

    def build_law(self, variable: Variable) -> ExactLaw:
        model, factor = self.model, self.factor
        are_atoms = all(law.is_discrete and law.support()[0] >= 0 for law in model.laws.values())
        is_rising = min(k for _, k in variable.terms) > 0
        if (
            are_atoms
            and is_rising
            and not len(factor.atoms()[0])
            and self._is_proportional(tree.Mean(variable))
        ):
            with suppress(NotApplicable):
                inner = CompoundSums(model.model_copy(update={"claim_factor": None})).law(variable)
                if isinstance(inner, LimitedLaw):
                    return _SmoothedLaw(self, variable, inner)
        return _MixedLaw(self, variable)

    def evaluate(self, statistic: Statistic) -> Bounded:
        if tree.outputs_in(statistic) == {"count"}:
            return self._solved(1.0, statistic)
        self._is_rough = isinstance(statistic, tree.Distorted)  # which takes hundreds of tails
        with stretched(_STRETCH):
            match statistic:
                case tree.Prob() if len(set(tree.find(statistic, Variable))) > 1:
                    return self.average(statistic)
                case tree.PartialMean(part, event) if set(tree.find(event, Variable)) != {part}:
                    return self.average(statistic)
                case tree.Covariance():
                    return self._covariance(statistic)
                case tree.TailShare():
                    return self._tail_share(statistic)
            return super().evaluate(statistic)


def _degree(statistic: Statistic) -> int:
    """The power of the unit of money that the statistic has."""
    if isinstance(statistic, tree.CentralMoment):
        return statistic.order
    if isinstance(statistic, tree.Covariance):
        return 2
    return 0 if isinstance(statistic, tree.Prob) else 1


class _MixedLaw(ExactLaw):
    def __init__(self, method: GivenFactor, variable: Variable) -> None:
        self._method, self._variable = method, variable
        book = method.model.book
        self.far_tails = far_tails_of(book, book.sources["claims"], variable, method.factor)
        self._quantiles: dict[float, Bounded] = {}

    def tail(self, x: float, *, strict: bool) -> Bounded:
        return self._method.average(tree.Prob(tree.Exceeds(self._variable, Constant(x), strict)))

    def stop_loss(self, x: float) -> Bounded:
        return self._method.average(tree.StopLossPremium(self._variable, Constant(x)))

    def distorted_area(self, g: Distortion, low: float, high: float, size: float) -> Bounded:
        """The area to fewer digits than usual, since each tail takes a whole quadrature."""
        return super().distorted_area(g, low, high, 1e3 * size)

    def mean(self) -> Bounded:
        return self._method.average(tree.Mean(self._variable))

    def central_moment(self, order: int) -> Bounded:
        return self._method.central_moment(self._variable, order)

    def quantile(self, level: float) -> Bounded:
        if level not in self._quantiles:
            method, statistic = self._method, tree.Quantile(self._variable, level)
            factors = method.factor.ppf([0.5, level, 1 - level]).tolist()
            guesses = [method.given(factor, statistic).value for factor in factors]
            self._quantiles[level] = quantile_from_tails(self.tail, level, guesses)
        return self._quantiles[level]


class _SmoothedLaw(_MixedLaw):
    """Given the factor, a sum of discrete claims has a staircase for its tail, on which no rule
    settles. So this conditions on the sum instead: P(F S > x) = E P(F > x / S)."""

    def __init__(self, method: GivenFactor, variable: Variable, inner: LimitedLaw) -> None:
        super().__init__(method, variable)
        self._inner = inner

    def tail(self, x: float, *, strict: bool) -> Bounded:
        if x <= 0:
            return self._inner.tail(x, strict=strict)
        factor, rare = self._method.factor, math.exp(-_DEPTH)
        least = max(float(factor.ppf(rare)), 1e-3 * float(factor.ppf(0.5)))
        sure = self._inner.tail(x / least, strict=True).high * float(factor.cdf(least))
        tail = self._inner.expectation(
            lambda s: factor.sf(x / np.clip(s, 1e-200, x / least)), x / least
        )
        return tail + Bounded(0.0, sure + factor.accuracy * tail.value + factor.absolute_accuracy)
