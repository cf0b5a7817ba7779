"""A user's own function as a model: all that works on a built-in model works on it."""

import json
import sys

import numpy as np
import pandas
import pytest
from scipy import stats

import mcsim
from mcsim.distributions import Exponential, Gamma
from mcsim.models import Function, Surplus

QUICK = {"paths": 40_000, "seed": 1, "workers": 1, "progress": False}
RATE = "model.parameters.rate"
SOURCE = """
from mcsim.models import Function
from sizes import SIZE

def year(rng, n, rate, size):
    return {"loss": rng.gamma(rng.poisson(rate, n), size)}

print("chatter")
book = Function(year, parameters={"rate": 3.0, "size": SIZE},
                formulas={"mean(loss)": lambda rate, size: rate * size})
"""


def year(rng, n, rate, size):
    return {"loss": rng.gamma(rng.poisson(rate, n), size)}


def book(**formulas):
    formulas = formulas or {"mean(loss)": lambda rate, size: rate * size}
    return Function(year, parameters={"rate": 3.0, "size": 2.0}, formulas=formulas)


def test_a_stress_changes_a_parameter_on_both_routes():
    result = mcsim.stress(book(), ["mean(loss)"], cases={"busy": {RATE: 4.0}}, **QUICK)
    row = result.cases[0]["mean(loss)"]
    assert (result[0].verdict, row.verdict, row.exact_change) == ("agrees", "agrees", 2)
    assert abs(row.change - 2) < 4 * row.change_stderr


def test_a_slightly_wrong_formula_differs():
    wrong = book(**{"mean(loss)": lambda rate, size: 1.03 * rate * size})
    assert mcsim.run(wrong, **QUICK)[0].verdict == "differs"


def test_formulas_serve_the_measures_that_are_made_of_them():
    model = book(**{"mean(loss)": 6.0, "sd( loss )": lambda rate, size: size * (2 * rate) ** 0.5})
    ratio, other = mcsim.run(model, ["sd(loss) / mean(loss)", "VaR(loss, 0.9)"], **QUICK)
    assert (ratio.exact, ratio.verdict) == (pytest.approx((2 / 3) ** 0.5), "agrees")
    assert other.verdict == "unchecked"


def test_an_optimum_and_a_check_over_a_range():
    search = {"minimise": "(mean(loss) - 8) * (mean(loss) - 8)", "vary": {RATE: (1, 9)}}
    found = mcsim.optimise(mcsim.Scenario(model=book(), optimise=search), **QUICK)
    assert found.optimum[RATE] == pytest.approx(4, abs=1e-3)
    small = QUICK | {"paths": 5000}
    wrong = mcsim.check(book(), "mean(loss)", lambda rate, size: 3 * size, {RATE: (3, 4)}, **small)
    assert wrong.verdict == "differs"
    assert (wrong.points[0].holds, wrong.points[-1].holds) == (True, False)


def test_a_users_formula_cannot_prove_a_tolerance():
    model = book(**{"mean(loss)": 6.01})
    assert mcsim.check(model, "mean(loss)", 6.01, tolerance=1e-4, **QUICK).verdict == "inconclusive"


@pytest.mark.parametrize("level", [lambda u: u, lambda u: 1 - u], ids=["falling", "rising"])
def test_uniforms_gain_sobol_points_and_importance_sampling(level):
    model = Function(
        lambda u, mean: pandas.DataFrame({"x": -mean * np.log(level(u)).sum(axis=1)}),
        parameters={"mean": 2.0},
        formulas={"law(x)": lambda mean: Gamma(shape=3, scale=mean)},
        uniforms=3,
    )
    plain, sobol = (mcsim.run(model, "mean(x)", method=m, **QUICK)[0] for m in ("plain", "sobol"))
    [far] = mcsim.run(model, "prob(x > 50)", method="importance", **QUICK)
    assert {plain.verdict, sobol.verdict, far.verdict} == {"agrees"}
    assert sobol.stderr < plain.stderr / 10
    assert far.exact == pytest.approx(stats.gamma.sf(25, 3))


def test_a_stated_heavy_tail_gets_no_error_bar_and_its_formula_no_credit():
    model = Function(
        lambda rng, n, shape: {"x": rng.pareto(shape, n)},
        parameters={"shape": 1.5},
        formulas={"mean(x)": 1.0, "VaR(x, 0.9)": 10 ** (1 / 1.5) - 1},
        tail_indices={"x": lambda shape: shape},
    )
    rows = mcsim.run(model, ["mean(x)", "scr(x, 0.9)", "VaR(x, 0.9)"], **QUICK)
    assert [row.verdict for row in rows] == ["inconclusive", "inconclusive", "agrees"]


def test_laws_and_arrays_among_the_parameters_change_by_key():
    parameters = {"law": Exponential(mean=1), "shares": np.ones(2000)}
    model = Function(
        lambda rng, n, law, shares: {"x": law.sample(n, rng) * shares.sum()}, parameters
    )
    changed = mcsim.Scenario(model=model).with_changes({"model.parameters.shares.1000": 5})
    assert changed.model.parameters["shares"].sum() == 2004
    assert changed.model_with({"model.parameters.law.mean": 3}).parameters["law"].mean() == 3
    assert parameters["shares"].sum() == 2000


def test_a_surplus_with_a_function_as_its_premium_changes_by_key(tmp_path):
    arrivals = {"type": "poisson", "rate": 1}
    model = Surplus(
        horizon=5, premium=lambda t: 3 + t, arrivals=arrivals, claim=Exponential(mean=1)
    )
    assert Surplus.from_dict(model.to_dict()) == model
    changes = {"model.horizon": 2}
    done = mcsim.batch(model, tmp_path, measures="prob(ruin)", changes=changes, **QUICK)
    assert (done["surplus"].scenario["model"]["horizon"], done.exit_status) == (2, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Function(year, {"rate": 1}), "missing a required argument: 'size'"),
        (lambda: Function(year, {"rate": 1, "sise": 1}), "did you mean 'size'"),
        (lambda: book(**{"mean(loss)": lambda rat: 1}), "did you mean 'rate'"),
        (lambda: mcsim.exact(book(**{"mean(los)": 1.0}), "mean(loss)"), "did you mean 'loss'"),
        (lambda: mcsim.exact(book(**{"mean(loss)": lambda: np.nan})), "not a number"),
        (lambda: mcsim.exact(book(**{"mean(loss)": lambda: 1 / 0})), "test_function.py, line"),
        (lambda: mcsim.exact(book(**{"law(loss)": lambda: 1}), "mean(loss)"), "must return a law"),
        (
            lambda: mcsim.Scenario(
                model=Function(lambda rng, n, **p: year(rng, n, p["rate"], 1), {"rate": 1})
            ).with_changes({"model.parameters.rat": 2}),
            "did you mean 'rate'",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mcsim.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda x: x[len(x)], r"IndexError.*test_function.py, line \d+, in <lambda>"),
        (lambda x: x[1:], "must be 625 numbers"),
        (lambda x: np.where(np.arange(len(x)) == 7, np.nan, x), "nan at index 7 of 625"),
    ],
)
def test_a_fault_in_one_chunk_names_the_chunk_and_the_seed(fault, message):
    def faulty(rng, n):
        return {"x": fault(rng.random(n)) if n == 625 else rng.random(n)}

    with pytest.raises(mcsim.RunError, match=f"chunk 0 of seed 1 .*{message}"):
        mcsim.run(faulty, "mean(x)", **QUICK)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "book.py").write_text(SOURCE)
    (tmp_path / "sizes.py").write_text("SIZE = 2.0\n")
    return tmp_path


def test_a_name_in_a_file_runs_is_stored_and_is_never_imported_from_a_result(cli, files):
    status, out, _ = cli("run", "book.py:book", "--paths=5000", "--json", "--out=r.json")
    assert (status, json.loads(out)["results"][0]["exact"]) == (0, 6)
    status, _, err = cli("run", "r.json")
    assert (status, "FILE.py:NAME" in err) == (2, True)
    for source, words in [
        ("book.py", "as in book.py:book"),
        ("book.py:bok", "did you mean 'book'"),
    ]:
        status, _, err = cli("run", source)
        assert (status, words in err) == (2, True)
    (files / "sizes.py").write_text("\nSIZE = 1 / 0\n")
    assert "sizes.py, line 2" in cli("run", "book.py:book")[2]


def test_a_batch_sees_an_edit_of_the_file_or_of_its_helper(cli, files):
    def status():
        out = cli("batch", "book.py:book", "--out=out", "--paths=1000", "--json")[1]
        return json.loads(out)[0]["status"], mcsim.load_result("out/book.json")[0].exact

    assert [status(), status()] == [("done", 6), ("kept", 6)]
    (files / "sizes.py").write_text("SIZE = 3.0\n")
    assert status() == ("done", 9)
    (files / "book.py").write_text(SOURCE.replace("3.0", "4.0"))
    assert status() == ("done", 12)


def test_a_batch_of_objects_sees_a_change_in_a_closure(tmp_path):
    def scaled(factors):
        return lambda rng, n: {"loss": factors[500] * rng.random(n)}

    def statuses(factor):
        factors = np.where(np.arange(2000) == 500, factor, 1.0)
        sources = {"own": scaled(factors), "book": book(), "bad": 3}
        done = mcsim.batch(sources, tmp_path, measures="mean(loss)", paths=1000, progress=False)
        return [entry.status for entry in done.entries]

    assert statuses(1) == ["done", "done", "bad input"]
    assert statuses(1) == ["kept", "kept", "bad input"]
    assert statuses(2) == ["done", "kept", "bad input"]
    with pytest.raises(mcsim.InputError, match="cannot name a result's file"):
        mcsim.batch({"../up": book()}, tmp_path)


@pytest.mark.slow
def test_a_name_in_a_file_gives_the_same_digits_on_workers_and_on_dask(files, eager_workers):
    distributed = pytest.importorskip("distributed")
    scenario = mcsim.load(f"{files}/book.py:book")
    for file in files.glob("*.py"):
        file.unlink()
    alone = mcsim.run(scenario, **QUICK).results
    assert mcsim.run(scenario, **QUICK | {"workers": 2}).results == alone
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert mcsim.run(scenario, scheduler=client, **QUICK).results == alone


def test_the_law_that_is_stated_says_which_moments_exist():
    model = Function(
        lambda rng, n, a: {"loss": rng.pareto(a, n)},
        parameters={"a": 1.1},
        formulas={"law(loss)": lambda a: stats.lomax(a)},
    )
    mean, sd = mcsim.run(model, ["mean(loss)", "sd(loss)"], paths=5_000, seed=1, workers=1)
    assert (mean.exact, mean.stderr) == (pytest.approx(10), None)
    assert sd.estimate is None
