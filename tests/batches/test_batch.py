import csv
import os
import random
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import mcsim
from mcsim.simulation import checkpoint
from tests.cases.batches import DATA, contents, start, statuses, write


def test_an_edit_reruns_exactly_what_it_touches(tmp_path, again):
    write(tmp_path / "in/a.toml", seed=None)
    write(tmp_path / "in/b.toml", risk=DATA)
    write(tmp_path / "in/c.toml", more='[stress.up]\n"model.risks.x.times" = 2')
    (tmp_path / "in/claims.csv").write_text("loss\n1\n2\n")
    first = again()
    seed = first["a"].seed
    assert first["c"].cases[0]["mean(x)"].exact_change == pytest.approx(1)
    assert set(statuses(again()).values()) == {"kept"}

    (tmp_path / "in/claims.csv").write_text("loss\n1\n5\n")
    write(tmp_path / "in/a.toml", seed=None, more="# only a comment")
    assert statuses(again()) == {"a": "kept", "b": "done", "c": "kept"}

    (tmp_path / "out/a.json").write_text('{"format": 1, "res')
    assert statuses(repaired := again()) == {"a": "done", "b": "kept", "c": "kept"}
    assert repaired["a"].seed == seed
    assert set(statuses(again(paths=30_000)).values()) == {"done"}


def test_a_broken_file_is_named_and_the_rest_go_on(cli):
    write(Path("in/good.toml"))
    write(Path("in/broken.toml"), risk='{ type = "exponential", mean = -1 }')
    status, _, err = cli("batch", "in", "--out", "out")
    assert status == 2
    assert "broken.toml: model.risks.x.mean" in err
    with Path("out/summary.csv").open() as file:
        rows = [(row["scenario"], row["status"], row["verdict"]) for row in csv.DictReader(file)]
    assert rows == [("broken", "bad input", ""), *[("good", "done", "agrees")] * 2]


def test_an_empty_folder_is_an_error(cli):
    Path("in").mkdir()
    assert cli("batch", "in", "--out", "out")[0] == 2


def test_equal_names_never_overwrite_each_other(tmp_path):
    sources = [tmp_path / folder / "book.toml" for folder in ("east", "west", "old/west")]
    for seed, source in enumerate(sources):
        write(source, seed=seed)
        mcsim.batch(source, tmp_path / "out", progress=False)
    together = mcsim.batch(sources, tmp_path / "out", progress=False)
    assert [(e.status, together[e.name].seed) for e in together.entries] == [
        ("kept", s) for s in range(3)
    ]


def test_a_full_disk_keeps_what_was_done(cli, monkeypatch):
    for name in "ab":
        write(Path(f"in/{name}.toml"))
    fsync = os.fsync

    def filling(descriptor):
        if Path("out/a.json").exists():
            raise OSError(28, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        status, _, err = cli("batch", "in", "--out", "out")
    assert status == 3
    assert "b.json: No space left on device" in err
    assert sorted(path.name for path in Path("out").iterdir()) == [".mcsim", "a.json"]
    assert "1 run, 1 already done" in cli("batch", "in", "--out", "out")[1]


@pytest.mark.parametrize("kills", [1, pytest.param(6, marks=pytest.mark.slow)])
def test_kills_and_a_rival_batch_change_nothing(tmp_path, again, kills):
    for index in range(40):
        write(tmp_path / f"in/s{index}.toml", seed=index, paths=100_000)
    again()
    moments = random.Random(1)
    for _ in range(kills):
        with start(tmp_path, "rough") as process:
            for line in process.stderr:
                if "done" in line:
                    break
            time.sleep(0.02 * moments.random())
            process.kill()
        assert process.returncode == -signal.SIGKILL
        assert 0 < len(contents(tmp_path / "rough")) < 40
    for process in [start(tmp_path, "rough") for _ in range(2)]:
        process.communicate()
        assert process.returncode == 0
    assert contents(tmp_path / "rough") == contents(tmp_path / "out")
    assert (tmp_path / "rough/summary.csv").read_text() == (
        tmp_path / "out/summary.csv"
    ).read_text()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
@pytest.mark.thinned(2)
def test_a_signal_leaves_a_checkpoint_and_no_process(tmp_path, stop):
    write(tmp_path / "in/huge.toml", paths=10**9 * 4)
    with start(tmp_path, "out") as process:
        deadline = time.monotonic() + 30 * checkpoint.INTERVAL
        while not list(tmp_path.rglob("*.npz")) and time.monotonic() < deadline:
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        _, err = process.communicate(timeout=30)  # ends only when every child has let go too
    assert len(children) >= 2
    with np.load(next(tmp_path.rglob("*.npz"))) as saved:
        assert 0 < saved["tasks"] < saved["all_tasks"]  # so it was under way
    if stop != signal.SIGKILL:
        assert (process.returncode, err.splitlines()[-1]) == (128 + stop, "mcsim: interrupted")
        assert "Traceback" not in err
