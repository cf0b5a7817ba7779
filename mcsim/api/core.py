"""Simulating and computing one scenario."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

from mcsim.api.arguments import Measures, Seed, Subject, scenario_of, workers_of
from mcsim.closed_form.portfolio.sarmanov_pairs import attainable_ranges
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
    """Simulate a model, compute the same measures by formula, and compare the two.

    Arguments that are given override the scenario's own settings.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        A model, a scenario, a function `(rng, n) -> {name: array}` that draws n paths, or anything
        that `load` reads.
    measures : str or list of str, optional
        What to find, such as "VaR(total, 0.99)". By default, the measures of the scenario.
    paths : int, optional
        The number of paths to simulate. By default that of the scenario, or else a million.
    precision : float or str, optional
        A relative precision, such as 0.001 or "0.1%". The run grows until every 95% interval is
        that close to its estimate, up to `paths` if that is given.
    seed : int or numpy.random.SeedSequence, optional
        The root of the random numbers. By default that of the scenario, or else a fresh one, which
        the result records.
    method : {"plain", "sobol", "importance", "auto"}, optional
        The sampling method. By default that of the scenario, or else "plain".
    formula : str, optional
        The name of one closed-form method to use. By default the first that applies is used.
    budget : float, optional
        The work that formulas may spend on each measure, as a multiple of the usual.
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Result
        For each measure: the estimate, its error, the exact value if there is one, and a verdict.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Exponential, Gamma
    >>> from mcsim.models import Portfolio
    >>> book = Portfolio(risks={"motor": Gamma(shape=3, rate=1), "fire": Exponential(mean=2)})
    >>> result = mcsim.run(book, "mean(total)", paths=50_000, seed=1, workers=1, progress=False)
    >>> row = result["mean(total)"]
    >>> round(row.estimate, 1), round(row.exact, 6), row.verdict
    (5.0, 5.0, 'agrees')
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
    """Compute measures by formula alone, without simulating.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        A model, a scenario, a function `(rng, n) -> {name: array}` that draws n paths, or anything
        that `load` reads.
    measures : str or list of str, optional
        What to find, such as "VaR(total, 0.99)". By default, the measures of the scenario.
    method : str, optional
        The name of one closed-form method to use. By default the first that applies is used.
    all : bool, default False
        Whether each measure should list every method that applies.
    budget : float, optional
        The work that formulas may spend on each measure, as a multiple of the usual.

    Returns
    -------
    Exact or Result
        One measure, given as a string, gives an `Exact`. A list, a scenario's own measures, or
        `all` give a `Result`.

    Raises
    ------
    InputError
        If the one measure asked for has no formula. The message says why.

    Examples
    --------
    >>> import mcsim
    >>> round(mcsim.exact("two-lines", "TVaR(total, 0.99)").value, 2)
    14.41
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
    """Find the adjustment coefficient R of Lundberg's bound, P(ruin) <= exp(-R capital).

    With premium rate c, a claim X and a gap W between claims, R is the positive root of E exp(R (X
    - c W)) = 1.

    Parameters
    ----------
    subject : Surplus, Scenario, str or path
        A surplus model, or a scenario that holds one.

    Returns
    -------
    float
        The coefficient R.

    Raises
    ------
    InputError
        If the model has no adjustment coefficient.

    Examples
    --------
    For Poisson arrivals and exponential claims, R is 1 / mean claim - claim rate / premium rate:

    >>> import mcsim
    >>> round(mcsim.adjustment_coefficient("ruin"), 6), round(1 - 1 / 1.1, 6)
    (0.090909, 0.090909)
    """
    from mcsim.closed_form import surplus

    model = scenario_of(subject).model
    if not isinstance(model, Surplus):
        raise InputError("the adjustment coefficient needs a surplus model")
    return surplus.adjustment_coefficient(model)


def attainable(subject: Subject) -> dict[str, tuple[float, float]]:
    """Find how much dependence a Sarmanov law can give two risks.

    The ranges are those that the portfolio's marginals and kernel admit, whatever its own alpha.

    Parameters
    ----------
    subject : Portfolio, Scenario, str or path
        A portfolio of two risks with Sarmanov dependence, or a scenario that holds one.

    Returns
    -------
    dict
        The least and the greatest value of "alpha", "pearson", "spearman" and "kendall".

    Examples
    --------
    >>> import mcsim
    >>> book = mcsim.load("two-lines").with_changes(
    ...     {"model.dependence": {"type": "sarmanov", "kernel": "fgm", "alpha": 0}}
    ... )
    >>> [round(end, 4) for end in mcsim.attainable(book)["spearman"]]
    [-0.3333, 0.3333]
    """
    model = scenario_of(subject).model
    ranges = attainable_ranges(model) if isinstance(model, Portfolio) else None
    if ranges is None:
        raise InputError("attainable needs a portfolio of two risks with Sarmanov dependence")
    return ranges
