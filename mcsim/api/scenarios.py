"""Loading a scenario, and those that come with mcsim."""

from pathlib import Path

from mcsim.errors import InputError, prefixed, unknown
from mcsim.io import bundled
from mcsim.io.atomic import check_writable, write_atomically
from mcsim.io.scenarios import PathLike, locate, read_toml
from mcsim.pipeline.result import load_result
from mcsim.scenario import Scenario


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


def load(source: PathLike) -> Scenario:
    """The scenario in a TOML file, a stored JSON result, or a bundled one by its name."""
    path = locate(source)
    table = load_result(path).scenario if path.suffix.lower() == ".json" else read_toml(path)
    with prefixed(str(source)):
        return Scenario.from_dict(table, path.parent.resolve())
