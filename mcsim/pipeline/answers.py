"""What the two routes say about each measure of one model, before any verdict."""

import math
from dataclasses import dataclass, field
from typing import Self

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.solver import Solution
from mcsim.measures import existence, tree
from mcsim.measures.tree import Expression
from mcsim.models import Model
from mcsim.pipeline.overview import Item
from mcsim.pipeline.plan import Plan, Question, Sampling
from mcsim.pipeline.table_check import TableCheck
from mcsim.simulation.accumulators.quantiles import TailStatistic
from mcsim.simulation.estimate import Estimate


@dataclass
class Answer:
    """What each route says about one measure."""

    text: str
    expression: Expression | None = None
    """None for a whole law, which has `points` instead."""
    points: list["Answer"] = field(default_factory=list)
    tail_index: float = math.inf
    missing: str | None = None
    estimate: Estimate | None = None
    solution: Solution | None = None
    approximation: Solution | None = None
    by_method: dict[str, Solution | NotApplicable] | None = None
    no_formula: str | None = None
    bracket: Bounded | None = None
    """What is proved of a measure that has no formula."""

    is_over_budget: bool = False
    lacks_formula: bool = False
    """Whether no method takes this kind of measure, as opposed to one that failed on it."""

    refusal: str | None = None
    """Why the formula that was selected does not apply."""

    caveat: str | None = None
    """What a reader must be told, whatever the verdict."""

    is_meaningless: bool = False
    """Whether the model's own caveat says that the figure may make no sense."""

    flaw: str | None = None
    """Why the model's paths can support no verdict."""

    tables: list[TableCheck] = field(default_factory=list)
    """The checks of the tables on which both routes rest."""

    could_tilt: bool = False
    """Whether importance sampling is open to a run that could not tell."""

    could_tame: bool = False
    """Whether its weights could then give the estimate a finite variance."""

    @classmethod
    def blank(cls, question: Question, model: Model) -> Self:
        """What is known before either route is taken."""
        names, outputs = tree.outputs_in(question.parsed), model.all_outputs()
        answer = cls(question.text, caveat=model.caveat(names), flaw=model.doubt(names))
        answer.is_meaningless = answer.caveat is not None
        if not isinstance(question.parsed, tree.Law):
            answer.expression = question.parsed
            answer.tail_index = existence.tail_index(question.parsed, outputs)
            answer.missing = existence.why_missing(question.parsed, outputs)
        return answer

    @property
    def can_be_simulated(self) -> bool:
        if self.expression is None or self.missing:
            return False
        return not any(
            isinstance(s, tree.ExtremeQuantile) for s in tree.inner_first(self.expression)
        )

    @property
    def rarity(self) -> float:
        """The chance of the rarest upper tail that the measure is about; 1 if there is none."""
        if isinstance(self.expression, tree.Prob) and self.estimate:
            is_upper = not any(tree.find(self.expression, tree.Not))
            return self.estimate.value if is_upper and 0 < self.estimate.value < 1 else 1.0
        statistics = tree.inner_first(self.expression) if self.expression else ()
        return min((1 - s.level for s in statistics if isinstance(s, TailStatistic)), default=1.0)


@dataclass
class Answers:
    """The answers on one model, and how its paths were drawn."""

    measures: list[Answer]
    curves: list[Answer] = field(default_factory=list)
    sampling: Sampling | None = None
    """The paths that were drawn in the end, if any were."""

    effective_paths: float | None = None
    notes: list[str] = field(default_factory=list)
    overview: dict[Item, Answer] = field(default_factory=dict)
    """The answers to the part of the plan's overview that was not asked for."""

    @classmethod
    def blank(cls, plan: Plan) -> Self:
        return cls([Answer.blank(question, plan.model) for question in plan.questions])

    @property
    def paths(self) -> int:
        return self.sampling.paths if self.sampling else 0
