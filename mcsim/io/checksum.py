"""The digest of a file, by which a result can be tied to it."""

import hashlib
from pathlib import Path


def checksum(path: Path) -> str | None:
    """Its SHA-256; None for a pipe, which cannot be read again."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
