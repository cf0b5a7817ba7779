"""The machine code of kernels on disk. It saves time, and nothing that befalls it can harm a run.

This takes the place of Numba's own cache, which keeps an index beside numbered data files. Numba
writes the index first and checks neither file. So a failed write, or two processes at once, can
leave an index that names the machine code of an older source or of other argument types.

Here each compiled function has one file and there is no index. The file starts with a checksum of
its content and of all that the code was compiled from, and is used only if that checksum is right.
"""

import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CompileCache:
    """What a Numba dispatcher asks of its cache, for one kernel.

    `compiling` is called when the code has to be compiled, and `not_stored` with the reason when it
    then cannot be stored.
    """

    def __init__(
        self,
        loop: Callable[..., Any],
        options: Mapping[str, Any],
        compiling: Callable[[], None],
        not_stored: Callable[[str], None],
    ) -> None:
        self._loop, self._options = loop, options
        self._compiling, self._not_stored = compiling, not_stored
        self._numbas: Any = None
        """Numba's choice of a folder, and its way to turn machine code into data and back."""
        self.cache_path: str | None = None
        with suppress(Exception):  # as when no folder can be written
            from numba.core import caching

            self._numbas = caching.CompileResultCacheImpl(loop)  # type: ignore[no-untyped-call]
            self.cache_path = self._numbas.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function for these argument types, or None to have it compiled."""
        context.refresh()  # machine code can be loaded only into a context that is ready
        with suppress(Exception):  # whatever the fault, compiling is the cure
            path, origin = self._entry(signature, context.codegen())
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == hashlib.sha256(origin + content).digest():
                return self._numbas.rebuild(context, pickle.loads(content))
        self._compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled function, if that can be done."""
        if self.cache_path is None:
            self._not_stored("no folder for them can be written")
            return
        try:
            from numba.core.serialize import dumps

            if self._numbas.check_cachable(compiled):
                path, origin = self._entry(signature, compiled.codegen)
                content = dumps(self._numbas.reduce(compiled))  # type: ignore[no-untyped-call]
                _replace(path, hashlib.sha256(origin + content).digest() + content)
        except Exception as error:
            self._not_stored(f"{self.cache_path}: {getattr(error, 'strerror', None) or error}")

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """The file, and a digest of all that its code must have been compiled from.

        Code for other types or another processor has its own file. Newer code replaces older.
        """
        import numba
        import numpy as np

        if self.cache_path is None:
            raise FileNotFoundError
        variant = (signature, codegen.magic_tuple(), sys.implementation.cache_tag)
        label = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        name = f"{self._loop.__module__.rpartition('.')[2]}.{self._loop.__name__}-{label}.nbc"
        versions = numba.__version__, np.__version__
        source = list(_source(self._loop.__code__, self._loop.__globals__))
        origin = (name, versions, self._options, self._loop.__defaults__, source)
        return Path(self.cache_path, name), hashlib.sha256(repr(origin).encode()).digest()


def _source(code: CodeType, namespace: Mapping[str, Any]) -> Iterator[object]:
    """A function's instructions, and the constants that Numba builds into its machine code.

    They are taken from memory, since the file may have been replaced since it was imported.
    """
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        yield from _source(constant, namespace) if isinstance(constant, CodeType) else [constant]
    for value in (namespace[name] for name in code.co_names if name in namespace):
        if isinstance(value, ModuleType):
            members = [vars(value).get(name) for name in code.co_names]
            yield value.__name__, [own for own in members if isinstance(own, int | float | tuple)]
        else:
            yield pickle.dumps(value)


def _replace(path: Path, content: bytes) -> None:
    """In one step, so that processes that start together do not spoil each other's file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{secrets.token_hex(6)}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
