"""A file of several lines: one basis for small and large claims, and lines that are thin."""

import numpy as np
import pandas
import pytest

import mcsim
from mcsim import InputError
from tests.fitting.books import LOGNORMAL, Book
from tests.fitting.test_combinations import REACH
from tests.fitting.test_rounding import recovers


def test_small_claims_include_those_below_the_deductibles():
    book = Book(deductible=(0, 2000, 15_000), threshold=10_000, by=True, truth=LOGNORMAL)
    fit = book.fit(book.claims(1), family=None)
    truth, written = book.true_figures(), book.written_figures(fit.scenario)
    for ranking in (own for own in fit.lines if own.kind == "attritional"):
        key, error = (ranking.place[1], "attritional"), ranking.best.stderr["mean"]
        assert abs(written[key] - truth[key]) < REACH * error < 0.1 * truth[key]
    assert sum("include those below the deductible" in note for note in fit.notes) == 2


def test_a_limit_below_the_threshold_makes_every_claim_small():
    book = Book(limit=8000, threshold=10_000, by=True)
    claims = book.claims(1)
    for name, line in book.fit(claims).model.lines.items():
        assert line.large is None
        assert line.attritional.mean() == pytest.approx(claims.loss[claims.line == name].sum() / 10)


def test_a_rounded_file_of_large_claims_has_no_small_ones():
    book = Book(rounding=1000, deductible=10_000, threshold=10_000, by=True)
    fit = book.fit(book.claims(1), deductible=None)
    assert fit.ok
    assert [line.attritional for line in fit.model.lines.values()] == [None, None]


def test_the_error_of_a_cv_allows_for_a_variance_that_few_years_miss():
    scores, cv = [], (2 / 300 + 0.003) ** 0.5  # exponential claims, of a mixed Poisson count
    for seed in range(40):
        rng = np.random.default_rng(seed)
        years = np.repeat(np.arange(2010, 2020), rng.poisson(rng.gamma(1 / 0.003, 0.9, 10)))
        data = {"x": rng.exponential(size=len(years)), "year": years, "line": ["a"] * len(years)}
        best = mcsim.fit(data, "x", dates="year", by="line", threshold=99).lines[-1].best
        scores.append(np.log(best.parameters["cv"] / np.array([cv, 2 * cv])))
        scores[-1] *= best.parameters["cv"] / best.stderr["cv"]
    right, wrong = np.mean(np.abs(scores) < 1.96, axis=0)
    assert wrong < 0.8 < right  # a true coverage of 95% falls below that in 1 run of 1,400


BOOK = Book(trend=True, by=True, truth=LOGNORMAL)
THICK = BOOK.claims(1)[["loss", "year", "line"]]
AMOUNTS = np.random.default_rng(1).lognormal(8, 1, 60)


def with_line(loss, year):
    return pandas.concat([THICK, pandas.DataFrame({"loss": loss, "year": year, "line": "thin"})])


@pytest.mark.parametrize(
    ("loss", "year", "note"),
    [
        ([4000.0], 2019, "taken to be exponential"),
        (AMOUNTS[:6], [2011, 2012, 2015, 2015, 2018, 2019], "takes that of the other lines"),
        (AMOUNTS, 2019, "in fewer than 3 years"),
        (AMOUNTS, 2015, "in fewer than 3 years"),
        ([500.0] * 30, [*range(2010, 2020)] * 3, "each is taken to be 500"),
    ],
)
def test_a_thin_line_stops_no_other(loss, year, note):
    claims = with_line(loss, year)
    fit, alone = BOOK.fit(claims), BOOK.fit(THICK)
    assert any(note in own for own in fit.notes)
    lines = dict(fit.model.lines)
    large = lines.pop("thin").large
    assert lines == alone.model.lines
    assert large.count.mean() == pytest.approx(len(loss) / 10)
    rate = fit["thin"].trend.rate
    assert rate == 0 or alone["motor"].trend.rate < rate < alone["fire"].trend.rate
    moved = np.array(loss) * np.exp(rate * (2019 - np.array(year)))
    assert large.claim.ppf(0.5) == pytest.approx(np.median(moved), rel=0.35)


def test_a_thin_line_under_a_threshold_a_limit_and_an_exposure():
    claims = with_line([30_000.0] * 2, 2013)
    claims = claims.assign(loss=claims.loss.clip(upper=30_000), policies=100)
    fit = BOOK.fit(claims, threshold=10_000, limit=30_000, exposure="policies", family=None)
    large = fit.model.lines["thin"].large
    assert large.count.mean() * large.claim.mean() == pytest.approx(6000)


def test_lines_that_are_all_thin_have_no_trend_to_give():
    with pytest.raises(InputError, match="trend: needs a line with 10 uncensored claims"):
        BOOK.fit(THICK.groupby("line").sample(5, random_state=1))


def test_each_line_may_have_a_rounding_of_its_own():
    book = Book(threshold=10_000, by=True)
    claims = book.claims(1)
    claims["loss"] = claims.loss.where(claims.line == "fire", 2000 * np.rint(claims.loss / 2000))
    assert recovers(book, book.fit(claims))
