"""A report on figures that the simulation cannot pin down: at a jump, or under a heavy tail."""

import pytest

import mcsim
from mcsim.reporting import overview
from mcsim.reporting.assurance import assurance_of
from mcsim.reporting.plots import plots_of
from mcsim.reporting.report import to_html

QUICK = {"paths": 20_000, "workers": 1, "progress": False}
LARGEST = "VaR(largest_event, 0.995)"
CAT = {"type": "excess", "per": "event", "deductible": 20, "limit": 100, "premium": 3}


def line(premium, mean):
    return {"premium": premium, "attritional": {"type": "gamma", "mean": mean, "cv": 0.1}}


def book(folder, rate=0.005, cat=CAT, **tables):
    """With a rate of 0.005, the chance of the large storm is a shade under 1 in 200."""
    (folder / "storms.csv").write_text(f"event,rate,mean\nA,0.1,40\nB,{rate},300\n")
    model = {
        "type": "insurer",
        "events": {"storms": {"file": "storms.csv", "line": "home"}},
        "lines": {"motor": line(80, 55), "home": line(100, 50)},
        "treaties": {"cat": cat},
    }
    return mcsim.Scenario.from_dict({"model": model} | tables, folder)


def number(cell):
    return float(cell.replace(",", ""))


@pytest.fixture(scope="module")
def across_the_jump(tmp_path_factory):
    """The first run whose 1 in 200 is the large storm, as nearly half are."""
    scenario = book(tmp_path_factory.mktemp("jump"))
    runs = (mcsim.run(scenario, LARGEST, seed=seed, **QUICK) for seed in range(40))
    return next(result for result in runs if result[0].estimate == 300)


def test_a_quantile_across_a_jump_is_inconclusive(across_the_jump):
    [row] = across_the_jump
    assert (row.exact, row.verdict) == (40, "inconclusive")
    assert "jump" in row.note


@pytest.mark.parametrize(("rate", "right"), [(0.001, 40), (0.02, 300)])
def test_a_quantile_clear_of_the_jump_agrees(tmp_path, rate, right):
    [row] = mcsim.run(book(tmp_path, rate), LARGEST, seed=1, **QUICK)
    assert (row.estimate, row.exact, row.verdict) == (right, right, "agrees")


def test_the_table_and_its_picture_show_the_formulas_value(across_the_jump):
    table = overview.period_table(across_the_jump, "event")
    [row] = (row for row in table.rows if row["return period"] == "1 in 200")
    assert (number(row["gross"]), row["gross"].is_by_formula) == (40, True)
    [plot] = (plot for plot in plots_of(across_the_jump) if plot.topic == "event")
    assert "40.0" in [text.get_text() for text in plot.figure.axes[0].texts]
    assert "by formula</small>" in to_html(across_the_jump)


def test_a_net_loss_without_a_formula_shares_the_doubt(across_the_jump):
    bare = {"exact": None, "verdict": "unchecked"}
    figures = [
        f.model_copy(update=bare) if f.basis == "net" else f for f in across_the_jump.overview
    ]
    table = overview.period_table(across_the_jump.model_copy(update={"overview": figures}), "event")
    verdicts = {row["return period"]: row["net"].verdict for row in table.rows}
    assert (verdicts["1 in 200"], verdicts["1 in 50"]) == ("inconclusive", "unchecked")
    assert "1 in 200" in table.remarks[0]


def test_the_parts_that_are_shown_add_up_to_the_sum_that_is_shown(across_the_jump):
    *parts, whole = overview.allocation_table(across_the_jump).rows
    for basis in ("gross", "net"):
        total = sum(number(row[basis]) for row in parts if row[basis])
        assert total == pytest.approx(number(whole[basis]), rel=0.02)


def test_a_cost_without_an_error_bar_is_given_by_formula():
    claims = {
        "count": {"type": "poisson", "mean": 3},
        "claim": {"type": "pareto", "shape": 1.4, "minimum": 2},
    }
    model = mcsim.models.Insurer(
        lines={"liability": {"premium": 40, "large": claims}},
        treaties={"top": {"type": "excess", "deductible": 20, "premium": 5.8}},
    )
    [row] = overview.treaty_table(mcsim.run(model, "mean(top)", seed=1, **QUICK)).rows
    recovery = 3 * 2**1.4 * 20**-0.4 / 0.4
    assert number(row["cost"]) == pytest.approx(5.8 - recovery, abs=0.05)
    assert row["cost"].is_by_formula


def test_the_capital_is_at_the_usual_level_or_names_its_own(tmp_path):
    def label(*measures):
        return overview.headlines(mcsim.run(book(tmp_path), measures, seed=1, **QUICK))[0].label

    assert label("scr(-gross_result, 0.9)", "scr(-result, 0.995)") == "Gross capital"
    assert label("scr(-result, 0.9, tail=true)") == "Gross capital, TVaR at 90%"


def test_a_cover_is_described_with_its_yearly_terms(tmp_path):
    cat = CAT | {"aggregate_deductible": 10, "reinstatements": [1.0]}
    [row] = overview.treaty_table(mcsim.run(book(tmp_path, cat=cat), LARGEST, seed=1, **QUICK)).rows
    assert row["cover"].endswith("aggregate deductible 10, 1 reinstatement")


def test_a_wrong_expected_value_is_not_blamed_on_the_formula(tmp_path):
    scenario = book(tmp_path, measures=["mean(gross)"], expect={"mean(gross)": 200})
    assert "an expected value" in assurance_of(mcsim.run(scenario, seed=1, **QUICK)).sentence


def test_the_report_of_a_search_draws_its_optimum(tmp_path):
    search = {"minimise": "mean(cat)", "vary": {"model.treaties.cat.limit": [50, 200]}}
    result = mcsim.optimise(
        book(tmp_path, measures=["mean(cat)"], optimise=search), seed=1, **QUICK
    )
    [plot] = (plot for plot in plots_of(result) if plot.topic == "programme")
    assert plot.figure.axes[0].texts[0].get_text() == "cat\n50 xs 20"
    assert "The model before the search" in to_html(result)
