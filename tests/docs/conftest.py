import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def lend_compiled_loops(site):
    """Spares compiling them again."""
    for file in (ROOT / "mcsim").rglob("*.nbc"):
        (cache := site / file.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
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


def pytest_collection_modifyitems(items):
    """The installed wheel borrows the loops that other tests have compiled, so it comes last."""
    items.sort(key=lambda item: "site" in item.fixturenames)
