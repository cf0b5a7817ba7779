"""Measures such as `scr` of a heavy tail, whose only trouble is a mean of infinite variance.

The mean follows from the margins alone. With its formula in place of its estimate, the rest of the
measure can be simulated and judged as usual.
"""

from dataclasses import replace

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.solver import Solver
from mcsim.measures import existence, tree
from mcsim.measures.algebra import combine
from mcsim.measures.tree import Constant, Expression
from mcsim.models import Function
from mcsim.pipeline.answers import Answers
from mcsim.pipeline.judging import joined
from mcsim.pipeline.plan import Plan, Question

_LARGEST_ERROR = 1e-5  # relative, of a mean that can pass for a number
_NOTE = "the mean is taken from its formula, since its estimate has infinite variance"


class KnownMeans:
    """`plan` is what to simulate, and `restored` makes its answers those of the original."""

    def __init__(self, plan: Plan, solver: Solver | None) -> None:
        self._original, self._solver, self._outputs = plan, solver, plan.model.all_outputs()
        overview = {item: self._to_simulate(question) for item, question in plan.overview.items()}
        questions = tuple(map(self._to_simulate, plan.questions))
        self.plan = replace(plan, questions=questions, overview=overview)

    def _to_simulate(self, question: Question) -> Question:
        measure = question.parsed
        if not (self._solver and isinstance(measure, tree.Arithmetic)):
            return question
        if isinstance(self._original.model, Function):  # whose formulas are what is on trial
            return question
        statistics = list(tree.find(measure, tree.Statistic))
        heavy = [s for s in statistics if existence.tail_index(s, self._outputs) <= 2]
        if not 0 < len(heavy) < len(statistics) or not all(isinstance(s, tree.Mean) for s in heavy):
            return question
        try:
            means = {mean: self._solver.solve(mean) for mean in heavy}
        except NotApplicable:
            return question
        if any(mean.error > _LARGEST_ERROR * abs(mean.value) for mean in means.values()):
            return question

        def with_means(node: Expression) -> Expression:
            if isinstance(node, tree.Arithmetic):
                return combine(node.operator, with_means(node.left), with_means(node.right))
            return Constant(means[node].value) if node in means else node

        return question._replace(parsed=with_means(measure))

    def restored(self, answers: Answers) -> Answers:
        asked = zip(self._original.questions, self.plan.questions, answers.measures, strict=True)
        added = (
            (self._original.overview[item], self.plan.overview[item], answer)
            for item, answer in answers.overview.items()
        )
        for original, simulated, answer in (*asked, *added):
            if simulated is not original and isinstance(original.parsed, Expression):
                answer.expression, answer.caveat = original.parsed, joined(answer.caveat, _NOTE)
        return answers
