"""Run the examples of a page or a notebook of the manual, as a reader would."""

import contextlib
import io
import json
import os
import re
import shlex
from pathlib import Path

import notebooks

import mcsim
from mcsim.cli import main
from mcsim.cli.parser import build_parser
from mcsim.io.scenarios import read_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w/-]+\.toml)\n")


def package_folder():
    return Path(mcsim.__file__).parent


def run(page, folder):
    """Raises at the first example that fails. Files are written into `folder`."""
    os.chdir(folder)
    if page.suffix == ".ipynb":
        stored, fresh = map(_printed, (json.loads(page.read_text()), notebooks.executed(page)))
        for cell, (old, new) in enumerate(zip(stored, fresh, strict=True), 1):
            assert old == new, f"{page.name}, cell {cell} stores\n{old}\nand prints\n{new}"
        return
    namespace = {}
    for language, title, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "py", "toml", "console", "sh", "text", "csv", "json")
        if title:
            Path(title).write_text(code)
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "py":
            compile(code, str(page), "exec")
        elif language == "toml":
            _run_scenario(code)
        elif language == "console":
            _run_console(code)
        elif language == "sh":
            for line in re.findall(r"^mcsim (.*)", code.replace("\\\n", " "), re.MULTILINE):
                _succeed(line, build_parser().parse_args)


def _without_times(text):
    return re.sub(r"[\d.]+ s\b", "", text).strip()


def _printed(notebook):
    """The text that each cell of code shows."""
    return [
        _without_times("".join(notebooks.forms(output)["text/plain"] for output in cell["outputs"]))
        for cell in notebook["cells"]
        if cell["cell_type"] == "code"
    ]


def _succeed(line, command):
    """What the command printed. A comment such as `# exit status 1` states another outcome."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = command(shlex.split(line, comments=True))
        except SystemExit as stop:
            status = stop.code
    stated = re.search(r"# exit status (\d+)", line)
    if isinstance(status, int):
        assert status == int(stated[1] if stated else 0), (
            f"{line}\n{out.getvalue()}{err.getvalue()}"
        )
    return out.getvalue()


def _run_console(code):
    for entry in re.split(r"^\$ ", code.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, shown = entry.partition("\n")
        program, _, arguments = line.partition(" ")
        assert program == "mcsim", line
        out = _succeed(arguments, main)
        assert not shown or _without_times(out) == _without_times(shown), f"{line} prints:\n{out}"


def _run_scenario(code):
    named = FILE_NAME.match(code)
    path = Path(named[1] if named else "example.toml")
    path.parent.mkdir(exist_ok=True)
    path.write_text(code)
    if "model" in read_toml(path) and (scenario := mcsim.load(path)).measures and not named:
        quick = mcsim.run(scenario, paths=2000, seed=1) if scenario.model.is_simulable() else None
        result = quick or mcsim.exact(scenario)
        assert not result.differs, f"{code}\n{result}"
        assert any(row.exact is not None for row in result), f"nothing is checked in:\n{code}"
