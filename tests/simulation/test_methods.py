import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim.dependence import Clayton, Gumbel, Student
from mcsim.distributions import Gamma, Lognormal, Lomax, Poisson
from mcsim.models import Collective, Portfolio, Runoff
from mcsim.simulation import layout
from mcsim.simulation.importance.mixture import Tilt
from tests.cases.portfolios import timeless, two_lines

WILD = Collective(count=Poisson(mean=10), claim=Lomax(shape=1.5, scale=1))
TAME = Collective(count=Poisson(mean=10), claim=Gamma(shape=4, rate=2))


def one(model, measure, method, paths=2**17):
    return mcsim.run(model, measure, method=method, paths=paths, seed=1)[0]


def test_sobol_cuts_the_variance_a_hundredfold():
    plain, sobol = (one(two_lines(), "TVaR(total, 0.99)", m, 2**20) for m in ("plain", "sobol"))
    assert sobol.verdict == "agrees"
    assert sobol.stderr < plain.stderr / 10


def test_sobol_announces_rounding_and_keeps_every_point():
    drawn = mcsim.sample(
        Portfolio(risks={"u": {"type": "uniform", "low": 0, "high": 1}}), 1000, method="sobol"
    )
    assert "1,000 paths became 1,024" in drawn.notes[0]
    strata = np.sort((drawn["u"].reshape(32, 32) * 32).astype(int))
    assert (strata == np.arange(32)).all()


def test_a_replicate_cut_into_tasks_is_the_same_net(monkeypatch):
    whole = one(two_lines(), "mean(total)", "sobol", 2**21)
    monkeypatch.setattr(layout, "_CHUNKS_A_TASK", 3)
    assert one(two_lines(), "mean(total)", "sobol", 2**21).estimate == pytest.approx(
        whole.estimate, rel=1e-13
    )


@pytest.mark.parametrize("method", ["sobol", "importance", "auto"])
@pytest.mark.thinned(2)
def test_methods_repeat_on_any_workers(method, eager_workers):
    texts = ["TVaR(total, 0.99)", "kendall(motor, fire)", "mean(fire)"]
    one, two = (
        mcsim.run(two_lines(), texts, method=method, paths=2**16, seed=1, workers=n) for n in (1, 2)
    )
    assert timeless(one) == timeless(two)
    assert {row.verdict for row in one} == {"agrees"}


@pytest.mark.parametrize("method", ["sobol", "importance"])
@pytest.mark.parametrize(
    "copula", [Clayton(theta=2), Gumbel(theta=2), Student(correlation=0.5, df=4)]
)
def test_copulas(copula, method):
    book = Portfolio(
        risks={"a": Lognormal(mean=1, sd=1), "b": Gamma(shape=2, rate=1)}, dependence=copula
    )
    row, plain = (one(book, "TVaR(total, 0.995)", m) for m in (method, "plain"))
    assert row.verdict == "agrees"
    assert row.stderr < plain.stderr / 2


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (two_lines(), "prob(total > 40)"),
        (two_lines(9, signed=True), "prob(motor > 20 and fire > 20)"),
        (two_lines(layers={"top": {"deductible": 30, "limit": 5}}), "mean(top)"),
        (two_lines(), "prob(total < 0.001)"),
        (TAME, "prob(total > 80)"),
        (WILD, "prob(largest > 1e5)"),
    ],
)
@pytest.mark.thinned(2)
def test_importance_reaches_rare_events(model, measure):
    row = one(model, measure, "importance")
    assert row.exact < 1e-6
    assert row.verdict == "agrees"
    assert row.stderr < 0.03 * row.exact


def test_weights_that_are_slightly_wrong_are_caught(monkeypatch):
    log_ratio = Tilt.log_ratio
    monkeypatch.setattr(Tilt, "log_ratio", lambda *arguments: 1.005 * log_ratio(*arguments))
    assert one(two_lines(), "prob(total > 40)", "importance").verdict == "differs"


def test_a_heavy_year_follows_one_big_claim():
    row = one(WILD, "prob(total > 1e5)", "importance")
    # The other claims add 20 on average, to first order.
    assert abs(row.estimate - 10 * (1 + 1e5 - 20) ** -1.5) < 4 * row.stderr < 0.03 * row.estimate


def test_weights_are_bounded_and_their_effective_number_is_told():
    scenario = mcsim.Scenario(model=two_lines(), measures=["prob(total > 30)"])
    weights = mcsim.sample(scenario, 20_000, seed=1, method="importance")["path.weight"]
    result = mcsim.run(scenario, paths=20_000, seed=1, method="importance")
    assert 0 < weights.min() <= weights.max() <= 10
    assert result.effective_paths == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


def test_ruin_at_one_in_a_hundred_billion():
    scenario = mcsim.load("ruin").with_changes({"model.premium.initial": 50})
    row = one(scenario, "prob(ruin)", "importance")
    assert row.verdict == "agrees"
    assert row.stderr < 0.02 * row.exact < 1e-12


@pytest.mark.parametrize(
    "name",
    # A thousand claims a year are slow by rank, and `loss-and-expenses` takes the same route.
    [pytest.param(n, marks=[pytest.mark.slow] * (n == "largest-claims")) for n in mcsim.list()],
)
@pytest.mark.thinned(2)
def test_sobol_on_every_bundled_model(name):
    scenario = mcsim.load(name)
    texts = scenario.measures[:2] or ["prob(ruin)"]
    rows = mcsim.run(scenario, texts, method="sobol", paths=2**15, seed=1)
    assert rows[0].verdict == "agrees"
    assert all(row.verdict == "agrees" or row.exact is None for row in rows)


@pytest.mark.parametrize(
    ("measure", "choice"), [("mean(total)", "sobol"), ("prob(total > 30)", "importance")]
)
def test_auto_says_what_it_chose(measure, choice):
    result = mcsim.run(two_lines(), measure, method="auto", paths=2**15, seed=1)
    assert result.method == choice
    assert f"auto chose {choice}" in result.notes[0]
    assert mcsim.run(mcsim.Scenario.from_dict(result.scenario)).results == result.results


def test_a_method_that_does_not_suit_names_those_that_do():
    with pytest.raises(mcsim.InputError, match="sobol does not suit.*; use plain$"):
        one(lambda rng, n: {"x": rng.random(n)}, "mean(x)", "sobol")
    with pytest.raises(mcsim.InputError, match="depend on each other; use plain or sobol"):
        one("dependent-claims", "prob(ruin)", "importance")


def two_treaties():
    [treaty] = mcsim.load("runoff").model.treaties.values()
    other = {"count": Poisson(mean=2), "claim": Gamma(shape=2, scale=80), "payments": [0.5, 0.5]}
    return Runoff(treaties={"long": treaty, "short": other})


def few_couples(dependence, count):
    changes = {"model.book": [{"ages": [65, 62], "count": count}], "model.dependence": dependence}
    return mcsim.load("couples").model_with(changes)


@pytest.mark.parametrize("method", ["sobol", "importance"])
@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (two_treaties(), "TVaR(incurred_1, 0.995)"),
        (two_treaties(), "TVaR(short.paid_2, 0.995)"),
        (few_couples({"type": "gumbel", "age_gap": [1, 0, 0]}, 1), "mean(joint_life)"),
        (few_couples({"type": "student", "correlation": 0.5, "df": 4}, 3), "sd(last_survivor)"),
        (few_couples({"type": "independent"}, 40), "mean(reversionary)"),
    ],
)
@pytest.mark.thinned(3)
def test_runoff_and_couples(model, measure, method):
    row, plain = (one(model, measure, m, 2**15) for m in (method, "plain"))
    assert row.verdict == "agrees"
    assert row.stderr < plain.stderr * (1 if method == "sobol" else 3)


def test_importance_in_the_far_tail_of_a_runoff():
    row = one(two_treaties(), "prob(incurred_1 > 4000)", "importance")
    assert row.verdict == "agrees"
    assert row.stderr < 0.05 * row.exact < 1e-6


def test_weights_stay_right_when_only_the_count_is_asked_for():
    row = one(TAME, "prob(count > 30)", "importance", 2**15)
    assert abs(row.estimate - TAME.count.sf(30)) < 4 * row.stderr < 0.2 * row.estimate


def test_replicates_that_all_count_the_same_raise_no_false_alarm():
    """An event on the first coordinate gets k or k + 1 points of every net."""
    book = Portfolio(risks={"u": {"type": "uniform", "low": 0, "high": 1}})
    level = 1 - 100.01 / 1024
    row = one(book, f"prob(u > {level})", "sobol", 2**15)
    assert (row.stderr, row.verdict) == (0, "agrees")
    assert row.resolution < 1 / 1024  # one path in each replicate would have been caught


def test_importance_sampling_reaches_a_far_lower_tail_of_several_risks():
    book = Portfolio(risks=dict.fromkeys("abc", stats.gumbel_l()))
    options = {"paths": 40_000, "method": "importance", "workers": 1}
    rows = [mcsim.run(book, "prob(total < -24)", seed=seed, **options)[0] for seed in range(4)]
    mean, error = np.mean([r.estimate for r in rows]), np.mean([r.stderr for r in rows]) / 2
    # The chance that a product of three unit exponentials is below exp(-24), by quadrature.
    assert abs(mean - 1.03316e-8) < 4 * error < 0.1 * mean
