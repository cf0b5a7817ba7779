"""The scenarios and suites that come with mcsim."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def _folder(name: str) -> Path:
    """Inside the package once it is installed; beside it in a checkout."""
    installed = _PACKAGE / "bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def scenarios() -> dict[str, Path]:
    """The file of each bundled scenario, by name."""
    return {path.stem: path for path in sorted(_folder("scenarios").glob("*.toml"))}


def data_files(name: str) -> list[Path]:
    """The tables that a bundled scenario reads. Their names start with its own."""
    return sorted(_folder("scenarios").glob(f"{name}-*.csv"))


def suites() -> dict[str, Path]:
    """The folder of each bundled suite, by name."""
    return {path.name: path for path in sorted(_folder("validators").iterdir()) if path.is_dir()}


def suite_files() -> dict[str, Path]:
    """Each file of the bundled suites, by a name such as thesis/table-2-1."""
    return {f"{p.parent.name}/{p.stem}": p for p in sorted(_folder("validators").glob("*/*.toml"))}
