"""Loops compiled by Numba, which is imported only once something is simulated.

A kernel takes contiguous arrays and checks no index, so each has a plain function in front of it
that does. None uses `fastmath`, so its digits are the same on every processor.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar, cast

from mcsim.errors import to_stderr

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


class _State:
    is_loaded = False
    announces = False
    has_announced = False


def load() -> None:
    """From now on, use kernels also for work that NumPy can do with the same digits."""
    _State.is_loaded = True


def is_loaded() -> bool:
    """Formulas read tables too, and should not wait for Numba to do so."""
    return _State.is_loaded


@contextmanager
def announcing(wanted: bool) -> Iterator[None]:
    """Within this, say so on standard error if a kernel is not yet in the cache."""
    before, _State.announces = _State.announces, wanted
    try:
        yield
    finally:
        _State.announces = before


def kernel(loop: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a function on its first call, or read it from the cache. It can call no other."""
    machine_code: Callable[Arguments, Returned] | None = None

    @functools.wraps(loop)
    def call(*arguments: Arguments.args, **keys: Arguments.kwargs) -> Returned:
        nonlocal machine_code
        if machine_code is not None:
            return machine_code(*arguments, **keys)
        with without_collection():
            from numba.core import event

            load()
            machine_code = cast(Callable[Arguments, Returned], _dispatcher(loop))
            with event.install_listener("numba:compile", _announcer()):
                return machine_code(*arguments, **keys)

    return call


@contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes many objects, as loading Numba does: collecting would be in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _dispatcher(loop: Callable[..., Any]) -> Any:
    """Numba caches beside the source, or else in the user's cache folder."""
    import numba

    try:
        return numba.njit(cache=True, **_OPTIONS)(loop)
    except RuntimeError:  # neither can be written
        return numba.njit(**_OPTIONS)(loop)


def _announcer() -> Any:
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: object) -> None:
            if _State.announces and not _State.has_announced:
                _State.has_announced = True
                to_stderr("note: compiling the inner loops; later runs will reuse them")

        def on_end(self, _: object) -> None:
            pass

    return Announcer()
