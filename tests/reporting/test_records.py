"""Stored fits and validations, and what a suite's report says of each figure."""

import html
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml
from mcsim.reporting.suites import evidence, finding

QUICK = {"paths": 10_000, "seed": 1, "workers": 1, "progress": False}
SUITE = """
title = "Table 9"
source = "A. Writer (1999) <b>"
model = { type = "portfolio", risks.x = { type = "exponential", mean = 2 } }
figures = [
  { label = "far", measure = "mean(x)", printed = "2.50", erratum = "a slip" },
  { label = "near", measure = "mean(x)", printed = "2.010", erratum = "a slip" },
  { label = "digit", measure = "mean(x)", printed = "2.002", erratum = "a slip" },
  { label = "other", measure = "VaR(x, 0.5)", printed = "2.08", set = { "model.risks.x" = { type = "gamma", shape = 1, scale = 3 } } },
]
"""  # noqa: E501


@pytest.fixture
def validation(cli):
    Path("my table.toml").write_text(SUITE)
    return mcsim.validate("my table.toml", **QUICK)


def test_only_what_both_routes_contradict_is_called_an_erratum(validation):
    far, near, *_ = validation.figures
    assert list(map(finding, validation.figures)) == [
        "erratum",
        "formula only",
        "last digit",
        "agrees",
    ]
    errors = (2.5 - far.routes.estimate) / far.routes.stderr
    assert (
        evidence(far) == f"0.50 above the formula; {errors:.0f} standard errors from the simulation"
    )
    assert evidence(near) == "0.010 above the formula; too close for this run to see"


def test_a_figure_has_its_citation_model_paths_and_command(validation, cli):
    page = mcsim.report(validation, "r.html").read_text()
    figure = validation.figures[-1]
    for text in ("A. Writer (1999) <b>", "exponential (mean 2)", "10,000", figure.command):
        assert html.escape(text) in page
    status, out, _ = cli(*shlex.split(figure.command)[1:], "--json")
    assert (status, json.loads(out)["results"][0]["estimate"]) == (0, figure.routes.estimate)


def test_the_command_of_a_bundled_figure_needs_no_path(cli):
    figure = mcsim.validate("thesis/table-2-1", **QUICK).figures[1]
    out = cli(*shlex.split(figure.command)[1:], "--json")[1]
    assert json.loads(out)["results"][0]["estimate"] == figure.routes.estimate


def test_every_bundled_file_cites_its_source():
    assert [
        name for name, path in bundled.suite_files().items() if "source" not in read_toml(path)
    ] == []


def test_load_result_opens_a_fit_and_a_validation(validation):
    claims = {"loss": np.random.default_rng(1).lognormal(size=200)}
    fit = mcsim.fit(claims, family="lognormal,gamma", workers=1, progress=False)
    for record in (validation, fit):
        mcsim.save(record, "r.json")
        assert mcsim.load_result("r.json") == record
        mcsim.save(record, "r.xlsx")
    assert mcsim.load("r.json").model == fit.model
    assert fit.to_frame().set_index("family")["meanlog"]["lognormal"] == pytest.approx(
        np.log(claims["loss"]).mean(), abs=1e-4
    )
    assert "<table" in fit._repr_html_()
    assert "Best: lognormal" in repr(fit)
    assert "QQ" in fit.plot().get_suptitle()


def test_a_matrix_is_not_dumped_in_a_report(tmp_path):
    names = [f"x{k}" for k in range(12)]
    matrix = np.where(np.eye(12), 1, 0.3125).tolist()
    risks = {name: {"type": "exponential", "mean": 1} for name in names}
    dependence = {"type": "gaussian", "correlation": matrix}
    book = {"type": "portfolio", "risks": risks, "dependence": dependence}
    result = mcsim.exact(mcsim.Scenario(model=book, measures=["mean(total)"]))
    page = mcsim.report(result, tmp_path / "r.html").read_text()
    assert ("12 by 12 matrix" in page, "0.3125" in page) == (True, False)
    assert 'download="scenario.toml"' in page
