"""From flags to the arguments of the public functions."""

import re
import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

from mcsim.api.scenarios import load
from mcsim.cli.output import tell
from mcsim.errors import InputError, prefixed, shown
from mcsim.io.inputs import require_not_input
from mcsim.io.python_files import reference_in
from mcsim.models import Insurer
from mcsim.scenario import Scenario

# The first = that is outside quotes and brackets, since a measure may hold its own.
_ASSIGNMENT = re.compile(
    r"""(expect\..*\)["']?|(?:"[^"]*"|'[^']*'|[^="'])+?)\s*=\s*(.*)""", re.DOTALL
)


def changes(options: Namespace) -> dict[str, Any]:
    """What --set, --budget and --measure ask for."""
    found: dict[str, Any] = {} if options.budget is None else {"run.budget": options.budget}
    for assignment in options.set:
        parts = _ASSIGNMENT.fullmatch(assignment)
        if parts is None:
            raise InputError(f"--set {shown(assignment)}: write KEY=VALUE, as in run.paths=1e6")
        found[parts[1]] = _value(parts[2], is_printed=parts[1].startswith("expect."))
    return found | ({"measures": options.measure} if options.measure else {})


def _value(text: str, *, is_printed: bool) -> Any:
    """A TOML value; a bare word is text, and an expected figure keeps its digits."""
    if not text:
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        if text[0] in "[{":
            raise InputError(f"--set: {shown(text)} is not valid TOML: {error}") from None
        return float(text) if re.fullmatch(r"-?(\.[0-9]+|[0-9]+\.)", text) else text
    return text if is_printed and isinstance(value, int | float) else value


def scenario(options: Namespace) -> Scenario:
    """The scenario as the flags change it."""
    changed = _with_changes(options)
    files = [Path(file) for file in options.out or ()]
    for file in files:
        require_not_input(file)
    is_report = any(file.suffix.lower() in (".html", ".xlsx") for file in files)
    if is_report and isinstance(changed.model, Insurer) and changed.run.savings is None:
        return changed.with_changes({"run.savings": True})  # a report is worth the further runs
    return changed


def _with_changes(options: Namespace) -> Scenario:
    wanted = changes(options)
    try:
        stated = load(options.scenario)
    except InputError:
        if not wanted or reference_in(options.scenario):
            raise
        return load(options.scenario, wanted)
    flag = "--set" if options.set else "--measure" if options.budget is None else "--budget"
    with prefixed(f"{options.scenario} with {flag}"):
        changed = stated.with_changes(wanted)
    if stated.expect and changed.model != stated.model:
        tell(options, ["--set changes the model, so the file's [expect] is not judged"])
    return changed


def sampling(options: Namespace) -> dict[str, Any]:
    """The flags that every simulating function takes under the same names."""
    names = ("paths", "precision", "seed", "method", "workers", "scheduler")
    given = {name: getattr(options, name) for name in names if hasattr(options, name)}
    return given | {"progress": not options.quiet}
