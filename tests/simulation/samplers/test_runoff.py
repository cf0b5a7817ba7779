import math

import numpy as np
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.models import Runoff
from tests.cases.runoff import PAPER, exact, run, runoff

CAPITAL = [
    "mean(paid_2)",
    "sd(change_2)",
    "pearson(incurred_1, paid_3)",
    "scr(change_1, 0.99)",
    "scr(change_2, 0.99, tail=true)",
    "prob(change_2 > 0)",
    "economic_capital(0.99, tail=true)",
]


def certain(value):
    return {"type": "discrete", "values": [value], "probabilities": [1]}


def paths(model, n=2_000):
    return model.simulate(np.random.default_rng(1), n, set(model.outputs())).outputs


def test_one_claim_worked_by_hand():
    # 1,000 is paid as 600 and 720; in the index's money they are 600 / 1.1 and 720 / 1.21.
    model = runoff(
        count=certain(1),
        claim=certain(1000),
        deductible=500,
        limit=800,
        payments=[0.5, 0.5],
        reserving=[1.5, 1],
        inflation=0.1,
        claims_inflation=0.2,
    )
    final = 1320 - 500 * 1320 / (600 / 1.1 + 720 / 1.21)
    expected = {"paid_1": 50, "incurred_1": 880, "paid_2": final, "change_2": final - 880}
    simulated = paths(model, 10)
    for name, value in expected.items():
        assert simulated[name] == pytest.approx(value)
        assert exact(model, f"mean({name})") == pytest.approx(value)


@pytest.mark.parametrize(
    "model",
    [
        runoff(),
        runoff(developed=3),
        runoff(count={"type": "negative_binomial", "mean": 5, "variance": 20}),
        runoff(claim={"type": "gamma", "shape": 2, "scale": 80}, limit=math.inf),
        runoff(
            claim={"type": "discrete", "values": [90, 150, 400], "probabilities": [0.5, 0.3, 0.2]}
        ),
        runoff(payments=[0, 0.5, 0.5], reserving=[0.6, 0.8, 1], inflation=[0.1, -0.02, 0.05]),
        Runoff(treaties={"new": PAPER, "old": PAPER | {"developed": 5, "limit": 300}}),
    ],
    ids=["paper", "developed", "overdispersed", "unlimited", "atoms", "late", "two"],
)
@pytest.mark.thinned(2)
def test_both_routes_agree(model):
    assert {row.verdict for row in run(model, CAPITAL)} == {"agrees"}


def test_a_slightly_wrong_clause_is_caught():
    wrong = exact(runoff(inflation=0.031), "mean(change_7)")
    verdict = mcsim.check(runoff(), "mean(change_7)", wrong, paths=200_000, seed=1, workers=1)
    assert verdict.verdict == "differs"


@pytest.mark.parametrize("name", ["runoff", "runoff-book"])
def test_bundled_scenarios_agree(name):
    assert {row.verdict for row in run(mcsim.load(name))} == {"agrees"}


def test_a_developed_treaty_is_the_later_years_of_a_new_one():
    new, old = paths(runoff()), paths(runoff(developed=2))
    for kind in ("paid", "incurred", "change"):
        np.testing.assert_array_equal(old[f"{kind}_1"], new[f"{kind}_3"])
    assert "change_6" not in old


def test_a_settled_treaty_stays_at_its_final_cost():
    both = paths(Runoff(treaties={"new": PAPER, "old": PAPER | {"developed": 5}}))
    assert both["old.change_2"].any()
    assert not both["old.change_3"].any()
    np.testing.assert_array_equal(both["old.incurred_7"], both["old.paid_2"])
    np.testing.assert_allclose(both["paid_4"], both["old.paid_4"] + both["new.paid_4"])
    assert abs(np.corrcoef(both["old.paid_7"], both["new.paid_7"])[0, 1]) < 4 / math.sqrt(2_000)


def test_exact_reserves_without_a_clause_need_no_capital_after_the_first_year():
    model = runoff(reserving=None, inflation=0)
    assert not paths(model)["change_4"].any()
    assert exact(model, "risk_margin(0.995)") == 0
    assert exact(model, "risk_margin(0.995)", "lognormal") == 0


def test_the_outputs_asked_for_do_not_change_the_paths():
    model = Runoff(treaties={"a": PAPER, "b": PAPER})
    alone = model.simulate(np.random.default_rng(1), 2_000, {"b.change_3"}).outputs
    np.testing.assert_array_equal(alone["b.change_3"], paths(model)["b.change_3"])


def test_more_claims_only_add_to_each_path():
    base, more = (paths(runoff(count={"type": "poisson", "mean": m})) for m in (10, 10.5))
    added = more["paid_7"] - base["paid_7"]
    assert added.min() >= 0
    assert 0.3 < np.mean(added == 0) < 0.7


@pytest.mark.parametrize("years", [1, 3, 60])
def test_risk_margin_and_capital_are_discounted_sums(years):
    model = runoff(payments=[1 / years] * years, reserving=None)
    rows = mcsim.exact(model, [f"scr(change_{j + 1}, 0.99)" for j in range(years)]).results
    capital = [row.exact / 1.03**year for year, row in enumerate(rows, 1)]
    margin = 0.06 * sum(capital[1:])
    assert exact(model, "risk_margin(0.99)") == pytest.approx(margin, rel=1e-5)
    assert exact(model, "economic_capital(0.99)") == pytest.approx(capital[0] + margin, rel=1e-5)


@pytest.mark.parametrize("limit", [1e4, math.inf])
@pytest.mark.parametrize("shape", [0.8, 1.5, 4])
def test_released_reserves_on_a_wide_layer_have_a_long_lower_tail(shape, limit):
    model = runoff(limit=limit, claim={"type": "pareto", "shape": shape, "minimum": 100})
    rows = run(model, ["VaR(change_2, 0.9)", "prob(change_2 < -100)"], paths=50_000)
    assert {row.verdict for row in rows} == {"agrees"}
    assert all(row.exact_error < 1e-2 * abs(row.exact) for row in rows)


def test_long_tails_on_both_sides_get_no_formula():
    wide = PAPER | {"limit": math.inf}
    model = Runoff(treaties={"over": wide, "under": wide | {"reserving": [0.5] * 7}})
    with pytest.raises(InputError, match="no lattice that fits in memory resolves it"):
        exact(model, "VaR(change_2, 0.99)", "fft")


def test_an_unlimited_layer_inherits_the_claims_tail():
    outputs = runoff(limit=math.inf).outputs()
    assert outputs["incurred_1"].tail_index == outputs["change_2"].tail_index == 1.5
    assert outputs["change_7"].tail_index == math.inf  # only the deductible moves
    assert run(runoff(limit=math.inf), ["sd(change_7)"])[0].verdict == "agrees"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"payments": [0.5, 0.4]}, "xl.payments: must add up to 1, but add up to 0.9"),
        ({"reserving": [1, 1]}, "xl.reserving: has 2 entries but payments has 7"),
        ({"reserving": []}, "xl.reserving: has 0 entries"),
        ({"inflation": [0.03]}, "xl.inflation: has 1 entries"),
        ({"inflation": 3}, "xl.inflation: must be less than or equal to 1"),
        ({"developed": 7}, "xl.developed: must be below 7"),
        ({"payments": [1 / 101] * 101}, "101 years are too many"),
        ({"retention": 1}, "unknown key 'retention'"),
    ],
)
def test_bad_terms_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        runoff(**changes)
