"""What can go wrong on a server: each fault harms as little as it can, and says so."""

import errno
import importlib
import json
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import mcsim
from tests.cases.batches import DATA, statuses, write

fcntl = pytest.importorskip("fcntl")
RELEASES = sorted((Path(__file__).parents[1] / "fixtures/releases").iterdir())
HOSTILE = """
import os, signal, time
import numpy as np
import importlib
import sys
from mcsim.models import Function

def _model(deed):
    def year(rng, n):
        with open("tries", "a") as file:
            file.write("x")
        deed()
        return {"x": rng.random(n)}
    return Function(year)

killer = _model(lambda: os.kill(os.getpid(), signal.SIGKILL))
sleeper = _model(lambda: time.sleep(600))
glutton = _model(lambda: (np.ones(2**27), time.sleep(600)))
unlucky = _model(lambda: os.path.getsize("tries") > 1 or os._exit(1))
"""


def test_the_version_names_the_commit():
    root = Path(mcsim.__file__).parents[1]
    if not (root / ".git").exists():
        pytest.skip("needs a clone")
    head = subprocess.run(
        ["git", "rev-parse", "HEAD"], cwd=root, capture_output=True, text=True, check=True
    )
    assert mcsim.__version__.partition("+g")[2][:10] == head.stdout[:10]


def test_results_of_other_code_are_run_again_and_its_checkpoints_go(tmp_path, again):
    write(tmp_path / "in/a.toml")
    truth = again()["a"].results
    stale = json.loads((tmp_path / "out/a.json").read_text()) | {"work_key": "0" * 32}
    stale["results"][0]["estimate"] = 99.0
    (tmp_path / "out/a.json").write_text(json.dumps(stale))
    from mcsim.batches.folder import digest

    (old := tmp_path / f"out/.mcsim/work-{digest('a')[:24]}/{'0' * 32}").mkdir(parents=True)
    assert again()["a"].results == truth
    assert not old.exists()


@pytest.fixture
def beside(cli):
    """Runs one of the hostile models before and after healthy scenarios."""

    def run(name, *flags):
        Path("hostile.py").write_text(HOSTILE)
        for healthy in "az":
            write(Path(f"{healthy}.toml"))
        sources = "a.toml", f"hostile.py:{name}", "z.toml"
        status, out, _ = cli(
            "batch",
            *sources,
            "--out",
            "out",
            "--json",
            "--measure",
            "mean(x)",
            "--paths",
            "1e4",
            *flags,
        )
        first, middle, last = json.loads(out)
        assert first["status"] == last["status"] == "done"
        return status, middle

    return run


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.thinned(2)
def test_only_the_scenario_that_kills_its_process_fails(beside, workers):
    status, culprit = beside("killer", "--workers", workers)
    assert (status, Path("tries").read_text()) == (3, "xxx")
    assert "hostile.py:killer: its process was killed by the signal 9" in culprit["message"]


@pytest.mark.slow
def test_one_death_fails_nothing(beside):
    assert beside("unlucky")[0] == 0


def test_a_scenario_that_takes_too_long_is_stopped(beside, again, tmp_path):
    write(tmp_path / "in/warm.toml")
    again()  # so that no healthy scenario has to compile
    status, culprit = beside("sleeper", "--timeout", "4s")
    assert (status, Path("tries").read_text()) == (3, "x")
    assert "stopped, since it ran for over 4 seconds" in culprit["message"]


def test_a_scenario_that_takes_too_much_memory_is_stopped(beside):
    status, culprit = beside("glutton", "--memory", "800MB")
    assert (status, culprit["status"]) == (3, "failed")
    assert "it needed over 800 MB of memory" in culprit["message"]


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        (("--shard", "4/3"), "shard: must be I/N"),
        (("--timeout", "0"), "timeout: must be a time such as"),
        (("--timeout", "3 weeks"), "timeout: must be a time such as"),
        (("--memory", "4000"), "memory: must be a size of at least 300MB"),
        (("--wait", "-1"), "wait: must be a time such as"),
    ],
)
def test_bad_flags_are_named(cli, flag, words):
    write(Path("a.toml"))
    status, _, err = cli("batch", "a.toml", "--out", "out", *flag)
    assert (status, words in err, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize("name", ["summary.csv", "index.html"])
def test_a_batch_keeps_a_file_that_has_the_name_of_its_summary(cli, name):
    write(Path("a.toml"), risk=DATA.replace("claims.csv", name))
    Path(name).write_text("loss\n1\n2\n")
    status, _, err = cli("batch", ".", "--out", ".")
    assert (status, Path(name).read_text()) == (2, "loss\n1\n2\n")
    assert f"{name} is in the way" in err


@pytest.mark.parametrize("content", ['{"mine": 1}', "my notes"])
def test_a_batch_keeps_a_file_that_has_the_name_of_a_result(tmp_path, again, content):
    write(tmp_path / "in/a.toml")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a.json").write_text(content)
    assert statuses(again()) == {"in-a": "done"}
    for _ in range(2):
        [entry] = mcsim.batch({"a": tmp_path / "in/a.toml"}, tmp_path / "out").entries
        assert "a.json, which no batch wrote" in entry.message
    assert (tmp_path / "out/a.json").read_text() == content


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_summary_of_an_earlier_release_is_known_as_a_batchs_own(release):
    from mcsim.batches.summary import check_summary_files

    assert (release / "records/batch/summary.csv").exists()
    check_summary_files(release / "records/batch")


@pytest.mark.parametrize("command", ["run", "exact", "sample", "stress"])
@pytest.mark.parametrize("out", ["claims.csv", "link.csv"])
def test_no_command_overwrites_what_it_reads(cli, command, out):
    write(Path("a.toml"), risk=DATA, more='[stress.up]\n"model.risks.x.times" = 2')
    Path("claims.csv").write_text("loss\n1\n2\n")
    Path("link.csv").symlink_to("claims.csv")
    status, _, err = cli(command, "a.toml", "--out", out)
    assert (status, Path("claims.csv").read_text()) == (2, "loss\n1\n2\n")
    assert f"cannot write {out}: this command reads that file" in err


def test_out_keeps_a_link_and_a_files_permissions(cli):
    Path("private.json").touch(0o600)
    Path("latest.json").symlink_to("private.json")
    assert cli("exact", "two-lines", "--out", "latest.json")[0] == 0
    assert Path("latest.json").is_symlink()
    assert stat.S_IMODE(Path("private.json").stat().st_mode) == 0o600
    assert mcsim.load_result("private.json").command == "exact"


@pytest.mark.parametrize("name", ["no\N{NO-BREAK SPACE}break", "=sum", "tab\tbed"])
@pytest.mark.thinned(3)
def test_any_file_name_has_its_report(cli, name):
    write(Path(f"in/{name}.toml"))
    assert (
        cli("batch", "in", "--out", "out", "--measure", "mean(x)")[0]
        == cli("report", "out")[0]
        == 0
    )
    assert Path(f"out/{name}.html").exists()
    assert '.html">' in Path("out/index.html").read_text()


def test_sources_on_another_drive(tmp_path, again, monkeypatch):
    def refusing(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    write(tmp_path / "in/a.toml")
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", refusing)
        assert [statuses(again()) for _ in range(2)] == [{"a": "done"}, {"a": "kept"}]


def failing_flock(monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_lock_service_that_is_down_stops_the_batch_at_once(cli, monkeypatch):
    write(Path("a.toml"))
    failing_flock(monkeypatch, errno.ENOLCK)
    status, _, err = cli("batch", "a.toml", "--out", "out")
    assert (status, len(err.splitlines())) == (3, 1)
    assert "cannot lock out: No locks available" in err


def test_a_stale_lock_without_flock_is_named_and_given_up_on(cli, monkeypatch, caplog):
    write(Path("a.toml"))
    failing_flock(monkeypatch, errno.ENOSYS)
    assert cli("batch", "a.toml", "--out", "out")[0] == 0
    Path("out/.mcsim/lock.held").write_text("1\nanother-machine\n")
    status, _, err = cli("batch", "a.toml", "--out", "out", "--wait", "0.1")
    assert status == 3
    assert "waiting up to 0.1 seconds for another batch (process" in caplog.text
    assert "after 0.1 seconds; if that has ended, delete out/.mcsim/lock.held" in err


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
@pytest.mark.thinned(2)
def test_a_disk_that_fails_under_a_long_scenario_stops_the_batch_once(cli, monkeypatch, number):
    """The first checkpoint is the first thing that cannot be written."""
    from mcsim.batches import runner

    monkeypatch.setattr(runner, "_SHORT_SECONDS", 0)
    Path("disk.py").write_text(
        "import os\nfrom mcsim.models import Function\n"
        "def fail(descriptor):\n"
        f"    raise OSError({number}, os.strerror({number}))\n"
        "def year(rng, n):\n"
        "    import time\n    time.sleep(0.005)\n"
        "    if os.path.exists('full'):\n        os.fsync = fail\n"
        "    return {'x': rng.random(n)}\n"
        "first = second = Function(year)\n"
    )
    Path("full").touch()
    arguments = "batch", "disk.py:first", "disk.py:second", "--out", "out", "--measure", "mean(x)"
    status, _, err = cli(*arguments, "--paths", "1e4", "--workers", "1", "--quiet")
    assert (status, len(err.splitlines())) == (3, 1)
    assert f"{os.strerror(number)}. What was done is kept" in err
    Path("full").unlink()
    assert "2 run" in cli(*arguments, "--paths", "1e4", "--workers", "1")[1]


def test_a_result_that_is_lost_is_not_summarised_as_done(tmp_path, again):
    for name in "ab":
        write(tmp_path / f"in/{name}.toml")
    again(shard="1/2")
    shutil.move(tmp_path / "out/a.json", tmp_path)
    again(shard="2/2")
    assert "a,failed" in (tmp_path / "out/summary.csv").read_text()


def test_a_function_runs_with_its_module_as_it_is_in_memory(tmp_path, monkeypatch):
    (tmp_path / "settings_of_mine.py").write_text(
        "LEVEL = 1\ndef year(rng, n):\n    return {'x': LEVEL + rng.random(n)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("settings_of_mine")
    module.LEVEL = 100
    done = mcsim.batch({"a": module.year}, tmp_path / "out", measures="mean(x)", paths=1e3)
    assert 100 < done["a"]["mean(x)"].estimate < 101


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_log_on_a_full_disk_does_not_change_the_exit_status():
    with Path("/dev/full").open("w") as log:
        ended = subprocess.run([sys.executable, "-m", "mcsim", "run", "absent.toml"], stderr=log)
    assert ended.returncode == 2
