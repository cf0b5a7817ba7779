"""The look that all pictures share."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FuncFormatter, NullFormatter

from mcsim.errors import printable

SIMULATED, EXACT, MUTED = "#1f62a8", "#1c2430", "#8a93a0"
VERDICTS = {
    "agrees": "#1a7f45",
    "differs": "#c22f2f",
    "inconclusive": "#a86a00",
    "unchecked": MUTED,
}
SERIES = (SIMULATED, "#d9730d", "#1a7f45", "#8a4fb3", "#c22f2f", "#0f8b8d")
MOST_ROWS = 16

_WIDTH, _HEIGHT = 4.9, 3.2  # inches; small, so that the lettering stays legible on a phone
_SCREEN_DPI = 110
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # users' names are text, whatever dollar signs they hold
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.hashsalt": "mcsim",
}


def _png(figure: Figure) -> tuple[bytes, dict[str, int]]:
    buffer = io.BytesIO()
    with style():
        figure.savefig(buffer, format="png", dpi=2 * _SCREEN_DPI)
    return buffer.getvalue(), {"width": round(figure.get_figwidth() * _SCREEN_DPI)}


class _RoomyLocator(AutoLocator):
    """Fewer ticks where separators make their labels long."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        self.set_params(nbins=3 if max(abs(vmin), abs(vmax)) >= 1e5 else "auto")
        return super().tick_values(vmin, vmax)


class Plot(NamedTuple):
    title: str
    caption: str
    figure: Figure
    topic: str = ""
    """Which part of a report it belongs to."""


@contextmanager
def style() -> Iterator[None]:
    """Our settings, whatever the user's own."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks; a tight layout
        yield


def canvas(rows: int | None = None) -> tuple[Figure, Axes]:
    """A figure with one pair of axes, as tall as its labelled rows need."""
    height = _HEIGHT if rows is None else max(0.33 * rows + 0.9, 1.7)
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    # With this hook a notebook shows the figure even where pyplot has never been imported.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    axes = figure.add_subplot()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: _plain(value)))
    axes.xaxis.set_major_locator(_RoomyLocator())
    return figure, axes


def label(text: str, width: int = 26, lines: int = 2) -> str:
    """A user's text, wrapped and cut to fit."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder="...")


def with_unit(name: str, unit: str) -> str:
    """The label of an axis."""
    return label(f"{name} ({unit})" if unit else name, 48, 1)


def label_rows(axes: Axes, texts: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top."""
    axes.set_yticks(range(len(texts)), [label(text) for text in texts], fontsize=8)
    axes.set_ylim(len(texts) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)


def log_scale(axes: Axes, which: str) -> None:
    """A logarithmic axis, labelled in plain text."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis.set_major_formatter(FuncFormatter(lambda value, _: _plain(value)))
    axis.set_minor_formatter(NullFormatter())


def _plain(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e10:
        return f"{value:z,.10g}"
    mantissa, exponent = f"{value:.8e}".split("e")
    return f"{float(mantissa):.9g}e{int(exponent)}"


def svg(figure: Figure) -> bytes:
    """The same bytes for the same figure."""
    buffer = io.BytesIO()
    with style():
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
