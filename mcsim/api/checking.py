"""Judging formulas and figures from elsewhere."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mcsim.api.arguments import Seed, Subject, run_changes, scenario_of, workers_of
from mcsim.api.scenarios import load
from mcsim.errors import InputError, own_traceback, prefixed, shown, unknown
from mcsim.io import bundled
from mcsim.io.scenarios import PathLike, scenario_files
from mcsim.models import Function, Model
from mcsim.pipeline.plan import Sampling
from mcsim.scenario import keys
from mcsim.scenario.settings import DEFAULT_PATHS, Expected, Ranges
from mcsim.simulation.layout import new_seed
from mcsim.spec import NonNegative, Spec
from mcsim.validation.formula_check import Check, Checker, Parameters
from mcsim.validation.law_check import Tails, is_whole_law, tails_of
from mcsim.validation.suite_result import Validation
from mcsim.validation.suites import SuiteFile, validate_files


class _Search(Spec):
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
    search = _Search.checked(ranges=ranges, tolerance=tolerance)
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
        model_at, budget = partial(_build, subject), 1.0
    else:
        scenario = scenario_of(subject, [measure], **run)
        sampling, model_at, budget = Sampling.of(scenario), scenario.model_with, scenario.run.budget
    with workers_of(workers, scheduler, progress) as pool:
        checker = Checker(measure, search.tolerance, sampling, pool, budget)
        is_law = is_whole_law(measure)
        value_at = partial(_tails if is_law else _value, formula)
        if search.ranges:
            return checker.search(search.ranges, model_at, value_at)
        model = model_at({})
        if isinstance(formula, str) and not is_law:
            with prefixed("formula"):
                return checker.at(model, Expected(value=formula).value)
        return checker.at(model, value_at({}, model))


def _by_last_name(parameters: Parameters) -> Parameters:
    return {keys.steps(key)[-1]: value for key, value in parameters.items()}


def _tails(formula: Any, parameters: Parameters, model: Model) -> Tails:
    own = model.arguments if isinstance(model, Function) else {}
    return tails_of(formula, {"model": model} | own | _by_last_name(parameters))


def _build(factory: Callable[..., Any], parameters: Parameters) -> Model:
    try:
        return Model.from_dict(factory(**parameters))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"building the model raised {own_traceback(error)}") from error


def _value(formula: Any, parameters: Parameters, model: Model) -> float:
    where = f" at {parameters}" if parameters else ""
    try:
        value = _call(formula, parameters, model) if callable(formula) else formula
    except Exception as error:
        raise InputError(f"the formula{where} raised {own_traceback(error)}") from error
    try:
        if math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"the formula gave {shown(value)}{where}, which is not a finite number")


def _call(formula: Callable[..., Any], parameters: Parameters, model: Model) -> Any:
    """By the parameters' last names if the function takes those, else with the model."""
    named = _by_last_name(parameters)
    try:
        if isinstance(model, Function):
            taken = inspect.signature(formula).parameters.keys()
            if taken and taken <= model.arguments.keys():
                named = parameters = {name: model.arguments[name] for name in taken}
        inspect.signature(formula).bind(**named)
    except (TypeError, ValueError):
        return formula(model)
    return formula(**named) if len(named) == len(parameters) else formula(model)


def validate(
    *suites: PathLike,
    paths: float | None = None,
    seed: Seed = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Validation:
    """Judge the printed figures of the bundled published studies, or of your own suites.

    Parameters
    ----------
    *suites : str or path
        A bundled suite such as "thesis", one of its files such as "thesis/table-2-7", or your own
        folders and files. By default, all the bundled suites.
    paths : int, optional
        The number of paths for each model, in place of the number that its file gives.
    seed : int or numpy.random.SeedSequence, optional
        The root from which each model's own seed is derived.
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
    Validation
        The status of every figure.

    Examples
    --------
    >>> import mcsim
    >>> quick = dict(paths=10_000, seed=1, workers=1, progress=False)
    >>> mcsim.validate("thesis/example-2-3-1", **quick).passed
    True
    """
    changes = run_changes(paths=paths, seed=seed, method=method)
    root_seed = changes.get("run.seed", new_seed())
    if "run.seed" in changes:
        changes["run.seed"] = None  # each model then gets its own, derived from this one
    files = [
        SuiteFile(suite, name, load(path).with_changes(changes))
        for source in suites or bundled.suites()
        for suite, name, path in _files(source)
    ]
    with workers_of(workers, scheduler, progress) as pool:
        return validate_files(files, root_seed, pool)


def _files(source: PathLike) -> Iterator[tuple[str, str, Path]]:
    """The suite, the name by which `validate` finds it again, and the path of each file."""
    known = bundled.suite_files()
    if Path(source).exists():
        for path in scenario_files([source]):
            yield Path(source).resolve().name, str(path), path
        return
    chosen = [name for name in known if str(source) in (name, name.split("/")[0])]
    if not chosen:
        names = (
            known
            if "/" in str(source) and str(source).split("/")[0] in bundled.suites()
            else bundled.suites()
        )
        raise InputError(unknown("suite, folder or file", str(source), names))
    for name in chosen:
        yield name.split("/")[0], name, known[name]
