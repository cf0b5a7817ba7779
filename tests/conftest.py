import gc
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

# One worker unless a test asks for more, since another process would bypass a patched function.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

# The libraries and the collected tests are many objects, which each full collection searches.
gc.set_threshold(50_000)

settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of examples, published tables and public data that lies beside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the folder 'shared', with the public data sets, beside the project")
    return folder


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder; gives its exit status, output and errors."""
    from mcsim.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def eager_workers(monkeypatch):
    """Sends even the shortest run to worker processes."""
    from mcsim.simulation import workers

    monkeypatch.setattr(workers, "START_SECONDS", 0)
    monkeypatch.setattr(workers, "_WARM_SECONDS", 0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a sweep marked `thinned(k)`, every k-th case runs by default and the others are slow."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("thinned"):
            sweep = item.nodeid.partition("[")[0]
            if seen[sweep] % mark.args[0]:
                item.add_marker(pytest.mark.slow)
            seen[sweep] += 1
