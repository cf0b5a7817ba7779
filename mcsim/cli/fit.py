"""The command that fits a model to data."""

import sys
from argparse import Namespace

import mcsim
from mcsim.cli import output
from mcsim.io.results import to_json
from mcsim.reporting.views import view_of

_NOT_ARGUMENTS = ("handler", "json", "quiet")


def fit(options: Namespace) -> int:
    arguments = {key: value for key, value in vars(options).items() if key not in _NOT_ARGUMENTS}
    for key in ("family", "dependence"):
        arguments[key] = ",".join(arguments[key] or ())
    found = mcsim.fit(**arguments, progress=not options.quiet)
    sys.stdout.write(to_json(found) if options.json else view_of(found).page())
    notes = [] if options.json else list(found.notes)
    if options.out and options.out.lower().endswith(".toml"):
        notes.append(f"wrote {options.out}; next: mcsim run {options.out}")
    output.tell(options, notes)
    return int(not found.ok)
