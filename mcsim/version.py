"""The version: the release, and the commit that this copy was made from."""

import subprocess
from contextlib import suppress
from pathlib import Path

RELEASE = "0.3.0"


def _version() -> str:
    """A clone asks git. An installed copy has the answer that git gave when it was built."""
    root = Path(__file__).resolve().parents[1]
    if (root / ".git").exists() and (root / "validators").is_dir():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "-C", str(root), "rev-parse", "--short=10", "HEAD"]
            done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=10)
            return f"{RELEASE}+g{done.stdout.strip()}"
    from importlib import metadata

    beside = metadata.distributions(name="mcsim", path=[str(root)])
    return next((installed.version for installed in beside), RELEASE)


__version__ = _version()
