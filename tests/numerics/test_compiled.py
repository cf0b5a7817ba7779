"""The compiled loops against NumPy, and when Numba is loaded, compiles and caches."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim.numerics import compiled, elementary
from mcsim.numerics.arrays import as_generator, on_decimals, uniforms
from mcsim.numerics.cubic_table import TOLERANCE, CubicTable
from mcsim.numerics.steps import Staircase
from mcsim.reinsurance.payoff import add_in_layers, in_layer

RNG = np.random.default_rng(5)
LEVELS = np.concatenate(
    [RNG.random(20_000), *(lambda q: (q, 1 - q))(np.geomspace(1e-16, 0.5, 999))]
)
POSITIVE = np.concatenate([np.geomspace(1e-300, 1e300, 20_000), RNG.exponential(size=5_000)])


@pytest.fixture(autouse=True)
def loaded(monkeypatch):
    monkeypatch.setattr(compiled._State, "is_loaded", True)


@pytest.mark.parametrize("source", [np.random.SFC64, np.random.PCG64])
def test_uniforms_are_numpys_own_and_leave_the_generator_where_numpy_would(source):
    ours, theirs = (np.random.Generator(source(3)) for _ in range(2))
    for size in (5, (3, 4_000), 2_048):
        assert ours.integers(9, dtype=np.uint32) == theirs.integers(9, dtype=np.uint32)
        np.testing.assert_array_equal(uniforms(ours, size), theirs.random(size))


@pytest.mark.parametrize(
    "work",
    [
        lambda: CubicTable(np.sqrt, -10, 10)(np.append(POSITIVE, [0.0, np.inf])),
        lambda: CubicTable(np.log1p, -10, 10).at_odds(np.append(LEVELS, [0.0, 1.0])),
        lambda: CubicTable(np.cbrt, -3, 3)(np.linspace(-9, 9, 600).reshape(3, -1).T),
        lambda: CubicTable(np.floor, -3, 3)(POSITIVE),
        lambda: on_decimals(np.append(np.cumsum(np.full(99, 0.1)), [*POSITIVE, -np.inf])),
        lambda: in_layer(np.append(POSITIVE, -POSITIVE), 0.5, 2.0),
    ],
)
def test_loading_the_kernels_changes_no_digit(work, monkeypatch):
    with_kernels = work()
    monkeypatch.setattr(compiled._State, "is_loaded", False)
    np.testing.assert_array_equal(with_kernels, work())


@pytest.mark.parametrize(
    ("ours", "truth", "points"),
    [
        (elementary.minus_log, lambda u: -np.log(u), np.append(LEVELS, [1e-300, 1e-40])),
        (elementary.minus_log_complement, lambda q: -np.log1p(-q), LEVELS),
        (elementary.log1p, np.log1p, POSITIVE),
        (elementary.one_less_exp, lambda x: -np.expm1(-x), POSITIVE),
    ],
)
def test_elementary_functions_keep_their_stated_error_in_both_tails(ours, truth, points):
    np.testing.assert_allclose(ours(points), truth(points), rtol=TOLERANCE)


@given(st.lists(st.floats(0, 1) | st.floats(0, 1e-4) | st.just(0.5), max_size=60))
def test_steps_are_those_of_a_search(cuts):
    cuts = np.sort(cuts)
    points = np.concatenate([cuts, np.nextafter(cuts, 0), [0, 1], LEVELS[:200]])
    np.testing.assert_array_equal(Staircase(cuts)(points), cuts.searchsorted(points, side="right"))


@pytest.mark.parametrize("shape", [(7,), (7, 3)])
def test_sums_of_layers_by_year(shape):
    claims, sums = as_generator(1).exponential(5, shape), np.ones((2, 10))
    terms = np.array([[1.0, 2.0, 3.0], [1.5, 0.0, np.inf]])
    add_in_layers(claims, terms, sums, 2)
    for (factor, deductible, limit), row in zip(terms, sums, strict=True):
        paid = np.clip(factor * claims - deductible, 0, limit).reshape(7, -1).sum(axis=1)
        np.testing.assert_allclose(row, 1 + np.pad(paid, (2, 1)))


def python(code, folder=None, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def test_formulas_do_not_import_numba():
    code = """
import sys, mcsim
for name in mcsim.list():
    mcsim.load(name)
for name in ("two-lines", "xl-layer", "copula-book", "ruin", "runoff", "couples"):
    mcsim.exact(name)
print("numba" in sys.modules)
"""
    assert python(code).communicate() == ("False\n", "")


DRAW = """
from mcsim.numerics import arrays, compiled
with compiled.announcing(True):
    print(arrays.uniforms(arrays.as_generator(1), 5000)[-1])
"""
LAST_DRAW = f"{as_generator(1).random(5000)[-1]}\n"


@pytest.fixture
def unwritable(tmp_path):
    """A copy of the package with files where its cache folders would go, which stops root too."""
    package = tmp_path / "mcsim"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mcsim.__file__).parent, package, ignore=ignored)
    (package / "numerics/__pycache__").touch()
    return tmp_path


def test_processes_that_start_together_fill_the_users_cache_once(unwritable):
    places = {"XDG_CACHE_HOME": str(unwritable / "cache"), "HOME": str(unwritable / "home")}
    together = [python(DRAW, unwritable, NUMBA_CACHE_DIR="", **places) for _ in range(2)]
    outputs, notes = zip(*(process.communicate() for process in together), strict=True)
    assert outputs == (LAST_DRAW, LAST_DRAW)
    assert "compiling" in "".join(notes)
    assert python(DRAW, unwritable, NUMBA_CACHE_DIR="", **places).communicate() == (LAST_DRAW, "")


def test_it_runs_where_nothing_can_be_cached(unwritable):
    (blocked := unwritable / "blocked").touch()
    places = {"XDG_CACHE_HOME": str(blocked), "HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    output, notes = python(DRAW, unwritable, **places).communicate()
    assert output == LAST_DRAW
    assert "cannot be stored (no folder for them can be written)" in notes
    assert "reuse" not in notes
