"""The streaming estimators against the textbook ones on the very same paths."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import mcsim
from mcsim.distributions import Discrete, Exponential, Lomax, Poisson
from mcsim.models import Portfolio
from mcsim.simulation import estimation as evaluation
from mcsim.simulation import sampler, sweep
from mcsim.simulation.accumulators import edges
from mcsim.simulation.binomial import count_interval, proportion_interval
from tests.cases.portfolios import one_risk, two_lines

BOOK = two_lines(layers={"top": {"deductible": 6, "limit": 4}})
PATHS = 100_003


@pytest.fixture(scope="module")
def paths():
    return mcsim.sample(BOOK, PATHS, seed=3)


def estimate(measure, model=BOOK, paths=PATHS, seed=3):
    return mcsim.run(model, measure, paths=paths, seed=seed)[0]


def tvar(x, p):
    var = np.quantile(x, p, method="inverted_cdf")
    return var + np.maximum(x - var, 0).mean() / (1 - p)


AVERAGES = {
    "mean(total)": lambda s: s["total"].mean(),
    "sd(net)": lambda s: s["net"].std(),
    "skewness(fire)": lambda s: stats.skew(s["fire"]),
    "kurtosis(top)": lambda s: stats.kurtosis(s["top"], fisher=False),
    "prob(motor > 3 or not fire > 1)": lambda s: np.mean((s["motor"] > 3) | (s["fire"] <= 1)),
    "prob(top == 4)": lambda s: np.mean(s["top"] == 4),
    "mean(fire, given=motor > 4)": lambda s: s["fire"][s["motor"] > 4].mean(),
    "stop_loss(total, 9)": lambda s: np.maximum(s["total"] - 9, 0).mean(),
    "pearson(motor, top)": lambda s: np.corrcoef(s["motor"], s["top"])[0, 1],
}


@pytest.mark.parametrize("measure", AVERAGES)
def test_averages_are_those_of_the_sample(measure, paths):
    assert len(paths["total"]) == PATHS
    assert estimate(measure).estimate == pytest.approx(AVERAGES[measure](paths), rel=1e-11)


@pytest.mark.parametrize("level", [0.001, 0.5, 0.99, 0.9999])
def test_quantiles_are_those_of_the_sample(level, paths):
    var, tail = (estimate(f"{name}(total, {level})") for name in ("VaR", "TVaR"))
    own = np.quantile(paths["total"], level, method="inverted_cdf")
    assert abs(var.estimate - own) < 0.25 * var.stderr
    assert abs(tail.estimate - tvar(paths["total"], level)) < 0.1 * tail.stderr


@pytest.mark.parametrize("edges", [[-5.0, -4.0], [40.0, 50.0]])
def test_a_missed_bracket_is_redone(edges, paths, monkeypatch):
    monkeypatch.setattr(evaluation, "pilot_edges", lambda *_: np.array(edges))
    found = estimate("TVaR(total, 0.99)")
    assert abs(found.estimate - tvar(paths["total"], 0.99)) < 0.1 * found.stderr


def test_a_preliminary_histogram_lets_few_edges_do_in_one_sweep(monkeypatch):
    swept, summarise = [], sweep._summarise
    monkeypatch.setattr(sweep, "_summarise", lambda *job: swept.append(job[1]) or summarise(*job))
    monkeypatch.setattr(edges, "_EDGES_IN_ALL", 0)
    monkeypatch.setattr(sampler, "_PILOT_VALUES", 2**14)
    measures = ["VaR(total, 0.99)", "TVaR(total, 0.99)", "tvar_share(fire, total, 0.99)"]
    var, tail, share, atom = mcsim.run(BOOK, [*measures, "VaR(top, 0.99)"], paths=1e6, seed=3)
    assert len(swept) == 8 + 64
    drawn = mcsim.sample(BOOK, 10**6, seed=3)
    own = np.quantile(drawn["total"], 0.99, method="inverted_cdf")
    assert abs(var.estimate - own) < 0.25 * var.stderr
    assert abs(tail.estimate - tvar(drawn["total"], 0.99)) < 0.1 * tail.stderr
    assert abs(share.estimate - drawn["fire"][drawn["total"] > own].mean()) < 0.1 * share.stderr
    assert atom.estimate == 4


def test_an_atom_that_the_pilot_never_saw_is_exact():
    book = one_risk(Exponential(mean=1), layers={"top": {"deductible": 0.3, "limit": 8.9}})
    assert estimate("VaR(top, 0.99997)", book, 1_000_000).estimate == 8.9


def test_shares_add_up_with_an_atom_at_the_quantile():
    texts = [
        "tvar_share(motor, top, 0.7)",
        "tvar_share(fire, top, 0.7)",
        "tvar_share(total, top, 0.7)",
    ]
    texts += [f"tvar_share({x}, total, 0.99)" for x in ("top", "net", "total")]
    values = [row.estimate for row in mcsim.run(BOOK, texts, paths=PATHS, seed=3)]
    assert values[0] + values[1] == pytest.approx(values[2], rel=1e-12)
    assert values[3] + values[4] == pytest.approx(values[5], rel=1e-12)


@pytest.mark.parametrize(
    ("name", "textbook"), [("kendall", stats.kendalltau), ("spearman", stats.spearmanr)]
)
def test_rank_correlations_with_ties(name, textbook, paths):
    found = estimate(f"{name}(motor, top)")
    assert abs(found.estimate - textbook(paths["motor"], paths["top"])[0]) < 4 * found.stderr
    assert abs(found.estimate - textbook(paths["motor"], paths["total"])[0]) > 20 * found.stderr


def test_errors_allow_for_shared_paths():
    assert estimate("mean(total) - mean(motor) - mean(fire) + 1").stderr == 0
    # The threshold's own error cancels nearly all of the probability's.
    assert estimate("prob(total > VaR(total, 0.9))").stderr < 0.2 * (0.09 / PATHS) ** 0.5


def test_another_measure_never_changes_the_paths():
    together = mcsim.run(BOOK, ["VaR(net, 0.9)", "mean(motor)", "sd(top)"], paths=PATHS, seed=3)
    assert together["mean(motor)"].estimate == estimate("mean(motor)").estimate


def test_var_and_tvar_on_atoms():
    book = one_risk(Discrete(values=[0, 100], probabilities=[0.98, 0.02]))
    texts = ["VaR(x, 0.95)", "TVaR(x, 0.95)", "VaR(x, 0.99)", "TVaR(x, 0.99)"]
    result = mcsim.run(book, texts, paths=100_000, seed=1)
    assert [row.exact for row in result] == pytest.approx([0, 40, 100, 100])
    assert [result[i].estimate for i in (0, 2, 3)] == [0, 100, 100]
    assert {row.verdict for row in result} == {"agrees"}


def test_no_event_still_gives_an_interval():
    row = estimate(f"prob(x > {np.log(1e6)})", one_risk(Exponential(mean=1)), 10_000)
    assert (row.estimate, row.verdict) == (0, "inconclusive")
    assert row.interval == pytest.approx((0, 3.69e-4), rel=1e-3)
    assert "too small" in row.note
    assert "--method importance" in row.note


def test_moments_that_do_not_exist_are_not_numbers():
    wild = one_risk(Lomax(shape=0.8, scale=1), layers={"top": {"deductible": 10, "limit": 10}})
    mean, layer = mcsim.run(wild, ["mean(x)", "mean(top)"], paths=100_000, seed=1)
    assert (mean.estimate, mean.exact, mean.interval) == (None, None, None)
    assert "does not exist" in mean.note
    assert (layer.verdict, round(layer.exact, 5)) == ("agrees", 1.11511)
    heavy = estimate("mean(x)", one_risk(Lomax(shape=1.5, scale=1)))
    assert (heavy.interval, heavy.verdict) == (None, "inconclusive")
    assert heavy.exact == pytest.approx(2)


def test_moments_survive_a_large_offset():
    row = estimate(
        "variance(x)", one_risk(Discrete(values=[1e9, 1e9 + 2], probabilities=[0.3, 0.7]))
    )
    assert abs(row.estimate - 0.84) < 4 * row.stderr < 0.02


@pytest.mark.parametrize(("hits", "trials"), [(0, 50), (3, 1000), (50, 50), (4000, 10**7)])
def test_exact_intervals_match_the_libraries(hits, trials):
    expected = proportion_confint(hits, trials, 0.001, method="beta")
    assert proportion_interval(hits, trials, 0.001) == pytest.approx(expected, rel=1e-9)
    assert count_interval(trials, 0.1, 0.001) == stats.binom.interval(0.999, trials, 0.1)


def test_rounding_does_not_blur_atoms():
    tenths = Discrete(values=[0.1, 0.2, 0.7], probabilities=[0.5, 0.3, 0.2])
    sums = Portfolio(risks={"a": tenths, "b": tenths})
    texts = ["prob(total > 0.3)", "prob(a + b == 0.8)", "prob(total >= 0.9)"]
    assert {row.verdict for row in mcsim.run(sums, texts, paths=PATHS, seed=1)} == {"agrees"}
    retention = two_lines(layers={"top": {"deductible": 3.1, "limit": 7.3}})
    texts = ["prob(net > 3.1)", "prob(net >= 3.1)", "tvar_share(motor, net, 0.9)"]
    assert {row.verdict for row in mcsim.run(retention, texts, paths=PATHS, seed=1)} == {"agrees"}


def test_a_giant_claim_does_not_swamp_what_is_retained():
    book = one_risk(Lomax(shape=0.2, scale=1), layers={"top": {"deductible": 10}})
    assert mcsim.sample(book, PATHS, seed=1)["net"].max() == 10


INFLATED = Discrete(values=[100, 200], probabilities=[0.5, 0.5], times=1.1)
SHARED_LAYERS = {"a": {"limit": 3, "share": 0.7}, "b": {"limit": 3, "share": 0.1}}


@pytest.mark.parametrize(
    ("book", "measure", "truth"),
    [
        (one_risk(INFLATED), "prob(x > 110)", 0.5),
        (one_risk(INFLATED), "prob(total < 220)", 0.5),
        (one_risk(INFLATED, layers={"a": {"deductible": 110}}), "prob(a > 0)", 0.5),
        (one_risk(Poisson(mean=1, times=1.1)), "prob(x <= 3.3)", stats.poisson.cdf(3, 1)),
        (one_risk(Poisson(mean=1)), "prob(1.1 * x <= 3.3)", stats.poisson.cdf(3, 1)),
        (one_risk(Exponential(mean=5), layers=SHARED_LAYERS), "prob(a >= 2.1)", np.exp(-0.6)),
        (one_risk(Exponential(mean=5), layers=SHARED_LAYERS), "prob(b > 0.3)", 0),
    ],
)
def test_factors_do_not_blur_atoms(book, measure, truth):
    row = estimate(measure, book)
    assert (row.exact, row.verdict) == (pytest.approx(truth), "agrees")
