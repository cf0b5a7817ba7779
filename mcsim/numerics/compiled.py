"""Loops compiled by Numba, which is imported only once something is simulated.

A kernel takes contiguous arrays and checks no index, so each has a plain function in front of it
that does. None uses `fastmath`, so its digits are the same on every processor.
"""

import functools
import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar, ParamSpec, TypeVar, cast

from mcsim.errors import to_stderr
from mcsim.numerics.compile_cache import CompileCache

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


class _State:
    is_loaded = False
    announces = False
    announced: ClassVar[set[str]] = set()


def load() -> None:
    """From now on, use kernels also for work that NumPy can do with the same digits."""
    _State.is_loaded = True


def is_loaded() -> bool:
    """Formulas read tables too, and should not wait for Numba to do so."""
    return _State.is_loaded


@contextmanager
def announcing(wanted: bool) -> Iterator[None]:
    """Within this, say so on standard error if a kernel is not in the cache or cannot be stored."""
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
            load()
            machine_code = cast(Callable[Arguments, Returned], _dispatcher(loop))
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


@contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """LLVM calls back into Python, where an interrupt would be printed and then lost."""
    heard: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    try:
        with ExitStack() as handlers:
            for number in (signal.SIGINT, signal.SIGTERM):
                if is_main and callable(handler := signal.getsignal(number)):
                    handlers.callback(signal.signal, number, handler)
                    signal.signal(number, lambda number, frame: heard.append(number))
            yield
    finally:
        if heard:
            signal.raise_signal(heard[0])


def _dispatcher(loop: Callable[..., Any]) -> Any:
    import numba

    dispatcher: Any = numba.njit(**_OPTIONS)(loop)
    # Numba has no public way to give a function another cache. Were it to ignore this attribute,
    # every process would compile afresh.
    dispatcher._cache = CompileCache(loop, _OPTIONS, _announce_compiling, _announce_not_stored)
    if hasattr(dispatcher, "compile"):  # with NUMBA_DISABLE_JIT it is the plain function
        dispatcher.compile = _deferring_interrupts()(dispatcher.compile)
    return dispatcher


def _announce_compiling() -> None:
    _announce("compiling", "compiling the inner loops, which takes a few seconds")


def _announce_not_stored(reason: str) -> None:
    _announce(
        "not stored",
        f"the compiled loops cannot be stored ({reason}), so the next run will compile them "
        "again; set NUMBA_CACHE_DIR to a folder that can be written",
    )


def _announce(topic: str, note: str) -> None:
    """Once in a process for each topic."""
    if _State.announces and topic not in _State.announced:
        _State.announced.add(topic)
        to_stderr(f"note: {note}")
