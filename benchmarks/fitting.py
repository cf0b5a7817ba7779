"""Fitting: copulas against pyvinecopulib on the same 1,500 pairs, and growth with the rows.

Run it as `python benchmarks/fitting.py [PYTHON]`, where PYTHON has pyvinecopulib (by default,
this one). Times are CPU times on one thread, the best of a few. Ours include the ranks and the
standard error, which the peer does not compute.
"""

from timing import timed  # isort: skip

import json
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

FAMILIES = ("gaussian", "student", "clayton", "frank", "gumbel", "joe")
PAIRS, REPEATS = 1_500, 15
ROWS = (10**4, 10**5, 10**6)


def peer_fit(family: str, values: np.ndarray) -> float:
    import pyvinecopulib

    copula = pyvinecopulib.Bicop(family=getattr(pyvinecopulib.BicopFamily, family))
    controls = pyvinecopulib.FitControlsBicop(parametric_method="mle", num_threads=1)
    copula.fit(pyvinecopulib.to_pseudo_obs(values), controls=controls)
    return float(copula.parameters[0, 0])


def own_fit(family: str, values: np.ndarray) -> float:
    from mcsim.distributions import Exponential
    from mcsim.fitting.dependence import fit_structure
    from mcsim.fitting.observations import Observations
    from mcsim.fitting.pseudo import Levels

    levels = Levels.of([Observations(column, np.zeros(len(column), bool)) for column in values.T])
    fitted = fit_structure(family, levels, dict.fromkeys("ab", Exponential(mean=1)))
    return next(iter(fitted.parameters.values()))


def claims(rows: int) -> np.ndarray:
    from mcsim.dependence import Gumbel
    from mcsim.distributions import Lognormal

    return Lognormal(meanlog=8, sdlog=1.5).ppf(Gumbel(theta=1.45).sample(rows, rng=1))


def against_peer(python: str, folder: Path) -> None:
    values, file = claims(PAIRS), folder / "pairs.npy"
    np.save(file, values)
    peer = json.loads(subprocess.check_output([python, __file__, "--peer", file]))
    print(f"{'copula':10}{'ours':>9}{'peer':>9}{'our ms':>9}{'peer ms':>9}{'peer / ours':>13}")
    for family in FAMILIES:
        seconds, ours = timed(partial(own_fit, family, values), REPEATS)
        peer_seconds, theirs = peer[family]
        print(
            f"{family:10}{ours:9.4f}{theirs:9.4f}{1e3 * seconds:9.1f}{1e3 * peer_seconds:9.1f}"
            f"{peer_seconds / seconds:13.1f}"
        )


def growth(folder: Path) -> None:
    """The whole command on a file of two columns, with all the usual candidates."""
    import mcsim

    print(f"\n{'rows':>10}{'seconds':>9}{'peak MB':>9}")
    for rows in ROWS:
        file = folder / "claims.csv"
        np.savetxt(file, claims(rows), "%.2f", ",", header="a,b", comments="")
        seconds, _ = timed(partial(mcsim.fit, file, "a,b", progress=False), repeats=1)
        tracemalloc.start()
        mcsim.fit(file, "a,b", family="lognormal", dependence="gumbel", progress=False)
        print(f"{rows:10,}{seconds:9.1f}{tracemalloc.get_traced_memory()[1] / 2**20:9.0f}")
        tracemalloc.stop()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        pairs = np.load(sys.argv[2])
        print(json.dumps({f: timed(partial(peer_fit, f, pairs), REPEATS) for f in FAMILIES}))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            against_peer(sys.argv[1] if len(sys.argv) > 1 else sys.executable, Path(scratch))
            growth(Path(scratch))
