"""Many variants of one model, on common random numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mcsim.errors import InputError
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.run import answer
from mcsim.scenario import Scenario
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.layout import fresh_seed
from mcsim.simulation.workers import Workers

Changes = Mapping[str, Any]
Outcome = list[Answer] | InputError
"""The answers on a variant of the model, or why it is inadmissible."""


class Routes(NamedTuple):
    """Which ways to take to a measure."""

    simulation: bool
    formula: bool


BOTH, SIMULATION, FORMULA = Routes(True, True), Routes(True, False), Routes(False, True)


class _Order(NamedTuple):
    scenario: Scenario
    texts: Sequence[str]
    sampling: Sampling
    routes: Routes
    checkpoints: Checkpoints | None


def _answers(order: _Order, changes: Changes, workers: Workers | None = None) -> Outcome:
    run = order.scenario.run
    try:
        model = order.scenario.model_with(changes)
        questions = questions_on(model, order.texts, run.formula)
        plan = Plan(model, questions, run.budget, with_formulas=order.routes.formula)
        sampling = order.sampling if order.routes.simulation else None
        return answer(plan, sampling, workers, order.checkpoints).measures
    except InputError as error:
        return error


@dataclass(frozen=True)
class Experiment:
    """A scenario and the paths on which every variant of its model is run."""

    scenario: Scenario
    sampling: Sampling
    workers: Workers
    checkpoints: Checkpoints | None = None

    def on_fresh_paths(self) -> "Experiment":
        """The same, on paths that no search has seen."""
        return replace(
            self, sampling=replace(self.sampling, seed=fresh_seed(self.sampling.seed, 0))
        )

    def one(self, changes: Changes, texts: Sequence[str], routes: Routes) -> list[Answer]:
        """The answers on one variant, which must be admissible."""
        [answers] = self.many([changes], texts, routes)
        if isinstance(answers, InputError):
            raise answers
        return answers

    def many(
        self, variants: Sequence[Changes], texts: Sequence[str], routes: Routes
    ) -> Iterator[Outcome]:
        """The outcome of each variant in turn."""
        checkpoints = self.checkpoints if routes.simulation else None
        order = _Order(self.scenario, texts, self.sampling, routes, checkpoints)
        return self.workers.share(_answers, order, variants, "cases", in_turn=bool(checkpoints))


def check_keys(scenario: Scenario, variants: Sequence[Changes]) -> None:
    """Refuse a grid or a search in which no point is admissible, as when a key does not exist."""
    first: InputError | None = None
    for changes in variants[:: max(len(variants) // 50, 1)]:
        try:
            scenario.model_with(changes)
        except InputError as error:
            first = first or error
        else:
            return
    if first:
        raise InputError(f"no point is admissible; at the first, {first}")
