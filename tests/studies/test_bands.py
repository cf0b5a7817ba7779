"""The table [uncertainty], from a fit or by hand, gives each measure an honest band."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import InputError
from mcsim.dependence import Gaussian, Gumbel
from mcsim.distributions import GPD, Exponential, Lognormal, Lomax, MixedErlang
from mcsim.models import Portfolio
from mcsim.studies.bands import _draws

BOOK = Portfolio(risks={"x": Exponential(mean=10)})
QUICK = {"paths": 2000, "seed": 1}


def table(key="model.risks.x.mean", variance=0.04, scale="log", draws=64, **more):
    own = {"keys": [key], "covariance": [[variance]], "scales": [scale]} | more
    return {"estimates": {"x": own}, "draws": draws}


def test_the_band_of_a_known_error():
    result = mcsim.stress(BOOK, ["mean(x)", "VaR(x, 0.99)"], uncertainty=table(), **QUICK)
    for band, factor in zip(result.uncertainty, (10, 10 * np.log(100)), strict=True):
        levels = stats.norm.cdf(np.log(np.array([band.low, band.median, band.high]) / factor) / 0.2)
        assert levels == pytest.approx([0.05, 0.5, 0.95], abs=1.1 / 64)  # one Sobol point a stratum
        assert band.stderr == result[band.measure].stderr


def test_a_model_without_formulas_is_simulated():
    book = mcsim.models.Portfolio(risks={"x": Exponential(mean=10), "y": Exponential(mean=1)})
    scenario = mcsim.Scenario(model=book, measures=["mean(x)"], run={"budget": 1e-9})
    measure = "kendall(x, total)"
    [band] = mcsim.stress(scenario, measure, uncertainty=table(draws=20), **QUICK).uncertainty
    assert band.simulated == 20
    assert band.low < band.value < band.high


def test_a_mean_that_may_not_exist_has_no_upper_point():
    book = Portfolio(risks={"x": GPD(shape=0.9, scale=1)})
    errors = table("model.risks.x.shape", 0.01, "plain")
    [band] = mcsim.stress(book, "mean(x)", uncertainty=errors, **QUICK).uncertainty
    assert band.high is None
    assert band.median == pytest.approx(10, rel=0.05)
    assert re.search("infinite in 1[01] of the 64", band.note)  # P(Z > 1) is 10.2 in 64


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        (table("model.risks.x.shape"), "the model has no 'model.risks.x.shape'"),
        (table("model.risks.x.type"), "no number on the log scale"),
        (table(scale="logit"), "no number on the logit scale"),
        (table(variance=-1), "negative variance"),
        (table(covariance=[[1, 2]]), "must be 1 rows of 1"),
        (table(claim="model.risks.x"), "go together"),
    ],
)
def test_bad_tables(errors, message):
    with pytest.raises(InputError, match=message):
        mcsim.stress(BOOK, "mean(x)", uncertainty=errors, **QUICK)


def test_from_a_file_to_a_band(cli):
    np.savetxt("c.csv", Exponential(mean=10).sample(100, 1), header="x", comments="")
    assert cli("fit", "c.csv", "--family", "exponential", "--out", "m.toml")[0] == 0
    flags = (
        "--paths",
        2000,
        "--seed",
        1,
        "--measure",
        "mean(total)",
        "--set",
        "uncertainty.draws=32",
    )
    assert "mcsim stress gives" in cli("run", "m.toml", *flags)[1]
    assert "Parameter uncertainty" in cli("stress", "m.toml", *flags, "--out", "s.json")[1]
    [band] = json.loads(cli("stress", "m.toml", *flags, "--json")[1])["uncertainty"]
    assert np.log(band["high"] / band["low"]) == pytest.approx(2 * 1.645 / 10, rel=0.15)
    assert mcsim.load_result("s.json").uncertainty[0].to_dict() == band


def with_zeros(values):
    return np.where(np.arange(len(values)) % 5, values, 0)


PAIRS = Lognormal(meanlog=0, sdlog=1).ppf(Gumbel(theta=1.5).sample(400, rng=1))
TRIPLES = Lognormal(meanlog=0, sdlog=1).ppf(Gaussian(correlation=0.4).sample(400, 3, rng=1))
SPIKES = MixedErlang(rate=2, shapes=[2, 12], weights=[0.6, 0.4]).sample(400, 1)


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (np.c_[with_zeros(SPIKES), PAIRS[:, 0]], {"family": "mixed_erlang", "dependence": "frank"}),
        (PAIRS, {"family": "spliced", "dependence": "sarmanov:fgm,independent"}),
        (TRIPLES, {"family": "lognormal", "dependence": "gaussian"}),
        (PAIRS, {"family": "lognormal", "dependence": "maxima:clayton:shifted_poisson"}),
        (PAIRS, {"family": "lognormal", "dependence": "student", "threshold": 0.5}),
        (with_zeros(PAIRS[:, 0]), {"family": "beta_prime"}),
    ],
)
@pytest.mark.thinned(2)
def test_every_kind_of_parameter_is_drawn_with_its_error(data, keys):
    fit = mcsim.fit(data, **keys)
    scenario = fit.to_scenario()
    [group] = scenario.uncertainty.estimates.values()
    draws, _ = _draws(scenario, 1)
    known = [r.best for r in fit.rankings if r.best.covariance]
    errors = [error for best in known for error in best.stderr.values()]
    assert len(group.keys) == len(errors)
    spreads = [stats.iqr([draw[key] for draw in draws], scale="normal") for key in group.keys]
    assert spreads == pytest.approx(errors, rel=4 * 1.17 / len(draws) ** 0.5)


def peaks(rng):
    """A layer far above most of about 110 claims, as in the Danish data."""
    law = GPD(shape=0.5, scale=7, threshold=10)
    years = np.repeat(np.arange(1980, 1991), rng.poisson(10, 11))
    keys = {"dates": "year", "family": "gpd", "deductible": 10, "period": "1980,1990"}
    fit = mcsim.fit({"x": law.sample(len(years), rng), "year": years}, "x", **keys)
    return fit, "mean(xl)", 10 * (law.stop_loss(150) - law.stop_loss(500))


def unseen(rng):
    """Two claims in three are below the deductible."""
    law = Lomax(shape=2.5, scale=270)
    years = np.repeat(np.arange(2000, 2020), rng.poisson(60, 20))
    data = {"x": law.sample(len(years), rng), "year": years}
    fit = mcsim.fit(data, "x", dates="year", family="lomax", deductible=150)
    return fit, "mean(xl)", 60 * (law.stop_loss(150) - law.stop_loss(500))


def dependent(rng):
    law = Lognormal(meanlog=0, sdlog=1)
    pairs = law.ppf(Gumbel(theta=3).sample(200, rng=rng))
    return mcsim.fit(pairs, family="lognormal", dependence="gumbel"), "mean(total)", 2 * law.mean()


def trending(rng):
    years = np.repeat(np.arange(2010, 2020), rng.poisson(30 * np.exp(0.04 * np.arange(-12, -2))))
    data = {"x": rng.lognormal(0.06 * (years - 2022), 1), "year": years}
    fit = mcsim.fit(data, "x", dates="year", family="lognormal", trend=True, as_of=2022)
    return fit, "mean(total)", 30 * np.exp(0.5)


def coverage(case, fits, factor=1.0):
    """The share of the 90% bands that hold the truth, with the covariances times a factor."""
    held = 0
    for seed in range(fits):
        fit, measure, truth = case(np.random.default_rng(seed))
        changes = {"uncertainty.draws": 128}
        for name, group in fit.scenario["uncertainty"]["estimates"].items():
            scaled = (factor * np.array(group["covariance"])).tolist()
            changes[f"uncertainty.estimates.{name}.covariance"] = scaled
        if measure == "mean(xl)":
            changes["model.layers.xl"] = {"deductible": 150, "limit": 350}
        scenario = fit.to_scenario().with_changes(changes)
        [band] = mcsim.stress(scenario, measure, paths=100, seed=seed).uncertainty
        held += band.low <= truth <= band.high
    return held / fits


@pytest.mark.slow
@pytest.mark.parametrize("case", [peaks, unseen, dependent, trending])
def test_the_band_holds_the_truth_nine_times_in_ten(case):
    assert 0.85 <= coverage(case, 300) <= 0.95


@pytest.mark.slow
def test_a_band_that_is_too_narrow_would_show():
    assert coverage(dependent, 300, factor=0.55) < 0.85
