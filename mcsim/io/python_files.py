"""An object in a user's Python file, which they name as FILE.py:NAME.

This is the one place where mcsim runs a file. Nothing that a scenario file holds leads here.
"""

import os
import pickle
import re
import sys
import sysconfig
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mcsim import limits
from mcsim.errors import InputError, own_traceback, unknown
from mcsim.io.text import read_bytes, record_checksum

_REFERENCE = re.compile(r"(.+\.py)(?::(\w*))?", re.IGNORECASE | re.DOTALL)
_HELPERS: set[str] = set()


class PythonReference(NamedTuple):
    """FILE.py:NAME."""

    file: Path
    name: str


def reference_in(source: str | os.PathLike[str]) -> PythonReference | None:
    """The file and the name, if `source` is about a Python file at all."""
    parts = _REFERENCE.fullmatch(os.fspath(source))
    if parts is None:
        return None
    if not parts[2]:
        raise InputError(f"{source}: name the model or scenario in it, as in {parts[1]}:book")
    return PythonReference(Path(parts[1]), parts[2])


def load_object(reference: PythonReference) -> Any:
    """Run the file as a module and take the name from it.

    The module, and those that it imports from its own folder, travel to workers by value, so a
    cluster needs no copy of the files.
    """
    file, name = reference
    code, folder = read_bytes(file, limits.SCENARIO_BYTES), file.resolve().parent
    module = ModuleType(f"mcsim_user_{file.stem}")
    module.__file__ = str(folder / file.name)
    for helper in _HELPERS:  # they may have been edited, or belong to another folder
        sys.modules.pop(helper, None)
    before, writes = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path[:] = [str(folder), *(place for place in sys.path if place != str(folder))]
    sys.dont_write_bytecode = True  # compiled files miss an edit within the same second
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(code, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} raised {own_traceback(error)}") from error
    finally:
        sys.dont_write_bytecode = writes
        del sys.modules[module.__name__]
        _send_by_value(set(sys.modules) - before, folder)
    if name not in vars(module):
        known = (n for n, v in vars(module).items() if n[0] != "_" and type(v) is not ModuleType)
        raise InputError(f"{file}: {unknown('name', name, known)}")
    return vars(module)[name]


def _send_by_value(imported: set[str], folder: Path) -> None:
    import cloudpickle

    _HELPERS.clear()
    for name in imported:
        if not is_users(module := sys.modules[name]):
            continue
        record_checksum(file := Path(module.__file__ or ""))
        if file.resolve().is_relative_to(folder):
            _HELPERS.add(name)
            cloudpickle.register_pickle_by_value(module)


def pickled_by_value(subject: object) -> bytes:
    """With the user's own modules as they are now in memory, and not as a worker would import them.

    Where one of them holds what cannot be pickled, they all go by name after all.
    """
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    loaded = list(sys.modules.items())
    own = [m for name, m in loaded if is_users(m) and m.__name__ == name and name not in already]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        with suppress(pickle.PicklingError, TypeError):
            return bytes(cloudpickle.dumps(subject))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(subject))


def is_users(module: ModuleType) -> bool:
    """Whether a module is a Python file that belongs neither to a library nor to mcsim."""
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return isinstance(file, str) and is_users_file(file)


def is_users_file(file: str) -> bool:
    return file.endswith(".py") and not file.startswith(_libraries()) and "-packages" not in file


@cache
def _libraries() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib") + os.sep, str(Path(__file__).parents[1]) + os.sep
