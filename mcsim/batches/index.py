"""The page that lists a batch's scenarios, made from its summary."""

import csv
import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from mcsim.errors import InputError
from mcsim.reporting import markup
from mcsim.reporting.numbers import counted
from mcsim.reporting.spreadsheet import as_cell
from mcsim.reporting.table import Table
from mcsim.version import __version__

_TITLE = "Batch"
WITHOUT_RESULT = ("failed", "bad input", "out of date", "pending")
_WORST_FIRST = (
    *WITHOUT_RESULT,
    "differs",
    "inconclusive",
    "unchecked",
    "partly checked",
    "agrees",
)


def summary_rows(folder: Path) -> Iterator[dict[str, str]]:
    """A row for each scenario: its worst verdict or its trouble, and how its measures fared."""
    # A cell spells out a name that could pass for a formula or holds an invisible character.
    names = {as_cell(path.stem): path.stem for path in folder.glob("*.json")}
    try:
        with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
            for name, group in groupby(csv.DictReader(file), key=lambda row: row["scenario"]):
                rows = list(group)
                counts = Counter(row["verdict"] or row["status"] for row in rows)
                status = min(counts, key=_WORST_FIRST.index)
                if status == "unchecked" and counts["agrees"]:
                    status = "partly checked"
                summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
                note = summary if rows[0]["status"] == "done" else rows[0]["note"]
                own = names.get(name, name.removeprefix("'"))
                yield {"scenario": own, "status": status, "note": note}
    except (OSError, KeyError, ValueError, csv.Error):
        raise InputError(f"{folder} has no summary.csv as a finished batch writes it") from None


def index_start() -> str:
    """How the page begins, by which it is told from a user's own."""
    return "".join(markup.document(_TITLE, "", (), "").partition("</title>")[:2])


def index_page(scenarios: Iterable[dict[str, str]], linked: Collection[str], ending: str) -> str:
    """Of `summary_rows`, the worst first. The `linked` ones have a file with this ending."""
    rows = sorted(scenarios, key=lambda row: _WORST_FIRST.index(row["status"]))
    counts = Counter(row["status"] for row in rows)
    summary = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    links = {name: f"./{quote(os.fsencode(name))}{ending}" for name in linked}
    tone = markup.TONES[rows[0]["status"]] if rows else "neutral"
    body = [markup.banner(f"{counted(len(rows), 'scenario')}: {summary}.", tone)]
    body += markup.table(Table(rows), links)
    return markup.document(_TITLE, "Each scenario by its worst verdict", body, __version__)
