"""From results to the screen and to files."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable

from mcsim.api.saving import Stored, check_destination, save
from mcsim.errors import to_stderr
from mcsim.io.results import to_json
from mcsim.pipeline.result import Result
from mcsim.reporting.views import view_of

_MOST_NOTES = 12


def check_out(options: Namespace, kind: type[Stored] = Result) -> None:
    """Refuse a bad --out before the work, not after it."""
    for file in options.out or ():
        check_destination(file, kind)


def write_out(record: Stored, options: Namespace) -> None:
    for file in options.out or ():
        save(record, file)


def in_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def tell(options: Namespace, notes: Iterable[str]) -> None:
    """Notes go to standard error, unless --quiet."""
    lines = [] if options.quiet else list(notes)
    sys.stdout.flush()
    for note in lines[:_MOST_NOTES]:
        to_stderr(f"note: {note}")
    if len(lines) > _MOST_NOTES:
        to_stderr(f"note: --json has {len(lines) - _MOST_NOTES} more")


def deliver(result: Result, options: Namespace) -> int:
    """Print a result, store it if asked, and give the exit status."""
    view = view_of(result)
    text = to_json(result) if options.json else view.page(colour=in_colour())
    try:
        write_out(result, options)
    finally:
        sys.stdout.write(text)
    tell(options, [] if options.json else view.notes)
    return int(result.differs)
