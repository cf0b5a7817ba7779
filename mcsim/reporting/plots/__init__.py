"""Pictures of stored results. Importing this imports matplotlib."""

from matplotlib.figure import Figure

from mcsim.errors import InputError, unknown
from mcsim.fitting.records import Fit
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import Result
from mcsim.reporting.plots import books, fits, programmes, runs, studies, suites
from mcsim.reporting.plots.canvas import Plot, label, style
from mcsim.validation.suite_result import Validation


def plots_of(record: Result | Fit | Validation | MeasureResult) -> list[Plot]:
    """Every picture that a record has the data for, the most telling first."""
    with style():
        match record:
            case Fit():
                return list(fits.plots(record))
            case Validation():
                return [suites.statuses(record)]
            case MeasureResult():
                return list(runs.agreement([record]))
        found = [plot._replace(topic="study") for plot in studies.plots(record)]
        return [*found, *books.plots(record), *runs.plots(record), *programmes.plots(record)]


def titled(record: Result | Fit | Validation | MeasureResult, title: str | None) -> Figure:
    """The first picture whose title holds these words, under that title."""
    with style():
        plots = plots_of(record)
        if not plots and isinstance(record, Result | MeasureResult):
            plots = list(runs.values(record.results if isinstance(record, Result) else [record]))
        if not plots:
            raise InputError("there is nothing to draw: no measure has a value")
        words = str(title or "").lower()
        for plot in sorted(plots, key=lambda plot: plot.title.lower() != words):
            if words in plot.title.lower():
                plot.figure.suptitle(label(plot.title, 56), fontsize=10, fontweight="bold")
                return plot.figure
    raise InputError(unknown("picture", str(title), [plot.title for plot in plots]))
