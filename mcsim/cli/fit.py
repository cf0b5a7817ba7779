"""The command that fits a model to data."""

import sys
from argparse import Namespace

import mcsim
from mcsim.cli import output
from mcsim.io.results import to_json
from mcsim.reporting.views import view_of

_NOT_ARGUMENTS = ("command", "json", "quiet", "out")


def fit(options: Namespace) -> int:
    output.check_out(options, mcsim.Fit)
    arguments = {key: value for key, value in vars(options).items() if key not in _NOT_ARGUMENTS}
    for key in ("family", "dependence"):
        arguments[key] = ",".join(arguments[key] or ())
    found = mcsim.fit(**arguments, progress=not options.quiet)
    output.write_out(found, options)
    sys.stdout.write(to_json(found) if options.json else view_of(found).page())
    notes = [] if options.json else list(found.notes)
    for file in options.out or ():
        if file.lower().endswith(".toml"):
            notes.append(f"wrote {file}; next: mcsim run {file}")
    output.tell(options, notes)
    return int(not found.ok)
