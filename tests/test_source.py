"""Rules that hold across the package's source."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

import mcsim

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
