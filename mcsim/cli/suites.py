"""`mcsim validate`."""

import sys
from argparse import Namespace
from pathlib import Path

import mcsim
from mcsim.cli import shared
from mcsim.io.atomic import check_writable, write_atomically
from mcsim.io.results import to_json
from mcsim.reporting import suites
from mcsim.reporting.terminal import page


def validate(options: Namespace) -> int:
    shared.check_out(options)
    if options.junit:
        check_writable(Path(options.junit))
    found = mcsim.validate(*options.suites, **shared.sampling(options))
    if options.json:
        sys.stdout.write(to_json(found))
    else:
        tables = suites.figure_tables(found, every_figure=options.all or bool(options.suites))
        tables.append(suites.count_table(found))
        sys.stdout.write(page([], tables, suites.closing_line(found), colour=shared.in_colour()))
    if options.out:
        mcsim.save(found, options.out)
    if options.junit:
        write_atomically(Path(options.junit), suites.junit(found))
    return 0 if found.passed else 1
