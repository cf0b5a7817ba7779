"""A parameter object always computes with the values that it shows."""

import copy
import pickle
from pathlib import Path

import pytest

import mcsim
from mcsim import distributions as d
from mcsim.dependence import Clayton, Gaussian
from mcsim.models import Layer, Portfolio
from tests.cases.portfolios import one_risk, two_lines


class Doubled(d.Exponential):
    @property
    def _scale(self):
        return 2 * self.mean_


@pytest.mark.parametrize("family", [Clayton, Gaussian])
def test_a_copy_forgets_what_was_derived(family):
    copula = family(tau=0.3)
    assert copula.kendall() == pytest.approx(0.3)
    assert copula.model_copy(update={"tau": 0.6}).kendall() == pytest.approx(0.6)


def test_a_copy_of_a_model_draws_from_its_own_risks():
    model = one_risk(d.Exponential(mean=1))
    changed = model.model_copy(update={"risks": model.risks | {"x": d.Empirical(values=[7])}})
    assert set(mcsim.sample(changed, 10, seed=1)["total"]) == {7}


def test_a_copy_takes_keys_as_a_file_spells_them_and_is_checked():
    assert d.Poisson(mean=1).model_copy(update={"mean": 4}).mean() == 4
    assert Clayton(tau=0.3).model_copy(update={"tau": None, "theta": 2}) == Clayton(theta=2)
    with pytest.raises(mcsim.InputError, match="share: must be less than or equal to 1"):
        Layer().model_copy(update={"share": 2})


def test_a_scipy_laws_argument_can_be_copied_and_stressed():
    law = d.Scipy(name="gamma", a=2, scale=3)
    assert law.model_copy(update={"a": 5}).mean() == pytest.approx(15)
    cases = {"more": {"model.risks.x.a": 5}}
    [case] = mcsim.stress(one_risk(law), "mean(x)", cases=cases, paths=1000, seed=1).cases
    assert case[0].exact == pytest.approx(15)


def test_a_copy_keeps_its_column_until_the_file_is_another(cli):
    Path("a.csv").write_text("x\n1\n3\n")
    Path("b.csv").write_text("x\n10\n30\n")
    law = d.Empirical(file="a.csv", column="x")
    Path("a.csv").unlink()
    assert law.model_copy(update={"times": 2}).mean() == 4
    assert law.model_copy(update={"file": "b.csv"}).mean() == 20


@pytest.mark.parametrize(
    "clone", [lambda m: m, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_tables_cannot_be_changed_in_place(clone):
    model = clone(two_lines())
    for change in (
        lambda: model.risks.update(motor=d.Exponential(mean=9)),
        lambda: model.risks.__setitem__("motor", d.Exponential(mean=9)),
        lambda: model.risks.pop("fire"),
        lambda: model.layers.setdefault("xl", Layer()),
    ):
        with pytest.raises(TypeError, match="model_copy"):
            change()
    assert model == two_lines()


def test_the_dict_that_built_a_model_is_not_the_models():
    risks = {"x": d.Exponential(mean=1)}
    model = Portfolio(risks=risks)
    risks["x"] = d.Exponential(mean=9)
    assert mcsim.exact(model, "mean(total)").value == 1


def test_a_subclass_does_not_take_over_its_parents_type():
    assert type(d.Distribution.from_dict({"type": "exponential", "mean": 1})) is d.Exponential


def test_a_subclass_stays_itself_when_a_key_changes():
    scenario = mcsim.Scenario(model=one_risk(Doubled(mean=1)))
    change = {"model.risks.x.mean": 3}
    for model in (scenario.model_with(change), scenario.with_changes(change).model):
        assert model.risks["x"].mean() == 6
