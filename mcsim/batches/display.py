"""A batch as a notebook and a prompt show it."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from mcsim.batches.summary import Entry
from mcsim.reporting.numbers import counted
from mcsim.reporting.table import Table
from mcsim.reporting.views import View

_MOST_ROWS = 60


def entries_view(folder: Path, entries: Sequence[Entry]) -> View:
    """Those in trouble come first. No result is read, so a large batch shows at once."""
    shown = sorted(entries, key=lambda entry: (not entry.message, not entry.differs))[:_MOST_ROWS]
    rows = [
        {"scenario": e.name, "status": e.status, "verdict": "differs" * e.differs}
        | {"note": e.message or ""}
        for e in shown
    ]
    more = [f"and {len(entries) - len(shown):,} more"] * (len(entries) > len(shown))
    counts = ", ".join(
        f"{n:,} {status}" for status, n in Counter(e.status for e in entries).items()
    )
    closing = f"{counted(len(entries), 'scenario')}: {counts or 'none'}."
    return View([f"Batch in {folder}"], [Table(rows, remarks=more)], closing)
