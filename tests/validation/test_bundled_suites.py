import pytest

import mcsim
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml, scenario_files


def failures(source):
    found = mcsim.validate(source, paths=20_000, seed=1)
    return [(f.file, f.label, f.note) for f in found.figures if f.status == "fails"]


@pytest.mark.parametrize("suite", ["literature", "preprint", "tamraz-vernic"])
def test_no_figure_fails(suite):
    """The suites on ruin and on run-off have tests beside their models."""
    assert failures(suite) == []


@pytest.mark.parametrize("table", [p.stem for p in scenario_files([bundled.suites()["thesis"]])])
@pytest.mark.thinned(3)
def test_no_figure_of_the_thesis_fails(table):
    assert failures(f"thesis/{table}") == []


def test_there_are_at_least_900_printed_figures_with_a_measure():
    files = scenario_files(bundled.suites().values())
    figures = [figure for path in files for figure in read_toml(path).get("figures", ())]
    assert sum("unreproducible" not in figure for figure in figures) >= 900


@pytest.mark.parametrize(
    ("file", "printed"), [("thesis/table-2-7", "5.53"), ("thesis/table-3-5-independent", "0.1494")]
)
def test_both_routes_show_the_errata(file, printed):
    found = mcsim.validate(file, paths=2**20, seed=1)
    [figure] = [figure for figure in found.figures if figure.printed == printed]
    assert (figure.status, figure.contradicted_by) == ("erratum", ("formula", "simulation"))


def test_the_example_files_agree_wherever_there_is_a_formula(shared):
    for example in sorted((shared / "examples").glob("*.toml")):
        for row in mcsim.run(example, paths=30_000, seed=1):
            assert row.verdict == "agrees" or row.exact is None, (example.name, row)
