"""Every example in the manual and the README, run as a reader would: on an installed wheel."""

import json
import multiprocessing
import re
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import examples
import pytest

from mcsim import limits
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml, scenario_files

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "docs/notebooks").glob("*.ipynb"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def lend_compiled_loops(site):
    """Spares compiling them again. Some versions of Numba know a source by its time."""
    for index in (ROOT / "mcsim").rglob("*.nbi"):
        name = index.name.partition(".")[0]
        source = index.parent.with_name(f"{name}.py")
        if (installed := site / source.relative_to(ROOT)).exists():
            shutil.copystat(source, installed)
            (cache := installed.with_name("__pycache__")).mkdir(exist_ok=True)
            for file in (index, *index.parent.glob(f"{index.stem}.*.nbc")):
                shutil.copy(file, cache)


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A folder into which pip has installed the wheel that it built from this clone."""
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--quiet"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", folder, ROOT]
    subprocess.run(command, check=True)
    lend_compiled_loops(folder)
    return folder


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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("page.md", "```python\nassert 1 > 2\n```"),
        ("page.md", "```console\n$ mcsim run no-such-scenario\n```"),
        ("page.md", "```console\n$ mcsim list\nsomething else\n```"),
        ("page.md", "```console\n$ mcsim list  # exit status 1\n```"),
        ("page.md", "```sh\nmcsim run two-lines --no-such-flag\n```"),
        ("page.ipynb", json.dumps({"cells": [{"cell_type": "code", "source": "assert 1 > 2"}]})),
    ],
)
def test_a_wrong_example_fails(name, text, reader, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(AssertionError):
        reader(examples.run, tmp_path / name, tmp_path)


def test_only_a_command_that_needs_a_cluster_is_left_unrun():
    for page in PAGES:
        for language, _, code in examples.BLOCK.findall(page.read_text()):
            if language in ("sh", "text") and re.search(r"^(\$ )?mcsim ", code, re.MULTILINE):
                assert "--scheduler" in code or "SBATCH" in code, f"{page.name}: {code}"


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
