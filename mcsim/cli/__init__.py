"""The command line: arguments in, an exit status out. Nothing heavy is imported for --help."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Sequence
from types import FrameType
from typing import TextIO

from mcsim.cli.parser import build_parser
from mcsim.errors import InputError, RunError, to_stderr
from mcsim.io.inputs import guarding_inputs
from mcsim.simulation.cores import ONE_THREAD

BAD_INPUT, FAILED = 2, 3


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does so that work in hand is saved."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 something differs, 2 bad input, 3 the run failed."""
    options = build_parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, _terminate)
        for variable, value in ONE_THREAD.items():
            os.environ.setdefault(variable, value)
        atexit.register(_drop_what_cannot_be_written)
        atexit.register(gc.freeze)  # a last collection would only delay the exit
    try:
        with guarding_inputs():
            status = _carry_out(options)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except RunError as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt as stop:
        number = signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT
        return _fail("interrupted", 128 + number)
    except BrokenPipeError:
        _discard(sys.stdout)  # the reader has left
        return FAILED
    except Exception as error:
        if os.environ.get("MCSIM_TRACEBACK"):
            raise
        return _fail(f"{type(error).__name__}: {error} (MCSIM_TRACEBACK=1 shows where)", FAILED)
    return status


def _carry_out(options: Namespace) -> int:
    if options.command == "fit":
        from mcsim.cli.fit import fit

        return fit(options)
    from mcsim.cli import commands

    name = "list_scenarios" if options.command == "list" else options.command
    return int(getattr(commands, name)(options))


def _drop_what_cannot_be_written() -> None:
    """Otherwise Python tries once more as it ends, and changes the exit status to 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            _discard(stream)


def _discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(message: str, status: int) -> int:
    to_stderr(f"mcsim: {message}")
    return status
