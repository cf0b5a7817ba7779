import html
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.simulation.sampler import Sampler
from tests.cases.portfolios import two_lines
from tests.reporting.browser import browser_page, cut_off

HOSTILE = "<script>alert(1)</script><img src=x> $\\frac{ & \x1b[31m " + "w" * 90
QUICK = {"paths": 20_000, "seed": 1}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("run", name) for name in ("two-lines", "xl-layer", "copula-book", "ruin-erlang")),
        *(("run", name) for name in ("runoff", "couples")),
        *(("stress", name) for name in ("inflation-stress", "ruin", "insurer")),
    ],
)
@pytest.mark.thinned(3)
def test_a_report_is_the_same_from_its_json(command, name, cli, monkeypatch):
    result = getattr(mcsim, command)(name, paths=3000, seed=1)
    mcsim.save(result, "direct.html")
    mcsim.save(result, "stored.json")
    monkeypatch.delattr(Sampler, "__init__")
    assert cli("report", "stored.json")[0] == 0
    assert Path("stored.html").read_text() == Path("direct.html").read_text()


def test_the_model_in_a_report_repeats_the_run(tmp_path):
    result = mcsim.stress("inflation-stress", paths=2000)
    page = mcsim.report(result, tmp_path / "r.html").read_text()
    model, command = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL))
    assert command == "mcsim stress scenario.toml"
    assert mcsim.stress(mcsim.Scenario.from_dict(tomllib.loads(model))).cases == result.cases


def test_pictures_show_the_stored_numbers():
    result = mcsim.run("two-lines", **QUICK)
    exact, simulated = mcsim.plots(result)["The tail of total"].axes[0].lines
    assert tuple(simulated.get_ydata()) == result.tails[0].estimate
    x = exact.get_xdata()[3]
    assert exact.get_ydata()[3] == pytest.approx(
        mcsim.exact("two-lines", f"prob(total > {x})").value
    )
    assert result.convergence[0].estimate[-1] == pytest.approx(result[0].estimate)


def test_a_notebook_gets_a_table_and_no_markup():
    shown = mcsim.run(
        mcsim.load("two-lines").with_changes({"title": HOSTILE}), **QUICK
    )._repr_html_()
    assert "<table" in shown
    assert "<script" not in shown


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """A page of each kind, with every kind of picture among them."""
    folder = tmp_path_factory.mktemp("pages")
    scenario = mcsim.load("two-lines").with_changes(
        {"title": HOSTILE, "measures": ["TVaR(total, 0.9)"]}
    )
    grid = {"model.dependence.alpha": [9, 0, 1], "model.risks.fire.times": [1, 2]}
    frontier = {
        "minimise": ["sd(total)", "-mean(total)"],
        "vary": {"model.risks.fire.times": (1, 2)},
    }
    cases = {HOSTILE: {"model.dependence.alpha": 1}}
    claims = np.random.default_rng(1).lognormal(size=(2, 300)).cumsum(axis=0)
    records = {
        "stress": mcsim.stress(
            scenario, cases=cases, sweep=grid, tail="VaR(total, 0.9)", sensitivity=True, **QUICK
        ),
        "sweep": mcsim.stress(
            scenario, sweep={"model.dependence.kernel": ["laplace", "density"]}, **QUICK
        ),
        "frontier": mcsim.optimise(two_lines(), frontier=frontier, **QUICK),
        "ruin": mcsim.run("ruin-erlang", **QUICK),
        "exact": mcsim.exact("runoff", all=True),
        "suite": mcsim.validate("thesis/table-2-1", "thesis/table-3-1", **QUICK),
        "fit": mcsim.fit(
            {"a": claims[0], "b": claims[1]}, family="lognormal,gamma", dependence="gumbel"
        ),
    }
    for name, record in records.items():
        mcsim.save(record, folder / f"{name}.json")
        mcsim.report(folder / f"{name}.json")
    mcsim.batch(["two-lines", folder / "absent.toml"], folder / "batch", progress=False, **QUICK)
    return [*folder.glob("*.html"), mcsim.report(folder / "batch")]


def test_every_kind_of_picture_is_drawn(pages):
    titles = " ".join(re.findall(r' alt="(.*?)"', "".join(page.read_text() for page in pages)))
    kinds = ["Estimates", "tail of", "Convergence", "Allocation", "Stresses", "Sensitivity"]
    kinds += ["Sweep", "frontier", "Sample paths", "QQ"]
    assert [kind for kind in kinds if kind not in titles] == []


def test_a_batch_index_links_to_reports_and_names_trouble(pages):
    index = pages[-1].read_text()
    assert re.findall(r'<a href="(.*?)"', index) == ["./two-lines.html"]
    assert pages[-1].with_name("two-lines.html").exists()
    assert "absent.toml" in index


def test_in_a_real_browser(pages):
    trouble = []
    with browser_page() as page:
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on(
            "request",
            lambda r: r.is_navigation_request() or r.url[:5] == "data:" or trouble.append(r.url),
        )
        for path in pages:
            page.goto(path.as_uri())
            trouble += cut_off(page)
        page.set_content("<p style='width: 900px'>")
        assert cut_off(page)  # the check can fail
    assert trouble == []
