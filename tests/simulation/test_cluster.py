"""Against a real scheduler and worker processes, on loopback."""

import socket
import threading
import time

import psutil
import pytest

import mcsim
from tests.cases.batches import statuses, write
from tests.cases.listening import listening_hosts
from tests.cases.portfolios import timeless, two_lines
from tests.simulation.test_workers import MEASURES, dying_model, runs_on_the_kernels

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))


@pytest.fixture(scope="module")
def client():
    with (
        # A worker waits this long for data from a dead one; the default is 30 s.
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_digits(client):
    assert runs_on_the_kernels(scheduler=client) == runs_on_the_kernels(workers=1)


def test_the_cluster_of_these_tests_listens_on_loopback_only(client):
    client.wait_for_workers(2)
    hosts = listening_hosts([psutil.Process()])
    assert len(hosts) >= 8  # the scheduler and each worker have two ports, and each nanny one
    assert set(hosts) == {"127.0.0.1"}


def test_an_address_serves_as_a_client_does(client):
    here, there = (
        timeless(mcsim.run(two_lines(), MEASURES, paths=100_003, seed=1, scheduler=scheduler))
        for scheduler in (None, client.scheduler.address)
    )
    assert there == here


def test_data_travels_with_the_task(client, tmp_path):
    (tmp_path / "claims.csv").write_text("loss\n1\n2\n9\n")
    book = mcsim.models.Portfolio(
        risks={"x": {"type": "empirical", "file": str(tmp_path / "claims.csv"), "column": "loss"}}
    )
    (tmp_path / "claims.csv").unlink()
    sweep = {"model.risks.x.times": list(range(1, 10))}
    result = mcsim.stress(book, "mean(x)", sweep=sweep, paths=1e4, seed=1, scheduler=client)
    assert [case[0].exact for case in result.cases] == pytest.approx(range(4, 40, 4))


def test_a_dead_worker_changes_no_digit(client, tmp_path):
    model = dying_model(tmp_path / "died", once=True)
    disturbed = mcsim.run(model, "VaR(x, 0.9)", paths=1e5, seed=1, scheduler=client)
    assert (tmp_path / "died").exists()
    assert timeless(disturbed) == timeless(
        mcsim.run(model, "VaR(x, 0.9)", paths=1e5, seed=1, workers=1)
    )


def test_another_version_is_refused(client):
    def pretend(version):
        import mcsim.version

        mcsim.version.__version__ = version

    client.wait_for_workers(2)
    client.run(pretend, "0.0.0")
    try:
        with pytest.raises(mcsim.RunError, match="has mcsim 0.0.0"):
            mcsim.run("two-lines", scheduler=client)
    finally:
        client.run(pretend, mcsim.__version__)


def test_an_unreachable_scheduler_is_named(cli):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        status, out, err = cli("run", "two-lines", "--scheduler", address)
    assert (status, out) == (3, "")
    assert address in err


@pytest.mark.slow
def test_a_scenario_that_kills_its_process_spares_the_clusters_workers(client, tmp_path):
    client.wait_for_workers(2)
    workers = set(client.nthreads())
    models = {
        "killer": dying_model(tmp_path / "died", once=False),
        "fine": lambda rng, n: {"x": rng.random(n)},
    }
    done = mcsim.batch(models, tmp_path / "out", measures="mean(x)", paths=1e5, scheduler=client)
    assert [entry.status for entry in done.entries] == ["failed", "done"]
    assert set(client.nthreads()) == workers


@pytest.mark.parametrize(
    ("leaving", "words"),
    [
        ("worker", "no worker joined .* within 1 seconds"),
        ("scheduler", "the scheduler .* was lost"),
    ],
)
def test_a_batch_stops_once_when_its_cluster_goes(tmp_path, caplog, leaving, words):
    """The cluster goes when the first result is written, so the others are still to come."""
    for index in range(12):
        write(tmp_path / f"in/s{index}.toml", paths=10**6)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, silence_logs=50, **options
    ) as cluster:

        def leave():
            while not list(tmp_path.glob("out/*.json")):
                time.sleep(0.005)
            cluster.scale(0) if leaving == "worker" else cluster.sync(cluster.scheduler.close)

        threading.Thread(target=leave, daemon=True).start()
        with pytest.raises(mcsim.RunError, match=f"{words}. What was done is kept"):
            mcsim.batch(
                tmp_path / "in", tmp_path / "out", scheduler=cluster.scheduler_address, wait=1
            )
    assert ("waiting up to 1 seconds for a worker" in caplog.text) == (leaving == "worker")
    resumed = statuses(mcsim.batch(tmp_path / "in", tmp_path / "out"))
    assert set(resumed.values()) == {"kept", "done"}
