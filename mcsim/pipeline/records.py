"""The parts of a result: a measure's row, a study's cases, and what a report draws."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel, Field

from mcsim.errors import unknown
from mcsim.io.display import Tabular
from mcsim.spec import Spec

Verdict = Literal["agrees", "differs", "inconclusive", "unchecked"]
Basis = Literal["gross", "net"]
Topic = Literal[
    "capital", "claims", "result", "year", "event", "allocation", "share",
    "premium", "recovery", "cost", "tail recovery", "saving",
]  # fmt: skip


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


class Exact(Tabular, Record):
    """The value of a measure by one formula.

    Attributes
    ----------
    method : str
        The name of the closed-form method.
    value : float
        The value that it gives.
    error : float
        Its numerical error. Unless it is an approximation, the true value is within this of it.
    seconds : float
        The time that it took.
    approximation : bool
        Whether the method is only an approximation.
    bias : float or None
        For an approximation, its value less the exact one, where that is known.

    Examples
    --------
    >>> import mcsim
    >>> found = mcsim.exact("two-lines", "VaR(total, 0.99)")
    >>> found.method, round(found.value, 2), found.error < 1e-6
    ('mixed_erlang', 12.71, True)
    """

    method: str
    value: float
    error: float
    seconds: float
    approximation: bool = False
    bias: float | None = None


class MeasureResult(Tabular, Record):
    """One measure by simulation and by formula, and the verdict on the two.

    Attributes
    ----------
    measure : str
        The measure, as it was written.
    estimate : float or None
        The simulated value.
    stderr : float or None
        Its standard error.
    interval : tuple of float or None
        Its 95% confidence interval.
    exact : float or None
        The value by formula. It is never an approximation.
    exact_error : float or None
        The numerical error of that value.
    exact_method : str or None
        The name of the method that gave it.
    expected : float or None
        The value from elsewhere that was to be judged.
    verdict : {"agrees", "differs", "inconclusive", "unchecked"}
        The outcome of the comparison. It is "unchecked" if there was nothing to compare.
    resolution : float or None
        The smallest error that the run would have caught.
    note : str or None
        The reason for the verdict, or anything else that a reader must be told.
    methods : tuple of Exact
        The value by each method, where all were asked for or an approximation was named.
    refusals : dict or None
        Why each of the other methods does not apply.
    simulated : float or None
        In `compare`, the model's own estimate, where there is no formula to judge the sample by.
    simulated_stderr : float or None
        The standard error of that estimate.

    Examples
    --------
    >>> import mcsim
    >>> [row] = mcsim.run("two-lines", "mean(motor)", paths=20_000, workers=1, progress=False)
    >>> abs(row.estimate - row.exact) < 4 * row.stderr, row.verdict
    (True, 'agrees')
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
    simulated: float | None = optional()
    simulated_stderr: float | None = optional()

    @property
    def value(self) -> float | None:
        """The estimate or, where nothing was simulated, the exact value."""
        return self.exact if self.estimate is None else self.estimate


class CaseMeasure(MeasureResult):
    """A measure in one case of a study, with its change from the base on the same paths."""

    change: float | None = None
    change_stderr: float | None = None
    exact_change: float | None = None
    change_percent: float | None = optional()
    """Of the size of the base figure, so it has the sign of the change."""

    change_percent_stderr: float | None = optional()


class OverviewFigure(MeasureResult):
    """A figure that a report shows without being asked.

    Its `name` is that of a line or a treaty, or the years of a return period.
    """

    topic: Topic
    name: str = ""
    basis: Basis | None = None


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


class Band(Record):
    """The 5%, 50% and 95% points of a measure over draws of the model's parameters.

    A point is None where it is infinite or not known, and the `note` says which. `value` is the
    measure at the estimates, and `stderr` the error of its simulation. Of the `draws`, those that
    no formula answered were `simulated`.
    """

    measure: str
    low: float | None = None
    median: float | None = None
    high: float | None = None
    value: float | None = None
    stderr: float | None = None
    draws: int
    simulated: int = 0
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


class OutsideSample(Record):
    """What `compare` read: the header of each output in `columns`, and those that it left `unused`.

    The `derived` outputs had no column, and were worked out from the others.
    """

    source: str
    rows: int
    sha256: str | None = None
    columns: dict[str, str]
    derived: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    weights: str | None = None
    simulated_paths: int | None = None
    form: dict[str, str | int] = Field(default_factory=dict)
    """The options that settled how the file is read."""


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
