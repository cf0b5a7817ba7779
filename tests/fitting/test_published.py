"""The public data sets of the thesis's chapters 4 and 5."""

import numpy as np
import pandas
import pytest
from scipy import stats

import mcsim
from mcsim.distributions import Exponential
from mcsim.fitting.dependence import fit_structure
from mcsim.fitting.pairs import ABOVE
from mcsim.fitting.pseudo import Levels

THREE = ("gumbel", "frank", "joe")


def thetas(fit):
    return {c.family: c.parameters["theta"] for c in fit.dependence.candidates}


def test_loss_and_expenses(shared):
    file = shared / "data/loss_alae.csv"
    fit = mcsim.fit(file, "loss,alae", censored="censored", family="lognormal", dependence=THREE)
    assert thetas(fit) == pytest.approx({"gumbel": 1.441, "frank": 3.056, "joe": 1.647}, abs=5e-4)
    assert fit.dependence.best.family == "gumbel"
    by_limit = mcsim.fit(file, "loss,alae", limit="limit", family="lognormal", dependence=THREE)
    assert by_limit.scenario == fit.scenario
    bundled = mcsim.load("loss-and-expenses").model
    # Its theta took each tie at its highest rank, which is a seventh of a standard error more.
    assert bundled.dependence.theta == pytest.approx(thetas(fit)["gumbel"] + 0.004, abs=2e-4)
    assert bundled.parts["loss"].mean() == pytest.approx(fit.model.risks["loss"].mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "theta", "aic"), [("gumbel", 1.4284, -210.18), ("joe", 1.6183, -179.00)]
)
def test_table_5_10_ranks_censored_losses_as_if_exact(shared, family, theta, aic):
    data = pandas.read_csv(shared / "data/loss_alae.csv")
    ranks = stats.rankdata([data.loss, data.alae], axis=1) / 1501
    levels = Levels(ranks, np.outer([ABOVE, 0], data.censored), [np.zeros_like] * 2)
    found = fit_structure(family, levels, dict.fromkeys("ab", Exponential(mean=1)))
    assert found.parameters["theta"] == pytest.approx(theta, abs=1e-4)
    independence = np.log1p(-ranks[0, data.censored == 1]).sum()
    assert found.aic - 2 * independence == pytest.approx(aic, abs=0.01)


def test_danish_fire(shared):
    file = shared / "data/danish_fire.csv"
    fit = mcsim.fit(file, "building,contents", zeros="drop", family="lognormal", dependence=THREE)
    assert fit.rows == 1502
    assert "665" in fit.notes[0]
    assert thetas(fit) == pytest.approx({"gumbel": 1.176, "frank": 0.88, "joe": 1.357}, abs=1e-3)
    assert fit.dependence.best.family == "joe"
    yearly = mcsim.fit(file, "total", deductible=1, dates="date", family="pareto")
    assert yearly.model.count.mean() == pytest.approx(197)


def test_danish_peaks_are_those_of_mcneil(shared):
    fit = mcsim.fit(
        shared / "data/danish_fire.csv", "total", dates="date", family="gpd", threshold=10
    )
    assert fit.rows == 109
    assert fit["total"].best.parameters == pytest.approx({"shape": 0.497, "scale": 6.975}, abs=5e-4)
    layer = {"model.layers.xl": {"deductible": 150, "limit": 350}}
    result = mcsim.stress(fit.to_scenario().with_changes(layer), "mean(xl)", paths=2000, seed=1)
    [band] = result.uncertainty
    assert band.value == pytest.approx(8.50, abs=0.005)
    # A parametric bootstrap, whose estimates of the shape are biased down, gives 0.5 and 25.
    assert 0.3 < band.low < 1.5
    assert 22 < band.high < 32


def test_danish_claims_get_a_law_with_a_tail(shared):
    fit = mcsim.fit(shared / "data/danish_fire.csv", "total", dates="date", trend="count")
    poisson = fit.count["poisson"]
    assert poisson.parameters["trend"] == pytest.approx(0.0383, abs=5e-5)
    assert poisson.stderr["trend"] == pytest.approx(0.0068, abs=5e-5)
    assert fit["total"]["mixed_erlang"].status == fit["total"]["lognormal"].status == "rejected"
    assert fit.ok
    assert fit.model.count.mean() * fit.model.claim.sf(350) > 0.01


def test_canadian_couples(shared):
    fit = mcsim.fit(
        shared / "data/canadian_couples.csv",
        ages="entry_age_m,entry_age_f",
        deaths="death_time_m,death_time_f",
        observed="observed_time",
        distinct=True,
        dependence="gumbel,frank",
    )
    laws = [value for ranking in fit.margins for value in ranking.best.parameters.values()]
    assert laws == pytest.approx([86.11, 10.20, 91.71, 7.94], abs=0.005)
    assert thetas(fit) == pytest.approx({"gumbel": 1.464, "frank": 3.254}, abs=5e-4)
