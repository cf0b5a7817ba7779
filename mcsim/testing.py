"""Checks of your own formula, law or copula, for use in a test suite."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from mcsim.api.checking import check
from mcsim.dependence import Copula
from mcsim.distributions import Distribution
from mcsim.errors import InputError, shown
from mcsim.spec import Spec, Whole
from mcsim.validation.contracts import copula_faults, law_faults
from mcsim.validation.formula_check import Check
from mcsim.validation.law_check import is_whole_law

__all__ = ["assert_agrees", "assert_copula", "assert_law"]


def assert_agrees(
    subject: Any,
    measure: str,
    formula: Any,
    ranges: Mapping[str, Sequence[float]] | None = None,
    *,
    seed: int = 0,
    **options: Any,
) -> Check:
    """Assert, in a test, that your value or formula agrees with the simulation.

    It is `mcsim.check`, with any verdict other than "agrees" as a failure.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        The model, in any form that `mcsim.check` takes.
    measure : str
        The measure that the formula is for.
    formula : float, str, callable or law
        A number, a string that is exact to its last digit, or a function of the model. For
        "law(X)" it is a distribution function, or a law of SciPy or mcsim.
    ranges : dict, optional
        The ends of each dotted key over which to seek the point where the formula does worst.
    seed : int, default 0
        It is fixed by default, so that a test gives the same answer each time.
    **options : dict
        Other arguments of `mcsim.check`, such as `paths` and `tolerance`. Progress is not shown
        unless it is asked for.

    Returns
    -------
    Check
        The comparison, if it agrees.

    Raises
    ------
    AssertionError
        If it does not. The message gives the numbers, and how to repeat the run.

    Examples
    --------
    >>> assert_agrees("two-lines", "TVaR(total, 0.99)", "14.41", paths=50_000, workers=1).verdict
    'agrees'
    """
    __tracebackhide__ = True  # pytest then points at the caller
    options.setdefault("progress", False)
    result = check(subject, measure, formula, ranges, seed=seed, **options)
    if result.verdict == "agrees":
        return result
    interval = " (95%: {:.7g} to {:.7g})".format(*result.interval) if result.interval else ""
    is_law = is_whole_law(measure)
    facts = {
        "at": result.where,
        "your value": None if is_law else f"{result.expected:.10g}",
        "widest gap" if is_law else "simulated": (
            None if result.estimate is None else f"{result.estimate:.7g}{interval}"
        ),
        "exact": None if result.exact is None else f"{result.exact:.10g} ({result.exact_method})",
        "holds within": result.region,
        "repeat with": f"paths={result.paths}, seed={result.seed}",
    }
    lines = [f"  {name}: {fact}" for name, fact in facts.items() if fact is not None]
    raise AssertionError("\n".join([f"{measure}: {result.verdict}: {result.note}", *lines]))


class _DrawOptions(Spec):
    draws: Annotated[Whole, Field(ge=1_000, le=10**7)]
    seed: Annotated[Whole, Field(ge=0)]
    dimension: Annotated[Whole, Field(ge=2)] = 2


def assert_law(law: Any, *, draws: int = 200_000, seed: int = 0) -> None:
    """Assert that a law passes the tests that mcsim's own laws must pass.

    Its quantiles must invert its tails, its moments must be those of its density, its draws must
    follow it, and it must survive the trip to a worker. This shows that the law is consistent. To
    show that it is the one you meant, use `assert_agrees` with a value that you know.

    Parameters
    ----------
    law : Distribution or SciPy law
        The law, such as an instance of your subclass of `CdfLaw`.
    draws : int, default 200000
        How many values to draw. A right law fails once in a million seeds.
    seed : int, default 0
        The seed of those draws.

    Raises
    ------
    AssertionError
        If it does not pass. The message lists the faults.

    Examples
    --------
    >>> from mcsim.distributions import Gamma
    >>> assert_law(Gamma(shape=2, scale=3))
    """
    __tracebackhide__ = True
    trial = _DrawOptions(draws=draws, seed=seed)
    _assert_none(law, law_faults(Distribution.from_dict(law), trial.draws, trial.seed))


def assert_copula(
    copula: Copula, dimension: int | None = None, *, draws: int = 100_000, seed: int = 0
) -> None:
    """Assert that a copula passes the tests that mcsim's own copulas must pass.

    Its draws must be uniform, must repeat from a seed, and must follow its distribution function
    and its Kendall's tau where it has those.

    Parameters
    ----------
    copula : Copula
        The copula, such as an instance of your subclass of `SampledCopula`.
    dimension : int, optional
        The number of coordinates. By default it is 2, unless a matrix fixes it.
    draws : int, default 100000
        How many points to draw. A right copula fails for a few in a million seeds.
    seed : int, default 0
        The seed of those draws.

    Raises
    ------
    AssertionError
        If it does not pass. The message lists the faults.

    Examples
    --------
    >>> from mcsim.dependence import Gumbel
    >>> assert_copula(Gumbel(tau=0.5), 3, draws=20_000)
    """
    __tracebackhide__ = True
    if not isinstance(copula, Copula):
        raise InputError(f"must be a copula with its parameters, not {shown(copula)}", "copula")
    count = (copula.fixed_dimension or 2) if dimension is None else dimension
    trial = _DrawOptions(draws=draws, seed=seed, dimension=count)
    _assert_none(copula, copula_faults(copula, trial.dimension, trial.draws, trial.seed))


def _assert_none(subject: object, faults: Iterable[str]) -> None:
    __tracebackhide__ = True
    if lines := [f"  {fault}" for fault in faults]:
        raise AssertionError("\n".join([f"{shown(subject, 100)} fails:", *lines]))
