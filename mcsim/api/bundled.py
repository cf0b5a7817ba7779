"""The scenarios that come with mcsim."""

from pathlib import Path

from mcsim.data.atomic import check_writable, write_atomically
from mcsim.errors import InputError, unknown
from mcsim.files import bundled
from mcsim.files.scenarios import PathLike, read_toml


def list_scenarios() -> dict[str, str]:
    """The title of each bundled scenario, by its name."""
    return {name: read_toml(path)["title"] for name, path in bundled.scenarios().items()}


def new(name: str, out: PathLike | None = None) -> Path:
    """Copy a bundled scenario to edit, by default to NAME.toml. Never overwrites."""
    sources = bundled.scenarios()
    if (stem := name.removesuffix(".toml")) not in sources:
        raise InputError(unknown("bundled scenario", name, sources))
    path = Path(out or f"{stem}.toml")
    check_writable(path)
    if path.exists():
        raise InputError(f"{path} exists already; name another file with --out")
    write_atomically(path, sources[stem].read_bytes())
    return path
