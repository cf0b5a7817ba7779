"""Loss tables as catastrophe models write them: each is read rightly, or refused with a way on."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import mcsim
from mcsim import InputError, limits
from mcsim.models import EventTable, Insurer

RUN = {"paths": 200_000, "seed": 1, "workers": 1, "progress": False}
CAT = {"cat": {"type": "excess", "per": "event", "deductible": 100}}
TWO = ("homes", "marine")


def insurer(file, names=("homes",), treaties=None, **keys):
    table = EventTable(file=file, **keys)
    return Insurer(lines={x: {} for x in names}, events={"t": table}, treaties=treaties or {})


def frame_of(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture(params=["csv", "frame", "parquet"])
def book(request, tmp_path):
    """An insurer over the table in a text, which is given in each form in turn."""

    def build(text, *arguments, **keys):
        file, frame = tmp_path / f"table.{request.param}", frame_of(text)
        frame.to_parquet(file) if request.param == "parquet" else file.write_text(text)
        return insurer(frame if request.param == "frame" else file, *arguments, **keys)

    return build


def exact(model, *measures):
    """The figures, which a stored scenario must give again."""
    result = mcsim.exact(model, list(measures))
    again = mcsim.exact(mcsim.Scenario.from_dict(result.scenario))
    assert [row.exact for row in again] == [row.exact for row in result]
    return pytest.approx([row.exact for row in result], rel=1e-6)


def notes(model, *measures):
    return " ".join(mcsim.exact(model, [*measures] or ["mean(gross)"]).notes)


def verdicts(model, *measures):
    return {row.verdict for row in mcsim.run(model, list(measures), **RUN)}


WIDE = "year,event,homes,Marine,total\n2,1,80,60,140\n3,2,40,,40\n7,3,90,70,160\n"


@pytest.mark.parametrize(
    "text", [WIDE, WIDE.replace("total", "loss"), WIDE.replace("event", "version")]
)
def test_a_column_for_each_line(book, text):
    model = book(text, TWO, CAT, years=10)
    measures = "sd(gross)", "VaR(largest_event, 0.95)", "mean(cat)", "mean(marine)"
    assert exact(model, *measures) == [59.36329, 160, 10, 13]
    assert "this is not read: the column" in notes(model)


def test_columns_of_lines_can_be_renamed_or_chosen(book):
    renamed = book(WIDE, ["a", "b"], years=10, lines={"homes": "a", "Marine": "b"})
    assert exact(renamed, "mean(a)", "mean(b)") == [21, 13]
    assert exact(book(WIDE, TWO, years=10, line="homes"), "mean(gross)") == [21]
    with pytest.raises(InputError, match="^events.t.file: .*unknown column 'loss'.*line's name"):
        book(WIDE, ["a", "b"], years=10)


def test_lines_in_columns_share_the_uncertainty_of_their_event(book):
    wide = book("event,rate,homes,marine,sd,exposure\n1,0.1,30,10,20,400\n2,0.2,0,5,1,10\n", TWO)
    whole = book("event,rate,mean,sd,exposure\n1,0.1,40,20,400\n2,0.2,5,1,10\n")
    level = mcsim.exact(whole, "VaR(largest_event, 0.99)").value
    assert exact(wide, "VaR(largest_event, 0.99)", "mean(homes)") == [level, 3]


def test_two_entries_that_read_the_same_events_are_noted(tmp_path):
    (file := tmp_path / "wide.csv").write_text(text := WIDE.replace(",,", ",0,"))

    def with_second(second):
        tables = zip(TWO, (file, second), strict=True)
        events = {f"in_{x}": {"file": own, "years": 10, "line": x} for x, own in tables}
        return Insurer(lines={x: {} for x in TWO}, events=events)

    for same in (file, frame_of(text)):
        assert "read the same events" in notes(with_second(same))
    assert "same events" not in notes(with_second(frame_of(text).assign(year=[1, 4, 5])))


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("event,rate,mean,own,shared,exposure", {"columns": {"sd": ["own", "shared"]}}),
        ("EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE", {}),
    ],
)
def test_an_sd_in_two_parts(book, header, keys):
    text = f"{header}\n1,0.1,400,350,150,20000\n2,0.05,1500,900,600,30000\n3,0.2,150,200,100,8000"
    assert exact(book(text, **keys), "sd(gross)") == [537.12196]
    with pytest.raises(InputError, match="row [12], column .*-150 is below 0"):
        book(text.replace(",150,20000", ",-150,20000"), **keys)


def test_other_spellings_and_a_rate_in_per_cent(book):
    plain = book("event,rate,mean,sd,exposure\n1,0.02,400,350,2000\n")
    spelt = book("Event ID,Rate (%),Mean Loss,Std Dev,Exposure Value\n1,2,400,350,2000\n")
    assert spelt.events["t"].extract.fingerprint == plain.events["t"].extract.fingerprint


def test_a_year_table_without_events(book):
    model = book("year,loss\n1,120\n4,500\n4,150\n9,80\n", treaties=CAT, years=10)
    assert exact(model, "mean(gross)", "VaR(largest_event, 0.95)", "mean(cat)") == [85, 500, 47]
    assert "each row is one event" in notes(model)
    with pytest.raises(InputError, match='columns = { event = "storm" }'):
        book("year,storm,loss\n4,a,500\n4,b,150\n", years=10)


WEIGHTED = "year,event,weight,loss\n1,1,{},8\n2,1,{},50\n2,2,{},30\n"


@pytest.mark.parametrize(
    ("weights", "years", "mean"),
    [((0.9, 0.1), 2, 15.2), ((9, 1), 2, 15.2), ((0.5, 0.1), 5, 12), ((1, 1), 4, 22)],
)
def test_weighted_years(book, weights, years, mean):
    assert exact(book(WEIGHTED.format(*weights, weights[1]), years=years), "mean(gross)") == [mean]


def test_both_routes_weigh_the_years():
    model = insurer(frame_of(WEIGHTED.format(0.5, 0.1, 0.1)), years=5)
    measures = "mean(gross)", "sd(gross)", "prob(largest_event > 40)", "prob(gross > 0)"
    assert exact(model, *measures) == [12, math.sqrt(32 + 640 - 144), 0.1, 0.6]
    assert verdicts(model, *measures) == {"agrees"}


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ((9, 1, 1), "add up to 10, and 3 of the years have no row"),
        ((0.5, 0.1, 0.2), "its year has the weight 0.2 here and 0.1"),
        ((0.5, -0.1, -0.1), "the weight must be 0 or more"),
        ((0.1, 0.1, 0.1), "makes 10 years, but years is 5"),
    ],
)
def test_weights_that_cannot_be_meant(book, weights, message):
    with pytest.raises(InputError, match=message):
        book(WEIGHTED.format(*weights), years=5)


SAMPLES = "Period,EventId,SampleId,Loss\n1,7,-1,60\n1,7,1,40\n1,7,2,120\n3,8,-1,5\n3,8,2,10\n"


def test_samples_are_pooled_as_further_years(book):
    with pytest.raises(InputError, match="'SampleId'.*samples = N"):
        book(SAMPLES, years=4)
    with pytest.raises(InputError, match="differ in the column 'SampleId'"):
        book(SAMPLES, years=4, where={"SampleId": [1, 2]})
    model = book(SAMPLES, treaties=CAT, years=4, samples=2)
    assert exact(model, "mean(gross)", "prob(gross > 0)", "mean(cat)") == [170 / 8, 3 / 8, 2.5]
    assert "2 rows whose SampleId is below 0 are left out" in notes(model)
    assert "the last sample that has a row is 2" in notes(book(SAMPLES, years=4, samples=5))
    with pytest.raises(InputError, match="the sample must be a whole number from 1 to samples"):
        book(SAMPLES, years=4, samples=1)


def test_both_routes_pool_weighted_samples():
    frame = frame_of(SAMPLES).assign(PeriodWeight=[0.5, 0.5, 0.5, 0.2, 0.2])
    model = insurer(frame, years=4, samples=2)
    assert exact(model, "mean(gross)", "prob(gross > 0)") == [41, 0.6]
    assert verdicts(model, "mean(gross)", "prob(gross > 0)") == {"agrees"}


PERILS = "year,event,{},MaxLoss,loss\n1,7,WTC,900,60\n1,7,WSS,700,70\n2,8,WTC,800,30\n"


@pytest.mark.parametrize("column", ["PerilCode", "Quantile", "any name"])
def test_repeats_that_differ_in_an_unread_column_have_ways_on(book, column):
    text = PERILS.format(column) + "2,8,WSS,100,5\n"
    with pytest.raises(InputError, match=f"repeat an event and differ in the column '{column}'"):
        book(text, years=10)
    for keys, figures in (
        ({"where": {column: "WTC"}}, [9, 0]),
        ({"add_up": column}, [16.5, 3]),
        ({"columns": {"occurrence": column}}, [16.5, 0]),
    ):
        assert (
            exact(book(text, treaties=CAT, years=10, **keys), "mean(gross)", "mean(cat)") == figures
        )


def test_the_parts_of_an_event_loss_are_added(book):
    text = "event,peril,rate,mean,sd\n1,wind,0.1,30,10\n1,surge,0.1,10,20\n"
    with pytest.raises(InputError, match='add_up = "peril"'):
        book(text)
    assert exact(book(text, add_up="peril"), "sd(gross)") == [math.sqrt(0.1 * (40**2 + 30**2))]
    with pytest.raises(InputError, match="need the same rate"):
        book(text.replace("surge,0.1", "surge,0.2"), add_up="peril")


def test_the_day_tells_two_occurrences_apart(book):
    text = "year,event,Day,line,loss\n1,7,3,homes,20\n1,7,200,homes,90\n1,7,200,marine,50\n"
    text += "2,8,5,homes,60\n2,8,6,marine,60\n"
    assert exact(book(text, TWO, CAT, years=10), "mean(cat)") == [4 + 2]


def test_catalogues_that_share_no_event_are_not_added(book):
    text = "CatalogTypeCode,YearID,EventID,loss\nSTC,1,1,10\nSTC,5,9,30\nHIST,2,2,500\n"
    with pytest.raises(InputError, match='where = { CatalogTypeCode = "STC" }'):
        book(text, years=10)
    assert exact(book(text, years=10, where={"CatalogTypeCode": "STC"}), "mean(gross)") == [4]


def test_where_finds_a_number_that_the_file_pads(book):
    text = "year,event,Quantile,loss\n1,1,0.50,10\n1,1,1.00,30\n"
    for level, mean in ((0.5, 1), (1, 3)):
        assert exact(book(text, years=10, where={"Quantile": level}), "mean(gross)") == [mean]


@pytest.mark.parametrize("label", ["AAL", "Jahresschaden"])
def test_the_average_annual_loss_is_no_event(book, label):
    text = "event,rate,mean\nS1,0.5,2000\nS2,0.1,11000\nS3,0.02,40000\nS4,0.004,110000\n"
    text += f"{label},1,3340\n"
    with pytest.raises(InputError, match="looks like a total"):
        book(text)
    assert exact(book(text, summary_rows="drop"), "mean(gross)") == [3340]
    assert exact(book(text.replace(f"{label},1,3340", "Lothar,1,3000")), "mean(gross)") == [6340]


ORD = "EventId,EventRate,MeanLoss,SDLoss,MaxLoss\n"


def test_single_precision_is_no_error(book):
    text = ORD + "1,0.01,200000,90000,640000.0625\n2,0.002,640000.125,{},640000.0625\n"
    for sd in (0.07, 200):
        assert exact(book(text.format(sd)), "mean(gross)") == [3280]
    with pytest.raises(InputError, match="the mean 640100 is above the exposure 640000.0625"):
        book(text.format(0).replace("640000.125", "640100"))


@pytest.mark.parametrize("sd", [300, 299.99999, 316.227753])
def test_an_sd_at_or_past_the_beta_limit_is_all_or_nothing(sd):
    model = insurer(frame_of(f"{ORD}1,0.2,50,30,1000\n2,0.1,100,{sd},1000\n"))
    measures = "mean(gross)", "prob(largest_event >= 999)", "sd(gross)"
    assert exact(model, *measures) == [20, -math.expm1(-0.01), math.sqrt(680 + 10_000)]
    assert verdicts(model, *measures) == {"agrees"}
    assert "1 of the rows has an sd at or past" in notes(model)


@pytest.mark.parametrize("smooth", [0, 1, 2])
def test_an_event_that_is_partly_all_or_nothing(smooth):
    rows = ["1,2,a,10,99,100", "1,2,b,20,99,50", "1,2,c,5,0,5"]
    rows += ["1,2,d,40,20,200", "1,2,e,9,6,30"][:smooth]
    laws = [stats.beta(3, 12, scale=200), stats.beta(1.275, 2.975, scale=30)][:smooth]
    frame = frame_of("\n".join(["event,rate,line,mean,sd,exposure", *rows]))
    layer = {"cat": {"type": "excess", "per": "event", "deductible": 30, "limit": 150}}
    model = insurer(frame, "abcde", layer)

    def mean_of(function):
        def at(u):
            return function(5 + 100 * (u < 0.1) + 50 * (u < 0.4) + sum(x.isf(u) for x in laws))

        return integrate.quad(at, 0, 1, points=[0.1, 0.4], epsrel=1e-8, limit=200)[0]

    measures = "mean(cat)", "sd(gross)", "prob(largest_event > 52)"
    above = optimize.brentq(lambda u: sum(x.isf(u) for x in laws) - 47, 0, 1) if laws else 0
    assert exact(model, *measures) == [
        2 * mean_of(lambda x: np.clip(x - 30, 0, 150)),
        math.sqrt(2 * mean_of(np.square)),
        -math.expm1(-2 * max(above, 0.4)),
    ]
    assert verdicts(model, *measures, "VaR(gross, 0.99)") <= {"agrees", "inconclusive"}
    assert verdicts(model, *measures) == {"agrees"}


def test_notes_on_fixed_losses_and_on_years_without_rows(book):
    assert "every sd is 0" in notes(book(f"{ORD}1,0.2,50,0,1000\n"))
    text = "year,event,loss\n" + "".join(f"{k},{k},5\n" for k in range(1, 100, 5))
    assert "the last year that has a row is 96" in notes(book(text, years=1000))
    assert "the last year" not in notes(book(text, years=100))


def test_a_return_period_says_its_rank_and_what_oasis_prints(book):
    text = "year,event,loss\n" + "".join(f"{k},{k},{10 * k}\n" for k in range(1, 21))
    said = notes(book(text, years=20), "VaR(gross, 0.9)", "VaR(largest_event, 0.875)")
    assert "rank 3 among the table's 20 years, 180. For 10 years Oasis takes rank 2, " in said
    assert "rank 2, and would print 190." in said
    assert "between ranks 2 and 3, and would print 184." in said  # from 20 / 3 to 10 years


@pytest.fixture
def piwind(shared):
    if not (folder := shared / "data" / "piwind").is_dir():
        pytest.skip("the PiWind outputs of Oasis are not at hand")
    return folder


@pytest.mark.parametrize(
    ("file", "keys", "message"),
    [
        ("gul_S1_qplt", {"years": 1000}, "differ in the column 'Quantile'"),
        ("gul_S1_pltcalc", {"years": 1000}, "differ in the column 'type'.*analytical mean"),
        ("gul_S1_splt", {"years": 1000, "where": {"SampleId": [*range(1, 11)]}}, "samples = N"),
        ("gul_S1_melt", {}, "1 is the analytical mean, whose sd is always 0, and 2"),
        ("no_rates_melt", {"where": {"SampleType": 2}}, "period loss table"),
        ("no_rates_melt", {}, "period loss table"),
    ],
)
def test_outputs_of_oasis_that_are_refused(piwind, file, keys, message):
    with pytest.raises(InputError, match=message):
        insurer(piwind / f"{file}.csv", **keys)


def test_outputs_of_oasis_that_are_read(piwind):
    pooled = insurer(piwind / "gul_S1_splt.csv", years=1000, samples=10)
    assert exact(pooled, "mean(gross)") == [232_122.9]
    insured = insurer(piwind / "il_S1_melt.csv", where={"SampleType": 1})
    assert exact(insured, "mean(gross)") == [28_989.96]
    sampled = insurer(piwind / "il_S1_melt.csv", where={"SampleType": 2})
    assert verdicts(sampled, "mean(gross)", "sd(gross)", "mean(largest_event)") == {"agrees"}
    periods = insurer(piwind / "gul_S1_mplt.csv", years=1000, where={"SampleType": 1})
    said = notes(periods, "VaR(gross, 0.995)")
    assert "rank 6 among the table's 1,000 years, 3,400,000" in said
    assert "rank 5, and would print 3,749,520" in said


@pytest.mark.parametrize("years", [1000, 300_000, 10**6])
def test_the_rank_of_a_quantile_among_many_years(years):
    frame = pd.DataFrame({"year": np.arange(years) + 1, "loss": np.arange(years) + 1.0})
    measures = [f"VaR({x}, {p})" for x in ("gross", "largest_event") for p in (0.9, 0.995)]
    found = mcsim.exact(insurer(frame, years=years), measures)
    assert [row.exact for row in found] == [round(p * years) for p in (0.9, 0.995)] * 2


def test_a_long_event_table_is_read_only_where_memory_allows(monkeypatch):
    monkeypatch.setattr(limits, "LOSS_TABLE_DRAWS", 2)
    frame = pd.DataFrame({"event": [1, 2, 3], "rate": 200_000, "mean": 1})
    assert exact(insurer(frame), "mean(gross)") == [600_000]
    monkeypatch.setattr("mcsim.models.loss_tables.columns.free_bytes", lambda: 1000)
    with pytest.raises(
        InputError, match="3 rows are too many: past 2 rows, .* where memory allows"
    ):
        insurer(frame)
