"""Paths from another tool, here plain NumPy, against a model."""

import html

import numpy as np
import pandas
import pytest
from outside_samples import book_years, layer_years
from scipy import stats

import mcsim
from mcsim.dependence import Gaussian
from mcsim.distributions import Exponential, Normal, Poisson
from mcsim.io.tables import files
from mcsim.models import Function, Portfolio
from mcsim.validation.outside import spool

QUICK = {"seed": 1, "paths": 100_000, "workers": 1, "progress": False}
PAIR = Portfolio(
    risks={"a": Normal(mean=10, sd=2), "b": Exponential(mean=3)},
    dependence=Gaussian(correlation=0.5),
)
ONE = Portfolio(risks={"x": Exponential(mean=3)})


def pair(n=30_000, correlation=0.5, scale=3):
    z = np.random.default_rng(1).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], n
    )
    return pandas.DataFrame({"a": 10 + 2 * z[:, 0], "b": -scale * stats.norm.logsf(z[:, 1])})


def compare(scenario, sample, measures=None, **options):
    return mcsim.compare(scenario, sample, measures, **QUICK | options)


def verdicts(result):
    return {row.verdict for row in result}


def test_right_years_of_a_layer_agree_and_claims_two_percent_too_large_differ():
    right, wrong = (layer_years(np.random.default_rng(1), 100_000, k) for k in (1, 1.02))
    columns = ("open", "capped")
    result = compare("xl-layer", {name: right[name] for name in columns})
    assert (verdicts(result), result.notes) == ({"agrees"}, ())
    row = result["mean(open)"]
    assert row.estimate == pytest.approx(right["open"].mean(), rel=1e-12)
    # The jackknife's error has 63 degrees of freedom, and so a relative error of 9%.
    assert row.stderr == pytest.approx(stats.sem(right["open"]), rel=4 * 0.09)
    result = compare("xl-layer", {name: wrong[name] for name in columns}, "mean(open)")
    assert result["mean(open)"].verdict == result["law(open)"].verdict == "differs"


def test_another_copula_of_the_same_tau_is_a_fault_of_the_dependence():
    result = compare("copula-book", book_years(np.random.default_rng(1), 50_000, "gaussian"), [])
    assert {result[f"law({risk})"].verdict for risk in ("motor", "liability", "storm")} == {
        "agrees"
    }
    assert result["law(dependence)"].verdict == "differs"
    assert "where both are large" in result["law(dependence)"].note
    assert result.notes == ("The fault lies in the dependence, since the margins agree.",)


def test_a_wrong_margin_is_not_counted_against_the_dependence():
    result = compare(PAIR, pair(scale=3.6))
    assert [row.verdict for row in result] == ["agrees", "differs", "agrees"]
    assert compare(PAIR, pair(correlation=0.42, scale=3.6))["law(dependence)"].verdict == "differs"


def test_a_fault_in_the_far_tail_is_placed_there():
    sample = pair().assign(b=lambda frame: np.minimum(frame.b, 15))
    assert "it fails in the upper tail (1 in" in compare(PAIR, sample)["law(b)"].note


def test_without_a_formula_both_errors_count():
    """Our run is the smaller, so the sample's error alone would reject a right sample."""
    model = Function(lambda rng, n: {"x": rng.exponential(3, n), "hit": rng.random(n) < 0.1})
    rng = np.random.default_rng(2)
    sample = {"x": rng.exponential(3, 10**6), "hit": rng.random(10**6) < 0.1}
    measures = ["mean(x)", "VaR(x, 0.9)", "prob(hit)"]
    result = compare(model, sample, measures, paths=10_000)
    assert verdicts(result) == {"agrees"}
    assert result[0].resolution > 4 * result[0].simulated_stderr > 20 * result[0].stderr
    assert compare(model, sample | {"x": 1.03 * sample["x"]}, measures)[0].verdict == "differs"


def test_the_sample_is_not_blamed_for_a_wrong_formula():
    model = Function(lambda rng, n: {"x": rng.exponential(3, n)}, formulas={"mean(x)": 3.3})
    result = compare(model, {"x": pair().b})
    assert (result[0].verdict, result[0].exact) == ("agrees", None)
    assert "contradicts its formula for mean(x)" in result.notes[0]


def test_weights_undo_a_tilt():
    x = np.random.default_rng(1).exponential(12, 30_000)
    weights, measures = 1e-9 * np.exp(x / 12 - x / 3), ["mean(x)", "TVaR(x, 0.99999)"]
    result = compare(ONE, {"x": x, "Weight": weights}, measures)
    assert verdicts(result) == {"agrees"}
    assert compare(ONE, {"x": x}, measures, weights=weights).results == result.results
    assert (
        compare(ONE, {"x": x}, measures, weights=weights * np.exp(x / 60))[0].verdict == "differs"
    )


def test_sorted_rows_are_noted_and_do_no_harm():
    sample = pair()
    for rows, words in [
        (sample.sort_values("a"), "sorted by a"),
        (sample.iloc[sample.sum(axis=1).argsort()], "not in random order"),
    ]:
        result = compare(PAIR, rows, ["kendall(a, b)", "mean(a)"])
        assert (verdicts(result), words in result.notes[0]) == ({"agrees"}, True)
        assert result["mean(a)"].stderr == pytest.approx(stats.sem(sample.a), rel=4 * 0.09)


@pytest.mark.parametrize("repeat", [np.tile, np.repeat])
@pytest.mark.parametrize("law", [Exponential(mean=3), Poisson(mean=3)], ids=lambda law: law.type)
def test_repeated_rows_are_noted_and_count_once(repeat, law):
    once = law.sample(3000, 1)
    result = compare(Portfolio(risks={"x": law}), {"x": repeat(once, 16)}, "mean(x)")
    assert (verdicts(result), "Rows are repeated" in result.notes[0]) == ({"agrees"}, True)
    assert result[0].stderr == pytest.approx(stats.sem(once), rel=4 * 0.09)


def test_a_discrete_law_repeats_itself_by_nature():
    book = Portfolio(risks={"x": Poisson(mean=0.05)})
    result = compare(book, {"x": np.random.default_rng(1).poisson(0.05, 50_000)}, "VaR(x, 0.99)")
    assert (verdicts(result), result.notes) == ({"agrees"}, ())


def test_a_sample_that_saw_nothing_confirms_no_law():
    assert verdicts(compare(Portfolio(risks={"x": Poisson(mean=1e-3)}), {"x": np.zeros(500)})) == {
        "inconclusive"
    }


def test_rounding_is_allowed_for_and_hides_no_fault():
    measures = ["mean(b)", "VaR(b, 0.5)", "prob(b > 1)"]
    result = compare(PAIR, pair().round(), measures)
    assert [row.verdict for row in result] == ["agrees", *["inconclusive"] * 2, *["agrees"] * 3]
    assert result.notes == ("The verdicts allow for the rounding of a, b to a multiple of 1.",)
    assert compare(PAIR, pair(scale=3.2).round())["law(b)"].verdict == "differs"


def test_a_shuffle_too_big_for_memory_keeps_every_row_and_mixes_them(monkeypatch):
    monkeypatch.setattr(spool, "MOST_HELD", 1000)
    rows = np.arange(20_000.0)[:, None] * [1, -1]
    mixed = np.concatenate(list(spool.shuffled(np.split(rows, 50), np.random.default_rng(1))))
    assert np.array_equal(mixed[mixed[:, 0].argsort()], rows)
    for other in (rows[:, 0], np.roll(mixed[:, 0], 1)):
        assert stats.pearsonr(mixed[:, 0], other).pvalue > 1e-4


def test_every_format_gives_the_same_result_streamed_or_not(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    sample = pair(2000).round(8).rename(columns={"b": "Fire loss"})
    sample.to_csv(tmp_path / "s.csv", sep=";", decimal=",", index_label="year")
    sample.to_parquet(tmp_path / "s.parquet", row_group_size=300)
    sample.to_excel(tmp_path / "s.xlsx")
    options = {"columns": {"b": "Fire loss"}, "paths": 2000}
    expected = compare(PAIR, sample, "mean(total)", **options).results
    monkeypatch.setattr(files, "STREAMED_BYTES", 5000)
    monkeypatch.setattr("mcsim.limits.DATA_BYTES", 10**6)
    for name in ("s.xlsx", "s.csv", "s.parquet"):
        assert compare(PAIR, tmp_path / name, "mean(total)", **options).results == expected
        monkeypatch.setattr("mcsim.limits.DATA_BYTES", 1000)


def test_the_command_stores_a_result_that_reports_and_keeps_text_as_text(cli, tmp_path):
    pair(2000, scale=5).assign(**{"<b>": 1}).to_csv(tmp_path / "s.csv", index=False)
    flags = ["--column", "motor=a", "--column=fire=b", "--measure", "mean(total)", "--paths=2000"]
    status, out, _ = cli("compare", "two-lines", "s.csv", *flags, "--decimal=.", "--out", "r.json")
    assert (status, "were not used: <b>" in out) == (1, True)
    stored = mcsim.load_result("r.json")
    assert (stored.command, stored.paths, stored.sample.columns["fire"]) == ("compare", 2000, "b")
    page = mcsim.report("r.json").read_text()
    assert stored.sample.sha256 in page
    assert "s.csv --column=motor=a --column=fire=b --decimal=." in page
    assert (html.escape("<b>") in page, "<b>" in page) == (True, False)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        ({"a": np.ones(200)}, {}, "no column 'total', which .* The columns are a, and"),
        ({"y": np.ones(200)}, {}, "no column is an output.* The columns are y"),
        ({"total": np.where(np.arange(200) == 76, np.nan, 1)}, {}, "row 77, column 'total'"),
        ({"total": np.full(200, np.inf)}, {}, "row 1, column 'total'.*not a finite"),
        ({"a": np.ones(200), "b": np.ones(199)}, {}, "'b' has 199 rows and 'a' has 200"),
        ({"total": np.ones(99)}, {}, "has 99 rows"),
        ({"total": np.ones(150)}, {}, "too few rows for .* about 20,000 rows"),
        ({"total": np.ones(200)}, {"weights": np.arange(200) - 3}, "row 1.* is negative"),
        ({"total": np.ones(200)}, {"weights": np.zeros(200)}, "weights must add up"),
        ({"total": np.ones(200)}, {"weights": "w"}, "unknown column 'w'"),
        ({"total": np.ones(200)}, {"columns": {"totl": "total"}}, "did you mean 'total'"),
        ({"total": np.ones(200)}, {"decimal": ","}, "is for a file"),
        (np.ones(200), {}, "must be a file, a data frame or a dict"),
        ("absent.csv", {}, "cannot read absent.csv"),
    ],
)
def test_bad_input_is_named(sample, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        compare(PAIR, sample, "VaR(total, 0.995)", **options)


@pytest.mark.parametrize(("column", "value"), [("count", -999), ("open", -50)])
def test_one_value_below_the_support_differs(column, value):
    years = layer_years(np.random.default_rng(1), 20_000, 1)
    years = {"open": years["open"], "count": np.random.default_rng(2).poisson(10, 20_000)}
    sample = {column: np.append(years[column], value)}
    row = compare("xl-layer", sample, [])[f"law({column})"]
    assert (row.verdict, f"too low: prob({column} < 0)" in row.note) == ("differs", True)
    assert verdicts(compare("xl-layer", {column: years[column]}, [])) == {"agrees"}


def test_a_column_in_other_units_differs_and_is_called_so():
    years = layer_years(np.random.default_rng(1), 20_000, 1)
    result = compare("xl-layer", {"open": years["open"] / 1000}, "mean(open)")
    assert verdicts(result) == {"differs"}
    assert "1,000 times too small" in result["law(open)"].note


def test_a_last_row_of_totals_is_found_in_a_file_of_many_pieces(tmp_path):
    values = np.random.default_rng(1).exponential(3, 150_000).round(4)
    (file := tmp_path / "years.csv").write_text("\n".join(map(str, ["x", *values, values.sum()])))
    with pytest.raises(mcsim.InputError, match="row 150002 looks like a total"):
        compare(ONE, file, "mean(x)")
    assert compare(ONE, file, "mean(x)", summary_rows="drop").paths == 150_000
