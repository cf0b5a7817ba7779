from pathlib import Path
from xml.etree import ElementTree

import pytest

import mcsim

SUITE = """
figures = [
  { label = "right", measure = "mean(x)", printed = "2.00" },
  { label = "changed", set = { "model.risks.x.mean" = 3 }, measure = "sd(x)", printed = "3.00" },
  { label = "simulated", measure = "mean(x)", printed = "2.08", paths = 1000 },
  { label = "secret", printed = "7", unreproducible = "its data is not public" },
  { label = "<wrong>", measure = "mean(x)", EXTRA },
]
model = { type = "portfolio", risks.x = { type = "exponential", mean = 2 } }
run = { paths = 100_000 }
"""


def suite(folder, extra):
    folder.mkdir(exist_ok=True)
    (folder / "table.toml").write_text(SUITE.replace("EXTRA", extra))
    return folder


@pytest.mark.parametrize(
    ("extra", "status", "routes"),
    [
        ('printed = "2.20"', "fails", ("formula", "simulation")),
        (
            'printed = "2.20", erratum = "a slip", correct = "2.00"',
            "erratum",
            ("formula", "simulation"),
        ),
        ('printed = "2.002", erratum = "a slip"', "erratum", ("formula",)),
        (
            'printed = "2.20", erratum = "a slip", correct = "2.10"',
            "fails",
            ("formula", "simulation"),
        ),
        ('printed = "2.00", erratum = "no longer"', "fails", ()),
    ],
)
def test_statuses(tmp_path, extra, status, routes):
    found = mcsim.validate(suite(tmp_path, extra), seed=1)
    assert [f.status for f in found.figures] == ["agrees"] * 3 + ["unreproducible", status]
    assert (found.figures[-1].contradicted_by, found.passed) == (routes, status != "fails")
    assert found.figures[0].routes == found.figures[2].routes  # one model, one set of paths


def test_a_failing_suite_in_junit(cli):
    status, out, _ = cli(
        "validate", suite(Path("mine"), 'printed = "2.20"'), "--junit", "j.xml", "--seed", 1
    )
    assert status == 1
    assert "its data is not public" in out
    [tests] = ElementTree.parse("j.xml").getroot()
    assert [tests.get(key) for key in ("tests", "failures", "skipped")] == ["5", "1", "1"]
    assert tests.find("testcase[failure]").get("name") == "<wrong>"


def test_ordinary_scenarios_are_a_suite_too(cli):
    cli("new", "two-lines")
    assert "Of 7 figures, none fails" in cli("validate", ".", "--paths", 1e5)[1]


def test_an_empty_suite_is_an_error(cli):
    assert cli("validate", ".")[0] == 2
    Path("bare.toml").write_text(SUITE[SUITE.index("model = ") :])
    assert "no figures" in cli("validate", ".")[2]
