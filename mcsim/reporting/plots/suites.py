"""The picture of a validation."""

import numpy as np

from mcsim.reporting.plots.canvas import MOST_ROWS, MUTED, VERDICTS, Plot, canvas, label_rows
from mcsim.reporting.suites import tallies
from mcsim.validation.suite_result import Validation

_COLOURS = VERDICTS | {
    "erratum": "#e0a526",
    "one route": "#f2d58f",
    "unreproducible": "#c9ced6",
    "fails": VERDICTS["differs"],
    "unchecked": MUTED,
}


def statuses(validation: Validation) -> Plot:
    """The figures of each suite, or of each file of one suite, by their status."""
    counts = tallies(validation, "suite")
    if len(counts) == 1 and len(by_file := tallies(validation, "file")) <= MOST_ROWS:
        counts = by_file
    figure, axes = canvas(len(counts) + 1)
    left = np.zeros(len(counts))
    for status, colour in _COLOURS.items():
        widths = np.array([own[status] for own in counts.values()])
        if widths.any():
            axes.barh(range(len(counts)), widths, 0.6, left=left, color=colour, label=status)
            left += widths
    label_rows(axes, list(counts))
    axes.set_xlabel("figures")
    figure.legend(loc="outside lower center", ncols=3)
    return Plot("The figures by their status", "", figure)
