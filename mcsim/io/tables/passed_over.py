"""The parts of a file that were not read, gathered for one note."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mcsim.errors import listed, shown

_MOST_NAMES = 12
_MOST_ROWS = 4


@dataclass
class PassedOver:
    """`columns` have headers, and `others` are phrases such as "row 1, above the header"."""

    sheets: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    def add_rows(self, numbers: Sequence[int], remark: str) -> None:
        if numbers:
            self.others.append(f"{rows_named(numbers)}, {remark}")

    def notes(self) -> list[str]:
        """The rest of a sentence about the file, unless all of it was read."""
        named = (("sheet", self.sheets), ("column", self.columns))
        parts = [_named(kind, names) for kind, names in named if names] + self.others
        return [f"this is not read: {'; '.join(parts)}"] if parts else []


def _named(kind: str, names: Sequence[str]) -> str:
    quoted = listed((shown(name, 30) for name in names), _MOST_NAMES)
    return f"the {kind}{'s' * (len(names) > 1)} {quoted}"


def rows_named(numbers: Iterable[int]) -> str:
    """Such as "row 3", or "rows 1 to 4, 9"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = (str(first) if first == last else f"{first} to {last}" for first, last in runs)
    return f"row{'s' * (runs[0][0] != runs[-1][1])} {listed(spans, _MOST_ROWS)}"
