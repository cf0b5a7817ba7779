"""The period, trends and exposure, and a file of several lines."""

import datetime
import json
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.fitting.records import Candidate
from tests.fitting.test_recovery import is_honest

YEARS = np.arange(2005, 2025)
EXPOSURE = dict(zip(YEARS.tolist(), 100 + 30 * np.sin(YEARS), strict=True))


def history(seed, spread=0.0, inflation=0.05):
    """In 2026 a unit of exposure has one claim, and the meanlog is 3."""
    rng = np.random.default_rng(seed)
    means = np.array([*EXPOSURE.values()]) * np.exp(0.03 * (YEARS - 2026))
    means *= rng.gamma(1 / spread, spread, len(YEARS)) if spread else 1
    years = np.repeat(YEARS, rng.poisson(means))
    return {"year": years, "x": rng.lognormal(3 + inflation * (years - 2026), 1)}


def yearly_mean(dates, **keys):
    data = {"x": np.random.default_rng(1).exponential(size=len(dates)), "d": dates}
    return mcsim.fit(data, dates="d", family="exponential", **keys).model.count.mean()


@pytest.mark.parametrize("form", ["{}", "{}-01-01", "31.12.{}", "1 July {}", "FY{}"])
def test_dates_that_name_years_count_whole_years(form):
    assert yearly_mean([form.format(year) for year in (2021, 2022, 2023)] * 10) == 10


def test_months_and_quarters():
    assert yearly_mean([f"2021-{month:02}" for month in range(1, 13)]) == 12
    assert yearly_mean([f"2021 Q{quarter}" for quarter in range(1, 5)] * 3) == 12


@pytest.mark.parametrize(
    ("period", "mean"),
    [
        ("2000,2019", 1),
        ((2000, 2019), 1),
        ("2000-01-01,2019-12-31", 1),
        ("2000-07,2020-06", 1),
        ((datetime.date(2004, 1, 1), "30.06.2016"), 1.6),
        ("2005,2009", 2),
    ],
)
def test_a_stated_period_includes_both_ends(period, mean):
    dates = [f"{year}-{day}" for year in range(2004, 2014) for day in ("01-01", "12-31")]
    assert yearly_mean(dates, period=period) == pytest.approx(mean)


def test_a_period_needs_no_dates():
    data = {"x": np.random.default_rng(1).exponential(size=60), "line": ["a", "b", "b"] * 20}
    keys = {"period": "2000,2019", "family": "exponential"}
    fit = mcsim.fit(data, "x", **keys)
    assert (fit.model.count.mean(), fit.count.rows) == (3, 20)
    assert mcsim.fit(data, "x", by="line", **keys).model.lines["b"].large.count.mean() == 2


@pytest.mark.parametrize("keys", [{}, {"trend": True}])
def test_steady_counts_put_the_negative_binomial_at_poisson(keys):
    data = {"x": np.random.default_rng(1).exponential(size=60), "d": [*range(2010, 2020)] * 6}
    fit = mcsim.fit(data, dates="d", family="exponential", **keys)
    poisson, wider = fit.count.candidates
    assert (fit.ok, poisson.family, wider.status) == (True, "poisson", "on a bound")
    assert wider.parameters["variance"] == pytest.approx(6)
    assert wider.loglik == pytest.approx(10 * stats.poisson.logpmf(6, 6))
    assert wider.aic == pytest.approx(poisson.aic + 2)
    assert ("once trended" in repr(fit)) == bool(keys)


@pytest.mark.parametrize(
    ("counts", "keys"),
    [([20, 40], {}), ([20, 40, 25], {"trend": "count"}), ([39_799, 40_199] * 2, {})],
)
def test_a_variance_that_cannot_be_told_from_poissons_is_no_failure(counts, keys):
    years = np.repeat(2010 + np.arange(len(counts)), counts)
    data = {"x": np.random.default_rng(1).exponential(size=len(years)), "d": years}
    poisson, wider = mcsim.fit(data, dates="d", family="exponential", **keys).count.candidates
    assert (poisson.family, wider.status) == ("poisson", "on a bound")
    assert wider.note.endswith("so it is the Poisson law")


def fitted(seeds, spread=0.0, **keys):
    keys = {"trend": True, "exposure": EXPOSURE | {2026: 150}, "as_of": 2026} | keys
    return [
        mcsim.fit(history(s, spread), "x", dates="year", family="lognormal", **keys) for s in seeds
    ]


def size_trend(fit):
    trend = fit["x"].trend
    return Candidate(family="size", parameters={"rate": trend.rate}, stderr={"rate": trend.stderr})


def test_trends_and_exposure_are_recovered():
    fits = fitted(range(25))
    counts, sizes = [fit.count["poisson"] for fit in fits], list(map(size_trend, fits))
    assert is_honest(counts, {"mean": 150, "trend": 0.03})
    assert not is_honest(counts, {"mean": 150, "trend": 0.037})
    assert is_honest(sizes, {"rate": 0.05})
    assert not is_honest(sizes, {"rate": 0.057})
    errors = [fit.model.claim.meanlog - 3 for fit in fits]
    assert abs(np.mean(errors)) < 4 * np.std(errors) / 5


@pytest.mark.slow
def test_a_negative_binomial_trend():
    counts = [fit.count.best for fit in fitted(range(30), spread=0.1, trend="count")]
    assert {count.family for count in counts} == {"negative_binomial"}
    assert is_honest(counts, {"trend": 0.03})
    assert not is_honest(counts, {"trend": 0.05})


def test_a_limit_does_not_hide_the_trend():
    def fit(seed):
        data = history(seed)
        data["x"] = np.minimum(data["x"], 25)
        return mcsim.fit(data, "x", dates="year", limit=25, trend="size", family="lognormal")

    sizes = [size_trend(fit(seed)) for seed in range(15)]
    assert is_honest(sizes, {"rate": 0.05})
    assert not is_honest(sizes, {"rate": 0.04})


def test_exposure_from_a_column_a_file_or_a_dict(cli):
    frame = pandas.DataFrame(history(1))
    frame.assign(policies=frame.year.map(EXPOSURE)).to_csv("c.csv")
    pandas.DataFrame({"Year": YEARS, "Policies": EXPOSURE.values()}).to_csv("e.csv", index=False)
    expected = len(frame) * EXPOSURE[2024] / sum(EXPOSURE.values())
    flags = "--columns", "x", "--dates", "year", "--family", "lognormal", "--json", "--exposure"
    for source in ("policies", "e.csv"):
        candidates = json.loads(cli("fit", "c.csv", *flags, source)[1])["count"]["candidates"]
        [poisson] = (c for c in candidates if c["family"] == "poisson")
        assert poisson["parameters"]["mean"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dates": None, "trend": True}, "trend: needs dates"),
        ({"dates": None, "by": "year"}, "by: needs dates.*or the period"),
        ({"period": "2019,2000"}, "must not end before it starts"),
        ({"period": "2019"}, "the first and the last"),
        ({"period": "2000,soon"}, "period: 'soon' is not a date"),
        ({"period": "1990,1995"}, "outside the period 1990 to 1995"),
        ({"period": "2023,2024", "trend": True}, "needs 3 calendar years"),
        ({"as_of": 2026}, "needs a trend or an exposure"),
        ({"as_of": 26, "trend": True}, "within 50 years"),
        ({"exposure": {2005: 1}}, "no figure for 2006"),
        ({"exposure": EXPOSURE | {2005: 0}}, "must be above 0"),
        ({"exposure": "x"}, "differs from an earlier row of its year"),
        ({"by": "year", "family": "spliced", "threshold": 5}, "cannot be spliced"),
    ],
)
def test_bad_years(keys, message):
    with pytest.raises(InputError, match=message):
        mcsim.fit(history(1), "x", **{"dates": "year", "family": "lognormal"} | keys)


def test_each_line_is_parted_into_small_and_large_claims(cli):
    rng = np.random.default_rng(1)
    sizes = {"Motor": 5 * rng.pareto(2.5, 2000), "fire & theft": 9 * rng.pareto(2, 800)}
    sizes |= {"glass": rng.uniform(1, 2, 300), "marine": np.append(rng.lognormal(1.5, 0.7, 60), 25)}
    frame = pandas.concat(pandas.DataFrame({"line": name, "x": x}) for name, x in sizes.items())
    frame["year"] = rng.integers(2015, 2025, len(frame))
    frame.iloc[0, 0] = "MOTOR "
    frame.to_csv("c.csv")
    flags = "--columns", "x", "--dates", "year", "--by", "line", "--threshold", 20
    status, _, notes = cli("fit", "c.csv", *flags, "--out", "m.toml")
    assert status == 0
    assert "too few for a tail" in notes
    assert tomllib.loads(Path("m.toml").read_text())["model"]["type"] == "insurer"
    lines = mcsim.load("m.toml").model.lines
    assert list(lines) == ["Motor", "fire_theft", "glass", "marine"]
    assert lines["glass"].large is lines["marine"].attritional is None
    for line, x in zip(list(lines.values())[:3], sizes.values(), strict=False):
        assert line.attritional.mean() == pytest.approx(x[x <= 20].sum() / 10, rel=1e-6)
        assert line.attritional.variance() >= np.sum(x[x <= 20] ** 2) / 10 * (1 - 1e-6)
        if line.large:
            assert line.large.count.mean() == pytest.approx(np.sum(x > 20) / 10)
            assert line.large.claim.support()[0] == 20
    result = mcsim.stress("m.toml", "mean(glass)", paths=1000, seed=1)
    [band] = result.uncertainty
    assert band.high / band.low == pytest.approx(np.exp(3.29 / 300**0.5), rel=0.05)


def test_growing_sizes_give_a_file_of_large_claims_a_growing_count():
    rng, years = np.random.default_rng(1), np.repeat(np.arange(2010, 2024), 300)
    sizes = rng.lognormal(8 + 0.06 * (years - 2010), 1.2)
    large = {"year": years[sizes > 10_000], "x": sizes[sizes > 10_000]}
    options = {"dates": "year", "family": "gpd", "trend": "size"}
    count = mcsim.fit(large, threshold=10_000, **options).count.best
    assert abs(count.parameters["mean"] - 108) < 3 * count.covariance[0][0] ** 0.5 < 25
    notes = mcsim.fit(large, threshold=15_000, **options).notes
    assert any("seem to be missing" in note for note in notes)


def test_many_claims_at_the_largest_value_suggest_a_limit():
    notes = mcsim.fit({"x": np.minimum(history(1)["x"], 40)}, family="lognormal").notes
    assert any("(--limit)" in note for note in notes)
