"""Each recipe of docs/architecture.md, tried on a copy of the package."""

import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/architecture.md").read_text()
LAW, LAW_IMPORT, FORMULA = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)
YEAR = """
[model]
type = "collective"
count = { type = "binomial", trials = 1, probability = 0.5 }
claim = { type = "exponential", mean = 10 }
"""


class Copy:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "mcsim", folder / "mcsim")

    def edit(self, file, old, new):
        """With nothing `old`, the text goes at the end. The page must name the file."""
        assert file in PAGE
        path = self.folder / "mcsim" / file
        text = path.read_text() if path.exists() else ""
        assert not old or text.count(old) == 1
        path.write_text(text.replace(old, new) if old else text + new)

    def python(self, *arguments):
        command = [sys.executable, "-m", *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def rows(self, measures, layer="", *flags):
        (self.folder / "year.toml").write_text(f"measures = {measures}{YEAR}{layer}")
        quick = ("--paths", "1e5", "--seed", "1", "--workers", "1", "--json")
        return json.loads(self.python("mcsim", "run", "year.toml", *quick, *flags))["results"]


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


def test_every_file_that_the_page_names_exists():
    named = set(re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", PAGE))
    assert len(named) > 25
    assert [n for n in named if not ((ROOT / "mcsim" / n).exists() or (ROOT / n).exists())] == []


def test_a_law(copy):
    copy.edit("distributions/rayleigh.py", "", LAW)
    copy.edit("distributions/__init__.py", "", LAW_IMPORT)
    shutil.copy(ROOT / "tests/distributions/test_contract.py", copy.folder)
    assert "4 passed" in copy.python("pytest", "-q", "test_contract.py", "-k", "rayleigh")


def test_a_formula(copy):
    copy.edit("closed_form/collective/variance.py", "", FORMULA)
    registered = "from .variance import TotalVariance\nMETHODS = [TotalVariance, "
    copy.edit("closed_form/collective/__init__.py", "METHODS = [", registered)
    [row] = copy.rows(["variance(total)"], "", "--formula", "total_variance")
    assert (row["exact"], row["verdict"]) == (pytest.approx(75), "agrees")


def check_term(copy, layer, mean_recovery):
    measures = ["mean(xl)", "mean(net)", "mean(total - xl)", "mean(total)"]
    *rows, total = copy.rows(measures, f"layers.xl = {{ {layer} }}")
    for row, truth in zip(rows, [mean_recovery, *[5 - mean_recovery] * 2], strict=True):
        assert row["verdict"] == "unchecked"
        assert row["estimate"] == pytest.approx(truth, abs=4 * row["stderr"])
    assert total["verdict"] == "agrees"


KEY = "    franchise: NonNegative = 0.0\n"


def test_a_term_on_each_loss(copy):
    """The layer pays nothing on a loss above the cut-off."""
    copy.edit("reinsurance/layer.py", KEY, f"{KEY}    cut_off: Unlimited = math.inf\n")
    paid = "paid = super().excess(x)"
    copy.edit("reinsurance/layer.py", paid, f"{paid} * (x <= self.cut_off)")
    copy.edit("models/layered.py", "k.has_franchise", "k.has_franchise or k.cut_off < 1e300")
    check_term(copy, "cut_off = 10", 0.5 * (10 - 20 * math.exp(-1)))


def test_a_term_on_the_year(copy):
    """The cedent takes back the year's losses to the layer between 5 and 5 + corridor."""
    copy.edit("reinsurance/layer.py", KEY, f"{KEY}    corridor: NonNegative = 0.0\n")
    terms = "(losses, self.aggregate_deductible, self.yearly_cover)"
    for old, new in (
        (f"in_layer{terms}", f"outside_layer(in_layer{terms}, 5, self.corridor)"),
        (
            f"outside_layer{terms}",
            f"outside_layer{terms} + in_layer(in_layer{terms}, 5, self.corridor)",
        ),
        ("self.aggregate_deductible > 0", "self.corridor > 0 or self.aggregate_deductible > 0"),
    ):
        copy.edit("reinsurance/layer.py", f"return {old}", f"return {new}")
    copy.edit("models/portfolio.py", "_COLLECTIVE_TERMS = (", '_COLLECTIVE_TERMS = ("corridor", ')
    check_term(copy, "corridor = 10", 5 * (1 - math.exp(-0.5) + math.exp(-1.5)))
