"""Tables as aligned text."""

import unicodedata

from mcsim.errors import printable
from mcsim.reporting.table import Table

_COLOURS = {"agrees": 32, "differs": 31, "inconclusive": 33, "erratum": 36, "fails": 31}


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def table_lines(table: Table, *, colour: bool = False) -> list[str]:
    """Words to the left of their columns and numbers to the right."""
    columns = table.columns
    grid = [[printable(name) for name in columns]]
    grid += [[printable(row.get(name, "")) for name in columns] for row in table.rows]
    widths = [max(map(_width, cells)) for cells in zip(*grid, strict=True)]

    def padded(name: str, cell: str, width: int) -> str:
        gap = " " * (width - _width(cell))
        if colour and name in ("verdict", "status") and cell in _COLOURS:
            cell = f"\x1b[{_COLOURS[cell]}m{cell}\x1b[0m"
        return cell + gap if table.holds_words(name) else gap + cell

    lines = [printable(table.heading)] if table.heading else []
    if table.rows:
        lines += ["  ".join(map(padded, columns, cells, widths)).rstrip() for cells in grid]
    return lines + [printable(remark) for remark in table.remarks]


def page(head: list[str], tables: list[Table], closing: str, *, colour: bool = False) -> str:
    """Lines of heading, tables, and a closing line, with a blank line between them."""
    blocks = [[printable(line) for line in head if line]]
    blocks += [table_lines(table, colour=colour) for table in tables]
    blocks.append([printable(closing)] if closing else [])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
