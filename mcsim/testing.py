"""Checks of a formula for use in a test suite."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mcsim.api.checking import check
from mcsim.validation.formula_check import Check

__all__ = ["assert_agrees"]


def assert_agrees(
    subject: Any,
    measure: str,
    formula: float | str | Callable[..., float],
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
    formula : float, str or callable
        A number, a string that is exact to its last digit, or a function of the model.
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
    facts = {
        "at": result.where,
        "your value": f"{result.expected:.10g}",
        "simulated": None if result.estimate is None else f"{result.estimate:.7g}{interval}",
        "exact": None if result.exact is None else f"{result.exact:.10g} ({result.exact_method})",
        "holds within": result.region,
        "repeat with": f"paths={result.paths}, seed={result.seed}",
    }
    lines = [f"  {name}: {fact}" for name, fact in facts.items() if fact is not None]
    raise AssertionError("\n".join([f"{measure}: {result.verdict}: {result.note}", *lines]))
