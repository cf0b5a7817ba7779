"""Simulating and computing one scenario."""

from collections.abc import Sequence
from typing import Any, overload

from mcsim.api.arguments import Measures, Seed, Subject, scenario_of, workers_of
from mcsim.closed_form.portfolio.ranges import attainable_ranges
from mcsim.errors import InputError
from mcsim.models import Portfolio, Surplus
from mcsim.pipeline.records import Exact
from mcsim.pipeline.result import Result
from mcsim.pipeline.run import exact_scenario, run_scenario


def run(
    subject: Subject,
    measures: Measures = None,
    *,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    formula: str | None = None,
    budget: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Simulate, compute and compare.

    `subject` is a model, a function `(rng, n) -> {name: array}`, a scenario, or what `load`
    reads. Arguments override the scenario's own. With a `precision`, such as "0.1%", the run
    grows until every 95% interval is that close to its estimate, up to `paths` if given.
    `formula` selects one closed-form method, and `budget` multiplies the work that formulas may
    spend on each measure. `scheduler` is a Dask address or client.
    """
    scenario = scenario_of(
        subject,
        measures,
        paths=paths,
        precision=precision,
        seed=seed,
        method=method,
        formula=formula,
        budget=budget,
    )
    with workers_of(workers, scheduler, progress) as pool:
        return run_scenario(scenario, pool)


@overload
def exact(  # type: ignore[overload-overlap]
    subject: Subject, measures: str, *, method: str | None = None, budget: float | None = None
) -> Exact: ...


@overload
def exact(
    subject: Subject,
    measures: Sequence[str] | None = None,
    *,
    method: str | None = None,
    all: bool = False,
    budget: float | None = None,
) -> Result: ...


def exact(
    subject: Subject,
    measures: Measures = None,
    *,
    method: str | None = None,
    all: bool = False,
    budget: float | None = None,
) -> Exact | Result:
    """Formulas only.

    One measure gives an `Exact`, or an `InputError` that says why there is no formula. A list,
    a scenario's own measures, or `all` give a `Result`; with `all`, each measure lists every
    method that applies. `method` selects one of them by name, and `budget` multiplies the work
    that formulas may spend on each measure.
    """
    scenario = scenario_of(subject, measures, formula=method, budget=budget)
    result = exact_scenario(scenario, every_method=all)
    if all or not isinstance(measures, str):
        return result
    row = result.results[0]
    if row.methods:
        return row.methods[0]
    if row.exact is None or row.exact_error is None or row.exact_method is None:
        raise InputError(f"{measures}: {row.note}")
    return Exact(
        method=row.exact_method, value=row.exact, error=row.exact_error, seconds=result.seconds
    )


def adjustment_coefficient(subject: Subject) -> float:
    """The R of Lundberg's bound, P(ruin) <= exp(-R capital), for a surplus model that has one."""
    from mcsim.closed_form import surplus

    model = scenario_of(subject).model
    if not isinstance(model, Surplus):
        raise InputError("the adjustment coefficient needs a surplus model")
    return surplus.adjustment_coefficient(model)


def attainable(subject: Subject) -> dict[str, tuple[float, float]]:
    """The ranges of `alpha`, `pearson`, `spearman` and `kendall` for two Sarmanov risks.

    They are those that the portfolio's margins and kernel admit, whatever its own alpha.
    """
    model = scenario_of(subject).model
    ranges = attainable_ranges(model) if isinstance(model, Portfolio) else None
    if ranges is None:
        raise InputError("attainable needs a portfolio of two risks with Sarmanov dependence")
    return ranges
