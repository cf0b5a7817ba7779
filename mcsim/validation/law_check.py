"""A user's distribution function against the simulated law of a variable."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.closed_form.function import OwnFormulas
from mcsim.closed_form.solver import Solution
from mcsim.errors import InputError, own_traceback, shown, unknown
from mcsim.numerics.arrays import Array
from mcsim.pipeline import rows
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.curves import threshold_of
from mcsim.pipeline.judging import FORMULA_ACCURACY
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.verdict import margins

Tails = Callable[[Array], Array]
"""P(X > x) at some points."""

LEVELS = tuple(np.linspace(0.02, 0.98, 49).tolist())
"""Where a law is compared besides its tails, so that a fault in a narrow part of it shows."""

_ROUNDING = 1e-12


def is_whole_law(measure: str) -> bool:
    return re.match(r"\s*law\s*\(", measure) is not None


def tails_of(formula: Any, known: Mapping[str, Any]) -> Tails:
    """From a law, a distribution function, or a function that returns either.

    A function gets the `known` values that it names. One with an argument left takes x there.
    """
    if hasattr(formula, "cdf") and not inspect.isclass(formula):
        survival = getattr(formula, "sf", None) or getattr(formula, "ccdf", None)
        if survival and not _overrides_only_cdf(formula):
            return lambda x: _values(survival, x)
        return lambda x: 1 - _values(formula.cdf, x)
    if not callable(formula):
        raise InputError(
            f"a law needs a distribution function or a SciPy law, not {shown(formula)}"
        )
    try:
        parameters = list(inspect.signature(formula).parameters.values())
    except (TypeError, ValueError):  # a ufunc, such as scipy.special.ndtr
        return lambda x: 1 - _values(formula, x)
    named = {p.name: known[p.name] for p in parameters if p.name in known}
    left = [p for p in parameters if p.name not in known and p.kind is not p.VAR_KEYWORD]
    required = [p.name for p in left if p.default is p.empty and p.kind is not p.VAR_POSITIONAL]
    if len(required) > 1:
        raise InputError(f"the formula takes an {unknown('parameter', required[1], known)}")
    if left and left[0] is parameters[0]:
        return lambda x: 1 - _values(lambda points: formula(points, **named), x)
    if required:
        raise InputError(f"the formula must take the point {required[0]} as its first argument")
    try:
        law = formula(**named)
    except Exception as error:
        raise InputError(f"the formula raised {own_traceback(error)}") from error
    return tails_of(law, {})


def _overrides_only_cdf(law: Any) -> bool:
    """Whether `cdf` is the user's own and `sf` a parent's, which would then be the wrong one."""
    owners = [c for c in type(law).__mro__ if vars(c).keys() & {"cdf", "sf", "ccdf"}]
    return bool(owners) and not vars(owners[0]).keys() & {"sf", "ccdf"}


def _values(function: Callable[[Any], Any], x: Array) -> Array:
    """Probabilities from a function that was written for arrays or for one number."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(x.copy()), dtype=np.float64).reshape(x.shape)
        except Exception:
            values = np.array([_value(function, point) for point in x.tolist()])
    wrong = ~((values >= -_ROUNDING) & (values <= 1 + _ROUNDING))
    if wrong.any():
        point, value = x[wrong.argmax()], values[wrong.argmax()]
        raise InputError(f"the formula gave {value:g} at x = {point:g}, which is no probability")
    return np.clip(values, 0, 1)


def _value(function: Callable[[Any], Any], point: float) -> float:
    try:
        value = function(point)
    except Exception as error:
        raise InputError(f"at x = {point:g} the formula raised {own_traceback(error)}") from error
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"the formula gave {shown(value)} at x = {point:g}") from None


def judge_law(
    answer: Answer, tails: Tails, tolerance: float, paths: int, significance: float
) -> MeasureResult:
    """The estimate is the widest gap between the two laws, and `tolerance` the widest allowed."""
    stated = tails(np.array([threshold_of(point.expression) for point in answer.points])).tolist()
    error = tolerance + _ROUNDING
    points = [
        replace(point, solution=Solution(chance, error, "own", 0.0, False))
        for point, chance in zip(answer.points, stated, strict=True)
    ]
    row = rows.measure_result(replace(answer, points=points), None, paths, significance)
    note = row.note and row.note.replace("by formula", "by your law")
    update: dict[str, object] = {"note": note, "expected": 0.0}
    update |= dict.fromkeys(("exact", "exact_error", "exact_method"))
    if row.verdict == "agrees":
        pairs = list(zip(answer.points, stated, strict=True))
        update |= _beyond_tolerance(pairs, tolerance, significance / len(points))
    return row.model_copy(update=update)


def _beyond_tolerance(
    pairs: list[tuple[Answer, float]], tolerance: float, significance: float
) -> dict[str, object]:
    """The changes to a row that agrees: by our own formula, or for a tolerance not shown."""
    unsure: dict[str, object] = {}
    for point, chance in pairs:
        estimate, ours = point.estimate, point.solution
        ours = None if ours and ours.method == OwnFormulas.name else ours
        assert estimate
        below, above = margins(estimate, np.inf, significance)
        gap = max(chance - estimate.value + below, estimate.value + above - chance)
        # Our own formula counts only where the simulation has just confirmed it.
        if ours and -below - ours.error <= ours.value - estimate.value <= above + ours.error:
            if abs(ours.value - chance) > ours.error + tolerance + FORMULA_ACCURACY:
                note = (
                    f"prob({point.text}) is {ours.value:.7g} by formula, {chance:.7g} by your law"
                )
                return {"verdict": "differs", "note": note}
            gap = min(gap, abs(ours.value - chance) + ours.error)
        if tolerance and not gap <= tolerance:
            note = f"the run cannot show that prob({point.text}) is within the tolerance"
            unsure = {
                "verdict": "inconclusive",
                "resolution": None,
                "note": f"{note}; use more paths",
            }
    return unsure
