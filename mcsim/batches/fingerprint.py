"""A digest of Python objects that is the same in every process, and changes when they do.

A pickle will not serve: it names an importable function without its code, and its bytes vary from
one process to the next.
"""

import dis
import hashlib
import inspect
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mcsim.io.python_files import is_users, is_users_file
from mcsim.spec import Spec

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_HEAP_TYPE = 1 << 9  # among the flags of a class that was written in Python
_GENERATORS = (np.random.Generator, np.random.RandomState)  # a run has its own


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def fingerprint(value: object) -> str:
    """Covers a function's code and every global and closed-over value that it uses.

    What cannot be described gets a fresh digest, so that it is never taken for unchanged.
    """
    running = hashlib.sha256()
    try:
        for part in _Walk().parts(value):
            running.update(len(part).to_bytes(8) + part)
    except Exception:
        return uuid.uuid4().hex
    return running.hexdigest()


def _is_library(value: Any) -> bool:
    name = getattr(value, "__module__", None) or "__main__"
    module = sys.modules.get(name)
    if name == "builtins":  # which also holds a class that was made by `exec`
        return value.__flags__ & _HEAP_TYPE == 0 if inspect.isclass(value) else False
    return name != "__main__" and module is not None and not is_users(module)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """The top-level packages that the import statements of this code name."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield ((package or "") if level.argval else step.argval).partition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imported_by(constant, package)


def _imported_sources(function: FunctionType) -> list[bytes]:
    """The user's own files that a function imports only when it is called, and their imports.

    They are found and read, but not run.
    """
    waiting = list(_imported_by(function.__code__, function.__globals__.get("__package__")))
    seen, sources = {""}, []
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        for file in _users_files(name):
            sources.append(file.read_bytes())
            with suppress(SyntaxError):
                waiting += _imported_by(compile(sources[-1], file, "exec"), name)
    return sources


def _users_files(name: str) -> list[Path]:
    """The Python files of a top-level module or package, unless it is a library."""
    spec = None
    with suppress(ValueError):  # a module that was made in memory has no file
        spec = find_spec(name)
    if spec is None:
        return []
    if spec.origin and not is_users_file(spec.origin):
        return []
    if (folders := spec.submodule_search_locations) is None:
        return [Path(spec.origin or "")]
    files = (file for folder in folders for file in sorted(Path(folder).rglob("*.py")))
    return [file for file in files if is_users_file(str(file))]


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, object]] = {}

    def parts(self, value: Any) -> Iterator[bytes]:
        yield type(value).__qualname__.encode()
        if isinstance(value, _PLAIN):
            yield ascii(value).encode()
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape}".encode() + value.tobytes()
        elif id(value) in self._seen:
            yield str(self._seen[id(value)][0]).encode()
        else:
            if not isinstance(value, tuple | frozenset):  # which Python shares as it pleases
                self._seen[id(value)] = len(self._seen), value
            inner = _contents(value)
            yield str(len(inner)).encode()
            for item in inner:
                yield from self.parts(item)


def _contents(value: Any) -> list[Any]:
    """What an object is made of."""
    if isinstance(value, Spec):
        return [type(value), value._stated_keys(), value.data_used()]
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, _GENERATORS):
        return []
    if isinstance(value, ModuleType):
        if not is_users(value):
            return [value.__name__, str(getattr(value, "__version__", ""))]
        return [Path(value.__file__ or "").read_bytes(), _members(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, FunctionType):
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        if _is_library(value):
            return [value.__module__, value.__qualname__, value.__code__, closed]
        used = {
            n: value.__globals__[n] for n in _names_in(value.__code__) if n in value.__globals__
        }
        defaults = value.__defaults__, value.__kwdefaults__
        return [value.__code__, defaults, closed, used, _imported_sources(value)]
    if inspect.isclass(value):
        if _is_library(value):
            return [value.__module__, value.__qualname__]
        fields = {k: f.default for k, f in getattr(value, "model_fields", {}).items()}
        return [value.__bases__, _members(value), repr(fields)]
    for wrapped in ("py_func", "__wrapped__", "attrname"):  # by Numba, a cache or a cached property
        if hasattr(type(value), "__get__") and hasattr(value, wrapped):
            return [getattr(value, "func" if wrapped == "attrname" else wrapped)]
    if isinstance(value, np.ufunc):
        return [value.__name__]
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _members(owner: Any) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(owner).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_", "model_config"))
    }
