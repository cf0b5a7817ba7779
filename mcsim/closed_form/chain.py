"""One statistic of a model, from the first of its methods that gives it sharply."""

import math
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Any

import numpy as np

from mcsim.closed_form.base import Method, MethodClass, NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget, apart, is_sketch, refunded_on_decline
from mcsim.dependence import GeneratorCopula
from mcsim.distributions.tabulated import with_heaviest_tails
from mcsim.errors import InputError, Unavailable
from mcsim.measures import existence, tree
from mcsim.measures.algebra import linear
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Collective, Model
from mcsim.spec import find_within

_OWN_ACCURACY, _OWN_CHANCE = 1e-6, 1e-10
_VAGUE, _TINY_AMOUNT = 0.01, 1e-9


class _UnknownTail(NotApplicable):
    def __str__(self) -> str:
        return (
            "it rests on a law's tail beyond the last digit of the function that gives the law; "
            "write the survival function too, and not as 1 less the distribution function"
        )


class Methods:
    """The methods of one model, which keep what they have worked out."""

    def __init__(
        self, model: Model, classes: Sequence[MethodClass], *, doubts_tails: bool = True
    ) -> None:
        self.model, self._doubts_tails = model, doubts_tails
        self.classes = {method.name: method for method in classes}
        self.seconds: dict[tuple[str, Expression], float] = {}
        self._has_own_generator = any(find_within(model, GeneratorCopula))  # type: ignore[type-abstract]
        self._shared: dict[type, Any] = {}
        self._built: dict[str, Method[Any] | NotApplicable] = {}
        self._answers: dict[tuple[str, Statistic], Bounded | NotApplicable] = {}

    def ask(
        self, name: str, statistic: Statistic, *, refund: bool = False
    ) -> Bounded | NotApplicable:
        """One method's answer, worked out once. With `refund`, to decline costs no budget."""
        if (name, statistic) not in self._answers:
            start = time.perf_counter()
            answer: Bounded | NotApplicable
            try:
                with refunded_on_decline() if refund else nullcontext():
                    answer = self._work_out(name, statistic)
            except NotApplicable as reason:
                answer = reason
            self._answers[name, statistic] = answer
            self.seconds[name, statistic] = time.perf_counter() - start
        return self._answers[name, statistic]

    def ask_whole(self, name: str, measure: Expression) -> Bounded | None:
        """A method's own answer for a whole measure, if it has one."""
        if self.classes[name].whole is Method.whole:
            return None
        start, method = time.perf_counter(), self._method(name)
        answer = None if isinstance(method, NotApplicable) else method.whole(measure)
        if answer:
            self.seconds[name, measure] = time.perf_counter() - start
        return answer

    def _method(self, name: str) -> Method[Any] | NotApplicable:
        if name not in self._built:
            try:
                self._built[name] = method = self.classes[name](self.model)
                method.peers, method.shared = tuple(self.classes.values()), self._shared
            except NotApplicable as reason:
                self._built[name] = reason
        return self._built[name]

    def _work_out(self, name: str, statistic: Statistic) -> Bounded:
        try:
            with np.errstate(all="ignore"):  # what overflows is refused below
                method = self._method(name)
                if isinstance(method, NotApplicable):
                    raise method.with_traceback(None)
                has_factor = isinstance(self.model, Collective) and self.model.claim_factor
                if has_factor and not method.takes_claim_factor:
                    raise NoFormula("it does not allow for the claim_factor")
                answer = method.evaluate(statistic)
        except Unavailable as reason:
            raise NotApplicable(str(reason)) from None
        if not math.isfinite(answer.value + answer.error):
            raise NotApplicable("a step of it is infinite, or too large for a double")
        if self._doubts_tails and not method.is_approximation:
            answer = self._with_unknown_tails(name, statistic, answer)
        if self._has_own_generator:  # whose arithmetic may lose digits that ours would keep
            floor = _OWN_CHANCE * isinstance(statistic, tree.Prob)
            return answer + Bounded(0.0, _OWN_ACCURACY * abs(answer.value) + floor)
        return answer

    @cached_property
    def _heaviest(self) -> "Methods | None":
        try:
            model = with_heaviest_tails(self.model)
        except InputError:
            raise _UnknownTail from None
        classes = tuple(self.classes.values())
        return None if model is self.model else Methods(model, classes, doubts_tails=False)

    def _with_unknown_tails(self, name: str, statistic: Statistic, answer: Bounded) -> Bounded:
        """What the heaviest tails that the laws' tables allow would change is error too."""
        if self._heaviest is None:
            return answer
        if existence.why_missing(statistic, self._heaviest.model.all_outputs()):
            raise _UnknownTail
        with apart(1.0):
            other = self._heaviest.ask(name, statistic)
        if isinstance(other, NotApplicable):
            raise other if isinstance(other, OverBudget) else _UnknownTail()
        return answer + Bounded(0.0, abs(other.value - answer.value))


class Chain:
    """The exact methods in the order in which they are asked, with a record of those that answer.

    A `preferred` method comes first. A `thorough` chain finds whatever any one method would find
    if it were selected: it asks the last resorts too, looks past a vague answer, and does not let
    a method that declines use up the budget of the next. A sketch is never thorough.
    """

    def __init__(
        self,
        methods: Methods,
        preferred: str | None = None,
        *,
        thorough: bool = False,
        with_brackets: bool = False,
    ) -> None:
        self.methods, self.preferred = methods, preferred
        self._is_thorough = thorough and not is_sketch()
        exact = [m for m in methods.classes.values() if not m.is_approximation]
        asked = [m for m in exact if not (m.is_last_resort or m.is_bracket)]
        asked += [m for m in exact if m.is_last_resort and self._is_thorough]
        asked += [m for m in exact if m.is_bracket and with_brackets]
        self.order = [preferred] if preferred else []
        self.order += [method.name for method in asked if method.name != preferred]
        self.used: dict[tuple[str, Expression], None] = {}

    def statistic(self, statistic: Statistic) -> Bounded:
        """Its thresholds must be numbers."""
        answers: dict[str, Bounded] = {}
        over_budget, advice = None, ""
        why = "; mcsim exact --all says why" * bool(self.order)
        for name in self.order:
            answer = self.methods.ask(name, statistic, refund=self._is_thorough)
            method = self.methods.classes[name]
            if isinstance(answer, Bounded):
                if name == self.preferred or not (self._is_thorough and _vague(statistic, answer)):
                    answers = {name: answer}
                    break
                if not method.is_last_resort:  # advice to raise the budget is worth more
                    answers[name] = answer
            elif isinstance(answer, OverBudget):
                over_budget = over_budget or OverBudget(f"{name} declined: {answer.args[0]}")
            elif isinstance(answer, _UnknownTail):
                advice = advice or f"; {name} declined: {answer}"
            elif method.is_general and not isinstance(answer, NoFormula):
                why = f"; {name} declined: {answer}"
        if answers:
            name = min(answers, key=lambda name: answers[name].error)
            self.used[name, statistic] = None
            return answers[name]
        if isinstance(statistic, tree.Mean) and not statistic.variable.output:
            terms = statistic.variable.terms
            means = (k * self.statistic(tree.Mean(Variable.of(name))) for name, k in terms)
            return sum(means, Bounded(0.0))
        if isinstance(statistic, tree.TailMean) and not over_budget:
            with suppress(NotApplicable):
                return self._from_the_other_end(statistic)
        raise over_budget or NoFormula(f"no formula applies{advice or why}")

    def _from_the_other_end(self, statistic: tree.TailMean) -> Bounded:
        """For methods that know X and not -X: the means of its two tails average to its mean."""
        variable, level = linear((-1, statistic.variable)), statistic.level
        is_loss = min(factor for _, factor in variable.terms) > 0
        outputs = self.methods.model.all_outputs()
        if not is_loss or existence.why_missing(tree.Mean(variable), outputs):
            raise NotApplicable
        above = level * self.statistic(tree.TailMean(variable, 1 - level))
        return (above - self.statistic(tree.Mean(variable))) / (1 - level)


def _vague(statistic: Statistic, answer: Bounded) -> bool:
    """Whether it lacks two digits. An amount that is 0 but for rounding needs none."""
    floor = 0.0 if isinstance(statistic, tree.Prob) else _TINY_AMOUNT
    return answer.error > max(_VAGUE * abs(answer.value), floor)
