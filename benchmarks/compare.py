"""How often `compare` raises a false alarm, what it catches, and the memory that it takes.

python benchmarks/compare.py alarms [SAMPLES]
python benchmarks/compare.py memory [ROWS]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path


def alarms(samples=200):
    import numpy as np
    from outside_samples import layer_years

    import mcsim

    for inflation in (1.0, 1.02):
        counts, differing = Counter(), 0
        for seed in range(samples):
            years = layer_years(np.random.default_rng(seed), 100_000, inflation)
            result = mcsim.compare("xl-layer", years, seed=seed, workers=1, progress=False)
            differing += result.differs
            counts.update(row.verdict for row in result)
            counts["warnings"] += sum(not note.startswith("The fault") for note in result.notes)
        print(
            f"claims times {inflation}: {differing} of {samples} differ; {dict(counts)}", flush=True
        )


def write(rows, file):
    """In a process of its own, and as one row group, which is the hardest to stream."""
    import numpy as np
    import pyarrow
    from outside_samples import layer_years
    from pyarrow import parquet

    rng = np.random.default_rng(1)
    parts = [pyarrow.table(layer_years(rng, rows // 100)) for _ in range(100)]
    parquet.write_table(pyarrow.concat_tables(parts), file, row_group_size=rows)


def memory(rows=10**7):
    """The child's own peak, which on Linux is in kilobytes."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "years.parquet")
        subprocess.run([sys.executable, __file__, "write", str(rows), file], check=True)
        start = time.perf_counter()
        command = ["compare", "xl-layer", file, "--seed=1", "--workers=1", "--quiet"]
        child = subprocess.Popen([sys.executable, "-m", "mcsim", *command])
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, "the comparison differed or failed"
        peak = usage.ru_maxrss / 1024
        size, seconds = file.stat().st_size / 2**20, time.perf_counter() - start
        print(f"{rows:,} rows, {size:.0f} MB on disk: {peak:.0f} MB of memory, {seconds:.0f} s")


if __name__ == "__main__":
    task, *rest = sys.argv[1:]
    numbers = [int(float(word)) for word in rest[:1]]
    {"alarms": alarms, "memory": memory, "write": write}[task](*numbers, *rest[1:])
