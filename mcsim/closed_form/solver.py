"""Exact values of measures: each statistic from the first method that has it."""

import importlib
import importlib.util
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.closed_form.base import Method, NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, allowing
from mcsim.closed_form.known_terms import has_rare_terms, require_known_terms
from mcsim.dependence import GeneratorCopula
from mcsim.errors import InputError, Unavailable, unknown
from mcsim.measures import existence, tree
from mcsim.measures.algebra import OPERATIONS, linear
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Collective, Model
from mcsim.spec import find_within

MethodClass = type[Method[Any]]

_OWN_ACCURACY, _OWN_CHANCE = 1e-6, 1e-10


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


def methods_of(model: Model) -> Sequence[MethodClass]:
    """The methods for a kind of model, best first."""
    package = f"{__package__}.{model.to_dict()['type']}"
    if importlib.util.find_spec(package) is None:
        return []
    methods: Sequence[MethodClass] = importlib.import_module(package).METHODS
    return methods


class Solver:
    """Answers measures of one model, and keeps what its methods have worked out."""

    def __init__(self, model: Model, budget: float = 1.0) -> None:
        self.model, self.budget = model, budget
        self._classes = {method.name: method for method in methods_of(model)}
        self.methods = {name: m for name, m in self._classes.items() if not m.is_bracket}
        self._has_own_generator = any(find_within(model, GeneratorCopula))  # type: ignore[type-abstract]
        self._has_rare_terms = has_rare_terms(model)
        self._built: dict[str, Method[Any] | NotApplicable] = {}
        self._answers: dict[tuple[str, Expression], tuple[Bounded | NotApplicable, float]] = {}

    def solve(self, measure: Expression, method: str | None = None) -> Solution:
        """Raises `NotApplicable` with the reasons where there is no formula.

        A named `method` answers the statistics that it can, and must answer at least one.
        """
        if method is not None and method not in self.methods:
            raise InputError(unknown("formula", method, self.methods))
        if missing := existence.why_missing(measure, self.model.all_outputs()):
            raise NotApplicable(missing)
        extra = frozenset().union(*(known.extra_terms for known in self.methods.values()))
        require_known_terms(self.model, measure, extra)
        attempt = _Attempt(self, method)
        try:
            with allowing(self.budget):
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
            sum(self._answers[key][1] for key in attempt.used),
            any(self.methods[name].is_approximation for name in used),
        )

    def statistic(self, statistic: Statistic) -> Bounded:
        """For a method that asks by the thousand, of parts of a measure that `solve` has checked.

        The thresholds must be numbers.
        """
        return _Attempt(self, None).statistic(statistic)

    def bracket(self, measure: Expression) -> Bounded | None:
        """What can be proved of a measure that `solve` declines, if anything can."""
        extra = [name for name, method in self._classes.items() if method.is_bracket]
        # A statistic need not be monotone over the wide bracket of its threshold.
        if not extra or any(map(tree.thresholds, tree.find(measure, Statistic))):
            return None
        try:
            with allowing(self.budget, sketch=True):
                return _Attempt(self, None, extra).value(measure)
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

    def ask(self, name: str, statistic: Statistic) -> Bounded | NotApplicable:
        """One method's answer for one statistic, worked out once."""
        if (name, statistic) not in self._answers:
            start = time.perf_counter()
            with np.errstate(all="ignore"):  # what overflows is refused below
                answer = self._work_out(name, statistic)
            if isinstance(answer, Bounded) and not math.isfinite(answer.value + answer.error):
                answer = NotApplicable("a step of it is infinite, or too large for a double")
            self._answers[name, statistic] = answer, time.perf_counter() - start
        return self._answers[name, statistic][0]

    def ask_whole(self, name: str, measure: Expression) -> Bounded | None:
        """A method's own answer for a whole measure, if it has one."""
        if self._classes[name].whole is Method.whole:
            return None
        start, method = time.perf_counter(), self._method(name)
        answer = None if isinstance(method, NotApplicable) else method.whole(measure)
        if answer:
            self._answers[name, measure] = answer, time.perf_counter() - start
        return answer

    def _method(self, name: str) -> Method[Any] | NotApplicable:
        if name not in self._built:
            try:
                self._built[name] = self._classes[name](self.model)
            except NotApplicable as reason:
                self._built[name] = reason
        return self._built[name]

    def _work_out(self, name: str, statistic: Statistic) -> Bounded | NotApplicable:
        try:
            method = self._method(name)
            if isinstance(method, NotApplicable):
                return method
            if self._has_rare_terms:
                require_known_terms(self.model, statistic, method.extra_terms)
            answer = method.evaluate(statistic)
            if self._has_own_generator:  # whose arithmetic may lose digits that ours would keep
                floor = _OWN_CHANCE * isinstance(statistic, tree.Prob)
                return answer + Bounded(0.0, _OWN_ACCURACY * abs(answer.value) + floor)
            return answer
        except NotApplicable as reason:
            return reason
        except Unavailable as reason:
            return NotApplicable(str(reason))


class _Attempt:
    """The evaluation of one measure, with a record of the methods that took part."""

    def __init__(self, solver: Solver, preferred: str | None, extra: Sequence[str] = ()) -> None:
        self._solver, self._preferred = solver, preferred
        self._order = [preferred] if preferred else []
        self._order += [
            name
            for name, method in solver.methods.items()
            if not (method.is_approximation or method.on_request or name == preferred)
        ]
        self._order += extra
        self.used: dict[tuple[str, Expression], None] = {}

    def require_use(self, measure: Expression) -> None:
        """A method that only supplies a lesser part of a measure has not answered it."""
        assert self._preferred
        if self._solver.ask_whole(self._preferred, measure):
            return
        main = list(tree.find(measure, Statistic))
        for lesser in (tree.Mean, tree.CentralMoment, tree.Prob):
            main = [s for s in main if not isinstance(s, lesser)] or main
        reasons: list[NotApplicable] = []
        for statistic in main:
            concrete = tree.with_thresholds(statistic, lambda inner: self.value(inner).value)
            answer = self._solver.ask(self._preferred, concrete)
            if isinstance(answer, Bounded):
                return
            reasons.append(answer)
        raise reasons[0]

    def value(self, measure: Expression) -> Bounded:
        for name in self._order:
            if whole := self._solver.ask_whole(name, measure):
                self.used[name, measure] = None
                return whole
        match measure:
            case tree.Constant(value):
                return Bounded(value)
            case tree.Premium(layer):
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
        model = self._solver.model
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

    def statistic(self, statistic: Statistic) -> Bounded:
        """From the first method that has it."""
        over_budget = None
        why = "; mcsim exact --all says why" * bool(self._order)
        for name in self._order:
            answer = self._solver.ask(name, statistic)
            if isinstance(answer, Bounded):
                self.used[name, statistic] = None
                return answer
            if isinstance(answer, OverBudget):
                over_budget = over_budget or OverBudget(f"{name} declined: {answer.args[0]}")
            elif name in self._solver.methods and self._solver.methods[name].is_general:
                why = why if isinstance(answer, NoFormula) else f"; {name} declined: {answer}"
        if isinstance(statistic, tree.Mean) and not statistic.variable.output:
            terms = statistic.variable.terms
            means = (k * self.statistic(tree.Mean(Variable.of(name))) for name, k in terms)
            return sum(means, Bounded(0.0))
        if isinstance(statistic, tree.TailMean) and not over_budget:
            with suppress(NotApplicable):
                return self._from_the_other_end(statistic)
        raise over_budget or NoFormula(f"no formula applies{why}")

    def _from_the_other_end(self, statistic: tree.TailMean) -> Bounded:
        """For methods that know X and not -X: the means of its two tails average to its mean."""
        variable, level = linear((-1, statistic.variable)), statistic.level
        is_loss = min(factor for _, factor in variable.terms) > 0
        outputs = self._solver.model.all_outputs()
        if not is_loss or existence.why_missing(tree.Mean(variable), outputs):
            raise NotApplicable
        above = level * self.statistic(tree.TailMean(variable, 1 - level))
        return (above - self.statistic(tree.Mean(variable))) / (1 - level)
