"""Every example in the manual and the README, run as a reader would: on an installed wheel."""

import json
import multiprocessing
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import examples
import pytest
from examples import PAGES

from mcsim import limits
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml, scenario_files

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "docs/notebooks").glob("*.ipynb"))


@pytest.fixture(scope="session")
def reader(site):
    """Calls a function in a process that has the installed package, and not the clone's."""
    spawn, strict = multiprocessing.get_context("spawn"), ("error", RuntimeWarning)
    with ProcessPoolExecutor(1, spawn, warnings.simplefilter, strict) as process:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "path", [str(site), *(p for p in sys.path if Path(p) != ROOT)])
            process.submit(int).result()  # it starts now, and inherits that path
        yield lambda function, *arguments: process.submit(function, *arguments).result()


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page(page, reader, site, tmp_path):
    assert reader(examples.package_folder) == site / "mcsim"
    reader(examples.run, page, tmp_path)


def notebook_of(source, stored):
    cell = {"cell_type": "code", "source": source, "outputs": [{"text": stored}]}
    return json.dumps({"cells": [cell]})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("page.md", "```python\nassert 1 > 2\n```"),
        ("page.md", "```console\n$ mcsim run no-such-scenario\n```"),
        ("page.md", "```console\n$ mcsim list\nsomething else\n```"),
        ("page.md", "```console\n$ mcsim list  # exit status 1\n```"),
        ("page.md", "```sh\nmcsim run two-lines --no-such-flag\n```"),
        ("page.ipynb", notebook_of("assert 1 > 2", "")),
        ("page.ipynb", notebook_of("print(1 + 1)", "3")),
    ],
)
def test_a_wrong_example_fails(name, text, reader, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(AssertionError):
        reader(examples.run, tmp_path / name, tmp_path)


def test_no_command_hides_in_a_block_of_text():
    for page in PAGES:
        for language, _, code in examples.BLOCK.findall(page.read_text()):
            is_command = re.search(r"^(\$ )?mcsim ", code, re.MULTILINE)
            assert not (language == "text" and is_command), f"{page.name}: {code}"


def test_the_errata_page_names_every_file_that_has_any():
    page = (ROOT / "docs/errata.md").read_text()
    with_errata = {
        f"{suite}/{path.stem}"
        for suite, folder in bundled.suites().items()
        for path in scenario_files([folder])
        if any("erratum" in figure for figure in read_toml(path).get("figures", ()))
    }
    assert set(re.findall(r"`(\w+/[\w-]+)`", page)) == with_errata


def test_the_limits_page_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text()
    for name, value in vars(limits).items():
        if name.isupper():
            assert (f"{value // 2**20} MB" if name.endswith("BYTES") else f"{value:,}") in page, (
                name
            )
