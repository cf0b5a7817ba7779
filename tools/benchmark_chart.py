"""Draw docs/speed.svg from the table of simulation times in docs/benchmarks.md."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
CHARTED = ("layer", "book, Clayton", "book, Gumbel", "book, Student")


def times():
    """Nanoseconds a path, by work and then by contender."""
    section = (DOCS / "benchmarks.md").read_text().partition("## Simulation")[2]
    table = next(block for block in section.split("\n\n") if block.startswith("|"))
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
    )
    return {
        work: {
            name: int(cell.replace(",", ""))
            for name, cell in zip(header[1:], cells, strict=True)
            if cell
        }
        for work, *cells in rows
        if work in CHARTED
    }


def draw(measured):
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    longest = max(max(row.values()) for row in measured.values())
    for axes, (work, row) in zip(figure.subplots(2, 2).flat, measured.items(), strict=True):
        names = sorted(row, key=row.get)
        colours = ["#1f6fb2" if name == "mcsim" else "#aab2bb" for name in names]
        bars = axes.barh(names, [row[name] for name in names], color=colours)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(xlim=(0, 1.25 * longest), ylim=(5.5, -0.5), xticks=[])
        axes.set_title(work[0].upper() + work[1:], loc="left", fontweight="bold", fontsize=10)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.tick_params(length=0)
    figure.suptitle("Nanoseconds for one simulated year; shorter is faster")
    return figure


if __name__ == "__main__":
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "mcsim"}):
        draw(times()).savefig(DOCS / "speed.svg", metadata={"Date": None, "Creator": None})
