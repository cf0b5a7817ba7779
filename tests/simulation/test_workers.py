import operator
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.simulation import progress, sweep, workers
from mcsim.simulation.layout import ChunkLayout
from tests.cases.portfolios import timeless, two_lines

MEASURES = ["mean(total)", "unpaid(motor, total, 0.99)", "spearman(motor, fire)"]


@given(st.integers(1, 10**10), st.integers(1, 2**17))
def test_a_layout_covers_every_path_once(paths, largest):
    layout = ChunkLayout(paths, max(largest, paths // 10**6))
    tasks = list(layout.tasks())
    assert [task.chunks.start for task in tasks[1:]] == [task.chunks.stop for task in tasks[:-1]]
    assert sum(layout.size(task.chunks) for task in tasks) == paths
    assert 0 < layout.chunk_size(layout.chunks - 1) <= max(layout.largest_chunk, 64)


def test_no_two_chunks_share_a_stream():
    drawn = mcsim.sample(lambda rng, n: {"x": rng.random(n)}, 100_003)
    assert len(np.unique(drawn["x"])) == 100_003


def test_a_long_run_has_tasks_for_hundreds_of_workers():
    assert [ChunkLayout(10**k, 2**14).task_count for k in (8, 9, 10)] == [64, 448, 1024]


def runs_on_the_kernels(seed=1, **where):
    """Between them: uniforms, tables, Sarmanov's law, treaty terms, the walk and histograms."""
    cases = [(two_lines(), MEASURES), ("xl-layer", None), ("ruin", None)]
    return [timeless(mcsim.run(*case, paths=150_003, seed=seed, **where)) for case in cases]


def test_results_do_not_depend_on_the_workers(eager_workers):
    one, two, seven = (runs_on_the_kernels(workers=count) for count in (1, 2, 7))
    assert one == two == seven
    assert all(map(operator.ne, one, runs_on_the_kernels(seed=2, workers=1)))


def test_workers_that_start_early_change_no_digit_and_hide_no_error(monkeypatch):
    def run(model, count):
        monkeypatch.setattr(workers.Workers, "_started", False)
        return timeless(mcsim.run(model, "VaR(x, 0.9)", paths=1e5, seed=1, workers=count))

    def model(rng, n):
        return {"x": rng.random(n)}

    def failing(rng, n):
        return {"x": rng.random(n) if n != 3125 else [][0]}

    monkeypatch.setattr(sweep, "_LONG_RUN_CHUNKS", 0)
    assert run(model, 1) == run(model, 2)
    with pytest.raises(mcsim.RunError, match="the pilot of seed 1 failed"):
        run(failing, 2)


def test_only_a_long_run_leaves_the_process(request):
    def where(rng, n):
        return {"pid": np.full(n, os.getpid())}

    assert set(mcsim.sample(where, 10_000, workers=2)["pid"]) == {os.getpid()}
    request.getfixturevalue("eager_workers")
    assert os.getpid() not in set(mcsim.sample(where, 10_000, workers=2)["pid"])


def dying_model(marker, *, once):
    """Kills the worker that runs it, about one chunk in eight."""
    parent = os.getpid()

    def model(rng, n):
        x = rng.random(n)
        if os.getpid() != parent and x[0] < 1 / 8 and not (once and marker.exists()):
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"x": x}

    return model


def test_a_dead_worker_changes_no_digit(eager_workers, tmp_path):
    model = dying_model(tmp_path / "died", once=True)
    calm, disturbed = (
        mcsim.run(model, "VaR(x, 0.9)", paths=1e5, seed=1, workers=n) for n in (1, 2)
    )
    assert (tmp_path / "died").exists()
    assert timeless(calm) == timeless(disturbed)


def test_a_chunk_that_always_kills_ends_the_run(eager_workers, tmp_path):
    with pytest.raises(mcsim.RunError, match="worker died 3 times.*chunk.*seed 1"):
        mcsim.run(
            dying_model(tmp_path / "died", once=False), "mean(x)", paths=1e5, seed=1, workers=2
        )


def test_a_chunk_that_raises_is_named(eager_workers):
    def model(rng, n):
        return {"x": rng.random(n) if n != 1563 else [][0]}

    with pytest.raises(mcsim.RunError, match=r"chunk \d+ of seed 7 failed: .*IndexError"):
        mcsim.run(model, "mean(x)", paths=1e5, seed=7, workers=2)


def test_the_bar_counts_finished_paths_and_changes_nothing(monkeypatch, capsys):
    quiet = mcsim.run(two_lines(), "mean(total)", paths=1e5, seed=1)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "in_terminal", lambda: True)
    monkeypatch.setattr(progress, "_DELAY", 0)
    assert timeless(mcsim.run(two_lines(), "mean(total)", paths=1e5, seed=1)) == timeless(quiet)
    assert "1.56k/100k" in capsys.readouterr().err


GROWING = """
import os, sys, time
from mcsim.simulation.workers import Workers

def grow(_, job):
    sys.jobs = getattr(sys, 'jobs', 0) + 1
    if sys.jobs == 4:  # joblib measures a worker after its first job, and then once a second
        sys.kept = b"x" * 350_000_000
        time.sleep(1.1)
    time.sleep(0.1)
    return os.getpid()

with Workers(2) as workers:
    print(len(set(workers.map(grow, None, range(12), is_long=True))))
"""


def test_a_worker_that_has_grown_is_replaced_in_silence():
    pytest.importorskip("psutil")
    command = [sys.executable, "-W", "error::UserWarning", "-c", GROWING]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90, check=True)
    assert int(done.stdout) > 2
    assert not done.stderr
