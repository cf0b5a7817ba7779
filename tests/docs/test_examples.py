"""Every example in the manual and the README, run as a reader would."""

import re
import shlex
from pathlib import Path

import pytest

import mcsim
from mcsim import limits
from mcsim.cli.parser import build_parser
from mcsim.io import bundled
from mcsim.io.scenarios import read_toml, scenario_files

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w/-]+\.toml)\n")


def without_times(text):
    return re.sub(r"[\d.]+ s\b", "", text).strip()


def run_console(code, cli):
    for session in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
        line, _, shown = session.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "mcsim"
        status, out, err = cli(*arguments)
        assert status == 0, f"{line}\n{out}{err}"
        if shown:
            assert without_times(out) == without_times(shown)


def run_toml(code):
    named = FILE_NAME.match(code)
    path = Path(named[1] if named else "example.toml")
    path.parent.mkdir(exist_ok=True)
    path.write_text(code)
    if "model" in read_toml(path) and (scenario := mcsim.load(path)).measures and not named:
        quick = mcsim.run(scenario, paths=2000, seed=1) if scenario.model.is_simulable() else None
        result = quick or mcsim.exact(scenario)
        assert not result.differs
        assert any(row.exact is not None for row in result), "nothing in it is checked"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page(page, cli):
    """`sh` and `py` blocks need a shell or a cluster of the reader's, so they are only parsed."""
    namespace = {}
    for language, title, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "py", "toml", "console", "sh", "text", "csv", "json")
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "py":
            compile(code, str(page), "exec")
        elif language == "csv" and title:
            Path(title).write_text(code)
        elif language == "toml":
            run_toml(code)
        elif language == "console":
            run_console(code, cli)
        elif language == "sh":
            for line in re.findall(r"^mcsim (.*)", code.replace("\\\n", " "), re.MULTILINE):
                build_parser().parse_args(shlex.split(line, comments=True))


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
