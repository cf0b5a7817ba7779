"""What `mcsim validate` found."""

from collections import Counter
from typing import Any, Literal

from mcsim.io.display import Finding
from mcsim.pipeline.records import MeasureResult, Record, optional, optional_rows
from mcsim.version import __version__

Status = Literal["agrees", "erratum", "unreproducible", "inconclusive", "unchecked", "fails"]


class FigureResult(Record):
    """One printed figure beside both routes.

    `routes` compares the simulation with the formula. `contradicted_by` names the routes that
    rule out the printed figure. Its model is that of its file with the changes in `set`, and the
    `command` repeats its `paths`.
    """

    suite: str
    file: str
    label: str
    printed: str | None
    status: Status
    routes: MeasureResult | None = None
    contradicted_by: tuple[Literal["formula", "simulation"], ...] = ()
    note: str | None = None
    set: dict[str, Any] | None = optional()
    paths: int | None = optional()
    command: str | None = optional()

    @property
    def by_formula(self) -> float | None:
        """The value to set beside the print: the approximation that it states, or the exact one."""
        if self.routes is None:
            return None
        return self.routes.methods[0].value if self.routes.methods else self.routes.exact


class SourceFile(Record):
    """One file of a suite: where its figures were printed, and the keys of their model."""

    name: str
    title: str = ""
    citation: str = ""
    model: dict[str, Any]


class Validation(Finding, Record):
    """Every printed figure of the suites that `mcsim.validate` ran.

    Attributes
    ----------
    figures : tuple
        For each figure: its `suite`, `file` and `label`, the value as `printed`, what both `routes`
        found, and its `status`. That is "agrees", "erratum", "unreproducible", "inconclusive",
        "unchecked" or "fails".
    files : tuple
        For each file: its `name` and `title`, the `citation` of its source, and its `model`.
    seed : int
        The root seed.
    seconds : float
        The time that it took.
    command : str
        What made the record, which is "validate".
    format : int
        The version of the stored form, which is 1.
    version : str
        The version of mcsim that made the record.

    Examples
    --------
    >>> import mcsim
    >>> quick = dict(paths=10_000, seed=1, workers=1, progress=False)
    >>> found = mcsim.validate("thesis/example-2-3-1", **quick)
    >>> found.counts()["thesis"]["fails"], found.passed
    (0, True)
    """

    format: Literal[1] = 1
    version: str = __version__
    command: Literal["validate"] = "validate"
    seed: int
    seconds: float
    figures: tuple[FigureResult, ...]
    files: tuple[SourceFile, ...] = optional_rows()

    @property
    def passed(self) -> bool:
        """Whether no figure fails."""
        return all(figure.status != "fails" for figure in self.figures)

    def counts(self, by: Literal["suite", "file"] = "suite") -> dict[str, Counter[str]]:
        """The number of figures of each status, by suite or by file."""
        counts: dict[str, Counter[str]] = {}
        for figure in self.figures:
            counts.setdefault(getattr(figure, by), Counter())[figure.status] += 1
        return counts
