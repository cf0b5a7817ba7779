"""Studies of a scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

from mcsim.api.arguments import Measures, Seed, Subject, scenario_of, workers_of
from mcsim.pipeline.result import Result
from mcsim.studies.study import SEARCHES, STRESSES, only, run_study


def stress(
    subject: Subject,
    measures: Measures = None,
    *,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, Any] | None = None,
    reverse: Mapping[str, Any] | None = None,
    tail: str | None = None,
    sensitivity: bool = False,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Stresses, sweeps, reverse stress and sensitivities, on common random numbers.

    `cases`, `sweep` and `reverse` replace the scenario's tables [stress], [sweep] and [reverse].
    `tail` is a VaR, such as "VaR(total, 0.99)", beyond which each output is described. A
    `precision` is met by the base, whose paths every case then shares.
    """
    scenario = scenario_of(
        subject, measures, paths=paths, precision=precision, seed=seed, method=method
    )
    tables = {"stress": cases, "sweep": sweep, "reverse": reverse}
    tables["tail"] = {"beyond": tail} if tail else None
    tables["sensitivity"] = {} if sensitivity and not scenario.sensitivity else None
    scenario = scenario.with_changes({k: v for k, v in tables.items() if v is not None})
    with workers_of(workers, scheduler, progress) as pool:
        return run_study(only(scenario, STRESSES), pool)


def optimise(
    subject: Subject,
    measures: Measures = None,
    *,
    maximise: str | None = None,
    minimise: str | None = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    subject_to: Sequence[str] | None = None,
    frontier: Mapping[str, Any] | None = None,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """The scenario's [optimise] and [frontier], which the arguments override.

    The result's `optimum` holds the keys, and its measures are those there, on fresh paths.
    """
    scenario = scenario_of(
        subject, measures, paths=paths, precision=precision, seed=seed, method=method
    )
    changes: dict[str, Any] = {}
    if maximise or minimise:
        changes = {"optimise.maximise": maximise, "optimise.minimise": minimise}
    given = {"optimise.vary": vary, "optimise.subject_to": subject_to, "frontier": frontier}
    scenario = scenario.with_changes(changes | {k: v for k, v in given.items() if v is not None})
    with workers_of(workers, scheduler, progress) as pool:
        return run_study(only(scenario, SEARCHES), pool)
