"""Which methods a model has, and which of them answers."""

from typing import Literal

import pytest

import mcsim
from mcsim import limits
from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.distributions import Discrete, Exponential
from mcsim.models import Model, Portfolio, Surplus
from mcsim.models.base import Paths
from mcsim.models.outputs import Output

QUICK = {"paths": 20_000, "seed": 1, "workers": 1, "progress": False}
BOOK = Portfolio(risks={"x": Exponential(mean=1)})


@pytest.mark.parametrize("name", ["events", "budget", "my.model", "lattice", "portfolio", ""])
def test_a_users_model_may_have_any_type(name):
    class Own(Model):
        in_files = False
        type: Literal[name] = name

        def outputs(self):
            return {"loss": Output()}

        def simulate(self, rng, n, wanted):
            return Paths({"loss": rng.random(n)})

    [row] = mcsim.run(Own(), "mean(loss)", **QUICK)
    assert (row.verdict, row.exact) == ("unchecked", None)
    assert abs(row.estimate - 0.5) < 5 * row.stderr


def test_a_subclass_has_the_formulas_only_while_it_keeps_the_type():
    class Kept(Portfolio):
        pass

    class Renamed(Portfolio):
        in_files = False
        type: Literal["collective"] = "collective"

    assert mcsim.exact(Kept(risks=BOOK.risks), "mean(x)").value == pytest.approx(1)
    with pytest.raises(mcsim.InputError, match="no formula applies"):
        mcsim.exact(Renamed(risks=BOOK.risks), "mean(x)")


def whole_claims(initial=64):
    return Surplus(
        horizon=30,
        premium={"initial": initial, "rate": 33},
        arrivals={"type": "poisson", "rate": 10},
        claim=Discrete(values=[2, 3, 4], probabilities=[0.25, 0.5, 0.25]),
    )


def test_a_last_resort_answers_by_default():
    found = mcsim.exact(whole_claims(), "prob(ruin)")
    assert (found.method, round(found.value, 7)) == ("picard_lefevre", 0.0173370)
    assert mcsim.run(whole_claims(), "prob(ruin)", **QUICK)[0].verdict == "agrees"


def method(own_name, answer, work=0.0, last_resort=False):
    class Stated(Method):
        name, is_last_resort = own_name, last_resort

        def evaluate(self, statistic):
            spend(work * limits.FORMULA_WORK)
            if answer is None:
                raise NotApplicable("it gave up")
            return Bounded(*answer)

    return Stated


SHARP, VAGUE, VAGUER = (1, 1e-6), (1, 0.2), (1, 0.5)


@pytest.mark.parametrize(
    ("methods", "chosen"),
    [
        ([method("a", SHARP, last_resort=True), method("b", (1, 1e-3))], "b"),
        ([method("a", VAGUE), method("b", SHARP, last_resort=True)], "b"),
        ([method("a", VAGUER), method("b", VAGUE), method("c", None)], "b"),
        ([method("a", None, work=0.9), method("b", SHARP, work=0.9)], "b"),
        ([method("a", (0, 1e-12)), method("b", (0, 0))], "a"),
    ],
)
def test_the_first_sharp_answer_is_taken(monkeypatch, methods, chosen):
    monkeypatch.setattr("mcsim.closed_form.solver.methods_of", lambda model: methods)
    assert mcsim.exact(BOOK, "mean(x)").method == chosen


def test_a_vague_last_resort_leaves_the_advice_to_raise_the_budget(monkeypatch):
    methods = [method("a", SHARP, work=2), method("b", VAGUE, last_resort=True)]
    monkeypatch.setattr("mcsim.closed_form.solver.methods_of", lambda model: methods)
    with pytest.raises(mcsim.InputError, match="raise the budget"):
        mcsim.exact(BOOK, "mean(x)")
    assert mcsim.exact(BOOK, "mean(x)", method="b").error == 0.2
