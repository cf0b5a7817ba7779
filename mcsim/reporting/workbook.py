"""A record as an xlsx workbook, in which numbers are numbers and text is never a formula."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mcsim.errors import printable
from mcsim.fitting.records import Fit
from mcsim.pipeline.result import Result, overview_rows
from mcsim.reporting.assurance import assurance_of
from mcsim.reporting.parameters import described, key_rows
from mcsim.reporting.rows import rows_of
from mcsim.validation.suite_result import Validation

_LONGEST_TEXT = 32_767  # that a cell can hold
_EXACT_INTEGERS = 10**15
_WIDEST_COLUMN = 60

Rows = Sequence[Mapping[str, Any]]


def to_xlsx(record: Result | Validation | Fit) -> bytes:
    """The first sheet has the rows of the CSV form."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in _sheets(record).items():
        if rows:
            _fill(book.create_sheet(name), rows)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _sheets(record: Result | Validation | Fit) -> dict[str, Rows]:
    names = ("title", "command", "unit", "paths", "seed", "method", "seconds", "version")
    facts = [(name, getattr(record, name, None)) for name in names]
    facts += [("note", note) for note in getattr(record, "notes", ())]
    sheets: dict[str, Rows] = {"results": rows_of(record)}
    if isinstance(record, Result):
        facts.append(("checked", assurance_of(record).sentence))
        sheets["overview"] = overview_rows(record)
    sheets["run"] = [
        {"key": key, "value": value} for key, value in facts if value not in (None, "")
    ]
    if not isinstance(record, Validation):
        sheets["scenario"] = list(
            key_rows({k: v for k, v in record.scenario.items() if k != "data"})
        )
    return sheets


def _fill(sheet: Any, rows: Rows) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    for across, name in enumerate(columns, 1):
        values = [_cell_value(value) for value in (name, *(row.get(name) for row in rows))]
        for down, value in enumerate(values, 1):
            cell = sheet.cell(down, across, value)
            if isinstance(value, str):
                # openpyxl would take "=A1" for a formula, and so would Excel once it is edited.
                cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
            elif isinstance(value, int | float) and abs(value) >= 1000 and name != "value":
                cell.number_format = "#,##0" if isinstance(value, int) else "#,##0.00"
        sheet.cell(1, across).font = Font(bold=True)
        width = max(len(value) if isinstance(value, str) else 16 for value in values)
        sheet.column_dimensions[get_column_letter(across)].width = min(width + 2, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"


def _cell_value(value: Any) -> Any:
    if isinstance(value, list | tuple | dict):
        whole = json.dumps(value, ensure_ascii=False)
        value = whole if len(whole) <= _LONGEST_TEXT else described(value)
    if isinstance(value, int) and abs(value) >= _EXACT_INTEGERS:
        return str(value)  # a seed must keep its digits
    if not isinstance(value, str):
        return value
    is_legal = value.replace("\n", "").isprintable()
    text = value if is_legal else printable(value)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
