"""A user's formula against the simulation: at one model, or at the worst point of a range."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from pydantic import Field

from mcsim import limits
from mcsim.closed_form.function import OwnFormulas
from mcsim.errors import InputError
from mcsim.io.display import Finding
from mcsim.measures import tree
from mcsim.models import Model
from mcsim.numerics.arrays import Array
from mcsim.pipeline import rows, run
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.judging import comparisons, expected_reference, significance_for
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.records import MeasureResult, Record
from mcsim.pipeline.verdict import margins
from mcsim.scenario.settings import Expected
from mcsim.simulation.layout import fresh_seed
from mcsim.simulation.workers import Workers
from mcsim.validation.law_check import LEVELS, Tails, judge_law

Parameters = dict[str, float]

_POINTS_A_PARAMETER = 8
_MOST_CORNER_PARAMETERS = 5
_ROUNDS = 3


class CheckPoint(Record):
    """One point of a search. The formula `holds` where its verdict is `agrees`."""

    parameters: Parameters
    formula: float
    estimate: float | None
    stderr: float | None
    holds: bool


class Check(Finding, MeasureResult):
    """The verdict on your own formula, as `mcsim.check` returns it.

    After a search over ranges, this is the comparison on fresh paths at the worst point.

    Attributes
    ----------
    expected : float
        The value of your formula.
    seed : int
        The seed that repeats the check.
    paths : int
        The number of paths.
    where : dict or None
        After a search, the parameters at which the formula did worst.
    region : dict or None
        A box within the ranges in which the formula held at every one of the points tried.
    points : tuple
        The points tried, each with its `parameters` and whether the formula `holds` there.

    Examples
    --------
    A formula for the variance that is right only at a mean of 1:

    >>> import mcsim
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Portfolio
    >>> book = Portfolio(risks={"fire": Exponential(mean=1)})
    >>> ranges = {"model.risks.fire.mean": (1, 3)}
    >>> quick = dict(paths=10_000, seed=1, workers=1, progress=False)
    >>> found = mcsim.check(book, "variance(fire)", lambda mean: mean, ranges, **quick)
    >>> found.verdict, found.where
    ('differs', {'model.risks.fire.mean': 3.0})
    """

    seed: int
    paths: int
    where: Parameters | None = None
    region: dict[str, tuple[float, float]] | None = None
    points: tuple[CheckPoint, ...] = Field(default=(), repr=False)


@dataclass(frozen=True)
class Checker:
    """Compares values with one measure. `tolerance` is the share of itself that a value may err."""

    measure: str
    tolerance: float
    sampling: Sampling
    workers: Workers
    budget: float = 1.0

    def at(self, model: Model, value: float | str | Tails, tests: int = 1) -> Check:
        """One comparison, as one of `tests` that share the false-alarm rate."""
        sampling = replace(self.sampling, largest_chunk=model.chunk_paths())
        plan = Plan(model, questions_on(model, [self.measure]), self.budget, law_levels=LEVELS)
        if plan.questions[0].parsed == tree.Law(None):
            raise InputError("a formula is for one measure, or for law(X) of one variable")
        found = run.answer(plan, sampling, self.workers)
        [answer] = found.measures
        if callable(value):
            significance = significance_for(tests * (1 + len(answer.tables)))
            row = judge_law(answer, value, self.tolerance, found.paths, significance)
            return Check(**row.to_dict(), seed=sampling.seed, paths=found.paths)
        expected = Expected(value=value, tolerance=self.tolerance * abs(float(value)))
        significance = significance_for(tests * comparisons(answer, expected))
        row = rows.measure_result(answer, expected, found.paths, significance)
        if self.tolerance and row.verdict == "agrees":
            row = row.model_copy(
                update=_within_tolerance(answer, expected, found.paths, significance)
            )
        return Check(**row.to_dict(), seed=sampling.seed, paths=found.paths)

    def search(
        self,
        ranges: Mapping[str, tuple[float, float]],
        model_at: Callable[[Parameters], Model],
        formula_at: Callable[[Parameters, Model], float | Tails],
    ) -> Check:
        """Try the corners and a spread of points, close in on the worst, and confirm it."""
        low, high = np.array(list(ranges.values())).T
        first = _first_points(len(ranges))
        tests = len(first) + _ROUNDS * (2 * len(ranges) + 2)
        tried: dict[tuple[float, ...], Check] = {}
        refusals: list[str] = []

        def parameters(unit: Sequence[float]) -> Parameters:
            values = (1 - np.array(unit)) * low + np.array(unit) * high
            return dict(zip(ranges, values.tolist(), strict=True))

        def visit(units: Sequence[Array] | Array) -> None:
            for unit in dict.fromkeys(tuple(np.clip(unit, 0, 1).tolist()) for unit in units):
                if unit in tried:
                    continue
                try:
                    model = model_at(parameters(unit))
                except InputError as error:
                    refusals.append(f"at {parameters(unit)}: {error}")
                    continue
                tried[unit] = self.at(model, formula_at(parameters(unit), model), tests)

        def worst() -> tuple[float, ...]:
            return max(tried, key=lambda unit: self._disagreement(tried[unit]))

        visit(first)
        if not tried:
            raise InputError(f"no point of the ranges gives a model; {refusals[0]}")
        for step in 0.125 / 2.0 ** np.arange(_ROUNDS):
            visit(np.array(worst()) + step * np.vstack([np.eye(len(ranges)), -np.eye(len(ranges))]))
            for _ in range(2):
                visit(_border(tried))
        where = parameters(worst())
        fresh = replace(
            self, sampling=replace(self.sampling, seed=fresh_seed(self.sampling.seed, 0))
        )
        check = fresh.at(model := model_at(where), formula_at(where, model))
        points = tuple(
            CheckPoint(
                parameters=parameters(unit),
                formula=row.expected or 0.0,
                estimate=row.estimate,
                stderr=row.stderr,
                holds=row.verdict == "agrees",
            )
            for unit, row in sorted(tried.items())
        )
        unclear = sum(row.verdict == "inconclusive" for row in tried.values())
        notes = [check.note] if check.note else []
        notes += [f"{unclear} of {len(tried)} points were inconclusive"] if unclear else []
        notes += [f"{len(refusals)} points have no model, as {refusals[0]}"] if refusals else []
        update: dict[str, object] = {"where": where, "points": points, "region": _region(points)}
        if self.tolerance and unclear and check.verdict == "agrees":
            update |= {"verdict": "inconclusive", "resolution": None}
        return check.model_copy(
            update=update | {"seed": self.sampling.seed, "note": "; ".join(notes) or None}
        )

    def _disagreement(self, row: Check) -> tuple[bool, float]:
        """Contradicted points first; then by the gap beyond the tolerance, in standard errors."""
        truth = row.estimate if row.exact is None else row.exact
        if truth is None or row.expected is None:
            return False, -math.inf
        excess = abs(row.expected - truth) - self.tolerance * abs(row.expected)
        errors = excess / max(row.stderr or 0.0, 1e-12 * abs(truth), 1e-300)
        return row.verdict == "differs", -math.inf if row.verdict == "inconclusive" else errors


def _within_tolerance(
    answer: Answer, expected: Expected, paths: int, significance: float
) -> dict[str, object]:
    """The changes to a row that agrees, unless the run showed the value to be that close."""
    estimate, solution = answer.estimate, answer.solution
    assert estimate is not None
    if solution and solution.method == OwnFormulas.name:  # one user's formula proves no other
        solution = None
    reference = expected_reference(expected, paths)
    least, most = reference.value - reference.error, reference.value + reference.error
    below, above = margins(estimate, answer.tail_index, significance)
    shown = [(estimate.value - below, estimate.value + above)]
    if solution:  # which the simulation has just confirmed
        shown.append((solution.value - solution.error, solution.value + solution.error))
    if any(least <= low and high <= most for low, high in shown):
        return {}
    if solution and abs(solution.value - reference.value) > reference.error + solution.error:
        return {"verdict": "differs", "note": "it is further from the formula than the tolerance"}
    advice = "a tolerance is a share of the value, which leaves none about 0"
    if reference.error:
        ratio = 2 * max(below, above) / reference.error
        needed = paths * ratio * ratio
        advice = (
            f"about {needed:.0e} could show it" if paths < needed < limits.PATHS else "more may"
        )
    return {
        "verdict": "inconclusive",
        "resolution": None,
        "note": f"the run places the truth only between {shown[0][0]:.6g} and {shown[0][1]:.6g}, "
        f"which is not within the tolerance of {reference.value:.6g}; {paths:,} paths cannot "
        f"tell, and {advice}",
    }


def _first_points(dimensions: int) -> Array:
    from scipy.stats import qmc

    spread = qmc.Halton(dimensions, scramble=False).random(_POINTS_A_PARAMETER * dimensions)
    if dimensions <= _MOST_CORNER_PARAMETERS:
        edges = np.array(list(product((0.0, 1.0), repeat=dimensions)))
    else:
        edges = np.vstack([spread[: 2**_MOST_CORNER_PARAMETERS].round(), np.ones(dimensions)])
    return np.unique(np.vstack([edges, spread]), axis=0)


def _border(tried: Mapping[tuple[float, ...], Check]) -> list[Array]:
    """The middle of the widest gap between a point that fails and its nearest that holds."""
    fails, holds = (
        np.array([unit for unit, row in tried.items() if (row.verdict == "agrees") == side])
        for side in (False, True)
    )
    if not (len(fails) and len(holds)):
        return []
    distances = np.linalg.norm(fails[:, None] - holds, axis=2)
    facing = [
        (f, h) for f, h in enumerate(distances.argmin(axis=1)) if distances[:, h].argmin() == f
    ]
    fail, hold = max(facing, key=lambda pair: distances[pair])
    return [(fails[fail] + holds[hold]) / 2]


def _region(points: Sequence[CheckPoint]) -> dict[str, tuple[float, float]] | None:
    """The fullest of the boxes grown from each point without taking in one that fails."""
    places = np.array([list(point.parameters.values()) for point in points])
    holds = np.array([point.holds for point in points])
    scale = np.maximum(np.ptp(places, axis=0), 1e-300)
    best, most = None, 0
    for start in places[holds]:
        low = high = start
        nearest_first = np.linalg.norm((places[holds] - start) / scale, axis=1).argsort()
        for place in places[holds][nearest_first]:
            wider = np.minimum(low, place), np.maximum(high, place)
            if holds[((places >= wider[0]) & (places <= wider[1])).all(axis=1)].all():
                low, high = wider
        if (inside := int(((places >= low) & (places <= high)).all(axis=1).sum())) > most:
            best, most = zip(low.tolist(), high.tolist(), strict=True), inside
    return None if best is None else dict(zip(points[0].parameters, best, strict=True))
