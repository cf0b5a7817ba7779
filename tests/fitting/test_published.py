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
    assert thetas(fit) == pytest.approx({"gumbel": 1.445, "frank": 3.085, "joe": 1.649}, abs=5e-4)
    assert fit.dependence.best.family == "gumbel"
    by_limit = mcsim.fit(file, "loss,alae", limit="limit", family="lognormal", dependence=THREE)
    assert by_limit.scenario == fit.scenario
    bundled = mcsim.load("loss-and-expenses").model
    assert bundled.dependence.theta == pytest.approx(thetas(fit)["gumbel"], abs=1e-4)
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
    assert [round(thetas(fit)[f], d) for f, d in zip(THREE, (3, 2, 3), strict=True)] == [
        1.176,
        0.88,
        1.357,
    ]
    assert fit.dependence.best.family == "joe"
    yearly = mcsim.fit(file, "total", deductible=1, dates="date", family="pareto")
    assert yearly.model.count.mean() == pytest.approx(197)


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
