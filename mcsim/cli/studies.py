"""The commands that run many models."""

import json
import sys
from argparse import Namespace
from collections import Counter
from dataclasses import asdict

import mcsim
from mcsim.cli import shared
from mcsim.errors import printable
from mcsim.reporting.numbers import counted


def stress(options: Namespace) -> int:
    shared.check_out(options)
    extras = {"sensitivity": options.sensitivity, "tail": options.tail}
    result = mcsim.stress(shared.scenario(options), **extras, **shared.sampling(options))
    return shared.deliver(result, options)


def optimise(options: Namespace) -> int:
    shared.check_out(options)
    result = mcsim.optimise(shared.scenario(options), **shared.sampling(options))
    return shared.deliver(result, options)


def batch(options: Namespace) -> int:
    changes = shared.changes(options)
    done = mcsim.batch(options.sources, options.out, changes=changes, **shared.sampling(options))
    for entry in done.entries:
        if entry.message:
            print(f"mcsim: {printable(entry.message)}", file=sys.stderr)
    if options.json:
        print(json.dumps([asdict(entry) for entry in done.entries], indent=1))
        return done.exit_status
    for entry in done.entries:
        if entry.differs:
            print(printable(f"{entry.name}: something differs"))
    wording = {"done": "run", "kept": "already done", "bad input": "bad", "failed": "failed"}
    counts = Counter(wording[entry.status] for entry in done.entries)
    tally = ", ".join(f"{counts[word]:,} {word}" for word in wording.values() if counts[word])
    total = counted(len(done.entries), "scenario")
    print(printable(f"{total}: {tally}. See {done.folder / 'summary.csv'}."))
    return done.exit_status
