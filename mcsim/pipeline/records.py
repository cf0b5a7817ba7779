"""The parts of a result: a measure's row, a study's cases, and what a report draws."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel, Field

from mcsim.errors import unknown
from mcsim.spec import Spec

Verdict = Literal["agrees", "differs", "inconclusive", "unchecked"]


class Record(Spec):
    """Part of a result. Its extras, hidden from `repr`, are stored only when they hold anything."""

    model_copy = BaseModel.model_copy  # a record derives nothing, so a plain copy serves

    def to_dict(self) -> dict[str, Any]:
        """In the types of strict JSON; an absent value is None."""
        values = {name: _stored(getattr(self, name)) for name in type(self).model_fields}
        optional = {name for name, f in type(self).model_fields.items() if f.repr is False}
        return {k: v for k, v in values.items() if k not in optional or v not in (None, [], {})}

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((k, v) for k, v in super().__repr_args__() if fields[k].repr and v is not None)


def _stored(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    return [_stored(item) for item in value] if isinstance(value, tuple) else value


def optional() -> Any:
    """A field that is stored only when it has a value."""
    return Field(default=None, repr=False)


def optional_rows() -> Any:
    """A list that is stored only when it has rows."""
    return Field(default=(), repr=False)


class Exact(Record):
    """A measure's value by one formula. The true value is within `error` of an exact one.

    An `approximation` has a `bias` instead: its value less the exact one, where that is known.
    """

    method: str
    value: float
    error: float
    seconds: float
    approximation: bool = False
    bias: float | None = None


class MeasureResult(Record):
    """One measure by both routes, and the verdict.

    `interval` is at 95%. `resolution` is the smallest error that the run would have caught.
    """

    measure: str
    estimate: float | None = None
    stderr: float | None = None
    interval: tuple[float, float] | None = None
    exact: float | None = None
    exact_error: float | None = None
    exact_method: str | None = None
    expected: float | None = None
    verdict: Verdict = "unchecked"
    resolution: float | None = None
    note: str | None = None
    methods: tuple[Exact, ...] = optional_rows()
    refusals: dict[str, str] | None = optional()


class CaseMeasure(MeasureResult):
    """A measure in one case of a study, with its change from the base on the same paths."""

    change: float | None = None
    change_stderr: float | None = None
    exact_change: float | None = None


def row_of(results: tuple[MeasureResult, ...], measure: str | int) -> Any:
    """The row at a position, or the row of a measure, however that is spaced."""
    if isinstance(measure, int):
        return results[measure]
    for result in results:
        if "".join(result.measure.split()) == "".join(measure.split()):
            return result
    raise KeyError(unknown("measure", measure, (result.measure for result in results)))


class Case(Record):
    """The model with the changes in `set`. An inadmissible one has a `note` and no results."""

    name: str
    results: tuple[CaseMeasure, ...] = ()
    set: dict[str, Any] = Field(default_factory=dict)
    kind: Literal["stress", "sweep"] = "stress"
    note: str | None = None

    def __getitem__(self, measure: str | int) -> CaseMeasure:
        result: CaseMeasure = row_of(self.results, measure)
        return result


class Sensitivity(Record):
    """The percentage change in a measure for one per cent more of a parameter."""

    measure: str
    key: str
    value: float
    elasticity: float | None = None
    stderr: float | None = None
    exact: float | None = None
    note: str | None = None


class Search(Record):
    """How a reverse stress or an optimum was found, and its `results` on fresh paths.

    `value` is that of the measure during the search; `interval` is for a reverse stress's key.
    """

    route: Literal["formula", "simulation"]
    evaluations: int
    value: float
    interval: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    results: tuple[MeasureResult, ...] = ()


class FrontierPoint(Record):
    """A point of a frontier's grid: its keys, and its two measures with their errors."""

    set: dict[str, float]
    values: dict[str, float]
    errors: dict[str, float]


class TailCurve(Record):
    """P(output > x) at some points: simulated, with its 95% band, and exact where known."""

    output: str
    x: tuple[float, ...]
    estimate: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    exact: tuple[float | None, ...]


class Convergence(Record):
    """A measure's estimate from the first `paths` paths, to first order, and its error."""

    measure: str
    paths: tuple[int, ...]
    estimate: tuple[float, ...]
    stderr: tuple[float, ...]


class SurplusPaths(Record):
    """A few paths of a surplus: the `income` by some `times`, and each path's claims."""

    times: tuple[float, ...]
    income: tuple[float, ...]
    claim_times: tuple[tuple[float, ...], ...]
    claims: tuple[tuple[float, ...], ...]
