"""The printed figures of Dimitrova's dissertation against the formulas."""

import math
import re
from pathlib import Path

import pytest

import mcsim
from mcsim.closed_form.surplus.discretised import appell_survival, match_moments, picard_lefevre
from mcsim.scenario.settings import half_last_digit

FOLDER = Path(__file__).parents[3] / "validators" / "dissertation"
TABLES = sorted(path.stem for path in FOLDER.glob("*.toml"))
LATTICE = re.compile(r"\(h = ([\d.]+), p = (\d)\)")


def figures(table):
    scenario = mcsim.load(FOLDER / f"{table}.toml")
    return [(figure, scenario.model_with(figure.set)) for figure in scenario.figures]


def near(value, printed, slack=0.0):
    return abs(value - float(printed)) <= half_last_digit(printed) + slack


def test_every_table_is_there():
    assert {f"table-2-{number:02}" for number in range(1, 15)} < set(TABLES)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.thinned(2)
def test_printed_figures(table):
    for figure, model in figures(table):
        if figure.unreproducible:
            continue
        exact = mcsim.exact(model, figure.measure, method=figure.formula)
        slack = exact.error + (figure.tolerance or 0.0)
        if figure.paths:
            slack += 4 * math.sqrt(exact.value * (1 - exact.value) / figure.paths)
        assert near(exact.value, figure.printed, slack) != bool(figure.erratum), figure.label
        assert not figure.erratum or near(exact.value, figure.correct, exact.error), figure.label


@pytest.mark.parametrize("number", range(3, 14))
def test_lattice_columns_digit_for_digit(number):
    columns = [
        (figure, model, found)
        for figure, model in figures(f"table-2-{number:02}")
        if (found := LATTICE.search(figure.label)) and not figure.erratum
    ]
    assert columns
    for figure, model, found in columns:
        ruin = picard_lefevre(model, float(found[1]), int(found[2]))
        value = ruin if figure.measure == "prob(ruin)" else 1 - ruin
        # Table 12 pads six digits with a zero; Table 6 is sometimes one off in its last.
        slack = {6: 5e-8, 12: 5e-7}.get(number, 0.0)
        assert near(value, figure.printed, slack), figure.label


def test_the_cause_of_the_errata_in_table_7():
    errata = [(figure, model) for figure, model in figures("table-2-07") if figure.erratum]
    assert len(errata) == 5
    for figure, model in errata:
        income = model.incomes["whole"]
        masses = match_moments(model.claim, 0.2, int(income.at(0.5) / 0.2 + 1e-9) + 1, 1)
        masses /= 1 - masses[0]
        masses[0] = 0
        assert near(1 - appell_survival(masses, 0.2, 1.0, income), figure.printed)


@pytest.mark.parametrize("table", ["table-2-01", "table-2-02"])
def test_the_cause_of_the_unreproducible_column(table):
    column = [(figure, model) for figure, model in figures(table) if figure.unreproducible]
    assert len(column) == 7
    for figure, model in column:
        assert near(1 - model.claim.cdf(model.incomes["whole"].at(1.0)) / 2, figure.printed)
