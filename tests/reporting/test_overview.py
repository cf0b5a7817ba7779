"""An insurer's report: its figures are right, come first, and say whether they were checked."""

import re
from dataclasses import replace

import openpyxl
import pytest

import mcsim
from mcsim.closed_form.solver import Solver
from mcsim.distributions import Gamma
from mcsim.models import Insurer, Line
from mcsim.reinsurance import QuotaShare, StopLoss
from mcsim.reporting.assurance import assurance_of
from mcsim.reporting.marked import marked
from tests.reporting.browser import browser_page, cut_off

QUICK = {"paths": 20_000, "seed": 1, "workers": 1, "progress": False}


def on(result, topic, basis=None):
    return {f.name: f for f in result.overview if (f.topic, f.basis) == (topic, basis)}


def small_book(scale=1, **treaties):
    line = Line(premium=100 * scale, attritional=Gamma(mean=70 * scale, cv=0.2))
    return Insurer(lines={"motor": line}, treaties=treaties)


@pytest.fixture(scope="module")
def insurer():
    return mcsim.run(mcsim.load("insurer", {"run.savings": True}), **QUICK)


def test_the_overview_changes_no_estimate(insurer):
    bare = mcsim.run(mcsim.load("insurer", {"run.overview": False}), **QUICK)
    assert bare.overview == ()
    assert [(r.estimate, r.stderr, r.exact) for r in bare] == [
        (r.estimate, r.stderr, r.exact) for r in insurer
    ]


@pytest.mark.parametrize("basis", ["gross", "net"])
def test_the_parts_add_up_to_the_capital(insurer, basis):
    parts = on(insurer, "allocation", basis)
    assert {"homes", "commercial", "motor"} <= parts.keys()
    whole = on(insurer, "capital", basis)[""]
    frame = insurer.overview_frame().query(f"topic == 'allocation' and basis == '{basis}'")
    assert frame["estimate"].sum() == pytest.approx(whole.estimate)


def test_the_costs_add_up_to_the_fall_in_the_result(insurer):
    [bad_debt] = mcsim.run(
        mcsim.load("insurer", {"run.overview": False}), "mean(bad_debt)", **QUICK
    )
    gross, net = (on(insurer, "result", basis)[""].estimate for basis in ("gross", "net"))
    costs = sum(cost.estimate for cost in on(insurer, "cost").values())
    assert costs + bad_debt.estimate == pytest.approx(gross - net)


def test_a_saving_allows_for_the_treaties_that_pay_more():
    """Without the first half, the second takes half of everything, and not a quarter."""
    book = small_book(first=QuotaShare(share=0.5), second=QuotaShare(share=0.5, order=2))
    scenario = mcsim.Scenario(model=book, measures=["mean(net)"], run={"savings": True})
    result = mcsim.run(scenario, **QUICK)
    gross = on(result, "capital", "gross")[""].estimate
    assert on(result, "saving")["first"].estimate == pytest.approx(gross / 4, rel=1e-3)
    assert on(result, "saving")["first"].verdict != "agrees"


def test_the_capital_is_the_kind_that_was_asked_for():
    result = mcsim.run(small_book(), "scr(-result, 0.99, tail=true)", **QUICK)
    assert on(result, "capital", "gross")[""].estimate == pytest.approx(result[0].estimate)


def test_green_means_that_all_was_checked(insurer):
    sentence, tone = assurance_of(insurer)
    assert (tone, "not checked" in sentence) == ("unsure", True)
    checked = mcsim.run("two-lines", ["mean(total)", "sd(total)"], **QUICK)
    assert assurance_of(checked) == ("Both measures agree.", "good")
    rows = checked[0], checked[1].model_copy(update={"verdict": "unchecked"})
    assert assurance_of(checked.model_copy(update={"results": rows})).tone == "unsure"


def test_a_figure_of_the_overview_can_differ(monkeypatch):
    solve = Solver.solve

    def wrong(self, measure, *rest):
        found = solve(self, measure, *rest)
        return replace(found, value=found.value * 1.2) if "gross" in repr(measure) else found

    monkeypatch.setattr(Solver, "solve", wrong)
    result = mcsim.run(small_book(cover=StopLoss(deductible=80)), "mean(cover)", **QUICK)
    assert (result[0].verdict, result.differs) == ("agrees", True)
    assert "mean(gross)" in str(result)
    assert assurance_of(result).tone == "bad"


def test_no_tick_stands_beside_a_far_off_estimate():
    """A quantile at the edge of an atom may be estimated on either side of it."""
    torn = mcsim.MeasureResult(measure="", estimate=80, interval=(5, 80), exact=5, verdict="agrees")
    assert marked(torn, -1) == "5.0"
    assert marked(torn.model_copy(update={"interval": (79, 81), "exact": 80.5}), -1) == "80.0"


def test_gross_and_net_share_one_plot(insurer):
    plots = mcsim.plots(insurer)
    [axes] = plots["The year's claims"].axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    for basis in ("gross", "net"):
        assert drawn[basis] == [figure.estimate for figure in on(insurer, "year", basis).values()]
    assert "1 in 200" in [text.get_text() for text in axes.texts]
    assert not [title for title in plots if title.startswith("The tail")]
    towers = [text.get_text() for axes in plots["The programme"].axes for text in axes.texts]
    assert "cat\n120 xs 12" in towers


def test_an_allocation_has_every_part_and_a_tail_is_drawn_once():
    measures = ["tvar_share(motor, total, 0.9)", "VaR(motor + fire, 0.9)"]
    plots = mcsim.plots(mcsim.run("two-lines", measures, **QUICK))
    [axes] = plots["Allocation of TVaR(total, 0.9)"].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["motor", "fire"]
    assert [title for title in plots if "tail" in title] == ["The tail of total"]


def test_a_stress_chart_is_sorted_and_in_per_cent():
    cases = {name: {"model.risks.fire.times": k} for name, k in (("a", 1.1), ("b", 1.5))}
    [axes] = mcsim.stress("two-lines", "mean(fire)", cases=cases, **QUICK).plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a"]
    assert [text.get_text() for text in axes.texts] == ["+50.0%", "+10.0%"]


def test_a_shared_note_is_given_once(insurer):
    assert insurer["mean(result)"].note == insurer["scr(-result, 0.995)"].note
    assert str(insurer).count(insurer["mean(result)"].note) == 1


def test_only_amounts_have_the_unit_and_only_tables_have_separators(tmp_path):
    measures = ["mean(net)", "sd(net)", "prob(net > 7e7)", "mean(net) / mean(gross)"]
    scenario = mcsim.Scenario(model=small_book(1e6), measures=measures, unit="=JPY")
    result = mcsim.run(scenario, **QUICK)
    rows = {m: next(x for x in str(result).split("\n") if x.startswith(f"{m}  ")) for m in measures}
    assert ["=JPY" in row for row in rows.values()] == [True, True, False, False]
    assert "70,000,000" in rows["mean(net)"]
    mcsim.save(result, tmp_path / "r.csv")
    assert "70,000" not in (tmp_path / "r.csv").read_text()


def test_a_workbook_keeps_text_as_text(insurer, tmp_path):
    title = '=HYPERLINK("x")'
    mcsim.save(
        insurer.model_copy(update={"title": title, "notes": ("a\x00b",)}), tmp_path / "r.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["results", "overview", "run", "scenario"]
    assert [cell.value for cell in book["results"]["B"][1:]] == pytest.approx(
        [row.estimate for row in insurer]
    )
    assert (book["run"]["B2"].value, book["run"]["B2"].data_type) == (title, "s")
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_the_first_screen_has_the_capital_and_the_report_prints(insurer, tmp_path):
    with browser_page() as page:
        page.goto(mcsim.report(insurer, tmp_path / "r.html").as_uri())
        for width, height in ((1280, 720), (360, 640)):
            page.set_viewport_size({"width": width, "height": height})
            for basis in ("gross", "net"):
                card = page.locator(".cards div", has_text=f"{basis} capital")
                assert (
                    f"{on(insurer, 'capital', basis)[''].estimate:.1f} EUR m" in card.inner_text()
                )
                box = card.bounding_box()
                assert (box["x"] + box["width"] <= width, box["y"] + box["height"] <= height) == (
                    True,
                    True,
                )
            assert page.locator(".banner.unsure").bounding_box()["y"] < height
        pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))
        assert 3 <= pages <= 6
        assert cut_off(page) == []


@pytest.mark.slow
def test_long_names_and_huge_amounts_fit_the_page(tmp_path):
    names = [f"a_line_of_business_with_a_long_name_{k}" for k in range(30)]
    lines = dict.fromkeys(names, small_book(1e9).lines["motor"])
    large = Insurer(lines=lines, treaties={names[0] + "_qs": QuotaShare(share=0.1, on=names[:9])})
    with browser_page() as page:
        result = mcsim.run(large, "mean(net)", **QUICK | {"paths": 2000})
        page.goto(mcsim.report(result, tmp_path / "large.html").as_uri())
        assert cut_off(page) == []
