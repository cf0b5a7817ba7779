"""What many jobs share, on its way to the workers."""

import pickle
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mcsim.errors import RunError

_MOST_BYTES_A_JOB = 4 * 2**20
Payload = tuple[str, bytes | Path]
"""What jobs share, pickled once, under a name by which a worker knows that it has opened it."""
_opened: dict[str, Any] = {}


def packed(shared: object) -> Payload:
    import cloudpickle

    try:
        return uuid.uuid4().hex, cloudpickle.dumps(shared)
    except (pickle.PicklingError, TypeError) as error:
        raise RunError(f"the model cannot be sent to workers ({error}); use one worker") from error


@contextmanager
def on_disk_if_big(payload: Payload) -> Iterator[Payload]:
    """A pool sends the payload with every job, so a big one goes as the path of a file."""
    name, content = payload
    with ExitStack() as stack:
        if isinstance(content, bytes) and len(content) > _MOST_BYTES_A_JOB:
            with suppress(OSError):  # with no room there, it travels after all
                folder = tempfile.TemporaryDirectory(prefix="mcsim-", ignore_cleanup_errors=True)
                (file := Path(stack.enter_context(folder), name)).write_bytes(content)
                content = file
        yield name, content


def opened(payload: Payload) -> Any:
    """Its content, which a process unpickles only for the first job that brings it."""
    name, content = payload
    shared = _opened.get(name)
    if shared is None:
        _opened.clear()
        shared = _opened[name] = pickle.loads(
            content if isinstance(content, bytes) else content.read_bytes()
        )
    return shared
