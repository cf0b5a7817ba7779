"""Whatever befalls the stored machine code, a kernel gives the answer of its source."""

import errno
import os
import random
import signal
from pathlib import Path

import numba
import numpy as np
import pytest

from mcsim.numerics import compiled

SOURCE = "from mcsim import limits\ndef scaled(x):\n    return {}\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled._State, "is_loaded", compiled.is_loaded())
    return tmp_path / "cache"


@pytest.fixture
def imported(tmp_path, cache):
    """Gives a kernel as a new process would have it, before its first call."""

    def kernel(expression="2 * x", **constants):
        (file := tmp_path / "loops.py").write_text(SOURCE.format(expression))
        namespace = {"__name__": __name__, **constants}
        exec(compile(file.read_text(), file, "exec"), namespace)
        return compiled.kernel(namespace["scaled"])

    return kernel


@pytest.fixture
def called(capsys, monkeypatch):
    """Gives a kernel's answer, and the notes on standard error."""

    def call(kernel, argument=21):
        monkeypatch.setattr(compiled._State, "announced", set())
        with compiled.announcing(True):
            return kernel(argument), capsys.readouterr().err

    return call


def files(cache):
    return sorted(path for path in cache.rglob("*") if path.is_file())


def with_a_changed_bit(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


COMPILING = "note: compiling the inner loops, which takes a few seconds\n"
DAMAGES = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "checksum": lambda content: with_a_changed_bit(content, 0),
    "code": lambda content: with_a_changed_bit(content, random.Random(1).randrange(100, 1_000)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_and_mended(cache, imported, called, damage):
    assert called(imported()) == (42, COMPILING)
    [file] = files(cache)
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert called(imported()) == (42, COMPILING)
    assert called(imported()) == (42, "")


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize("step", ["write_bytes", "replace"])
def test_a_failed_write_neither_fails_nor_leaves_old_code_in_use(
    cache, imported, called, monkeypatch, number, step
):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    assert called(imported("2 * x"))[0] == 42
    with monkeypatch.context() as patch:
        patch.setattr(Path, step, refuse)
        answer, notes = called(imported("3 * x"))
    assert answer == 63
    assert f"{os.strerror(number)}), so the next run will compile them again" in notes
    assert len(files(cache)) == 1
    assert called(imported("3 * x")) == (63, COMPILING)


def test_the_code_of_other_argument_types_is_never_taken(cache, imported, called):
    """Two processes at once can give Numba's own cache this fault."""
    kernel, whole, real = imported("2 * x[0]"), np.array([21]), np.array([1.25])
    assert (kernel(whole), kernel(real)) == (42, 2.5)
    first, second = files(cache)
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert called(imported("2 * x[0]"), whole) == (42, COMPILING)
    assert called(imported("2 * x[0]"), real) == (2.5, COMPILING)


def test_a_process_from_before_an_upgrade_stores_nothing_that_a_later_one_takes(imported):
    earlier, later = imported("2 * x"), imported("3 * x")
    assert (earlier(21), later(21)) == (42, 63)


def test_a_constant_from_another_file_is_part_of_the_code(imported, monkeypatch):
    assert [imported("FACTOR * x", FACTOR=factor)(21) for factor in (2, 3)] == [42, 63]
    for factor in (4, 5):
        monkeypatch.setattr("mcsim.limits.LINES", factor)
        assert imported("limits.LINES * x")(21) == factor * 21


def test_an_interrupt_inside_llvm_is_not_lost(imported, called, monkeypatch):
    def interrupted(library, content):
        signal.raise_signal(signal.SIGINT)
        compiled_hook(library, content)

    assert imported("5 * x")(1) == 5  # which makes Numba's engine
    engine = numba.core.registry.cpu_target.target_context.codegen()._engine._ee
    compiled_hook = engine._object_cache_notify
    with monkeypatch.context() as patch:
        patch.setattr(engine, "_object_cache_notify", interrupted)
        with pytest.raises(KeyboardInterrupt):
            imported()(21)
    assert called(imported()) == (42, "")


def test_a_cache_folder_that_is_removed_during_a_run_is_made_again(cache, imported, called):
    assert (kernel := imported())(21) == 42
    [file] = files(cache)
    file.unlink()
    file.parent.rmdir()
    assert called(kernel, 1.25) == (2.5, COMPILING)
    assert len(files(cache)) == 1
