"""Rounded amounts beside thresholds, deductibles, limits and zero, and with a trend or index."""

import numpy as np
import pytest
from scipy import optimize, stats

import mcsim
from mcsim.dependence import Gaussian, Gumbel
from mcsim.distributions import MixedErlang
from tests.fitting.books import LOGNORMAL, Book
from tests.fitting.test_combinations import REACH
from tests.fitting.test_recovery import is_honest

PLAIN = Book(truth=LOGNORMAL)


def recovers(book, fit):
    scores = book.scores(fit)
    return fit.ok and all(abs(z) < REACH for z in scores.values())


def thousands(claims):
    return claims.assign(loss=claims.loss.round(-3))


@pytest.mark.parametrize("threshold", [10_000, 10_200, 10_500, 10_700])
def test_a_threshold_on_or_off_the_grid_prices_a_far_layer(threshold):
    rng, law = np.random.default_rng(1), stats.genpareto(0.3, scale=2000)
    data = {"x": law.rvs(200_000, random_state=rng).round(-3)}
    fit = mcsim.fit(data, period="2010,2019", family="gpd", threshold=threshold)
    best, count = fit["x"].best, fit.count.best
    assert fit.model.claim.support()[0] == threshold
    for name, truth in (("shape", 0.3), ("scale", 2000 + 0.3 * threshold)):
        assert abs(best.parameters[name] - truth) < REACH * best.stderr[name]
    assert fit.model.count.mean() == pytest.approx(count.parameters["mean"])
    assert abs(fit.model.count.mean() - 20_000 * law.sf(threshold)) < REACH * count.stderr["mean"]
    exact = {"x": law.rvs(200_000, random_state=np.random.default_rng(1))}
    model = mcsim.fit(exact, period="2010,2019", family="gpd", threshold=threshold).model
    costs = [own.count.mean() * own.claim.stop_loss(1e5) for own in (fit.model, model)]
    # The cost has a standard error of 13%, and the two fits differ by a tenth of their claims.
    assert abs(np.log(costs[0] / costs[1])) < REACH * 0.13 * 0.15**0.5


@pytest.mark.parametrize("deductible", [2700, 3000, 3200])
def test_a_deductible_gives_the_maximum_of_the_intervals_likelihood(deductible):
    book = Book(rounding=1000, deductible=deductible, truth=LOGNORMAL)
    claims = book.claims(1)
    values, counts = np.unique(claims.loss, return_counts=True)

    def loss(point):
        sf = stats.lognorm(point[1], scale=np.exp(point[0])).sf
        chances = sf(np.maximum(values - 500, deductible)) - sf(values + 500)
        return -counts @ np.log(chances / sf(deductible))

    fit, expected = book.fit(claims), optimize.minimize(loss, [8, 1], method="Nelder-Mead").x
    assert [*fit["loss"].best.parameters.values()] == pytest.approx(expected, abs=1e-3)
    assert recovers(book, fit)


@pytest.mark.parametrize("least", [0, 3000, 4000])
def test_rows_that_were_chosen_by_their_rounded_amounts(least):
    book, claims = Book(deductible=3000, truth=LOGNORMAL), thousands(PLAIN.claims(1))
    assert recovers(book, book.fit(claims[claims.loss >= least]))


@pytest.mark.parametrize("limit", [30_000, 30_200, 30_500, 30_700])
def test_a_limit_before_or_after_the_rounding(limit):
    book, claims = Book(limit=limit), Book().claims(1)
    before = thousands(claims.assign(loss=claims.loss.clip(upper=limit)))
    after = claims.assign(loss=claims.loss.round(-3).clip(upper=limit))
    fits = book.fit(before), book.fit(after)
    assert fits[0].model == fits[1].model
    assert fits[0].model.claim.support()[1] == limit
    assert recovers(book, fits[0])


@pytest.mark.parametrize("smallest", ["zero", "one unit", "left out", "dropped"])
def test_amounts_that_round_to_zero_are_small_claims(smallest):
    book = Book(rounding=3000, truth=LOGNORMAL)
    claims = book.claims(1)
    claims = claims[claims.loss > 0] if smallest == "left out" else claims
    claims = claims.assign(loss=claims.loss.clip(lower=3000 * (smallest == "one unit")))
    fit = book.fit(claims, zeros="drop" if smallest == "dropped" else "atom")
    assert fit.model.claim.type == "lognormal"
    assert recovers(book, fit)
    assert any("lacks the claims" in note for note in fit.notes) == (
        smallest in ("left out", "dropped")
    )


def test_claims_that_cost_nothing_are_told_from_small_ones():
    def fit(seed):
        rng = np.random.default_rng(seed)
        values = rng.lognormal(7.5, 1, 3000) * (rng.random(3000) > 0.2)
        return mcsim.fit(values.round(-3), family="lognormal")["x"].best

    fits = list(map(fit, range(15)))
    assert is_honest(fits, {"meanlog": 7.5, "sdlog": 1, "zero_probability": 0.2})
    assert not is_honest(fits, {"zero_probability": 0.27})  # the share of zeros in the file


def test_amounts_that_were_indexed_after_they_were_rounded():
    book = Book(threshold=10_000)
    claims = book.claims(1)
    index = 1.05 ** (2019 - claims.year)
    fit = book.fit(claims.assign(loss=((claims.loss / index / 2).round(-3) * 2 * index).round(2)))
    assert recovers(book, fit)
    assert "The values of loss are read as rounded to the nearest 2000 to 3102.66." in fit.notes


def test_a_few_exact_amounts_do_not_hide_the_grid_and_many_are_pointed_out():
    book = Book(threshold=10_000)
    claims = book.claims(1)

    def fit(every):
        return book.fit(
            claims.assign(loss=claims.loss.where(claims.index % every == 0, claims.loss.round(-3)))
        )

    assert recovers(book, fit(20))
    assert any("read as rounded" in note for note in fit(20).notes)
    assert any("equal the threshold" in note for note in fit(2).notes)


def test_the_start_of_a_rounded_pareto_law_is_estimated():
    samples = (stats.pareto(2, scale=10_200).rvs(3000, random_state=s) for s in range(15))
    fits = [mcsim.fit(x.round(-3), family="pareto")["x"].best for x in samples]
    assert is_honest(fits, {"shape": 2, "minimum": 10_200})
    assert not is_honest(fits, {"minimum": 10_000})


def test_a_mixture_of_erlang_laws_from_rounded_values():
    law = MixedErlang(rate=0.5, shapes=[2, 12], weights=[0.6, 0.4])
    best = mcsim.fit(law.sample(30_000, 1).round(), family="mixed_erlang")["x"].best
    assert best.law["shapes"] == [2, 12]
    assert is_honest([best], {"rate": 0.5, "weight_2": 0.6, "weight_12": 0.4})


def trending_pairs(copula, seed, n=1000, **keys):
    years = np.random.default_rng([seed, 1]).integers(2000, 2020, n)
    values = stats.lognorm(1, scale=np.exp(10)).ppf(copula.sample(n, rng=seed))
    a, b = 5000 * np.rint(values.T * np.exp(0.1 * (years - 2019)) / 5000)
    keys |= {"dates": "year", "trend": "size", "family": "lognormal", "workers": 1}
    keys |= {"seed": seed} if "bootstrap" in keys else {}
    return mcsim.fit({"a": a, "b": b, "year": years}, "a,b", **keys).dependence


@pytest.mark.parametrize(
    ("copula", "truth", "wrong"),
    [
        (Gaussian(correlation=0.0), {"correlation": 0}, {"correlation": 0.1}),
        (Gumbel(theta=2), {"theta": 2}, {"theta": 2.2}),
    ],
)
def test_a_trend_on_rounded_amounts_neither_invents_nor_hides_dependence(copula, truth, wrong):
    fits = [trending_pairs(copula, seed, dependence=copula.type).best for seed in range(12)]
    assert is_honest(fits, truth)
    assert not is_honest(fits, wrong)


@pytest.mark.slow
def test_the_bootstrap_repeats_the_rounding_of_each_year():
    keys = {"dependence": "gumbel,clayton", "bootstrap": 99}
    ranking = trending_pairs(Gumbel(theta=2), 1, 500, **keys)
    assert ranking["clayton"].p_value == 0.01 < ranking["gumbel"].p_value
