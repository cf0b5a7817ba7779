"""The best point under constraints, and the frontier of two measures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, located
from mcsim.numerics.arrays import Array
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.records import FrontierPoint, Search
from mcsim.scenario.settings import Frontier, Optimise
from mcsim.studies.experiment import Experiment
from mcsim.studies.surface import Condition, Point, Surface, error_of, value_of

_GRID_STEPS = {1: 11, 2: 6, 3: 4, 4: 3}
_SCATTERED_POINTS = 128
_FINAL_RADIUS = {True: 1e-5, False: 1e-3}  # as a share of each range: by formula, by simulation
_VIOLATION_PRICES = (0.3, 3.0)
_FLAT_STEP = 0.05


class _SearchRanges:
    """The ranges of the keys, and the unit cube on which the search runs."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.keys = list(ranges)
        self.low, self.high = np.array(list(ranges.values())).T

    def point(self, unit: Sequence[float] | Array) -> Point:
        share = np.clip(unit, 0, 1)
        return tuple(float(f"{x:.13g}") for x in (1 - share) * self.low + share * self.high)

    def unit(self, point: Point) -> Array:
        return np.asarray((np.array(point) - self.low) / (self.high - self.low))

    def grid(self, steps: int) -> list[Point]:
        limits.at_most(steps ** len(self.keys), limits.GRID_CASES, "points")
        axis = np.linspace(0, 1, steps).tolist()
        return [self.point(unit) for unit in product(axis, repeat=len(self.keys))]

    def coarse(self) -> list[Point]:
        if len(self.keys) in _GRID_STEPS:
            return self.grid(_GRID_STEPS[len(self.keys)])
        from scipy.stats import qmc

        units = qmc.Halton(len(self.keys), scramble=False).random(_SCATTERED_POINTS)
        return [self.point(unit) for unit in units]


def coarse_grid(ranges: Mapping[str, tuple[float, float]]) -> list[dict[str, float]]:
    """The changes at the points from which a search over these ranges starts."""
    return [dict(zip(ranges, point, strict=True)) for point in _SearchRanges(ranges).coarse()]


class _Constrained:
    """A surface of goals and conditions, each scaled by its spread over the first points."""

    def __init__(
        self,
        experiment: Experiment,
        box: _SearchRanges,
        goals: Sequence[str],
        subject_to: Sequence[str],
        first: Sequence[Point],
    ) -> None:
        with located("subject_to"):
            self.conditions = [Condition.parse(text) for text in subject_to]
        self._texts, self._goals = subject_to, len(goals)
        self.surface = Surface(
            experiment, box.keys, [*goals, *(c.measure for c in self.conditions)], first
        )
        values = np.array([list(map(value_of, found)) for found in self.surface.found.values()])
        spread = np.subtract(*np.percentile(values, [90, 10], axis=0))
        self.scales = np.where(spread > 0, spread, np.maximum(np.abs(values).max(axis=0), 1e-300))

    def gaps(self, answers: Sequence[Answer]) -> list[float]:
        """How far each condition's measure is above its level, in its own scale."""
        rest = zip(self.conditions, answers[self._goals :], self.scales[self._goals :], strict=True)
        return [(value_of(answer) - c.level) / scale for c, answer, scale in rest]

    def violation(self, point: Point) -> float:
        """Zero at a feasible point. An equation need only hold to the accuracy of the search."""
        total = 0.0
        for condition, gap in zip(
            self.conditions, self.gaps(self.surface.found[point]), strict=True
        ):
            if condition.relation == "=":
                total += max(abs(gap) - 10 * _FINAL_RADIUS[self.surface.by_formula], 0)
            else:
                total += max((gap if condition.relation == "<" else -gap) - 1e-8, 0)
        return total

    def feasible(self) -> list[Point]:
        points = [point for point in self.surface.found if self.violation(point) == 0]
        if not points:
            nearest = min(self.surface.found, key=self.violation)
            values = (
                f"{answer.text} is {value_of(answer):.6g}"
                for answer in self.surface.found[nearest][self._goals :]
            )
            place = ", ".join(f"{k} = {x:.6g}" for k, x in self.surface.changes(nearest).items())
            raise InputError(
                f"infeasible: no point meets {' and '.join(self._texts)}; "
                f"at the nearest ({place}), {' and '.join(values)}",
                "subject_to",
            )
        return points


def optimise(experiment: Experiment, problem: Optimise) -> tuple[dict[str, float], Search]:
    """The optimum, and how it was found.

    A coarse grid picks the start for COBYQA, which needs no derivatives and keeps to the bounds.
    Without constraints, Nelder-Mead follows where some points have no value.
    """
    from scipy import optimize

    goal, sign = (problem.maximise, -1) if problem.maximise else (problem.minimise or "", 1)
    box = _SearchRanges(problem.vary)
    task = _Constrained(experiment, box, [goal], problem.subject_to, box.coarse())
    surface = task.surface

    def cost(point: Point) -> float:
        answers = surface.at(point)
        return sign * value_of(answers[0]) / task.scales[0] if answers else math.inf

    def gaps(unit: Array) -> list[float]:
        answers = surface.at(box.point(unit))
        return task.gaps(answers) if answers else [math.nan] * len(task.conditions)

    def best() -> Point:
        return min(surface.found, key=lambda point: (task.violation(point), cost(point)))

    def cheapest(price: float) -> Point:
        return min(surface.found, key=lambda point: cost(point) + price * task.violation(point))

    def search(method: str, start: Point, **more: object) -> None:
        bounds = [(0, 1)] * len(box.keys)
        with np.errstate(invalid="ignore"):
            optimize.minimize(
                lambda unit: cost(box.point(unit)),
                box.unit(start),
                method=method,
                bounds=bounds,
                **more,
            )

    radius, budget = _FINAL_RADIUS[surface.by_formula], 100 * len(box.keys)
    lows = [-math.inf if c.relation == "<" else 0 for c in task.conditions]
    highs = [math.inf if c.relation == ">" else 0 for c in task.conditions]
    constraints = [optimize.NonlinearConstraint(gaps, lows, highs)] if task.conditions else []
    options = {"initial_tr_radius": 0.1, "final_tr_radius": radius, "maxfev": budget}
    # Constraints can cut the feasible set into pieces, so start from several trade-offs.
    for start in dict.fromkeys([best(), *map(cheapest, _VIOLATION_PRICES)]):
        search("COBYQA", start, constraints=constraints, options=options)
    if surface.skipped and not task.conditions:
        search(
            "Nelder-Mead", best(), options={"xatol": radius, "fatol": math.inf, "maxfev": budget}
        )
    optimum = min(task.feasible(), key=cost)
    notes = [*_remarks(task, box, optimum), *surface.skipped_note()]
    found = Search(
        route="formula" if surface.by_formula else "simulation",
        evaluations=surface.evaluations,
        value=value_of(surface.found[optimum][0]),
        notes=tuple(notes),
    )
    return dict(surface.changes(optimum)), found


def _remarks(task: _Constrained, box: _SearchRanges, optimum: Point) -> Iterator[str]:
    unit, best = box.unit(optimum), task.surface.found[optimum]
    for axis, key in enumerate(box.keys):
        moves = (unit + step * np.eye(len(unit))[axis] for step in (-_FLAT_STEP, _FLAT_STEP))
        nearby = [task.surface.at(box.point(move)) for move in moves if 0 <= move[axis] <= 1]
        if any(other and _is_level(best[0], other[0]) for other in nearby):
            yield f"Flat in {key}: a step of {_FLAT_STEP:.0%} of its range is within the error."
        if min(unit[axis], 1 - unit[axis]) < 1e-3:
            yield f"{key} is on its {'lower' if unit[axis] < 0.5 else 'upper'} bound."
    for condition, gap in zip(task.conditions, task.gaps(best), strict=True):
        if condition.relation != "=" and abs(gap) < 1e-3:
            yield f"The constraint on {condition.measure} binds."


def _is_level(one: Answer, other: Answer) -> bool:
    if one.estimate and other.estimate:
        error = 2 * other.estimate.change_from(one.estimate).stderr
    else:
        error = error_of(one) + error_of(other)
    return abs(value_of(one) - value_of(other)) <= error


def frontier(
    experiment: Experiment, problem: Frontier
) -> tuple[list[FrontierPoint], list[FrontierPoint], list[str]]:
    """The grid's feasible points that no other beats on both measures; the rest; and notes."""
    box, texts = _SearchRanges(problem.vary), [*problem.maximise, *problem.minimise]
    task = _Constrained(experiment, box, texts, problem.subject_to, box.grid(problem.steps))
    signs = [-1] * len(problem.maximise) + [1] * len(problem.minimise)

    def costs(point: Point) -> list[float]:
        return [
            sign * value_of(f) for sign, f in zip(signs, task.surface.found[point], strict=False)
        ]

    efficient, dominated, least = [], [], math.inf
    for point in sorted(task.feasible(), key=costs):
        answers = task.surface.found[point][:2]
        record = FrontierPoint(
            set=dict(task.surface.changes(point)),
            values={answer.text: value_of(answer) for answer in answers},
            errors={
                answer.text: error_of(answer) if math.isfinite(error_of(answer)) else 0.0
                for answer in answers
            },
        )
        if costs(point)[1] < least:
            efficient.append(record)
            least = costs(point)[1]
        else:
            dominated.append(record)
    return efficient, dominated, task.surface.skipped_note()
