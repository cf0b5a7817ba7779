import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import mcsim
from mcsim import distributions as d
from mcsim.dependence import Clayton, Comonotone, Gumbel, Independent
from mcsim.models import Collective, Layer, Portfolio

PARTS = {"loss": d.Lognormal(mean=10, sd=8), "costs": d.Gamma(shape=2, scale=1)}
TOWER = {
    "low": Layer(deductible=5, limit=10, share=0.3),
    "high": Layer(deductible=15, limit=10, aggregate_deductible=2, reinstatements=[1]),
}
ONE_VARIABLE = ["mean({})", "sd({})", "VaR({}, 0.9)", "TVaR({}, 0.99)", "prob({} > 6)"]
STEPS = d.Discrete(values=[0.1, 0.7, 3], probabilities=[0.5, 0.3, 0.2])
BOOK_LAYERS = {"cover": Layer(deductible=12, limit=15)}


def of(*outputs):
    return [measure.format(output) for output in outputs for measure in ONE_VARIABLE]


def verdicts(model, measures, paths=200_000):
    result = mcsim.run(model, measures, paths=paths, seed=1, workers=1)
    return {measure: result[measure].verdict for measure in measures}


CASES = {
    "tower": (
        Collective(
            count=d.NegativeBinomial(mean=4, variance=12), claim=PARTS["loss"], layers=TOWER
        ),
        [
            *of("total", "low", "high", "largest", "count"),
            "premium(high)",
            "mean(net)",
            "mean(without_largest)",
        ],
    ),
    "net": (
        Collective(
            count=d.Binomial(trials=90, probability=0.5),
            claim=PARTS["loss"],
            layers={"low": TOWER["low"]},
        ),
        ["sd(net)", "VaR(net, 0.9)", "TVaR(ceded, 0.99)", "mean(without_largest)", "sd(largest)"],
    ),
    "stop loss": (
        Collective(
            count=d.TruncatedPoisson(theta=2),
            parts=PARTS,
            layers={"sl": Layer(aggregate_deductible=30)},
        ),
        of("sl", "net"),
    ),
    "atoms": (
        Collective(count=d.Discrete(values=[0, 2, 8], probabilities=[0.2, 0.3, 0.5]), claim=STEPS),
        [*of("total"), "prob(total >= 0.8)", "prob(total > 0.8)", "VaR(largest, 0.3)"],
    ),
    "parts": (
        Collective(
            count=d.Poisson(mean=2),
            parts=PARTS,
            dependence=Gumbel(theta=2),
            layers={
                "xl": Layer(on="loss", deductible=10, pro_rata="costs"),
                "both": Layer(deductible=20),
            },
        ),
        [
            "mean(xl)",
            "mean(both)",
            "mean(total - xl - both)",
            *of("loss.largest"),
            "kendall(loss.largest, costs.largest)",
            "spearman(loss.largest, costs.largest)",
        ],
    ),
    "two risks": (
        Portfolio(risks=PARTS, dependence=Clayton(theta=3, rotated=True), layers=BOOK_LAYERS),
        [
            *of("total"),
            "mean(cover)",
            "TVaR(net, 0.99)",
            "tvar_share(loss, total, 0.99)",
            "pearson(loss, costs)",
            "spearman(loss, costs)",
        ],
    ),
    "comonotone": (
        Portfolio(risks=PARTS | {"c": STEPS}, dependence=Comonotone(), layers=BOOK_LAYERS),
        of("total", "cover", "net"),
    ),
    "independent": (
        Portfolio(
            risks=PARTS
            | {"c": d.Compound(count=d.Poisson(mean=2), claim=d.Weibull(shape=0.8, scale=2))},
            dependence=Independent(),
            layers=BOOK_LAYERS,
        ),
        of("total", "cover", "net"),
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.thinned(2)
def test_simulation_agrees_with_the_formulas(case):
    model, measures = CASES[case]
    assert verdicts(model, measures) == dict.fromkeys(measures, "agrees")


def test_the_formula_of_a_slightly_wrong_model_is_caught():
    right, wrong = (Collective(count=d.Poisson(mean=m), claim=PARTS["loss"]) for m in (4, 4.1))
    found = mcsim.run(right, ["VaR(total, 0.9)"], paths=200_000, seed=1)["VaR(total, 0.9)"]
    assert abs(found.estimate - mcsim.exact(wrong, "VaR(total, 0.9)").value) > 5 * found.stderr


def test_compound_law_against_the_collective_simulator():
    keys = {"count": d.Poisson(mean=20), "claim": d.Lomax(shape=1.5, scale=1)}
    totals = mcsim.sample(Collective(**keys), 200_000, seed=1)["total"]
    for tail in (0.5, 0.005):
        share = np.mean(totals > d.Compound(**keys).isf(tail))
        assert share == pytest.approx(tail, abs=4.5 * (tail / len(totals)) ** 0.5)


def test_two_layers_agree_throughout():
    rows = mcsim.run("xl-layer", paths=50_000, seed=1, workers=1).results
    assert {row.verdict for row in rows} == {"agrees"}
    values = [585.7864, 1233.31, 1327.96, 296.101, 147.132, 0.1401125]
    assert [row.exact for row in rows] == pytest.approx(values, rel=3e-6)


@pytest.mark.parametrize("data", ["made up", "danish"])
def test_a_year_of_listed_claims_agrees_throughout(data, request):
    if data == "danish":
        scenario = mcsim.load(request.getfixturevalue("shared") / "examples/danish-year.toml")
        mean = 666.862
    else:
        claims = np.round(1 + np.random.default_rng(1).pareto(1.3, 2000), 3)
        layers, mean = {"cover": Layer(deductible=20, limit=80)}, 200 * claims.mean()
        model = Collective(
            count=d.Poisson(mean=200), claim=d.Empirical(values=claims.tolist()), layers=layers
        )
        measures = ["mean(total)", "VaR(total, 0.995)", "TVaR(net, 0.99)", "mean(largest)"]
        scenario = mcsim.Scenario(model=model, measures=measures)
    rows = mcsim.run(scenario, paths=50_000, seed=1, workers=1).results
    assert {row.verdict for row in rows} == {"agrees"}
    assert rows[0].exact == pytest.approx(mean, rel=3e-6)


def test_table_5_6_of_the_thesis():
    measures = ["mean(total)", "mean(without_largest)", "VaR(total, 0.99)"]
    scenario = mcsim.load("largest-claims").with_changes({"measures": measures})
    rows = mcsim.run(scenario, paths=10_000, seed=1, workers=1).results
    assert [row.exact for row in rows[:2]] == pytest.approx([101.77, 100.21], abs=0.005)
    assert rows[2].estimate == pytest.approx(112.75, abs=4 * rows[2].stderr)


@pytest.mark.parametrize(("claims", "recovery", "extra"), [([12, 20, 30], 20, 2), ([9], 4, 0.8)])
def test_reinstatement_by_hand(claims, recovery, extra):
    layer = Layer(deductible=5, limit=10, reinstatements=[1])
    paid = layer.recovery(layer.excess(np.array(claims, dtype=float)).sum(keepdims=True))
    assert (paid[0], 2 * layer.reinstated(paid)[0]) == pytest.approx((recovery, extra))


def paths(model, n, *wanted):
    return model.simulate(np.random.default_rng(1), n, set(wanted or model.outputs())).outputs


@pytest.mark.parametrize("n", [100, 5_000])
def test_outputs_add_up_and_do_not_depend_on_what_is_asked(n):
    model = CASES["tower"][0]
    year = paths(model, n)
    np.testing.assert_allclose(year["ceded"] + year["net"], year["total"])
    np.testing.assert_allclose(year["largest"] + year["without_largest"], year["total"])
    np.testing.assert_array_equal(year["total"] == 0, year["count"] == 0)
    for name, values in year.items():
        np.testing.assert_array_equal(paths(model, n, name)[name], values)


@pytest.mark.parametrize("mean", [3, 200])
def test_a_frequency_stress_only_adds_claims(mean):
    base, more = (
        paths(Collective(count=d.Poisson(mean=m), parts=PARTS, dependence=Gumbel(theta=2)), 2_000)
        for m in (mean, mean + 0.3)
    )
    same = base["count"] == more["count"]
    assert 0.5 < same.mean() < 1
    np.testing.assert_array_equal(base["total"][same], more["total"][same])
    assert np.all(more["total"][~same] > base["total"][~same])


def test_memory_is_flat_with_100_000_claims_a_path():
    model = Collective(count=d.Poisson(mean=100_000), claim=d.Exponential(mean=1))
    tracemalloc.start()
    totals = paths(model, 64)["total"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert totals.mean() == pytest.approx(1e5, abs=4.5 * (2e5 / 64) ** 0.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layers": {"a": {"reinstatements": [1]}}}, "finite limit"),
        ({"layers": {"a": {"limit": 5, "reinstatements": [1], "aggregate_limit": 7}}}, "give 10"),
        ({"layers": {"a": {"on": "los"}}}, "did you mean 'loss'"),
        ({"layers": {"a": {"pro_rata": "costs"}}}, "another part"),
        ({"layers": {"net": {}}}, "another output"),
        ({"claim": PARTS["loss"]}, "give one of"),
        ({"count": PARTS["loss"]}, "a count takes only"),
    ],
)
def test_bad_terms_are_named(keys, words):
    with pytest.raises(mcsim.InputError, match=words):
        Collective(**{"count": d.Poisson(mean=1), "parts": PARTS} | keys)


def test_years_reach_the_user_and_the_ranks_in_no_order():
    model = Collective(count=d.Poisson(mean=10), parts=dict.fromkeys("ab", d.Exponential(mean=1)))
    drawn = mcsim.sample(model, 20_000, seed=1)
    counts = drawn["count"]
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 4 / math.sqrt(len(counts))
    row = mcsim.run(model, "spearman(a, b)", paths=20_000, seed=1)[0]
    assert abs(row.estimate - stats.spearmanr(drawn["a"], drawn["b"])[0]) < 4 * row.stderr < 0.1
