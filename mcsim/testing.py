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
    """As `mcsim.check`, but any verdict other than `agrees` raises `AssertionError`.

    The seed is fixed by default, so that a test gives the same answer each time.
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
