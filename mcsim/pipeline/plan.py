"""What a run is asked: a model, and its measures parsed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from mcsim.errors import InputError
from mcsim.measures import tree
from mcsim.measures.parser import parse_question
from mcsim.models import Model
from mcsim.pipeline.overview import Capital, Item, items_for
from mcsim.scenario import Scenario
from mcsim.scenario.settings import DEFAULT_PATHS, Expected
from mcsim.simulation.layout import new_seed


class Question(NamedTuple):
    """One measure, as it was written and as it was parsed."""

    text: str
    parsed: tree.Expression | tree.Law
    expected: Expected | None = None
    formula: str | None = None
    """The closed-form method that was selected for it."""


@dataclass(frozen=True)
class Plan:
    """The questions on one model, and what their formulas may do."""

    model: Model
    questions: tuple[Question, ...]
    budget: float = 1.0
    with_formulas: bool = True
    with_curves: bool = False
    """Whether to trace the tails behind the measures, for a report."""

    overview: Mapping[Item, Question] = field(default_factory=dict)
    """The figures that a report adds. They change no estimate of the `questions`."""

    capital: Capital = field(default_factory=Capital)
    with_savings: bool = False
    """Whether to run again without each treaty, to find the capital that it saves."""

    with_every_method: bool = False
    """Whether to ask each closed-form method, and not only the first that applies."""

    law_levels: tuple[float, ...] = ()
    """Further levels at which a whole law is compared."""

    needs_selected_formula: bool = False
    """Whether a selected formula that answers no question is an error, or is passed over."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """A scenario's own measures, with their expected values."""
        model, formula = scenario.model, scenario.run.formula
        questions = tuple(Question(*asked, formula) for asked in scenario.asked)
        if not questions:
            example = next(iter(model.outputs()))
            hint = "; its figures are for mcsim validate" if scenario.figures else ""
            raise InputError(f"give at least one, such as mean({example}){hint}", "measures")
        return cls(
            model, questions, scenario.run.budget, with_curves=True, needs_selected_formula=True
        )

    @classmethod
    def with_overview(cls, scenario: Scenario) -> Self:
        """The same, with the figures that a report of its simulation opens with."""
        plan, run = cls.of(scenario), scenario.run
        if not run.overview:
            return plan
        capital = Capital.asked_in([question.parsed for question in plan.questions])
        paths = None if run.precision else run.paths
        items = items_for(plan.model, [q.text for q in plan.questions], capital, paths)
        questions = questions_on(plan.model, (item.measure for item in items))
        overview = dict(zip(items, questions, strict=True))
        return replace(plan, overview=overview, capital=capital, with_savings=bool(run.savings))

    @property
    def unasked(self) -> dict[Item, Question]:
        """The part of the overview that is none of the questions."""
        asked = {question.parsed for question in self.questions}
        return {item: q for item, q in self.overview.items() if q.parsed not in asked}


def questions_on(
    model: Model, texts: Iterable[str], formula: str | None = None
) -> tuple[Question, ...]:
    """Measures parsed for a model that is not a scenario's own, such as a stressed one."""
    return tuple(Question(text, parse_question(text, model), None, formula) for text in texts)


@dataclass(frozen=True)
class Sampling:
    """Which paths to draw. Two models with the same `Sampling` see the same random numbers."""

    paths: int
    seed: int
    method: str
    largest_chunk: int

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The scenario's settings, with a fresh seed if it has none."""
        run = scenario.run
        seed = new_seed() if run.seed is None else run.seed
        return cls(run.paths or DEFAULT_PATHS, seed, run.method, scenario.model.chunk_paths())
