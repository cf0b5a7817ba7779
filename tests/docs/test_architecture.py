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
    copy.edit("closed_form/claims/variance.py", "", FORMULA)
    registered = (
        "from .claims.variance import TotalVariance\n    return [TotalVariance, CompoundSums,"
    )
    copy.edit("closed_form/methods.py", "return [CompoundSums,", registered)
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


KERNEL, LEDGER = "simulation/samplers/cession.py", "reinsurance/ledger.py"
INSURER = """
measures = ["mean(xl)"]
[model]
type = "insurer"
lines.a.large.count = { type = "poisson", mean = 1 }
lines.a.large.claim = { type = "exponential", mean = 10 }
treaties.xl = { type = "excess", cut_off = 10 }
"""


def give_the_kernel(copy, key):
    copy.edit(KERNEL, "            layer.share,\n", f"            layer.share, layer.{key},\n")
    copy.edit(KERNEL, "cover, share = terms", f"cover, share, {key} = terms")


def test_a_term_on_each_loss(copy):
    """The layer pays nothing on a loss above the cut-off."""
    copy.edit("reinsurance/layer.py", KEY, f"{KEY}    cut_off: Unlimited = math.inf\n")
    give_the_kernel(copy, "cut_off")
    copy.edit(KERNEL, "if loss <= threshold:", "if loss <= threshold or loss > cut_off:")
    copy.edit(LEDGER, "    in_layer = np", "    is_hit &= loss <= layer.cut_off\n    in_layer = np")
    check_term(copy, "cut_off = 10", 0.5 * (10 - 20 * math.exp(-1)))

    (copy.folder / "book.toml").write_text(INSURER)
    quick = "--paths", "1e5", "--seed", "1", "--workers", "1", "--json"
    [row] = json.loads(copy.python("mcsim", "run", "book.toml", *quick, "--out", "r.html"))[
        "results"
    ]
    assert row["estimate"] == pytest.approx(10 - 20 * math.exp(-1), abs=4 * row["stderr"])
    assert "cut off 10" in (copy.folder / "r.html").read_text()
    listed = "print(mcsim.load('book.toml').model.programme.apply([8, 12])['xl'].tolist())"
    (copy.folder / "listed.py").write_text(f"import mcsim\n{listed}")
    assert copy.python("listed").strip() == "[8.0, 0.0]"


def test_a_term_on_the_year(copy):
    """The cedent takes back the year's losses to the layer between 5 and 5 + corridor."""
    copy.edit("reinsurance/layer.py", KEY, f"{KEY}    corridor: NonNegative = 0.0\n")
    terms = "in_layer(losses, self.aggregate_deductible, self.yearly_cover)"
    for old, new in (
        (terms, f"outside_layer({terms}, 5, self.corridor)"),
        ("self.aggregate_deductible > 0", "self.corridor > 0 or self.aggregate_deductible > 0"),
    ):
        copy.edit("reinsurance/layer.py", f"return {old}", f"return {new}")
    give_the_kernel(copy, "corridor")
    within = "min(max(before + recovery - 5, 0), corridor) - min(max(before - 5, 0), corridor)"
    copy.edit(KERNEL, "        is_most =", f"        recovery -= {within}\n        is_most =")
    copy.edit("models/portfolio.py", "_COLLECTIVE_TERMS = (", '_COLLECTIVE_TERMS = ("corridor", ')
    check_term(copy, "corridor = 10", 5 * (1 - math.exp(-0.5) + math.exp(-1.5)))
