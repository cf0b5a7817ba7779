"""Pictures of stored results. Importing this imports matplotlib."""

from collections.abc import Iterator

from mcsim.fitting.records import Fit
from mcsim.pipeline.result import Result
from mcsim.reporting.plots import fits, runs, studies
from mcsim.reporting.plots.canvas import Plot, style


def plots_of(record: Result | Fit) -> list[Plot]:
    """Every picture that a record has the data for, the most telling first."""
    with style():
        return list(fits.plots(record) if isinstance(record, Fit) else _of_result(record))


def _of_result(result: Result) -> Iterator[Plot]:
    yield from studies.plots(result)
    yield from runs.plots(result)
