"""Studies of a scenario."""

from __future__ import annotations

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
    uncertainty: Mapping[str, Any] | None = None,
    paths: float | None = None,
    precision: float | str | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Result:
    """Run stresses, sweeps, a reverse stress and sensitivities, on common random numbers.

    Every case shares the paths of the base, so a change is known far better than either level.
    `cases`, `sweep` and `reverse` replace the scenario's tables [stress], [sweep] and [reverse].

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        A model, a scenario, a function `(rng, n) -> {name: array}` that draws n paths, or anything
        that `load` reads.
    measures : str or list of str, optional
        What to find, such as "VaR(total, 0.99)". By default, the measures of the scenario.
    cases : dict, optional
        For each named case, its new values by dotted key.
    sweep : dict, optional
        For each dotted key, a list of values or a dict of "from", "to" and "steps". Several keys
        make a grid.
    reverse : dict, optional
        The dotted key to "find", the two ends that it lies "between", and the equation "where" it
        stops, such as "mean(cover) = 0.05".
    tail : str, optional
        A VaR, such as "VaR(total, 0.99)", beyond which each output is described.
    sensitivity : bool, default False
        Whether to find the elasticity of each measure to each real parameter.
    uncertainty : dict, optional
        The errors of the model's "estimates", as `fit` writes them, in place of the scenario's
        table [uncertainty]. They give the 5%, 50% and 95% points of each measure.
    paths : int, optional
        The number of paths to simulate. By default that of the scenario, or else a million.
    precision : float or str, optional
        A relative precision, as for `run`. It is met by the base, whose paths every case shares.
    seed : int or numpy.random.SeedSequence, optional
        The root of the random numbers. By default that of the scenario, or else a fresh one, which
        the result records.
    method : {"plain", "sobol", "importance", "auto"}, optional
        The sampling method. By default that of the scenario, or else "plain".
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Result
        The measures of the base, with the `cases`, `reverse`, `tail`, `sensitivities` and
        `uncertainty` asked for.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Portfolio
    >>> book = Portfolio(risks={"fire": Exponential(mean=100)})
    >>> cases = {"inflation": {"model.risks.fire.times": 1.05}}
    >>> quick = dict(paths=20_000, seed=1, workers=1, progress=False)
    >>> row = mcsim.stress(book, "mean(total)", cases=cases, **quick).cases[0]["mean(total)"]
    >>> round(row.change), round(row.exact_change, 6)
    (5, 5.0)
    """
    scenario = scenario_of(
        subject, measures, paths=paths, precision=precision, seed=seed, method=method
    )
    tables = {"stress": cases, "sweep": sweep, "reverse": reverse, "uncertainty": uncertainty}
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
    """Find the parameters that make a measure best, or the efficient frontier of two measures.

    The arguments override the scenario's tables [optimise] and [frontier]. The search is local, and
    starts from the best points of a coarse grid.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        A model, a scenario, a function `(rng, n) -> {name: array}` that draws n paths, or anything
        that `load` reads.
    measures : str or list of str, optional
        The measures to report at the optimum. By default, those of the scenario.
    maximise : str, optional
        The measure to make greatest.
    minimise : str, optional
        The measure to make least, in place of `maximise`.
    vary : dict, optional
        The two ends of each dotted key that may be chosen.
    subject_to : list of str, optional
        Constraints, such as "mean(cover) <= 0.2".
    frontier : dict, optional
        Two measures under "maximise" and "minimise", the keys to "vary", and optionally the "steps"
        of the grid and the constraints that it is "subject_to".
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
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Result
        Its `optimum` holds the best keys, and its measures are those there, on fresh paths. Its
        `frontier` holds the efficient points.

    Examples
    --------
    The retention that minimises the net TVaR plus a premium of twice the expected recovery is the
    median loss:

    >>> import mcsim
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Layer, Portfolio
    >>> book = Portfolio(risks={"fire": Exponential(mean=1)}, layers={"cover": Layer()})
    >>> best = mcsim.optimise(
    ...     book,
    ...     minimise="TVaR(net, 0.99) + 2 * mean(cover)",
    ...     vary={"model.layers.cover.deductible": (0.1, 3)},
    ...     paths=10_000, seed=1, workers=1, progress=False,
    ... )
    >>> round(best.optimum["model.layers.cover.deductible"], 1)
    0.7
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
