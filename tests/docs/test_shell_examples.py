"""The manual's examples that need an installer, a Dask scheduler or Slurm."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import examples
import psutil
import pytest

import mcsim
from mcsim.io.toml_writer import to_toml
from tests.cases.listening import listening_hosts

ROOT = Path(__file__).parents[2]
FIRST_PAGE = ROOT / "docs/index.md"
SERVER_PAGE = ROOT / "docs/guides/run-on-a-server.md"
SCENARIOS = {"motor": 1, "storm": 2}


def blocks_run_elsewhere(page):
    found = examples.BLOCK.findall(page.read_text())
    return [code for language, _, code in found if language in ("sh", "py")]


[INSTALLS] = blocks_run_elsewhere(FIRST_PAGE)
JOB_ARRAY, DASK_COMMANDS, JOB_QUEUE = blocks_run_elsewhere(SERVER_PAGE)


def succeed(command, folder, **variables):
    """This environment's own pip, Python and Dask come first on the path, after any PATH given."""
    folders = [variables.pop("PATH", ""), str(Path(sys.executable).parent), os.environ["PATH"]]
    variables |= {"PATH": os.pathsep.join(filter(None, folders))}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=180
    )
    jobs = "".join(path.read_text() for path in folder.glob("slurm-*.out"))
    assert done.returncode == 0, done.stdout + done.stderr + jobs
    return done.stdout


def test_no_other_page_has_a_block_that_nothing_runs():
    """`test_architecture.py` follows that page's recipes, and CI itself calls make."""
    ci_commands = [line for line in (ROOT / ".ci/run").read_text().splitlines() if "make " in line]
    targets = {word for line in ci_commands for word in line.split()}
    for page in set(examples.PAGES) - {FIRST_PAGE, SERVER_PAGE, ROOT / "docs/architecture.md"}:
        for line in "".join(blocks_run_elsewhere(page)).splitlines():
            program, *words = line.partition("#")[0].split()
            assert program == "make", f"{page.name}: {line}"
            assert set(words) <= targets, f"{page.name}: {line}"


@pytest.mark.parametrize("line", INSTALLS.splitlines(), ids=["clone", "git"])
def test_an_install_command_gives_the_program_and_its_scenarios(line, tmp_path):
    if "git+" in line and not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is no git clone")
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_TARGET": str(tmp_path)}
    offline |= {"PIP_NO_BUILD_ISOLATION": "0", "PIP_COMPILE": "0"}  # pip reads the first reversed
    succeed(["bash", "-c", line.replace("/path/to/mcsim", str(ROOT))], ROOT, **offline)
    assert (tmp_path / "mcsim/bundled/scenarios/insurer.toml").is_file()
    assert "insurer" in succeed(["bin/mcsim", "list"], tmp_path, PYTHONPATH=str(tmp_path))


@pytest.fixture
def on_a_cluster(site, tmp_path):
    """Runs a shell script on the installed package, in a folder that has `scenarios`."""
    for program in ("slurmctld", "slurmd", "sbatch", "unshare", "ip"):
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a private network, which root has")
    (tmp_path / "scenarios").mkdir()
    for name, seed in SCENARIOS.items():
        scenario = mcsim.load("two-lines").with_changes({"run.paths": 20_000, "run.seed": seed})
        (tmp_path / f"scenarios/{name}.toml").write_text(to_toml(scenario.to_dict(), {}))
    command = ["bash", Path(__file__).with_name("private_cluster.sh"), "bash", "-euc"]
    installed = {"PATH": str(site / "bin"), "PYTHONPATH": str(site)}
    return lambda script: succeed([*command, script], tmp_path, **installed)


def assert_digits_of_one_process(folder):
    assert (folder / "results/index.html").is_file()
    for name in SCENARIOS:
        stored = mcsim.load_result(folder / f"results/{name}.json")
        alone = mcsim.run(folder / f"scenarios/{name}.toml", workers=1)
        assert [row.estimate for row in stored] == [row.estimate for row in alone]


def test_the_job_array(on_a_cluster, tmp_path):
    (tmp_path / "job.sh").write_text(JOB_ARRAY)
    on_a_cluster('sbatch job.sh; while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done')
    assert len(list(tmp_path.glob("slurm-*.out"))) == 4
    assert_digits_of_one_process(tmp_path)


def test_the_dask_commands(on_a_cluster, tmp_path):
    scheduler, worker, batch = DASK_COMMANDS.splitlines()
    listening = "until (: </dev/tcp/127.0.0.1/8786) 2>/dev/null; do sleep 0.1; done"
    on_a_cluster(f"{scheduler} &\n{worker} &\n{listening}\n{batch}")
    assert_digits_of_one_process(tmp_path)


def end(process):
    for member in (*psutil.Process(process.pid).children(recursive=True), process):
        with suppress(psutil.Error):
            member.kill()
    process.wait()


def test_the_dask_commands_listen_on_loopback_only(tmp_path):
    distributed = pytest.importorskip("distributed")
    scheduler, worker, _ = DASK_COMMANDS.splitlines()
    for command in (scheduler, worker):  # one that would open a port to all is never started
        for flag in ("--host", "--dashboard-address"):
            assert re.findall(rf"{flag} ([^ :]*)", command) == ["127.0.0.1"]
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = str(unused.getsockname()[1])
    with ExitStack() as stack:
        started = []
        for command in (f"{scheduler} --port 8786", worker):
            words = command.replace("8786", port).replace(":8787", ":0").split()
            started.append(subprocess.Popen([sys.executable, "-m", *words], cwd=tmp_path))
            stack.callback(end, started[-1])
        with distributed.Client(f"127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        hosts = listening_hosts(psutil.Process(process.pid) for process in started)
    assert hosts == 8 * ["127.0.0.1"]  # two of the scheduler and of each worker, one of each nanny


# In the private network, all that listens is either Slurm's or was started by the example.
NOTE_HOSTS = """
import mcsim, pathlib, psutil

def batch(*given, scheduler, batch=mcsim.batch):
    scheduler.wait_for_workers(2)
    ports = [port for port in psutil.net_connections() if port.status == psutil.CONN_LISTEN]
    hosts = [port.laddr.ip for port in ports if "slurm" not in psutil.Process(port.pid).name()]
    pathlib.Path("hosts").write_text(" ".join(hosts))
    return batch(*given, scheduler=scheduler)

mcsim.batch = batch
"""


def test_the_job_queue(on_a_cluster, tmp_path):
    (tmp_path / "job.py").write_text(NOTE_HOSTS + JOB_QUEUE)
    on_a_cluster("python job.py")
    assert list(tmp_path.glob("slurm-*.out"))
    assert (tmp_path / "hosts").read_text().split() == 8 * ["127.0.0.1"]
    assert_digits_of_one_process(tmp_path)
