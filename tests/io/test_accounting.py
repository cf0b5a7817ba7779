"""Each sheet, column and row of a file is used, is named in a note, or stops the reading."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from mcsim import InputError
from mcsim.io.tables.files import open_file, read_table
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import table_of
from mcsim.io.tables.labels import Vocabulary
from mcsim.models import EventTable
from tests.io.test_misreadings import AMOUNTS, ROWS, claims
from tests.io.test_tables import read, workbook


def table(folder, content, *columns, words=(), **keys):
    (path := folder / "claims").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return read_table(path, columns or ["paid loss"], FileForm(**keys), words)


def changed(content, change):
    """A workbook after a change to its object."""
    book, file = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    change(book)
    book.save(file)
    return file.getvalue()


def test_one_note_names_all_that_is_not_read(tmp_path):
    rows = [["Claims"], [], ["id", "paid loss", None], [1, 5, "x"], ["id", "paid loss", None]]
    content = workbook(data=[*rows, [2, 6], [3, 7]], about=[["text"]], empty=[])
    assert table(tmp_path, content, last_row=6).notes == [
        "this is not read: the sheet 'about'; the column 'id'; the cells that have no header; "
        "row 1, above the header; row 5, where the header is repeated; the rows after last_row, "
        "which is 6"
    ]
    assert table(tmp_path, "paid loss\n5\n6\n\n", last_row=3).notes == []


@pytest.mark.parametrize("other", ["23.1", "01.2018", "0,5"])
@pytest.mark.parametrize("amount", ["33.872", "33.872 €"])
def test_only_amounts_that_are_read_decide_the_decimal_mark(tmp_path, other, amount):
    content = f"other;paid loss\n{other};{amount}\n{other};1.729\n"
    for columns in (["paid loss"], ["paid loss", "other"]):
        with pytest.raises(InputError, match="may be 33.872 or 33872"):
            table(tmp_path, content, *columns, words=["other"]).numbers("paid loss")
    if other == "0,5":
        assert table(tmp_path, content, "paid loss", "other").numbers("paid loss")[0] == 33872


def test_a_column_that_is_not_read_can_stop_a_guess(tmp_path):
    assert read(tmp_path, "other\tpaid loss\n0.5\t1.234\n") == [1.234]
    with pytest.raises(InputError, match="may be 1.234 or 1234"):
        read(tmp_path, "other\tpaid loss\n0,5\t1.234\n")


def test_the_pieces_of_a_column_share_one_mark(tmp_path):
    (file := tmp_path / "long").write_text("x\n" + "1.234\n" * 2**14 + "1.234.567\n" * 20)
    pieces = open_file(file, ["x"], FileForm(separator="\t"), 2**30).pieces({"x": 0}, 100)
    with pytest.raises(InputError, match="'1.234.567' is not a number, given the decimal mark '.'"):
        [piece.numbers("x") for piece in pieces]


def test_sheets_that_could_both_serve_and_hidden_ones(tmp_path):
    short, full = [["event", "rate", "mean"], [1, 0.5, 2]], [["event", "rate", "mean", "sd"]]
    content, file = workbook(new=short, old=[*full, [1, 0.1, 2, 1]]), tmp_path / "events.xlsx"
    file.write_bytes(content)
    with pytest.raises(InputError, match="the sheets 'new', 'old' all fit"):
        EventTable(file=file)
    file.write_bytes(
        hidden := changed(content, lambda b: setattr(b["old"], "sheet_state", "hidden"))
    )
    assert EventTable(file=file).count.mean() == 0.5
    assert "the sheet 'old'" in EventTable(file=file).reading_notes()[0]
    file.write_bytes(changed(hidden, lambda book: book.remove(book["new"])))
    with pytest.raises(InputError, match="only what is hidden fits: 'old'"):
        EventTable(file=file)
    assert EventTable(file=file, sheet="old").count.mean() == 0.1


@pytest.mark.parametrize("is_calculated", [False, True])
def test_formulas_that_were_never_calculated(tmp_path, is_calculated):
    source = zipfile.ZipFile(io.BytesIO(workbook(a=[["paid loss"], [5], ["=A2*0"]])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            part = source.read(name).replace(b"<v></v>", b"<v>0</v>").replace(b"<v />", b"<v>0</v>")
            archive.writestr(
                name, part.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else part
            )
    if is_calculated:
        assert read(tmp_path, file.getvalue()) == [5, 0]
    else:
        with pytest.raises(InputError, match="row 3, .*recalculate"):
            read(tmp_path, file.getvalue())


BY_LINE = [f"{'ab'[k < 5]},{amount}" for k, amount in enumerate(AMOUNTS)]


@pytest.mark.parametrize(
    "content",
    [
        claims(*ROWS, "", ",fire,7000", ",motor,5954.1"),
        claims(*ROWS, "", "a,2022,1", "b,2022,2", "c,2022,3", "d,2022,4", "e,2022,5"),
        claims(*BY_LINE, "", "a,824.34", "b,1436.74", header="line,paid loss"),
        claims(*BY_LINE, ",", "a,5000", "b,5000", "c,2000", "d,954.1", header="line,paid loss"),
        claims("a,5770.4", "b,7183.7", "", *BY_LINE, header="line,paid loss"),
        claims(*ROWS, "", ",fire,7000", ",motor,5954.1").replace("\n", "\n\n"),
    ],
    ids=["pivot", "unlike", "means", "same look", "above", "double spaced"],
)
def test_rows_that_a_gap_sets_apart_are_not_data(tmp_path, content):
    with pytest.raises(InputError, match="looks like a total.*(gap|apart)"):
        read(tmp_path, content)
    assert read(tmp_path, content, summary_rows="drop") == AMOUNTS


@pytest.mark.parametrize("place", [1, 6, 9])
def test_a_blank_row_among_claims_is_noted(tmp_path, place):
    found = table(tmp_path, claims(*ROWS[:place], "", *ROWS[place:]))
    assert found.numbers("paid loss").tolist() == AMOUNTS
    assert f"after blank rows, at row {place + 3}" in found.notes[-1]


@pytest.mark.parametrize(
    ("header", "value"),
    [
        *((name, 0.05) for name in ("rate (%)", "rate %", "% of sum", "rate in per cent")),
        *((name, 5) for name in ("VaR 99.5%", "loss at 100 %", "percentile")),
        ("rate ‰", 0.005),
    ],
)
def test_a_unit_in_a_header(tmp_path, header, value):
    assert read(tmp_path, f"id,{header}\n1,5\n", header) == [value]
    assert table_of({header: [5]}, [header]).numbers(header) == [value]


def test_per_cent_is_not_taken_twice(tmp_path):
    assert read(tmp_path, "x %\n5%\n20\n", "x %") == [0.05, 0.2]

    def formatted(*forms):
        def change(book):
            for cell, form in zip(book["a"]["A"][1:], forms, strict=True):
                cell.number_format = form

        return changed(workbook(a=[["x %"], [0.5], [2]]), change)

    assert read(tmp_path, formatted("0%", "0.0%"), "x %") == [0.5, 2]
    assert read(tmp_path, formatted('0"%"', "0.0"), "x %") == [0.005, 0.02]
    with pytest.raises(InputError, match="format them all alike"):
        read(tmp_path, formatted("0%", "0.0"), "x %")


@pytest.mark.parametrize(
    "content",
    [
        '"year"\t"paid loss"\t"note"\n"1"\t2018\t75\t\n"4"\t2019\t20\t\n',
        "year;paid loss;note\n1;2018;75;\n2;2019;20;\n",
        "  line paid_loss\n1 fire        75\n2 hail        20\n",
        "id;paid loss\n1;75;\n2;20;\n",
        '"id","paid loss"\n"1","75",\n"2","20",\n',
    ],
)
def test_the_row_names_of_r_shift_no_column(tmp_path, content):
    assert read(tmp_path, content) == [75, 20]


MIDNIGHTS = pd.Series(pd.to_datetime(["2015-01-01", "2024-01-01"]))


@pytest.mark.parametrize(
    "dates",
    [
        MIDNIGHTS.dt.tz_localize("Europe/Zurich"),
        MIDNIGHTS.dt.tz_localize("Asia/Tokyo").astype("datetime64[ns, Asia/Tokyo]"),
        *(MIDNIGHTS.dt.to_period(step) for step in "DMQY"),
    ],
)
def test_a_parquet_file_has_the_dates_of_its_frame(tmp_path, dates):
    frame = pd.DataFrame({"date": dates})
    frame.to_parquet(file := tmp_path / "dates.parquet")
    for found in (read_table(file, ["date"]), table_of(parquet.read_table(file), ["date"])):
        assert found.dates("date").astype(str).tolist() == ["2015-01-01", "2024-01-01"]


def test_a_null_among_categories_is_an_empty_cell(tmp_path):
    arrow = pa.table({"line": pa.array(["a", None, "b"]).dictionary_encode()})
    parquet.write_table(arrow, file := tmp_path / "lines.parquet")
    for found in (read_table(file, ["line"]), table_of(arrow, ["line"])):
        with pytest.raises(InputError, match="row 2, column 'line': the cell is empty"):
            found.labels("line", Vocabulary())


@pytest.mark.parametrize("index", [pd.RangeIndex(3, 7, 2, name="x"), pd.Index([3, 5], name="x")])
def test_a_named_index_is_a_column(tmp_path, index):
    (frame := pd.DataFrame({"y": [1, 2]}, index)).to_parquet(file := tmp_path / "index.parquet")
    for found in (read_table(file, ["x"]), table_of(frame, ["x"])):
        assert found.numbers("x").tolist() == [3, 5]


EXTRA_CELLS = st.sampled_from(
    ["23.1", "01.2018", "0,5", "1.234", "1,234", "", "Total loss", "n/a", "a;b,c", "7", "50%", "=1"]
)
FOOTERS = {
    "none": lambda rows: [],
    "total": lambda rows: [["Total", sum(rate for _, rate, _ in rows), rows[0][2] * 3]],
    "aal": lambda rows: [["AAL", 1, round(sum(rate * mean for _, rate, mean in rows))]],
    "pivot": lambda rows: [[], ["north", 0.25, 4000], ["south", 0.5, 9000]],
    "source": lambda rows: [[], ["Source: version 23.1"]],
}


@settings(max_examples=300)
@given(
    means=st.lists(st.integers(1, 2_000_000), min_size=8, max_size=14),
    extras=st.lists(st.lists(EXTRA_CELLS, min_size=1, max_size=3), max_size=3),
    form=st.sampled_from([",", ";", "\t", "xlsx", "parquet"]),
    marks=st.sampled_from([".", ",", ",.", ".,", " ,", "'."]),
    footer=st.sampled_from(list(FOOTERS)),
    switches=st.sets(st.sampled_from(["title", "per cent", "old sheet", "blank row", "euro"])),
)
def test_one_table_in_many_ways(tmp_path_factory, means, extras, form, marks, footer, switches):
    """Whatever surrounds the table, its figure is the clean one, or it is refused."""
    assume((form, footer) != ("parquet", "pivot"))  # it has no gap to set such rows apart
    events = [[f"S{k}", (k + 1) / 400, mean] for k, mean in enumerate(means)]
    clean, scale = sum(rate * mean for _, rate, mean in events), 100 ** ("per cent" in switches)
    grid = [["event", "rate (%)" if scale > 1 else "rate", "mean"]]
    grid += [[event, round(scale * rate, 6), mean] for event, rate, mean in events]
    grid += FOOTERS[footer](events)
    for place, cells in enumerate(extras):
        for number, row in enumerate(grid[: len(events) + 1]):
            row.append(cells[number % len(cells)] if number else f"extra {place}")
    grid[3:3] = [[]] * ("blank row" in switches)
    file = tmp_path_factory.getbasetemp() / "events"
    if form == "parquet":
        rows = [row + [None] * (len(grid[0]) - len(row)) for row in grid[1:] if len(row) >= 3]
        pd.DataFrame(rows, columns=grid[0]).to_parquet(file)
    elif form == "xlsx":
        old = {"old": [grid[0], ["S1", 9, 9]]} if "old sheet" in switches else {}
        file.write_bytes(workbook(**old, new=[["Storms 2.0"]] * ("title" in switches) + grid))
    else:
        style = str.maketrans({",": marks[:-1], ".": marks[-1]})
        for row in grid[1:]:
            if len(row) >= 3:
                row[1] = f"{row[1]:g}".translate(style)
                row[2] = f"{row[2]:,}".translate(style) + " €" * ("euro" in switches)
        csv.writer(text := io.StringIO(), delimiter=form).writerows(grid)
        file.write_text(
            "Storms, version 2.0\n\n" * ("title" in switches) + text.getvalue(), "utf-8"
        )
    try:
        catalogue = EventTable(file=file).catalogue
    except InputError:
        is_doubtful = footer != "none" or any("Total loss" in cells for cells in extras)
        assert is_doubtful or (form == "xlsx" and "old sheet" in switches)
    else:
        assert np.isclose(catalogue.rates @ catalogue.means, clean, rtol=1e-12)


def test_a_cell_may_be_as_long_as_a_row(tmp_path):
    assert read(tmp_path, f"paid loss,report\n5,{'word ' * 200_000}\n") == [5]
