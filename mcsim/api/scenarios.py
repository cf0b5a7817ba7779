"""Loading a scenario, and those that come with mcsim."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim.api.saving import load_result
from mcsim.errors import InputError, prefixed, unknown
from mcsim.io import bundled
from mcsim.io.atomic import check_writable, write_atomically
from mcsim.io.python_files import load_object, reference_in
from mcsim.io.scenarios import PathLike, locate, read_toml
from mcsim.scenario import Scenario
from mcsim.scenario.repair import changed_scenario


def list_scenarios() -> dict[str, str]:
    """List the scenarios that come with mcsim.

    Returns
    -------
    dict of str
        The title of each bundled scenario, by its name.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.list()["two-lines"]
    'Two dependent lines'
    """
    return {name: read_toml(path)["title"] for name, path in bundled.scenarios().items()}


def new(name: str, out: PathLike | None = None) -> Path:
    """Copy a bundled scenario to a file that you can edit. It never overwrites one.

    Parameters
    ----------
    name : str
        The name of the scenario, as `mcsim.list()` gives it.
    out : str or path, optional
        The file to write. By default it is NAME.toml in the current folder.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import mcsim, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mcsim.load(mcsim.new("two-lines", f"{folder}/book.toml")).title
    'Two dependent lines'
    """
    sources = bundled.scenarios()
    if (stem := name.removesuffix(".toml")) not in sources:
        raise InputError(unknown("bundled scenario", name, sources))
    path = Path(out or f"{stem}.toml")
    check_writable(path)
    if path.exists():
        raise InputError(f"{path} exists already; name another file with --out")
    copies = {path.parent / data.name: data.read_bytes() for data in bundled.data_files(stem)}
    for copy, content in copies.items():
        if copy == path or (
            copy.exists() and not (copy.is_file() and copy.read_bytes() == content)
        ):
            raise InputError(f"{copy} exists already; name a file in another folder with --out")
    for copy, content in (copies | {path: sources[stem].read_bytes()}).items():
        write_atomically(copy, content)
    return path


def load(source: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario, and check it.

    Parameters
    ----------
    source : str or path
        A TOML file, a stored JSON result, or the name of a bundled scenario. "FILE.py:NAME" runs
        that Python file, and takes the scenario, model or function with that name.
    changes : dict, optional
        New values by dotted key, as `--set` gives them. They can repair a file that is invalid.

    Returns
    -------
    Scenario
        The model, with its measures and settings.

    Examples
    --------
    >>> import mcsim
    >>> list(mcsim.load("two-lines").model.risks)
    ['motor', 'fire']
    """
    if reference := reference_in(source):
        found = load_object(reference)
        with prefixed(str(source)):
            return Scenario.adopt(found).with_changes(changes or {})
    path = locate(source)
    table = _stored_scenario(path) if path.suffix.lower() == ".json" else read_toml(path)
    with prefixed(str(source)):
        return changed_scenario(table, changes or {}, path.parent.resolve())


def _stored_scenario(path: Path) -> dict[str, Any]:
    table: dict[str, Any] | None = getattr(load_result(path), "scenario", None)
    if table is None:
        raise InputError(f"{path}: the record of a validation holds no one scenario")
    return table
