import math

import pytest

import mcsim
from mcsim.distributions import Exponential
from tests.cases.portfolios import one_risk, two_lines

QUICK = {"paths": 100_000, "seed": 1}
BOOK = one_risk(Exponential(mean=1), layers={"cover": {"deductible": 1}})
KEY = "model.layers.cover.deductible"
# The retained VaR is d and the cover costs 3 exp(-d), which is least at d = log 3.
COST = "VaR(net, 0.999) + 3 * mean(cover)"


def test_by_formula():
    result = mcsim.optimise(BOOK, minimise=COST, vary={KEY: (0, 4)}, **QUICK)
    assert result.optimum[KEY] == pytest.approx(math.log(3), abs=1e-3)
    assert (result.optimum_search.route, result.optimum_search.notes) == ("formula", ())
    assert result[COST].verdict == "agrees"


def test_by_simulation_and_then_on_fresh_paths(monkeypatch):
    monkeypatch.setattr("mcsim.closed_form.solver.methods_of", lambda model: [])
    result = mcsim.optimise(BOOK, minimise=COST, vary={KEY: (0, 4)}, **QUICK)
    assert result.optimum[KEY] == pytest.approx(math.log(3), abs=0.03)
    assert result.optimum_search.route == "simulation"
    assert 0 < abs(result[COST].estimate - result.optimum_search.value) < 6 * result[COST].stderr


@pytest.mark.parametrize(
    "constraint", ["mean(cover) <= 0.1", "0.1 = mean(cover)", "mean(net) >= 9 * mean(cover)"]
)
def test_a_constraint_binds(constraint):
    result = mcsim.optimise(
        BOOK, minimise=COST, vary={KEY: (0, 4)}, subject_to=[constraint], **QUICK
    )
    assert result.optimum[KEY] == pytest.approx(math.log(10), abs=2e-3)


def test_infeasible_constraints_are_said_to_be():
    with pytest.raises(mcsim.InputError, match=r"infeasible.*mean\(cover\) is 1"):
        mcsim.optimise(
            BOOK, minimise=COST, vary={KEY: (0, 4)}, subject_to=["mean(cover) >= 2"], **QUICK
        )


def test_bounds_and_flat_directions_are_pointed_out():
    vary = {"model.dependence.alpha": (0, 1), "model.risks.fire.times": (1, 2)}
    notes = mcsim.optimise(
        two_lines(), maximise="mean(total)", vary=vary, **QUICK
    ).optimum_search.notes
    assert any(note.startswith("Flat in model.dependence.alpha") for note in notes)
    assert "model.risks.fire.times is on its upper bound." in notes


def test_inadmissible_points_are_skipped():
    result = mcsim.optimise(
        two_lines(), maximise="sd(total)", vary={"model.dependence.alpha": (0, 9)}, **QUICK
    )
    assert result.optimum["model.dependence.alpha"] == pytest.approx(4.866, abs=2e-3)
    assert "skipped" in result.optimum_search.notes[-1]


def test_a_frontier_holds_just_the_points_that_none_dominates():
    frontier = {"minimise": [COST, "mean(cover)"], "vary": {KEY: (0, 3)}, "steps": 7}
    result = mcsim.optimise(BOOK, frontier=frontier, **QUICK)
    assert [point.set[KEY] for point in result.frontier] == [1, 1.5, 2, 2.5, 3]
    assert sorted(point.set[KEY] for point in result.dominated) == [0, 0.5]
