"""How many cores this process may use."""

import math
from contextlib import suppress
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Set before NumPy loads: idle BLAS threads spin, and a sum's last bit can depend on them."""


def usable_cores() -> int:
    """Within its affinity, and within the CPU quota of a container, a service or a queued job."""
    import joblib

    return int(min(joblib.cpu_count(), cpu_quota(Path("/"))))


def cpu_quota(root: Path) -> float:
    """The least quota of its control groups and those above them, in whole cores.

    joblib reads only the topmost group, which has none unless the process is in a container.
    """
    least, lines = math.inf, []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / controllers / up for up in (own, *own.parents)):
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no quota
                quota, period = " ".join((folder / name).read_text() for name in files).split()
                if int(quota) > 0:
                    least = min(least, math.ceil(int(quota) / int(period)))
    return least
