"""Exact values of measures, from those of their statistics."""

import math
from dataclasses import dataclass

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import allowing
from mcsim.closed_form.chain import Chain, Methods
from mcsim.closed_form.methods import methods_of
from mcsim.errors import InputError, unknown
from mcsim.measures import existence, tree
from mcsim.measures.algebra import OPERATIONS
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Collective, Model


@dataclass(frozen=True)
class Solution:
    """A measure's value by formula, and the methods that gave its parts."""

    value: float
    error: float
    method: str
    seconds: float
    is_approximation: bool

    def change_from(self, base: "Solution") -> float:
        """The difference, which is zero where it is no more than rounding."""
        change = self.value - base.value
        return 0.0 if abs(change) <= 1e-13 * abs(base.value) else change


class Solver:
    """Answers measures of one model, and keeps what its methods have worked out."""

    def __init__(self, model: Model, budget: float = 1.0) -> None:
        self.model, self.budget = model, budget
        self._all = Methods(model, methods_of(model))
        self.methods = {name: m for name, m in self._all.classes.items() if not m.is_bracket}

    def solve(self, measure: Expression, method: str | None = None) -> Solution:
        """Raises `NotApplicable` with the reasons where there is no formula.

        A named `method` answers the statistics that it can, and must answer at least one.
        """
        if method is not None and method not in self.methods:
            raise InputError(unknown("formula", method, self.methods))
        if missing := existence.why_missing(measure, self.model.all_outputs()):
            raise NotApplicable(missing)
        try:
            with allowing(self.budget):
                attempt = _Attempt(self._all, method, thorough=True)
                if method is not None:
                    attempt.require_use(measure)
                result = attempt.value(measure)
        except ZeroDivisionError:
            raise NotApplicable("it divides by a value that cannot be told from zero") from None
        except OverflowError:
            result = Bounded(math.inf)
        if not (math.isfinite(result.value) and math.isfinite(result.error)):
            raise NotApplicable("its value is too large for a double")
        used = list(dict.fromkeys(name for name, _ in attempt.used))
        return Solution(
            float(result.value),
            float(result.error),
            method or "+".join(used),
            sum(self._all.seconds[key] for key in attempt.used),
            any(self.methods[name].is_approximation for name in used),
        )

    def bracket(self, measure: Expression) -> Bounded | None:
        """What can be proved of a measure that `solve` declines, if anything can."""
        has_brackets = any(method.is_bracket for method in self._all.classes.values())
        # A statistic need not be monotone over the wide bracket of its threshold.
        if not has_brackets or any(map(tree.thresholds, tree.find(measure, Statistic))):
            return None
        try:
            with allowing(self.budget, sketch=True):
                return _Attempt(self._all, with_brackets=True).value(measure)
        except (NotApplicable, ArithmeticError):
            return None

    def solve_all(self, measure: Expression) -> dict[str, Solution | NotApplicable]:
        """The answer of every method, or why it has none."""
        answers: dict[str, Solution | NotApplicable] = {}
        for name in self.methods:
            try:
                answers[name] = self.solve(measure, name)
            except NotApplicable as reason:
                answers[name] = reason
        return answers


class _Attempt(Chain):
    """The evaluation of one measure."""

    def require_use(self, measure: Expression) -> None:
        """A method that only supplies a lesser part of a measure has not answered it."""
        assert self.preferred
        if self.methods.ask_whole(self.preferred, measure):
            return
        main = list(tree.find(measure, Statistic))
        for lesser in (tree.Mean, tree.CentralMoment, tree.Prob):
            main = [s for s in main if not isinstance(s, lesser)] or main
        reasons: list[NotApplicable] = []
        for statistic in main:
            concrete = tree.with_thresholds(statistic, lambda inner: self.value(inner).value)
            answer = self.methods.ask(self.preferred, concrete)
            if isinstance(answer, Bounded):
                return
            reasons.append(answer)
        raise reasons[0]

    def value(self, measure: Expression) -> Bounded:
        for name in self.order:
            if whole := self.methods.ask_whole(name, measure):
                self.used[name, measure] = None
                return whole
        match measure:
            case tree.Constant(value):
                return Bounded(value)
            case tree.BasePremium(layer):
                return self._premium(layer)
            case tree.Arithmetic("**", left, tree.Constant(exponent)):
                return self.value(left) ** exponent
            case tree.Arithmetic(symbol, left, right):
                result: Bounded = OPERATIONS[symbol](self.value(left), self.value(right))
                return result
        assert isinstance(measure, Statistic)
        return self._nested(measure)

    def _premium(self, layer: str) -> Bounded:
        """The P that, with the reinstatements priced from it, brings in the mean recovery."""
        income = Bounded(1.0)
        model = self.methods.model
        if isinstance(model, Collective) and any(model.layers[layer].reinstatements or ()):
            income += self.statistic(tree.Mean(Variable.of(f"{layer}.reinstated")))
        return self.statistic(tree.Mean(Variable.of(layer))) / income

    def _nested(self, statistic: Statistic) -> Bounded:
        """The error of a threshold adds what the statistic changes by over it."""
        thresholds = {inner: self.value(inner) for inner in tree.thresholds(statistic)}

        def at(moved: Expression | None, step: float) -> Bounded:
            def value_of(inner: Expression) -> float:
                return thresholds[inner].value + step * (inner == moved)

            return self.statistic(tree.with_thresholds(statistic, value_of))

        centre = at(None, 0.0)
        spread = sum(
            max(abs(at(inner, sign * bound.error).value - centre.value) for sign in (1, -1))
            for inner, bound in thresholds.items()
            if bound.error
        )
        return Bounded(centre.value, centre.error + spread)
