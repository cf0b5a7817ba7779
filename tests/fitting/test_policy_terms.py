"""What the scenario holds when the claims were recorded under deductibles and limits."""

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import InputError
from tests.fitting.books import LOGNORMAL, Book
from tests.fitting.test_combinations import REACH
from tests.fitting.test_rounding import recovers


@pytest.mark.parametrize("limit", [20_000, "limit"])
def test_a_limit_of_every_row_caps_the_law(limit):
    book = Book(limit=20_000, truth=LOGNORMAL)
    fit = book.fit(book.claims(1), limit=limit)
    assert fit.scenario["model"]["claim"] == fit["loss"].best.law | {"cap": 20_000}
    assert any("has the limit 20000 as its cap" in note for note in fit.notes)


def test_limits_that_differ_are_left_out_with_their_cost():
    book = Book(limit=(5000, 20_000), truth=LOGNORMAL)
    claims = book.claims(1)
    fit = book.fit(claims)
    assert fit.model.claim.support()[1] == np.inf
    [note] = (note for note in fit.notes if "without any limit" in note)
    stated = float(note.partition(", and ")[2].split()[0])
    assert stated == pytest.approx(claims.loss.mean(), abs=REACH * claims.loss.sem())


def test_a_threshold_at_the_limit_is_refused():
    book = Book(limit=10_000, threshold=10_000)
    with pytest.raises(InputError, match="threshold: must be below the limit, 10000"):
        book.fit(book.claims(1))


@pytest.mark.parametrize("keys", [{}, {"by": True}, {"rounding": 1000, "trend": True}])
def test_claims_cut_off_below_the_threshold_may_be_large(keys):
    book = Book(threshold=10_000, limit=(6000, 30_000, np.inf), **keys)
    assert recovers(book, book.fit(book.claims(1)))


@pytest.mark.parametrize("trend", [False, True])
def test_a_deductible_that_was_raised_is_no_change_in_the_count(trend):
    book = Book(deductible=(1000, 5000), trend=trend, truth=LOGNORMAL)
    claims = Book(trend=trend, truth=LOGNORMAL).claims(1)
    claims["deductible"] = np.where(claims.year < 2015, 1000, 5000)
    fit = book.fit(claims[claims.loss > claims.deductible])
    assert recovers(book, fit)
    count = fit.model.count
    assert count.variance() < 5 * count.mean()  # for the recorded counts it is hundreds of times
    assert f"which are {fit.count.share_seen:.1%} of all" in " ".join(repr(fit).split())


def test_sizes_that_cannot_tell_their_growth_leave_it_to_the_count():
    years = np.repeat(np.arange(2010, 2020), 2000)
    sizes = stats.pareto(2, scale=10).rvs(len(years), random_state=1) * 1.05 ** (years - 2019)
    data = {"x": sizes[sizes > 20], "year": years[sizes > 20]}
    fit = mcsim.fit(data, "x", dates="year", deductible=20, trend=True, family="pareto")
    law, count = fit["x"].best, fit.count.best
    assert fit["x"].trend.is_of_excess
    assert fit.rows == len(data["x"])
    assert abs(law.parameters["shape"] - 2) < REACH * law.stderr["shape"] < 0.5
    assert abs(count.parameters["mean"] - 500) < REACH * count.stderr["mean"] < 100
