"""One year's claims, as a user lists them for `Programme.apply`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.io.tables.frames import column_names, table_of
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import Vocabulary
from mcsim.numerics.arrays import Mask
from mcsim.reinsurance.cession import Occurrences
from mcsim.reinsurance.treaties import Contract


class ListedClaims:
    """The rows with those of each event brought together. `places` restores the user's order."""

    def __init__(self, claims: Any, treaties: Mapping[str, Contract]) -> None:
        if not (isinstance(claims, Mapping) or hasattr(claims, "columns")):
            with suppress(TypeError):
                claims = claims if hasattr(claims, "__len__") else list(claims)
            claims = {"loss": claims}
        present = set(map(name_key, column_names(claims)))
        event = next((name for name in ("event", "EventId") if name_key(name) in present), None)
        table = table_of(claims, ["loss", *["line"] * ("line" in present), *filter(None, [event])])
        losses = table.numbers("loss") if table.rows else np.zeros(0)
        lines, events = Vocabulary(), Vocabulary()
        if "line" in present:
            own_lines = table.labels("line", lines)
        else:
            own_lines = np.full(
                len(losses), lines.code(_only_line(treaties) if len(losses) else "")
            )
        no_event = events.code("")
        own_events = np.full(len(losses), no_event)
        if event:
            own_events = table.labels(event, events, allow_blank=True)
        self.line_names = lines.names
        _check_spelling(self.line_names, treaties)
        _, first, same = np.unique(own_events, return_index=True, return_inverse=True)
        happens_at = np.where(own_events == no_event, np.arange(len(losses)), first[same])
        order = np.argsort(happens_at, kind="stable")
        self.places = np.argsort(order)
        self.losses, self.lines = losses[order], own_lines[order].astype(np.intp)
        self._is_event = own_events[order] != no_event
        self._starts = np.flatnonzero(np.diff(happens_at[order], prepend=-1, append=-2))

    def seen_per(self, per: str, covered: Mask) -> tuple[Mask, Occurrences]:
        """The rows as a treaty per claim, event or year sees them, each as a line of its own."""
        seen, starts = covered[self.lines], self._starts
        if per == "year":
            starts = np.array([0, len(seen)])
        else:
            seen &= self._is_event == (per == "event")
        sequence = np.arange(len(starts) - 1)
        return seen, Occurrences(np.arange(len(seen)), starts, np.zeros_like(sequence), sequence)


def _only_line(treaties: Mapping[str, Contract]) -> str:
    named = sorted({line for treaty in treaties.values() for line in treaty.on or ()})
    if len(named) > 1:
        raise InputError(
            f"the treaties are on the lines {', '.join(named)}, so the claims need a column line"
        )
    return named[0] if named else ""


def _check_spelling(lines: list[str], treaties: Mapping[str, Contract]) -> None:
    """A line that no treaty names is simply not covered, unless it looks like a slip."""
    named = {line for treaty in treaties.values() for line in treaty.on or ()}
    spellings = {name_key(line): line for line in named}
    for line in lines:
        if line not in named and (meant := spellings.get(name_key(line))):
            raise InputError(
                f"the claims have the line {shown(line)}, and the treaties {shown(meant)}; "
                "spell them alike"
            )
