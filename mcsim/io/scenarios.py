"""Finding and reading scenario files."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mcsim import limits
from mcsim.errors import InputError, unknown
from mcsim.io import bundled
from mcsim.io.text import read_text

PathLike = str | os.PathLike[str]
_DEEPEST = 30
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?|'
    r"'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_DEEPEST + 1}}}")


def locate(source: PathLike) -> Path:
    """The file that a path or the name of a bundled file stands for. A real file comes first."""
    path, names = Path(source), bundled.scenarios()
    if not os.path.lexists(path) and (in_suite := bundled.suite_files().get(path.as_posix())):
        return in_suite
    if os.path.isfile(path) or path.suffix or len(path.parts) != 1:  # noqa: PTH113 (never raises)
        return path
    if path.name not in names:
        raise InputError(unknown("file or bundled scenario", path.name, names))
    return names[path.name]


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, limits.SCENARIO_BYTES)
    try:
        # The parser's memory grows with the square of a dotted key's length.
        if _DEEP_KEY.search(_TEXT_OR_COMMENT.sub("x", text)):
            raise RecursionError
        table = tomllib.loads(text)
        _check_depth(table, 0)
    except RecursionError:
        raise InputError(f"{path}: tables nest too deeply; the limit is {_DEEPEST}") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return table


def _check_depth(value: Any, depth: int) -> None:
    if depth > _DEEPEST:
        raise RecursionError
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            _check_depth(item, depth + 1)


def scenario_files(sources: Iterable[PathLike]) -> list[Path]:
    """The files named, and the TOML files below the folders named, each once."""
    found: dict[Path, Path] = {}
    for source in sources:
        paths = [locate(source)] if not Path(source).is_dir() else _below(Path(source))
        if not paths:
            raise InputError(f"the folder {source} holds no .toml file")
        for path in paths:
            found.setdefault(path.resolve(), path)
    if not found:
        raise InputError("name at least one scenario file or folder")
    return list(found.values())


def _below(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() == ".toml"
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
