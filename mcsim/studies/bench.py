"""Many variants of one model, on common random numbers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mcsim.closed_form.solver import Solver
from mcsim.engine.checkpoint import Checkpoints
from mcsim.engine.layout import fresh_seed
from mcsim.engine.progress import Progress
from mcsim.engine.workers import Workers
from mcsim.errors import InputError
from mcsim.scenario import Scenario
from mcsim.validation.findings import Finding, Sampling, open_findings, simulate, solve

Changes = Mapping[str, Any]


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


def _findings(
    order: _Order,
    changes: Changes,
    workers: Workers | None = None,
    store: Checkpoints | None = None,
) -> list[Finding] | InputError:
    try:
        model = order.scenario.model_with(changes)
        if order.routes.simulation:
            found = simulate(
                model,
                order.texts,
                order.sampling,
                workers or Workers(1),
                store,
                checks_tables=order.routes.formula,
            )
            findings = found.measures
        else:
            findings = open_findings(model, order.texts)
    except InputError as error:
        return error
    if order.routes.formula:
        solver, formula = Solver(model, order.scenario.run.budget), order.scenario.run.formula
        try:
            solve(solver, findings, formula)
        except InputError:  # the selected formula suits the base, but need not suit a variant
            findings = [replace(finding, no_formula=None) for finding in findings]
            solve(solver, findings)
    return findings


@dataclass(frozen=True)
class Bench:
    """A scenario and the paths on which every variant of its model is run."""

    scenario: Scenario
    sampling: Sampling
    workers: Workers
    checkpoints: Checkpoints | None = None

    def on_fresh_paths(self) -> "Bench":
        """The same, on paths that no search has seen."""
        return replace(
            self, sampling=replace(self.sampling, seed=fresh_seed(self.sampling.seed, 0))
        )

    def one(self, changes: Changes, texts: Sequence[str], routes: Routes) -> list[Finding]:
        """The findings on one variant, which must be admissible."""
        [findings] = self.many([changes], texts, routes)
        if isinstance(findings, InputError):
            raise findings
        return findings

    def many(
        self, variants: Sequence[Changes], texts: Sequence[str], routes: Routes
    ) -> Iterator[list[Finding] | InputError]:
        """The findings on each variant in turn, or why it is inadmissible.

        Enough variants to go round get a worker each; a few share the workers by chunks.
        """
        order = _Order(self.scenario, texts, self.sampling, routes)
        must_save = self.checkpoints is not None and routes.simulation
        if len(variants) < 4 * self.workers.count or must_save:
            for changes in variants:
                self.workers.check_pace(0.0)
                yield _findings(order, changes, self.workers, self.checkpoints)
            return
        with (
            closing(self.workers.map(_findings, order, variants)) as answers,
            Progress(len(variants), "cases", wanted=self.workers.progress) as bar,
        ):
            for findings in answers:
                bar.advance()
                yield findings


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
