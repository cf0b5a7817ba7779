"""Results, as Python sees them and as JSON stores them (format 1)."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from mcsim.errors import prefixed
from mcsim.io.display import Finding
from mcsim.io.results import read_stored
from mcsim.io.scenarios import PathLike
from mcsim.pipeline.records import (
    Band,
    Case,
    Convergence,
    FrontierPoint,
    MeasureResult,
    OutsideSample,
    OverviewFigure,
    Record,
    Search,
    Sensitivity,
    SurplusPaths,
    TailCurve,
    optional,
    optional_rows,
    row_of,
)
from mcsim.version import __version__

if TYPE_CHECKING:
    import pandas


class Result(Finding, Record):
    """All that a run or a study found. Index it by measure, as in `result["mean(total)"]`.

    It also iterates over its measures, and prints as a table.

    Attributes
    ----------
    results : tuple of MeasureResult
        A row for each measure, in the order asked.
    title : str
        The title of the scenario.
    notes : tuple of str
        Remarks on the whole run, such as that the law is signed.
    command : {"run", "exact", "stress", "optimise", "compare"}
        What made the result.
    scenario : dict
        All that it takes to run again, including the data read from files.
    seed : int or None
        The seed that was used. This and the next two are None where only formulas were used.
    paths : int or None
        The number of paths.
    method : str or None
        The sampling method.
    seconds : float
        The time that it took.
    effective_paths : float or None
        For weighted paths, the squared sum of the weights over the sum of their squares.
    cases : tuple
        The cases of a stress or a sweep. Each has a `name` and the keys that it `set`, and is
        indexed by measure; its rows add `change`, `change_percent`, their standard errors, and
        `exact_change`.
    sensitivities : tuple
        The `elasticity` of each `measure` to each `key`.
    uncertainty : tuple
        For each `measure`, its 5%, 50% and 95% points over the errors of the parameters: `low`,
        `median` and `high`.
    tail : tuple of MeasureResult
        The measures that describe the paths beyond a VaR.
    reverse : dict or None
        The key of a reverse stress, with the value that was found.
    reverse_search : record or None
        How that value was found, and the `results` there on fresh paths.
    optimum : dict or None
        The best value of each key that was varied.
    optimum_search : record or None
        How the optimum was found, and the `results` there on fresh paths.
    frontier : tuple
        The efficient points, each with the keys that it `set`, its `values` and their `errors`.
    dominated : tuple
        The other points of the frontier's grid.
    overview : tuple of MeasureResult
        The figures that a report adds to those asked for: an insurer's capital, return periods,
        allocation and treaties, and the other parts of any allocation. Each also has a `topic`,
        a `name` and a `basis`, which is "gross" or "net".
    capital : tuple or None
        The level of the overview's capital, and whether it is a TVaR and not a VaR.
    amounts : tuple of str
        The measures that are amounts, and so are in the scenario's `unit`, if it has one.
    tails : tuple
        The survival curves that a report draws.
    convergence : tuple
        The estimates against the number of paths, which a report draws.
    surplus_paths : record or None
        A few paths of a surplus model, which a report draws.
    sample : record or None
        What `compare` read: its `source`, `rows`, `sha256`, `columns` and `weights`.
    work_key : str or None
        What a batch compares to see whether the result is up to date.
    format : int
        The version of the stored form, which is 1.
    version : str
        The version of mcsim that made the result.

    Examples
    --------
    >>> import mcsim
    >>> quick = dict(paths=20_000, seed=1, workers=1, progress=False)
    >>> result = mcsim.run("two-lines", ["mean(motor)", "sd(fire)"], **quick)
    >>> round(result["mean(motor)"].exact, 4), result.differs
    (2.3333, False)
    >>> result.to_frame()["measure"].tolist()
    ['mean(motor)', 'sd(fire)']
    """

    format: Literal[1] = 1
    version: str = __version__
    title: str = ""
    scenario: dict[str, Any]
    seed: int | None = None
    paths: int | None = None
    method: str | None = None
    seconds: float
    results: Annotated[tuple[MeasureResult, ...], Field(min_length=1)]
    command: Literal["run", "exact", "stress", "optimise", "compare"] = "run"
    notes: tuple[str, ...] = ()
    effective_paths: float | None = optional()
    cases: tuple[Case, ...] = optional_rows()
    sensitivities: tuple[Sensitivity, ...] = optional_rows()
    uncertainty: tuple[Band, ...] = optional_rows()
    tail: tuple[MeasureResult, ...] = optional_rows()
    reverse: dict[str, float] | None = optional()
    reverse_search: Search | None = optional()
    optimum: dict[str, float] | None = optional()
    optimum_search: Search | None = optional()
    frontier: tuple[FrontierPoint, ...] = optional_rows()
    dominated: tuple[FrontierPoint, ...] = optional_rows()
    overview: tuple[OverviewFigure, ...] = optional_rows()
    capital: tuple[float, bool] | None = optional()
    amounts: tuple[str, ...] = optional_rows()
    tails: tuple[TailCurve, ...] = optional_rows()
    convergence: tuple[Convergence, ...] = optional_rows()
    surplus_paths: SurplusPaths | None = optional()
    sample: OutsideSample | None = optional()
    work_key: str | None = optional()

    def __getitem__(self, measure: str | int) -> MeasureResult:
        result: MeasureResult = row_of(self.results, measure)
        return result

    def __iter__(self) -> Iterator[MeasureResult]:  # type: ignore[override]
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def all_results(self) -> list[MeasureResult]:
        """Every measure that has a verdict, those of a study's cases included."""
        parts = [*self.cases, self.reverse_search, self.optimum_search]
        return [*self.results, *self.tail, *(row for part in parts if part for row in part.results)]

    @property
    def unit(self) -> str:
        """The unit of the amounts, if the scenario gave one."""
        return str(self.scenario.get("unit", ""))

    def unit_of(self, measure: str) -> str:
        """The scenario's unit if this measure is an amount, and else nothing."""
        return self.unit if measure in self.amounts else ""

    def overview_frame(self) -> "pandas.DataFrame":
        """A data frame with a row for each figure of the `overview`."""
        import pandas

        return pandas.DataFrame(overview_rows(self))

    @property
    def differs(self) -> bool:
        """Whether any verdict is `differs`, those of the `overview` included."""
        return any(row.verdict == "differs" for row in (*self.all_results(), *self.overview))


def read_result(path: PathLike) -> Result:
    """The result of a run or a study, from its JSON file."""
    content = read_stored(Path(path))
    with prefixed(str(path)):
        return Result(**content)


def added_figures(result: Result) -> list[MeasureResult]:
    """The figures of the overview that were not also asked for, each once."""
    asked = {row.measure for row in result.results}
    return list(
        {
            figure.measure: figure for figure in result.overview if figure.measure not in asked
        }.values()
    )


def measure_row(result: MeasureResult) -> dict[str, Any]:
    """The fields of one measure, with the interval as two columns."""
    row: dict[str, Any] = {}
    for name, value in result.to_dict().items():
        if name == "interval":
            row["low"], row["high"] = value or (None, None)
        elif name not in ("methods", "refusals", "topic", "name", "basis"):
            row[name] = value
    return row


def overview_rows(result: Result) -> list[dict[str, Any]]:
    """A row for each figure of the overview, led by where it stands."""
    return [
        {"topic": figure.topic, "name": figure.name, "basis": figure.basis} | measure_row(figure)
        for figure in result.overview
    ]
