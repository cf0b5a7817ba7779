"""A run that continues from disk gives the digits of one that was never stopped."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.pipeline.run import run_scenario
from mcsim.simulation import checkpoint, provenance
from mcsim.simulation import sweep as simulation
from mcsim.simulation.checkpoint import Checkpoints, PartialSweep
from mcsim.simulation.cores import cpu_quota
from mcsim.simulation.workers import Workers

MEASURES = ["mean(x)", "prob(x > 3)", "VaR(x, 0.9)"]


def scenario(measures=MEASURES):
    model = {"type": "portfolio", "risks": {"x": {"type": "exponential", "mean": 1}}}
    run = {"paths": 20_000, "seed": 1}
    return mcsim.Scenario.from_dict({"measures": measures, "model": model, "run": run})


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Stops a run after 40 of its 64 tasks, and counts the tasks from then on."""
    summarise, made = simulation._summarise, []

    def stopping(sweep, task):
        made.append(task)
        if len(made) == 41 and not list(tmp_path.iterdir()):
            raise KeyboardInterrupt
        return summarise(sweep, task)

    monkeypatch.setattr(simulation, "_summarise", stopping)
    with pytest.raises(KeyboardInterrupt):
        run_scenario(scenario(), Workers(1), Checkpoints(tmp_path))
    made.clear()
    return made


def assert_resumes(folder, subject, calls, tasks):
    resumed = run_scenario(subject, Workers(1), Checkpoints(folder))
    assert len(calls) == tasks
    assert resumed.results == run_scenario(subject, Workers(1)).results


def test_a_run_continues_where_it_stopped(tmp_path, calls):
    assert_resumes(tmp_path, scenario(), calls, 1 + 24)


def test_a_damaged_checkpoint_is_discarded(tmp_path, calls):
    content = bytearray((saved := tmp_path / "sweep-1.npz").read_bytes())
    content[len(content) // 2] ^= 1
    saved.write_bytes(content)
    assert_resumes(tmp_path, scenario(), calls, 64)


def test_no_changed_byte_of_a_checkpoint_changes_what_is_read(tmp_path):
    """NumPy reads only as much as a header says, and then the archive checks nothing."""
    first = np.arange(2_000.0), np.ones(2)
    store, empty = Checkpoints(tmp_path), PartialSweep(0, 64, np.zeros(2_000), np.zeros(2))
    store.next_sweep(empty, lambda: first)
    store.save(PartialSweep(9, 64, *first, checkpoint.signature_of(first)))
    content = (file := tmp_path / "sweep-1.npz").read_bytes()
    places = [place for place, byte in enumerate(content) if byte == ord("8")]
    assert content.index(b"<f8") + 2 in places
    for place in places:
        file.write_bytes(content[:place] + b"4" + content[place + 1 :])
        found = Checkpoints(tmp_path).next_sweep(empty, lambda: first)
        assert found is empty or (found.tasks, found.sums.tolist()) == (9, first[0].tolist())


@pytest.mark.parametrize("key", ["tasks", "sums"])
def test_a_changed_value_in_a_sound_archive_is_noticed(tmp_path, calls, key):
    with np.load(saved := tmp_path / "sweep-1.npz") as stored:
        arrays = dict(stored)
    np.savez(saved, **arrays | {key: arrays[key] + 1})
    assert_resumes(tmp_path, scenario(), calls, 64)


def test_columns_of_the_same_shape_and_another_meaning_are_discarded(tmp_path, calls):
    """As after an upgrade that changes what a column holds."""
    other = scenario(["mean(x)", "prob(x > 3.5)", "VaR(x, 0.9)"])
    assert_resumes(tmp_path, other, calls, 1 + 64)


def test_a_checkpoint_of_an_earlier_release_is_discarded(tmp_path, calls):
    with np.load(saved := tmp_path / "sweep-1.npz") as stored:
        old = {key: stored[key] for key in ("tasks", "all_tasks", "sums", "peaks")}
    np.savez(saved, **old | {"sums": 2 * old["sums"]})
    assert_resumes(tmp_path, scenario(), calls, 64)


@pytest.mark.parametrize(("megabytes", "seconds_a_save"), [(0.01, 0.01), (480, 1.5), (480, 20)])
def test_saves_take_a_small_share_of_a_run(tmp_path, monkeypatch, megabytes, seconds_a_save):
    """On a clock of its own: an hour of tasks that take a second each."""
    clock, saves = [0.0], []

    def save(file, **arrays):
        saves.append(clock[0])
        clock[0] += seconds_a_save

    monkeypatch.setattr(checkpoint.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(checkpoint.np, "savez", save)
    monkeypatch.setattr(PartialSweep, "checksum", lambda merged: "")
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    sums, store = np.broadcast_to(0.0, int(megabytes * 2**17)), Checkpoints(tmp_path)
    for task in range(1, 3_601):
        clock[0] += 1
        store.save_if_due(PartialSweep(task, 3_600, sums, np.zeros(1)))
    assert len(saves) > 3
    assert len(saves) * seconds_a_save < 0.05 * clock[0]


def test_the_codes_digest_follows_the_numbers_and_not_the_reports(tmp_path):
    package = tmp_path / "mcsim"
    shutil.copytree(Path(mcsim.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))
    for file, is_same in (("reporting/terminal.py", True), ("simulation/layout.py", False)):
        with (package / file).open("a") as source:
            source.write("\nEDITED = 1\n")
        assert (
            provenance.code_digest(package) == provenance.provenance()["mcsim's code"]
        ) == is_same


def test_a_worker_with_another_library_is_refused():
    ours = provenance.provenance()
    with pytest.raises(mcsim.RunError, match=f"numpy is 1.0, not {np.__version__}"):
        provenance.require_same(ours, {**ours, "numpy": "1.0"}, "a worker")


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/slice/job", {"slice/cpu.max": "300000 100000", "slice/job/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, float("inf")),
        (
            "5:memory:/job\n4:cpu,cpuacct:/job",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
            1,
        ),
    ],
)
def test_a_cpu_quota_is_found_wherever_it_is_set(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


def test_a_checkpoint_of_other_tasks_is_not_continued(tmp_path):
    first = np.ones(2), np.ones(2)
    store = Checkpoints(tmp_path)
    store.next_sweep(PartialSweep(0, 64, np.zeros(2), np.zeros(2)), lambda: first)
    store.save(PartialSweep(9, 64, *first, checkpoint.signature_of(first)))
    for all_tasks, done in ((64, 9), (128, 0)):
        empty = PartialSweep(0, all_tasks, np.zeros(2), np.zeros(2))
        assert Checkpoints(tmp_path).next_sweep(empty, lambda: first).tasks == done
