"""Each ordinary form of a file gives the clean file's values; a doubtful one names its key."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim import InputError, limits
from mcsim.distributions import Empirical
from mcsim.io.tables.dates import to_dates
from mcsim.io.tables.files import read_table
from mcsim.io.tables.form import BadCell, FileForm

VALUES = [1234.5, 20.0, 1500000.25]
CLEAN = "id,paid loss\n1,1234.5\n2,20\n3,1500000.25\n"


def read(folder, content, column="paid loss", **keys):
    path = folder / "claims.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, [column], FileForm(**keys)).numbers(column).tolist()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\nid;paid loss\n1;1.234,5\n2;20\n3;1.500.000,25\n",
    "code page": "né;paid loss\n1;1\xa0234,50 €\n2;20 €\n3;1 500 000,25 €\n".encode("cp1252"),
    "dollars": 'id,paid loss\n1,"$1,234.50"\n2, $20 \n3,"$1,500,000.25"\n',
    "swiss": "id;paid loss\n1;CHF 1'234.50\n2;CHF 20\n3;CHF 1'500'000.25\n",
    "one column": "Paid loss\n\npaid loss\n1234,5\n20\n1500000,25\n",
    "title": "Claims, all lines, 2024\nYear,2024\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,\n\n"),
    "header": CLEAN.replace("paid loss", " Paid_Loss "),
    "joined files": CLEAN.replace("\n3", "\nid,paid loss\n3"),
    "xlsx": workbook(
        notes=[["about"]], data=[["Title"], [], ["Paid Loss"], [1234.5], ["20"], [], [VALUES[2]]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == VALUES


def test_a_header_is_found_in_any_code_page(tmp_path):
    assert read(tmp_path, "id;убыток\n1;2,5\n".encode("cp1251"), "убыток") == [2.5]


TWO_SHEETS = workbook(a=[["paid loss"], [1]], b=[["paid loss"], [2]])


@pytest.mark.parametrize(
    ("content", "keys", "values"),
    [
        ("id;paid loss\n1;1.234\n2;15\n", {"decimal": ","}, [1234, 15]),
        ('id,paid loss\n1,"1,234"\n', {"decimal": "."}, [1234]),
        ("paid loss\n12.500\n567\n", {"decimal": ","}, [12500, 567]),
        (CLEAN + "Total,1501254.75\n", {"last_row": 4}, VALUES),
        (CLEAN + "Source: our books\n", {"last_row": 4}, VALUES),
        ("paid loss\n" + "2\n" * 10 + "20\n", {"last_row": 11}, [2] * 10),
        (TWO_SHEETS, {"sheet": "b"}, [2]),
    ],
    ids=range(7),
)
def test_doubt_names_the_key_that_settles_it(tmp_path, content, keys, values):
    with pytest.raises(InputError, match=next(iter(keys))):
        read(tmp_path, content)
    assert read(tmp_path, content, **keys) == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,loss\n1,2\n", "unknown column 'paid loss'.* id, loss"),
        (CLEAN.replace(",20", ",n/a"), "row 3, column 'paid loss': 'n/a' is not a finite"),
        (CLEAN.replace(",20", ","), "row 3, column 'paid loss': the cell is empty"),
        (CLEAN.replace(",20", ",2_0"), "row 3"),
        (CLEAN.replace(",20", ",1e999"), "row 3"),
        (CLEAN.replace(",20", ",2,000"), "row 3 has 3 cells under 2 headers"),
        ('paid loss,note\n1,"a\n2,b\n3,c\n', "row 2 cannot be read: a quotation mark"),
        ("paid loss\n$5\n€6\n", "is in €, but other rows are in"),
        ("paid loss,paid loss\n1,2\n", "2 columns are called"),
        ("paid loss\n", "no rows of data"),
        (b"PK\x03\x04 and no more", "not an xlsx workbook"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 2**20)
    with pytest.raises(InputError, match="too large"):
        read(tmp_path, CLEAN * 2**16)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(InputError, match="too large once unpacked"):
        read(tmp_path, file.getvalue())


def test_two_sheets_of_one_file_survive_a_stored_scenario(tmp_path):
    (file := tmp_path / "book.xlsx").write_bytes(TWO_SHEETS)
    risks = {name: Empirical(file=file, column="paid loss", sheet=name) for name in "ab"}
    stored = mcsim.exact(mcsim.models.Portfolio(risks=risks), ["mean(total)"]).scenario
    file.unlink()
    assert mcsim.exact(mcsim.Scenario.from_dict(stored), "mean(total)").value == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_scenario_files_with_marks_and_windows_line_ends(tmp_path, encoding):
    text = mcsim.new("two-lines", tmp_path / "plain.toml").read_text()
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert mcsim.load(tmp_path / "saved.toml") == mcsim.load("two-lines")


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-31", "2024/3/31", "2024-03-31T10:00:00Z", "20240331", "31.03.2024", "31/03/24"),
        *("3/31/2024 1:00 PM", "31-Mar-24", "March 31st, 2024", "31. März 2024", "31MAR2024"),
        *("Sunday, 31 March 2024", "45382", 45382, datetime.datetime(2024, 3, 31, 9)),
    ],
)
def test_spellings_of_a_date(cell):
    assert to_dates([cell])[0] == np.datetime64("2024-03-31")


def test_the_order_of_day_and_month():
    assert str(to_dates(["01/02/2024", "02/13/2024"])[0]) == "2024-01-02"
    assert str(to_dates(["01/02/2024"], "dmy")[0]) == "2024-02-01"
    for cells, fault in ((["01/02/2024"], "date_order"), (["13/1/24", "1/13/24"], "another order")):
        with pytest.raises(BadCell, match=fault):
            to_dates(cells)


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["{}", "€ {}", "{} kr"]),
)
def test_any_amount_in_any_style_comes_back(tmp_path_factory, cents, marks, separator, unit):
    style, text = str.maketrans(",.", marks), io.StringIO()
    rows = [(k, unit.format(f"{c / 100:,.2f}".translate(style))) for k, c in enumerate(cents)]
    csv.writer(text, delimiter=separator).writerows([("id", "paid loss"), *rows])
    assert read(tmp_path_factory.getbasetemp(), text.getvalue()) == [c / 100 for c in cents]


@settings(max_examples=150)
@given(st.one_of(st.binary(), st.text("0123456789,.;\"'\n\t -+e/()$%x\0²").map("x\n{}".format)))
def test_any_content_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    for kind in ("numbers", "dates", "flags"):
        try:
            values = getattr(read_table(path, ["x"]), kind)("x")
        except InputError:
            continue
        assert len(values)
        assert np.isfinite(values).all()
