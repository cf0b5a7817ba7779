"""The rows of cells in a file, in each way that it might be read."""

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mcsim import limits
from mcsim.errors import InputError, listed, shown, unknown
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.numbers import cell_kind, is_blank
from mcsim.io.text import unicode_encoding

Row = tuple[int, Sequence[Any]]
"""A row's number, as an editor shows it, and its cells."""

NO_SEPARATOR = "\x1f"
_SEPARATORS = (",", ";", "\t", "|", NO_SEPARATOR, " ")
# Digits are the same in all of them, so the one that spells the wanted column will do.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF file",
}
_WORKBOOK_ROWS = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_FORMULA_ALONE = re.compile(rb"(?:</f>|<f [^<>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")


class UnsavedFormula(str):
    """A cell whose formula was written by a program, and never worked out by a spreadsheet."""

    # LibreOffice keeps the zeros that a program stored, unless it is told to recalculate.
    fault = (
        "the workbook stores no value for this cell's formula that a spreadsheet has worked out; "
        "open it in one, recalculate all of it (Ctrl+Shift+F9 in LibreOffice), and save it again"
    )


class Sheet(NamedTuple):
    """One reading of a file. `separator` is empty for a sheet of a workbook.

    `as_written` gives a text's rows with their quotation marks. For a workbook it gives the number
    format of each cell that holds a number, and None for the others.
    """

    rows: Callable[[], Iterator[Row]]
    as_written: Callable[[], Iterator[Row]]
    name: str = ""
    separator: str = ""
    is_hidden: bool = False


def sheets_of(
    content: bytes, form: FileForm, most_bytes: int, whole: Path | None = None
) -> list[Sheet]:
    """The sheets of a workbook; or a text under each likely encoding and separator.

    If `content` is only the start of a text, the rows come from the `whole` file.
    """
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"this is {kind}; save it as CSV or xlsx")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(content, most_bytes)
    if form.sheet is not None:
        raise InputError("this is a text file, which has no sheets; leave out sheet")
    _check_size(content)
    readings = [
        (partial(_text_rows, whole or content, encoding, separator), separator)
        for encoding in ([form.encoding] if form.encoding else _encodings(content))
        for separator in ([form.separator] if form.separator else _SEPARATORS)
    ]
    return [Sheet(rows, partial(rows, None), separator=separator) for rows, separator in readings]


def chosen_sheet(serving: Sequence[Sheet], is_named: bool) -> Sheet:
    """The one among the sheets that could serve, if there is no doubt of it."""
    visible = [sheet for sheet in serving if is_named or not sheet.is_hidden]
    if len(visible) == 1:
        return visible[0]
    names = listed(shown(sheet.name) for sheet in visible or serving)
    if visible:
        raise InputError(f"the sheets {names} all fit; name one with sheet (--sheet)")
    raise InputError(f"only what is hidden fits: {names}; to read it, name it with sheet (--sheet)")


def named_sheets(sheets: Sequence[Sheet], name: str | None) -> Sequence[Sheet]:
    """The sheet with this name, in any case; or all of them."""
    found = [sheet for sheet in sheets if name is None or sheet.name.lower() == name.lower()]
    if name is not None and not found:
        raise InputError(unknown("sheet", name, (sheet.name for sheet in sheets)))
    return found


def other_sheets(sheets: Sequence[Sheet], chosen: Sheet) -> list[str]:
    """The names of the other sheets that hold anything."""
    return [sheet.name for sheet in sheets if sheet.name != chosen.name and _has_cells(sheet)]


def _has_cells(sheet: Sheet) -> bool:
    try:
        return any(not all(map(is_blank, cells)) for _, cells in sheet.rows())
    except InputError:
        return True


def _check_size(content: bytes) -> None:
    """Refuse at once what would take long, or all the memory, to find out row by row."""
    limits.at_most(max(content.count(b"\n"), content.count(b"\r")) - 1, limits.DATA_ROWS, "rows")
    step = limits.ROW_BYTES
    for start in range(0, len(content) - step, step // 2):
        if all(content.find(end, start, start + step) < 0 for end in (b"\n", b"\r")):
            row = content.count(b"\n", 0, start) + 1
            raise InputError(f"row {row} is too long: the limit is {step // 2**20} MB")


def _encodings(content: bytes) -> Sequence[str]:
    encoding = unicode_encoding(content)
    if encoding != "utf-8-sig" or content.startswith(codecs.BOM_UTF8) or content.isascii():
        return [encoding]
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), 2**20):
            decoder.decode(content[start : start + 2**20], start + 2**20 >= len(content))
    except UnicodeDecodeError:
        return _CODE_PAGES
    return [encoding]


def _text_rows(
    content: bytes | Path, encoding: str, separator: str, quote: str | None = '"'
) -> Iterator[Row]:
    file = io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
    text = io.TextIOWrapper(file, encoding, errors="replace", newline=None)
    reader = csv.reader(text, delimiter=separator, quotechar=quote, skipinitialspace=True)
    csv.field_size_limit(max(csv.field_size_limit(), limits.ROW_BYTES))  # by default 128 kB
    before = 0
    try:
        for cells in reader:
            if reader.line_num > before + 1 and _swallows_rows(cells, separator):
                raise csv.Error("a quotation mark opens a cell and takes in the rows below")
            if separator == " " and cells and not cells[-1]:
                cells.pop()  # spaces at the end of a line
            yield before + 1, cells
            before = reader.line_num
    except (csv.Error, UnicodeError) as error:
        raise InputError(f"row {before + 1} cannot be read: {error}") from None
    finally:
        text.close()


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines is more likely rows of data than a remark."""
    whole = {k: cell_kind(cell) for k, cell in enumerate(cells) if "\n" not in cell}
    numbers = [k for k, kind in whole.items() if kind == "number"]
    for line in (line for cell in cells for line in cell.split("\n")[1:]):
        parts = line.split(separator)
        is_wide = len(parts) >= max(len(cells), 2) and any(map(str.isdigit, line))
        if is_wide and all(cell_kind(parts[k]) == "number" for k in numbers):
            return True
    return False


def _workbook_sheets(content: bytes, most_bytes: int) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than the size that a member declares.
            size = sum(member.file_size for member in archive.infolist())
            sheets = (name for name in archive.namelist() if "worksheets/" in name)
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            # A program that cannot calculate stores 0 for a formula, and asks for that on opening.
            is_stale = size <= most_bytes and any(
                _UNCALCULATED.search(archive.read(name)) for name in books
            )
            unsaved = _FORMULA if is_stale else _FORMULA_ALONE
            has_unsaved = size <= most_bytes and any(
                unsaved.search(archive.read(name)) for name in sheets
            )
        book = None if size > most_bytes else _workbook(content)
        formulas = _workbook(content, values=False) if has_unsaved else None
    except Exception as error:  # a damaged archive can fail anywhere in its parsers
        raise InputError(f"not an xlsx workbook that can be read ({error})") from None
    if book is None:
        raise InputError(f"too large once unpacked: the limit is {most_bytes // 2**20} MB")
    return [
        Sheet(
            partial(_sheet_rows, sheet, formulas and formulas[sheet.title], is_stale),
            partial(_number_formats, sheet),
            sheet.title,
            is_hidden=sheet.sheet_state != "visible",
        )
        for sheet in book.worksheets
    ]


def _workbook(content: bytes, *, values: bool = True) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _sheet_rows(sheet: Any, formulas: Any, is_stale: bool) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare fewer rows than they store
    try:
        rows = sheet.values if formulas is None else _with_unsaved(sheet, formulas, is_stale)
        yield from enumerate(itertools.islice(rows, _WORKBOOK_ROWS), 1)
    except Exception as error:
        raise InputError(f"the sheet {sheet.title!r} is damaged ({error})") from None


def _number_formats(sheet: Any) -> Iterator[Row]:
    for number, cells in enumerate(sheet.rows, 1):
        yield number, [c.number_format if type(c.value) in (int, float) else None for c in cells]


def _with_unsaved(sheet: Any, formulas: Any, is_stale: bool) -> Iterator[list[Any]]:
    """A formula that gave an empty text has no value either, but it has a type."""
    formulas.reset_dimensions()
    for stored, written in zip(sheet.rows, formulas.rows, strict=True):
        yield [
            UnsavedFormula(own.value)
            if own.data_type == "f" and (is_stale or (cell.value is None and cell.data_type == "n"))
            else cell.value
            for cell, own in zip(stored, written, strict=True)
        ]
