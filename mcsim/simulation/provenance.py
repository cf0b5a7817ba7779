"""What the numbers of a run depend on, besides its scenario and its seed."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from mcsim.errors import ServerFault
from mcsim.version import RELEASE, __version__

Provenance = Mapping[str, str]

_LIBRARIES = ("numpy", "scipy", "numba")
_WITHOUT_NUMBERS = ("cli", "reporting", "batches", "fitting", "testing.py")


def code_digest(package: Path) -> str:
    """Of all the source that takes part in a figure. A version would miss uncommitted edits."""
    digest = hashlib.sha256()
    for parts in sorted(file.relative_to(package).parts for file in package.rglob("*.py")):
        if parts[0] not in _WITHOUT_NUMBERS:
            source = package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n")
            digest.update("/".join(parts).encode() + len(source).to_bytes(8) + source)
    return digest.hexdigest()[:12]


@cache
def provenance() -> Provenance:
    """mcsim's own code, and the versions of Python and of the numerical libraries."""
    python = ".".join(map(str, sys.version_info[:2]))
    own = {"mcsim's code": code_digest(Path(__file__).parents[1]), "Python": python}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def require_same(here: Provenance, there: Provenance, who: str, version: str = __version__) -> None:
    """Refuse a worker that could give other digits. It has that `version` of mcsim."""
    here, there = {"the release": RELEASE, **here}, {"the release": version.split("+")[0], **there}
    if different := [name for name in here if there.get(name) != here[name]]:
        parts = (f"{name} is {there.get(name, 'unknown')}, not {here[name]}" for name in different)
        raise ServerFault(
            f"{who} has mcsim {version}, in which {' and '.join(parts)}; install the same "
            "versions everywhere, and start the workers again"
        )
