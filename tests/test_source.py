"""Rules that hold across the package's source."""

import ast
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

import mcsim
from mcsim import hooks
from mcsim.distributions import Distribution

PACKAGE = Path(mcsim.__file__).parent


@cache
def modules():
    files = sorted(PACKAGE.rglob("*.py"))
    return {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text()) for path in files}


def shared_class_names(trees):
    homes = defaultdict(list)
    for file, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(file)
    return {name: files for name, files in homes.items() if len(files) > 1}


def test_no_two_classes_share_a_name():
    assert shared_class_names(modules()) == {}


def test_a_private_class_counts_as_a_namesake():
    trees = modules() | {"new.py": ast.parse("class _Pareto: ...")}
    assert shared_class_names(trees) == {"Pareto": ["distributions/pareto.py", "new.py"]}


IMPORTERS = {"import_module", "__import__", "resolve_name", "run_module", "run_path"}


def imports_by_string(tree):
    """The lines that name a function which imports, or whose text is a module of mcsim."""
    inner = {f"mcsim.{file.removesuffix('.py').replace('/', '.')}" for file in modules()}
    inner = {name.removesuffix(".__init__") for name in inner} - {"mcsim"}
    return sorted(
        {
            node.lineno
            for node in ast.walk(tree)
            if {getattr(node, key, None) for key in ("id", "attr", "name")} & IMPORTERS
            or (isinstance(node, ast.Constant) and str(node.value).partition(":")[0] in inner)
        }
    )


def test_no_module_is_imported_by_a_string():
    found = {file: lines for file, tree in modules().items() if (lines := imports_by_string(tree))}
    assert found == {}


@pytest.mark.parametrize(
    "line",
    [
        "importlib.import_module(name)",
        "from pkgutil import resolve_name as find",
        "__import__(name)",
        "sampler = 'mcsim.simulation.samplers.portfolio:PortfolioSampler'",
        "sys.modules['mcsim.reporting']",
    ],
)
def test_an_import_by_a_string_would_show(line):
    assert imports_by_string(ast.parse(line)) == [1]


def test_every_hook_is_set():
    assert [name for name in hooks.__annotations__ if not callable(vars(hooks).get(name))] == []


def test_every_public_name_can_be_reached():
    assert all(getattr(mcsim, name) for name in dir(mcsim))


def subclass_names(base):
    return {name for own in base.__subclasses__() for name in {own.__name__} | subclass_names(own)}


def checks_of_a_laws_class(tree):
    """The lines on which `isinstance` or `match` would take a capped law for a plain one."""
    laws = subclass_names(Distribution) - {"UnderPolicyTerms"}
    kinds = [node.cls for node in ast.walk(tree) if isinstance(node, ast.MatchClass)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
            kinds.append(node.args[1])
    return [kind.lineno for kind in kinds if laws & set(re.findall(r"\w+", ast.unparse(kind)))]


def test_the_class_of_a_law_is_asked_with_is_plain():
    found = {file: checks_of_a_laws_class(tree) for file, tree in modules().items()}
    assert {file: lines for file, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    "code", ["isinstance(law, int | d.Gamma)", "match x:\n case Arrivals(gap=Exponential()): ..."]
)
def test_another_way_to_ask_would_show(code):
    assert len(checks_of_a_laws_class(ast.parse(code))) == 1
