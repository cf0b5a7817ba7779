import json

import numpy as np
import pytest

import mcsim
from mcsim.distributions import Discrete, Empirical, Lomax
from mcsim.models import Function
from tests.cases.portfolios import one_risk, timeless, two_lines


def test_every_public_name_resolves():
    for package in (mcsim, mcsim.distributions, mcsim.dependence, mcsim.arrivals, mcsim.models):
        assert all(hasattr(package, name) for name in package.__all__)
    assert "two-lines" in mcsim.list()


def test_a_result_in_every_form():
    result = mcsim.run(two_lines(), ["TVaR(total, 0.99)", "mean(fire)"], paths=1e5, seed=1)
    row = result["TVaR(total,0.99)"]
    assert row.interval[0] < row.estimate < row.interval[1]
    assert (row.verdict, row.exact_method) == ("agrees", "mixed_erlang")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["results"][0]["note"] is None
    assert list(result.to_frame()["measure"]) == ["TVaR(total, 0.99)", "mean(fire)"]
    with pytest.raises(KeyError, match="did you mean"):
        result["mean(fir)"]


def test_exact_says_why_it_has_no_formula():
    with pytest.raises(mcsim.InputError, match="no formula applies"):
        mcsim.exact(two_lines(), "kendall(motor, total)")


def test_a_function_as_a_model():
    def dice(rng, n):
        throws = rng.integers(1, 7, (2, n))
        return {"sum": throws.sum(axis=0), "double": throws[0] == throws[1]}

    assert mcsim.check(dice, "prob(double)", 1 / 6, paths=1e5, seed=1).verdict == "agrees"
    assert mcsim.check(dice, "prob(double)", 0.175, paths=1e5, seed=1).verdict == "differs"
    row = mcsim.run(dice, "VaR(sum, 0.9)", paths=1e5, seed=1)[0]
    assert (row.estimate, row.verdict) == (10, "unchecked")


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda rng, n: rng.random(n), mcsim.InputError, "dict of arrays"),
        (lambda rng, n: {"x": np.ones(3)}, mcsim.InputError, "one a path"),
        (lambda rng, n: 1 / 0, mcsim.InputError, "ZeroDivisionError"),
        (lambda rng, n: {"x": np.full(n, np.nan)}, mcsim.RunError, "seed 1 .* not a finite"),
    ],
)
def test_a_faulty_function(function, error, message):
    with pytest.raises(error, match=message):
        mcsim.run(function, "mean(x)", paths=1000, seed=1)


def test_an_unseeded_result_repeats_without_its_data_file(tmp_path):
    (tmp_path / "claims.csv").write_text("loss\n1\n0\n4\n4\n")
    book = one_risk(
        Empirical(file=tmp_path / "claims.csv", column="loss"), layers={"a": {"limit": np.inf}}
    )
    first = mcsim.run(book, ["mean(a)", "VaR(x, 0.4)"], paths=5000)
    mcsim.save(first, tmp_path / "result.json")
    (tmp_path / "claims.csv").unlink()
    assert mcsim.load_result(tmp_path / "result.json") == first
    assert timeless(mcsim.run(tmp_path / "result.json")) == timeless(first)


def test_a_seed_object_can_be_used_again():
    seed = np.random.SeedSequence(5)
    first, again = (mcsim.sample(two_lines(), 7, seed=seed)["total"] for _ in range(2))
    assert np.array_equal(first, again)


def test_precision_is_met_and_repeatable():
    result = mcsim.run(two_lines(), ["mean(total)", "TVaR(total, 0.99)"], precision="1%", seed=1)
    widths = [(row.interval[1] - row.interval[0]) / 2 / row.estimate for row in result]
    assert 0.005 < max(widths) <= 0.01
    assert mcsim.run(mcsim.Scenario.from_dict(result.scenario)).results == result.results


def test_a_precision_out_of_reach_is_said():
    capped = mcsim.run(two_lines(), "mean(total)", precision=1e-4, paths=20_000, seed=1)
    heavy = mcsim.run(one_risk(Lomax(shape=1.5, scale=1)), "mean(x)", precision=0.01, seed=1)
    assert capped.paths == 20_000
    assert all("out of reach" in result.notes[0] for result in (capped, heavy))


@pytest.mark.parametrize("loss", [1.0, 1e9])
def test_a_precision_settles_a_var_that_is_only_just_zero(loss):
    model = one_risk(Discrete(values=[0, loss], probabilities=[0.9905, 0.0095]))
    for seed in range(4):
        result = mcsim.run(model, "VaR(x, 0.99)", precision=0.01, seed=seed)
        assert (result[0].interval, result.notes) == ((0, 0), ())


def test_no_share_of_zero_can_be_shown():
    model = Function(lambda rng, n: {"x": rng.normal(size=n)})
    found = mcsim.check(model, "mean(x)", 0.0, tolerance=0.01, paths=10_000, seed=1)
    assert found.verdict == "inconclusive"
    assert found.note.endswith("a tolerance is a share of the value, which leaves none about 0")


def test_expected_values_follow_their_model():
    scenario = mcsim.load("two-lines")
    assert scenario.with_changes({"run.seed": 4}).expect == scenario.expect
    assert scenario.with_changes({"model.dependence.alpha": 2.87}).expect == scenario.expect
    assert scenario.with_changes({"model.dependence.alpha": 1}).expect == {}
    assert list(scenario.with_changes({"measures": ["VaR(total,.99)"]}).expect) == [
        "VaR(total, 0.99)"
    ]
