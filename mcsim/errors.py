"""The errors that mcsim raises on purpose, and the wording they share."""

import difflib
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

Place = tuple[str | int, ...]

_MOST_NAMES_LISTED = 30
_MOST_FRAMES = 8


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and what is allowed.

    Attributes
    ----------
    cause : str
        What is wrong, without the place.
    place : tuple of str and int
        The keys and positions that lead to the fault. It may be empty.

    Examples
    --------
    >>> from mcsim.distributions import Gamma
    >>> try:
    ...     Gamma(shape=-1, rate=1)
    ... except InputError as error:
    ...     print(error.place, error.cause)
    ('shape',) must be greater than 0, not -1
    """

    def __init__(self, cause: str, *place: str | int) -> None:
        super().__init__(cause, *place)
        self.cause = cause
        self.place: Place = place

    def __str__(self) -> str:
        return f"{dotted(self.place)}: {self.cause}" if self.place else self.cause


class RunError(RuntimeError):
    """A run on good input could not be finished, for example because its workers kept dying.

    Examples
    --------
    >>> import mcsim
    >>> try:
    ...     result = mcsim.run("two-lines", "mean(total)", paths=5000, workers=1, progress=False)
    ... except RunError as error:
    ...     print(f"try again: {error}")
    """


class ServerFault(RunError):
    """The disk, the cluster or the installation failed, as it would for any other scenario too."""


class ModelFailed(RunError):
    """A user's function failed. The sampler that called it adds the chunk and the seed."""


class Unavailable(InputError):
    """A user's class cannot give this. A formula that needs it declines."""


class WorkersDied(RunError):
    """One job was tried several times, and each time its worker died."""

    def __str__(self) -> str:
        return f"{self.args[0]}; it may be out of memory: try fewer workers"


@contextmanager
def located(*place: str | int) -> Iterator[None]:
    """Put `place` in front of the place of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, *place, *error.place) from None


@contextmanager
def prefixed(label: str) -> Iterator[None]:
    """Say in which file, case or measure an `InputError` raised inside was found."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def dotted(place: Place) -> str:
    """A place as a user would write its key, such as risks.fire.weights[2]."""
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
    return path.removeprefix(".")


def printable(text: str) -> str:
    """Text with its control and direction characters spelt out, so a terminal cannot obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shown(value: object, width: int = 60) -> str:
    """A user's value, quoted and short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(names: Iterable[str], most: int = _MOST_NAMES_LISTED) -> str:
    """The first names, and how many more there are."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return (", ".join(every[:most]) or "none") + more


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not known, with the nearest one that is."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    hint = f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else "."
    return f"unknown {kind} {shown(name)}{hint} Known: {listed(names)}"


def own_traceback(error: BaseException) -> str:
    """An error in a user's code, with their own calls that led to it, on one line."""
    ours = Path(__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(ours) and not frame.filename.startswith("<froz")
    ]
    own = [f for f in frames if "-packages" not in f.filename and f.filename[-4:] != ".pyx"]
    calls = (
        f"{Path(f.filename).name}, line {f.lineno}, in {f.name}" + (f": {f.line}" if f.line else "")
        for f in (own or frames)[-_MOST_FRAMES:]
    )
    trail = " -> ".join(calls)
    return f"{type(error).__name__}: {error}" + (f" [{trail}]" if trail else "")


def to_stderr(line: str) -> None:
    """Print to standard error. A log on a full disk must not change how the work ends."""
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
