"""Files that could be misread in silence, each beside a like file that must be read as it is."""

import datetime
import tracemalloc

import numpy as np
import pandas
import pytest

import mcsim
from mcsim import InputError, limits
from mcsim.distributions import Empirical, LifeTable
from mcsim.io.tables.dates import to_dates
from mcsim.io.tables.files import open_file, read_table
from mcsim.io.tables.form import BadCell, FileForm
from mcsim.models import EventTable, Portfolio
from tests.io.test_tables import read, workbook

AMOUNTS = [912.4, 77.15, 4310.0, 1650.85, 233.3, 508.9, 2875.45, 96.2, 1104.6, 731.05, 389.7, 64.5]
ROWS = [f"K{k},2022-{k + 1:02}-15,{amount}" for k, amount in enumerate(AMOUNTS)]
TOTAL, FIRST, LAST = (f"{sum(own):.2f}" for own in (AMOUNTS, AMOUNTS[:5], AMOUNTS[5:]))


def claims(*rows, header="claim,date,paid loss"):
    return "\n".join([header, *rows, ""])


SUMMARIES = {
    "first": claims(f"Total,,{TOTAL}", *ROWS),
    "rounded": claims(*ROWS, "Whole book,,12950"),
    "no label": claims(*ROWS, f",,{TOTAL}", ",,1079.51", ",,12"),
    "filled": claims(*ROWS, "Portfolio,2022,12954"),
    "average": claims(*ROWS, "Typical claim,2022,1079.51"),
    "in the middle": claims(*ROWS[:5], f"Spring,,{FIRST}", *ROWS[5:]),
    "before each group": claims(f"North,,{FIRST}", *ROWS[:5], f"South,,{LAST}", *ROWS[5:]),
    "largest": claims(*ROWS, "Max,,4310"),
    "empty amount": claims(*ROWS, "Count,12,"),
    "german": claims(*ROWS[:5], "Zwischensumme,,1", *ROWS[5:], "Gesamtschaden,,2"),
    "bare": claims(*map(str, AMOUNTS), "12954", header="paid loss"),
    "bare figures": claims(*map(str, AMOUNTS), TOTAL, "1079.5", "12", header="paid loss"),
    "no gaps": claims(
        *(f"fire,{amount}" for amount in AMOUNTS),
        *("Total claims,13000", "Maximum,4310", "Median,619.98"),
        header="kind,paid loss",
    ),
    "bare groups": claims(
        *map(str, [*AMOUNTS[:5], FIRST, *AMOUNTS[5:], LAST, TOTAL]), header="paid loss"
    ),
    "workbook": workbook(a=[["id", "paid loss"], ["Sum", 12954], *enumerate(AMOUNTS)]),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_a_summary_row_is_named_and_can_be_dropped(tmp_path, name):
    with pytest.raises(InputError, match=r"row \d+ looks like a total.*--summary-rows"):
        read(tmp_path, SUMMARIES[name])
    assert read(tmp_path, SUMMARIES[name], summary_rows="drop") == AMOUNTS


def test_a_summary_row_can_be_kept(tmp_path):
    assert read(tmp_path, SUMMARIES["rounded"], summary_rows="keep") == [*AMOUNTS, 12950]


@pytest.mark.parametrize("rows", [12, 300, 5000])
def test_claims_that_only_resemble_summaries_are_read(tmp_path, rows):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        frame = pandas.DataFrame(
            {
                "kind": rng.choice(["Total loss", "Partial", "General average", "All risks"], rows),
                "closed": rng.choice(["2022-01-01", ""], rows, p=[0.9, 0.1]),
                "paid loss": np.round(100 + 1000 * rng.pareto(1.5, rows), -2 * (rows > 12)),
            }
        )
        assert read(tmp_path, frame.to_csv()) == frame["paid loss"].tolist()


def test_a_round_claim_with_a_gap_may_equal_the_mean(tmp_path):
    rows, header = ["paid,100", "open,500", ",300", "paid,250", "open,350"], "state,paid loss"
    assert read(tmp_path, claims(*rows, header=header)) == [100, 500, 300, 250, 350]
    with pytest.raises(InputError, match="row 6 looks like a total or another summary"):
        read(tmp_path, claims(*rows[:2], *rows[3:], rows[2], header=header))


def test_a_total_is_no_event_and_no_parquet_claim(tmp_path):
    (file := tmp_path / "events.csv").write_text(
        "event,rate,mean\n1,0.1,5\n2,0.2,8\nTotal,0.3,13\n"
    )
    with pytest.raises(InputError, match="row 4 looks like a total"):
        EventTable(file=file)
    assert EventTable(file=file, summary_rows="drop").count.mean() == pytest.approx(0.3)
    pytest.importorskip("pyarrow")
    frame = pandas.DataFrame({"id": [*"123456789ABC", "All"], "x": [*AMOUNTS, 12954.0]})
    frame.to_parquet(file := tmp_path / "claims.parquet")
    with pytest.raises(InputError, match="row 13 looks like a total"):
        Empirical(file=file, column="x")
    assert Empirical(file=file, column="x", summary_rows="drop").mean() == pytest.approx(
        np.mean(AMOUNTS)
    )


def test_a_total_is_no_claim_and_no_event_of_a_data_frame():
    frame = pandas.DataFrame({"id": [*"123456789ABC", "All"], "x": [*AMOUNTS, 12954.0]})
    keys = {"family": "exponential", "workers": 1, "progress": False}
    with pytest.raises(InputError, match="row 13 looks like a total"):
        mcsim.fit(frame, "x", **keys)
    for remedy in ({"summary_rows": "drop"}, {"last_row": 12}):
        found = mcsim.fit(frame, "x", **keys, **remedy)
        assert found["x"].best.parameters["mean"] == pytest.approx(np.mean(AMOUNTS))
    assert mcsim.fit(frame, "x", **keys, summary_rows="keep").rows == 13

    events = pandas.DataFrame({"event": [1, 3], "rate": [0.1, 0.2], "mean": [5, 8]})
    events.loc["Total"] = events.sum()
    with pytest.raises(InputError, match=r"row 3 looks like a total.*labelled 'Total'"):
        EventTable(file=events)
    assert EventTable(file=events, summary_rows="drop").count.mean() == pytest.approx(0.3)


def in_pieces(tmp_path, values, **form):
    (file := tmp_path / "long.csv").write_text("\n".join(map(str, ["x", *values])))
    pieces = open_file(file, ["x"], FileForm(**form), limits.DATA_BYTES).pieces({"x": 0}, 100)
    return [piece.numbers("x").tolist() for piece in pieces]


@pytest.mark.parametrize("rows", [2**14, 2**14 + 50])  # the first fills its pieces exactly
def test_a_bare_total_is_found_after_several_pieces(tmp_path, rows):
    values = [k % 7 + 1 for k in range(rows)]
    with pytest.raises(InputError, match=f"row {rows + 2} looks like a total"):
        in_pieces(tmp_path, [*values, sum(values)])
    pieces = in_pieces(tmp_path, [*values, sum(values)], summary_rows="drop")
    assert len(pieces) > 1
    assert [value for piece in pieces for value in piece] == values


def test_gains_and_losses_may_add_up_to_their_last(tmp_path):
    values = [*[1, -1] * 20, 1, 1]
    assert in_pieces(tmp_path, values) == [values]


def test_the_total_of_an_exposure_file_can_be_dropped(tmp_path):
    (file := tmp_path / "policies.csv").write_text("year,exposure\n2021,10\n2022,30\nTotal,40\n")
    data = {"x": AMOUNTS, "year": [2021] * 4 + [2022] * 8}
    keys = {"dates": "year", "exposure": file, "family": "exponential", "progress": False}
    with pytest.raises(InputError, match="row 4 looks like a total"):
        mcsim.fit(data, "x", **keys)
    found = mcsim.fit(data, "x", **keys, summary_rows="drop")
    assert found.count["poisson"].parameters["mean"] == pytest.approx(12 * 30 / 40)


@pytest.mark.parametrize(
    ("content", "row"),
    [
        ("id,paid loss,note\na,75.5\nb,1,300.25\nc,20,late\n", 3),
        ("id,paid loss,note\na,2,100.00,\nb,75.5,\nc,20,\n", 2),
        ("id,paid loss,note\na,75\nb,12,50\nc,20\n", 3),
        ("id,paid loss,note\na,3,400.50\nb,1,050.25\n", 3),
        ("sum insured,paid loss,note\n900,75.5\n1,300,20.5\n800,30.25\n", 3),
        ("id  paid_loss  reserve\na   10  5\nb       7\nc   30  2\n", 3),
    ],
)
def test_cells_that_shift_are_refused(tmp_path, content, row):
    with pytest.raises(InputError, match=f"row {row} has"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "id,paid loss,note\n1,750\n2,200,late\n3,300\n",
        "id,paid loss,fee\na,750,120\nb,200\nc,300,7.5\n",
        "id  paid_loss  note\na   750  late\nb   200\nc   300  \n",
        'id,paid loss,note\na,750,"Storm\n4 Mill Lane, York, UK"\nb,200,\nc,300,\n',
        'note,paid loss\n"Hail on 3 May,\nthen 2, 3 more days",750\nb,200\nc,300\n',
    ],
)
def test_short_rows_and_long_cells_that_are_sound(tmp_path, content):
    assert read(tmp_path, content) == [750, 200, 300]


def test_a_point_that_may_part_thousands_gets_a_note(tmp_path):
    (file := tmp_path / "c.csv").write_text("x\n" + "\n".join(["640", "3.417", *"123456789"]))
    assert "'3.417' in row 3" in mcsim.fit(file, family="gamma").notes[0]
    assert not any(
        "--decimal" in note for note in mcsim.fit(file, family="gamma", decimal=".").notes
    )
    book = Portfolio(risks={"x": Empirical(file=file, column="x")})
    assert "--decimal" in mcsim.exact(book, ["mean(x)"]).notes[0]


def test_a_formula_without_a_value_is_called_one(tmp_path):
    with pytest.raises(
        InputError, match="row 3, column 'paid loss': .* no value for this cell's formula"
    ):
        read(tmp_path, workbook(a=[["paid loss"], [5], ["=A2*2"], [7]]))
    assert read(tmp_path, workbook(a=[["paid loss", "twice"], [5, "=A2*2"]])) == [5]


def days(*cells, order=None):
    return [str(day) for day in to_dates(cells, order)]


def test_years_of_two_digits():
    assert days("15/03/65", "16/03/70", "17/03/05") == ["1965-03-15", "1970-03-16", "2005-03-17"]
    assert days("85-03-12", "86-11-02") == ["1985-03-12", "1986-11-02"]
    assert days("03-01-19", "27-06-19", "14-02-20") == ["2019-01-03", "2019-06-27", "2020-02-14"]
    assert days(f"15/03/{(datetime.date.today().year + 2) % 100}")[0].startswith("19")
    for mark in "-/.":
        cells = [cell.replace("-", mark) for cell in ("18-02-03", "18-09-25", "19-05-14")]
        with pytest.raises(BadCell, match="--date-order"):
            days(*cells)
        assert days(*cells, order="ymd") == ["2018-02-03", "2018-09-25", "2019-05-14"]


@pytest.mark.parametrize(
    "cell",
    ["2024-04", "4/2024", "Apr 2024", "Apr-24", "202404", 202404, "2024M04", "Q2 2024", "2024q2"],
)
def test_a_month_or_a_quarter_alone(cell):
    assert days(cell) == ["2024-04-01"]


def test_a_year_alone():
    assert days("2024", 2023, 2022.0) == ["2024-01-01", "2023-01-01", "2022-01-01"]
    for cells in (["2024", "2024-05-17"], ["2009/10", "2010/11"], ["2024-13"], ["2024.5"]):
        with pytest.raises(BadCell):
            days(*cells)


def stacked(folder):
    rates = {2019: [0.01, 0.02, 0.03, 0.1, 0.2, 0.4, 1], 2020: [0.01, 0.03, 0.04, 0.2, 0.3, 0.5, 1]}
    ages = [*map(str, range(104, 110)), "110+"]
    rows = [f"  {y}   {age:>4}   {q}" for y in rates for age, q in zip(ages, rates[y], strict=True)]
    (file := folder / "table.txt").write_text("\n".join(["Life tables", "", "Year Age qx", *rows]))
    return file, rates


def test_one_year_of_a_stacked_life_table(tmp_path):
    file, rates = stacked(tmp_path)
    lives = {
        f"y{year}": LifeTable(file=file, mortality="qx", ages="Age", where={"Year": year})
        for year in rates
    }
    stored = mcsim.exact(Portfolio(risks=lives), ["mean(total)"]).scenario
    file.unlink()
    for year, life in zip(
        rates, mcsim.Scenario.from_dict(stored).model.risks.values(), strict=True
    ):
        assert life.mean() == LifeTable(mortality=rates[year], first_age=104).mean()


def test_a_stacked_life_table_asks_for_where(tmp_path):
    file, _ = stacked(tmp_path)
    for keys in ({}, {"ages": "Age"}):
        with pytest.raises(InputError, match="row 11.*several tables.*where"):
            LifeTable(file=file, mortality="qx", **keys)
    with pytest.raises(InputError, match="where asks for '2021', but Year has only '2019', '2020'"):
        LifeTable(file=file, mortality="qx", where={"Year": 2021})
    assert (
        'ages = "Age"'
        in LifeTable(file=file, mortality="qx", where={"Year": 2020}).reading_notes()[-1]
    )
    file.write_text(file.read_text().replace("Age", "n"))
    with pytest.raises(InputError, match="row 11.*several tables.*where"):
        LifeTable(file=file, mortality="qx")


def test_a_year_that_only_heads_its_rows_is_refused(tmp_path):
    (file := tmp_path / "t.csv").write_text("year,qx\n2019,0.1\n,0.5\n2020,0.2\n,0.6\n")
    with pytest.raises(InputError, match="row 3, column 'year': the cell is empty"):
        LifeTable(file=file, mortality="qx", where={"year": 2020})


def test_a_long_file_is_read_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("mcsim.io.tables.files._UNPACKED_ROWS", 1000)
    monkeypatch.setattr("mcsim.io.tables.body._BATCH_CELLS", 1000)
    cells = ["1.250"] * 30_000 + ["0,5", "oops"]
    (file := tmp_path / "c.csv").write_text("\n".join(["x", *cells[:-1]]))
    tracemalloc.start()
    values = read_table(file, ["x"]).numbers("x")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.sum() == 1250 * 30_000 + 0.5  # the last row settles the mark for all the pieces
    assert peak < 60 * len(cells)  # a string for each cell takes more than that alone
    with pytest.raises(InputError, match="row 30003, column 'x': 'oops'"):
        read(tmp_path, "\n".join(["x", *cells]), "x")


def test_too_many_rows_and_too_long_a_row(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 11)
    with pytest.raises(InputError, match="12 rows are too many"):
        read(tmp_path, claims(*ROWS))
    with pytest.raises(InputError, match="row 2 is too long"):
        read(tmp_path, claims("1," * limits.ROW_BYTES))


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("step", ["a", ' "a.b" '])
def test_a_deeply_dotted_key_is_refused_before_it_is_parsed(tmp_path, monkeypatch, form, step):
    (file := tmp_path / "deep.toml").write_text(form.format(".".join([step] * 20_000)))
    monkeypatch.setattr("tomllib.loads", None)
    with pytest.raises(InputError, match="nest too deeply"):
        mcsim.load(file)


def test_dots_in_a_text_or_a_comment_are_no_key(tmp_path):
    dots, file = ".".join("a" * 99), mcsim.new("two-lines", tmp_path / "plain.toml")
    lines = [line for line in file.read_text().split("\n") if not line.startswith("title")]
    file.write_text("\n".join([f"# {dots}", f'title = """x"\n{dots}"""', *lines]))
    assert mcsim.load(file).title.endswith(dots)
