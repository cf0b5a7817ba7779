"""Comonotone risks: every variable is a function of one common level."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.algebra.risk_sums import ByRisk
from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.events import orthants
from mcsim.closed_form.lattice import Amount, Term
from mcsim.closed_form.lattice.envelope import Envelope
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.risks.levels import integrate, jumps, risk_at
from mcsim.closed_form.risks.quantile_law import QuantileFunctionLaw, atom_width, crossing
from mcsim.dependence import Comonotone
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.tree import Event, Statistic, Variable
from mcsim.models.book import BookModel
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise


class _LevelCurve(NamedTuple):
    """A variable as a function of the logit of the level, which is smooth between the `breaks`."""

    at_logit: Callable[[Array], Array]
    breaks: Array
    laws: list[Distribution]
    rises: bool

    @property
    def accuracy(self) -> float:
        return 10 * max(law.accuracy for law in self.laws)

    def passes(self, x: float, *, strict: bool) -> float:
        """The logit from which it is above x, or at least x."""
        if not self.rises:
            raise NotApplicable("the variable may fall as a risk rises")
        return crossing(self.at_logit, x + atom_width(x) * (1 if strict else -1))

    def mean_between(self, low: float, high: float = math.inf) -> Bounded:
        """E[the variable; low < logit <= high]."""
        breaks = np.append(self.breaks, [low, high])
        mean = integrate(
            lambda z: self.at_logit(z) * ((z > low) & (z <= high)),
            breaks,
            max(self.accuracy / 10, 1e-10),
        )
        chance = float(special.expit(-low) - special.expit(-high))
        size = float(np.abs(self.at_logit(np.clip([low, high], -3.0, 3.0))).max()) * chance
        floor = sum(
            law.stop_loss_error(float(law.isf(1e-9))) for law in self.laws if law.absolute_accuracy
        )
        return mean + Bounded(0.0, self.accuracy * (abs(mean.value) + size) + floor)


class ComonotoneSums(BookMethod[BookModel], LawMethod[BookModel]):
    """Whatever rises with every risk is at the same level as they are: quantiles add."""

    name = "comonotone"

    def _are_comonotone(self, names: set[str]) -> bool:
        return len(names) < 2 or isinstance(self.algebra.risks.dependence_of(names), Comonotone)

    def _curve(self, variable: Variable) -> _LevelCurve:
        losses, laws = self.algebra.of_risks(variable), self.algebra.risks.laws
        if not self._are_comonotone(losses.risks):
            raise NotApplicable("it needs comonotone risks")
        singles = (({name: Piecewise.line()}, own) for name, own in losses.singles.items())
        functions = [*singles, *losses.of_sums]
        if any(min(own.slopes) < 0 for inner, _ in functions for own in inner.values()):
            raise NotApplicable("what a layer sees may fall as a risk rises")
        slowest = dict.fromkeys(losses.risks, Piecewise.line(0.0)) | losses.singles
        for inner, outer in losses.of_sums:
            slowest |= {
                name: slowest[name] + own * min(outer.slopes) for name, own in inner.items()
            }
        rises = all(min(own.slopes) > -1e-14 for own in slowest.values())

        def sum_at(inner: ByRisk, z: Array) -> Array:
            return np.asarray(sum(own(risk_at(laws[name], z)) for name, own in inner.items()))

        def at_logit(z: Array) -> Array:
            return losses({name: risk_at(laws[name], z) for name in losses.risks})

        functions += [
            ({x: Piecewise.line()}, f) for inner, _ in losses.of_sums for x, f in inner.items()
        ]
        kinks = [
            crossing(partial(sum_at, inner), knot)
            for inner, outer in functions
            if len(set(outer.slopes)) > 1
            for knot in outer.knots
        ]
        breaks = np.concatenate([kinks, *(jumps(laws[name]) for name in losses.risks)])
        return _LevelCurve(at_logit, breaks, [laws[name] for name in losses.risks], rises)

    def build_law(self, variable: Variable) -> ExactLaw:
        curve = self._curve(variable)
        if not curve.rises:
            raise NotApplicable("the variable may fall as a risk rises")
        law = QuantileFunctionLaw(curve.at_logit, curve.breaks, curve.laws)
        if not (losses := self.algebra.of_risks(variable)).of_sums:
            amounts = (
                Amount(self.algebra.risks.laws[name], f) for name, f in losses.separate().items()
            )
            law.far_tails = Envelope([Term(None, (own,)) for own in amounts], independent=False)
        return law

    def evaluate(self, statistic: Statistic) -> Bounded:
        variables = set(tree.find(statistic, Variable))
        risks = set().union(*(self.algebra.of_risks(variable).risks for variable in variables))
        is_table = any(self.algebra.risks.laws[name].absolute_accuracy for name in risks)
        if isinstance(statistic, tree.Distorted) and is_table and len(risks) < 2:
            raise NoFormula("it leaves the distortion premium of one table, which is slow, to fft")
        if len(variables) > 1 and self._are_comonotone(risks):
            match statistic:
                case tree.Prob(event):
                    return self._over(event, None)
                case tree.PartialMean(variable, event):
                    return self._over(event, self._curve(variable))
                case tree.Covariance(first, second):
                    return self._covariance(self._curve(first), self._curve(second))
                case tree.TailShare() | tree.QuantileShare():
                    return self._share(statistic)
        return super().evaluate(statistic)

    def _over(self, event: Event, weight: _LevelCurve | None) -> Bounded:
        """An orthant is the rarest of its sides."""
        total = Bounded(0.0)
        for coefficient, orthant in orthants(event):
            tails = [self.law(v).tail(x, strict=strict) for v, (x, strict) in orthant.items()]
            chance = min(tails, key=lambda tail: tail.value, default=Bounded(1.0))
            near = (t.error for t in tails if t.value - t.error <= chance.value + chance.error)
            part = chance = Bounded(chance.value, max(near, default=0.0))
            if weight:
                sides = (
                    self._curve(v).passes(x, strict=strict) for v, (x, strict) in orthant.items()
                )
                z = max(sides, default=-math.inf)
                edge = np.abs(weight.at_logit(np.clip(z + np.array([-0.1, 0.1]), -40, 40))).max()
                part = weight.mean_between(z) + Bounded(0.0, edge * chance.error)
            total += coefficient * part
        return total

    def _covariance(self, first: _LevelCurve, second: _LevelCurve) -> Bounded:
        one, other = (curve.mean_between(-math.inf) for curve in (first, second))
        accuracy = max(first.accuracy, second.accuracy)
        product = integrate(
            lambda z: (first.at_logit(z) - one.value) * (second.at_logit(z) - other.value),
            np.append(first.breaks, second.breaks),
            max(accuracy / 10, 1e-10),
        )
        size = abs(product.value) + abs(one.value * other.value)
        return product + Bounded(0.0, 2 * accuracy * size + one.error * other.error)

    def _share(self, share: tree.TailShare | tree.QuantileShare) -> Bounded:
        """Where the whole is flat at the level, the part is averaged over that stretch."""
        part, whole, tail = self._curve(share.part), self._curve(share.variable), 1 - share.level
        quantile, z = self.law(share.variable).quantile(share.level), special.logit(share.level)
        low, high = (whole.passes(quantile.value, strict=strict) for strict in (False, True))
        atom = float(special.expit(-low) - special.expit(-high))
        if high - low > 1e-7:
            on_atom = part.mean_between(low, high) / Bounded(
                atom, 10 * whole.accuracy * special.expit(-low)
            )
        elif isinstance(share, tree.TailShare):
            return part.mean_between(z) / tail
        else:
            doubt = part.accuracy + sum(law.absolute_accuracy for law in part.laws) / tail
            values = part.at_logit(z + np.array([0, -1, 1]) * (doubt / share.level + 1e-9))
            return Bounded(values[0], float(np.ptp(values)) + part.accuracy * abs(values[0]))
        if isinstance(share, tree.QuantileShare):
            return on_atom
        return (part.mean_between(high) + on_atom * (tail - float(special.expit(-high)))) / tail
