"""How much memory this process could still take."""

import sys
from contextlib import suppress
from pathlib import Path


def free_bytes() -> float:
    """The least that the machine, a container's limit and `ulimit -v` allow."""
    import psutil

    used, rooms = psutil.Process().memory_info(), [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):  # it holds "max" where there is no limit
        rooms.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            rooms.append(most - used.vms)
    return float(min(rooms))
