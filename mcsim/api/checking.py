"""Judging a user's own value or formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from mcsim.api.arguments import Seed, Subject, run_changes, scenario_of, workers_of
from mcsim.errors import prefixed
from mcsim.models import Model
from mcsim.pipeline.plan import Sampling
from mcsim.scenario.settings import DEFAULT_PATHS, Expected, Ranges
from mcsim.simulation.layout import new_seed
from mcsim.spec import NonNegative, Spec
from mcsim.validation.formula_check import Check, Checker, Parameters
from mcsim.validation.law_check import is_whole_law
from mcsim.validation.user_formulas import built_model, tails_at, value_at


class _SearchOptions(Spec):
    ranges: Ranges | None
    tolerance: NonNegative


def check(
    subject: Subject | Callable[..., Model],
    measure: str,
    formula: Any,
    ranges: Mapping[str, Sequence[float]] | None = None,
    *,
    tolerance: float = 0.0,
    paths: float | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Check:
    """Judge your own value of a measure, or your own formula for it, against the simulation.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        Anything that `run` takes. With `ranges`, a function here builds a model from the named
        parameters.
    measure : str
        The measure that the formula is for, such as "TVaR(total, 0.99)".
    formula : float, str, callable or law
        A number, a string that is exact to its last digit, or a function of the model. With
        `ranges` the function may instead take the keys by their last names, such as `alpha`, and
        for a `Function` its parameters. For "law(X)" it is a distribution function of x, which may
        take those names too, or a law of SciPy or mcsim.
    ranges : dict, optional
        The ends of each key to vary, such as {"model.dependence.alpha": (0, 4)}. The point where
        the formula does worst is sought, and then confirmed on fresh paths.
    tolerance : float, default 0
        The share of its value by which an approximation may be off. It then agrees only where the
        run has shown it to be that close, and is otherwise inconclusive. For a law it is the
        amount by which any probability may be off.
    paths : int, optional
        The number of paths to simulate. By default that of the scenario, or else a million.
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
    Check
        The verdict, with the numbers behind it.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Portfolio
    >>> book = Portfolio(risks={"fire": Exponential(mean=2)})
    >>> quick = dict(paths=20_000, seed=1, workers=1, progress=False)
    >>> mcsim.check(book, "VaR(fire, 0.9)", "4.605", **quick).verdict
    'agrees'
    >>> mcsim.check(book, "VaR(fire, 0.9)", "5.605", **quick).verdict
    'differs'
    """
    search = _SearchOptions.checked(ranges=ranges, tolerance=tolerance)
    run = {"paths": paths, "seed": seed, "method": method}
    model_at: Callable[[Parameters], Model]
    if search.ranges and callable(subject) and not any("." in key for key in search.ranges):
        given = {key.removeprefix("run."): value for key, value in run_changes(**run).items()}
        sampling = Sampling(
            given.get("paths") or DEFAULT_PATHS,
            given.get("seed", new_seed()),
            given.get("method", "plain"),
            largest_chunk=0,
        )
        model_at, budget = partial(built_model, subject), 1.0
    else:
        scenario = scenario_of(subject, [measure], **run)
        sampling, model_at, budget = Sampling.of(scenario), scenario.model_with, scenario.run.budget
    with workers_of(workers, scheduler, progress) as pool:
        checker = Checker(measure, search.tolerance, sampling, pool, budget)
        is_law = is_whole_law(measure)
        formula_at = partial(tails_at if is_law else value_at, formula)
        if search.ranges:
            return checker.search(search.ranges, model_at, formula_at)
        model = model_at({})
        if isinstance(formula, str) and not is_law:
            with prefixed("formula"):
                return checker.at(model, Expected(value=formula).value)
        return checker.at(model, formula_at({}, model))
