import re

import numpy as np
import pytest

import mcsim
from mcsim.distributions import Discrete, Exponential
from mcsim.models import Portfolio

HOSTILE = "<script>alert(1)</script> \x1b[31m"
QUICK = {"paths": 5000, "seed": 1, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def findings():
    book = Portfolio(risks={"fire": Exponential(mean=1)})
    ranges = {"model.risks.fire.mean": (1, 3)}
    titled = mcsim.load("two-lines").with_changes({"title": HOSTILE})
    return {
        "run": mcsim.run(titled, **QUICK),
        "exact": mcsim.exact(titled, ["mean(total)", "sd(total)"]),
        "stress": mcsim.stress(titled, cases={HOSTILE: {"model.dependence.alpha": 1}}, **QUICK),
        "check": mcsim.check(book, "variance(fire)", lambda mean: mean, ranges, **QUICK),
        "suite": mcsim.validate("thesis/table-2-1", **QUICK),
    }


@pytest.mark.parametrize("name", ["run", "exact", "stress", "check", "suite"])
def test_a_finding_is_a_table_a_frame_and_a_picture(findings, name):
    found = findings[name]
    assert "<table" in found._repr_html_()
    assert "<script" not in found._repr_html_()
    assert repr(found) == str(found)
    assert not re.search(r"\w\(\w+=|\x1b", repr(found))
    assert len(found.to_frame()) >= 1
    png, _ = found.plot()._repr_png_()
    assert png.startswith(b"\x89PNG")


def test_a_picture_is_chosen_by_its_title(findings):
    assert findings["run"].plot("tail").get_suptitle() == "The tail of total"
    with pytest.raises(mcsim.InputError, match="The tail of total"):
        findings["run"].plot("pie")


def test_a_check_says_where_the_formula_fails(findings):
    assert "model.risks.fire.mean = 3" in repr(findings["check"])
    [row] = findings["check"].to_frame().to_dict("records")
    assert (row["verdict"], row["model.risks.fire.mean"]) == ("differs", 3)


@pytest.mark.parametrize("name", mcsim.list())
def test_a_model_and_its_scenario_are_tables(name):
    scenario = mcsim.load(name)
    assert "<table" in scenario._repr_html_()
    assert "{" not in scenario.model._repr_html_().partition("</style>")[2]
    keys = dict(scenario.model.to_frame().to_numpy())
    assert keys["model.type"] == scenario.model.type
    assert keys.keys() <= set(scenario.to_frame()["key"])


def test_long_lists_are_not_dumped():
    law = Discrete(values=np.arange(1000.0), probabilities=np.full(1000, 0.001))
    book = Portfolio(risks={"fire": law})
    assert "<1,000 values>" in repr(book)
    assert "1,000 values from 0 to 999" in book._repr_html_()
    assert book != Portfolio(risks={"fire": law.model_copy(update={"values": np.arange(1, 1001)})})


def test_a_batch_and_a_sample_are_tables(tmp_path):
    done = mcsim.batch(["two-lines", tmp_path / "absent.toml"], tmp_path / "out", **QUICK)
    assert "2 scenarios: 1 done, 1 bad input." in repr(done)
    frame = done.to_frame()
    assert frame["estimate"].dropna().tolist() == [row.estimate for row in done["two-lines"]]
    assert frame["status"].tolist().count("bad input") == 1
    drawn = mcsim.sample("two-lines", **QUICK)
    assert drawn.to_frame()["total"].tolist() == drawn["total"].tolist()
    assert all("<table" in shown._repr_html_() for shown in (done, drawn))
