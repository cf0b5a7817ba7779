"""The keys that settle how a data file is read, where the file itself leaves doubt."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from mcsim.errors import InputError, shown
from mcsim.spec import PositiveWhole, Spec


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{shown(name)} is no encoding; try utf-8, utf-16 or cp1252") from None
    return name


def _one_character(separator: str) -> str:
    separator = "\t" if separator in ("tab", "\\t") else separator
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'must be one character, such as ";", or "tab"; not {shown(separator)}')
    return separator


class FileForm(Spec):
    """How a file is read. Each key is found from the file itself when it is left out.

    Parameters
    ----------
    sheet : str, optional
        The sheet of a workbook, where several have the column.
    header_row : int, optional
        The row of the column names, numbered as an editor shows it.
    last_row : int, optional
        The last row of the table, numbered in the same way.
    separator : str, optional
        The character between columns, or "tab".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    summary_rows : {"drop", "keep"}, optional
        What to do with rows that look like totals or averages of others. By default such a row
        stops the reading.
    """

    sheet: str | None = None
    header_row: PositiveWhole | None = None
    last_row: PositiveWhole | None = None
    separator: Annotated[str, AfterValidator(_one_character)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    summary_rows: Literal["drop", "keep"] | None = None


def layout_keys(form: FileForm) -> list[str]:
    """The keys given that mean nothing where the columns are already apart, as in a data frame."""
    given = (key for key in FileForm.model_fields if getattr(form, key) is not None)
    return [key for key in given if key not in ("last_row", "summary_rows")]


class BadCell(Exception):
    """What is wrong with a cell. The table that holds it adds the row and the column."""

    def __init__(self, cell: object, fault: str) -> None:
        super().__init__(cell, fault)
        self.cell, self.fault = cell, fault
