"""Each command: its flags to the function of the same name, and the result to the screen."""

import json
import sys
from argparse import Namespace
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import mcsim
from mcsim.api.sampling import check_sample_destination
from mcsim.api.scenarios import list_scenarios as list_bundled
from mcsim.cli import arguments, output
from mcsim.closed_form.portfolio.sarmanov_pairs import attainable_ranges
from mcsim.errors import InputError, listed, printable, shown, to_stderr
from mcsim.io.atomic import check_writable, write_atomically
from mcsim.io.inputs import note_input
from mcsim.io.results import to_json
from mcsim.io.tables.form import FileForm
from mcsim.models import Portfolio
from mcsim.reporting import suites
from mcsim.reporting.numbers import counted
from mcsim.reporting.terminal import page


def run(options: Namespace) -> int:
    output.check_out(options)
    scenario = arguments.scenario(options)
    result = mcsim.run(scenario, formula=options.formula, **arguments.sampling(options))
    return output.deliver(result, options)


def exact(options: Namespace) -> int:
    output.check_out(options)
    scenario = arguments.scenario(options)
    result = mcsim.exact(scenario, method=options.formula, all=options.all)
    model = scenario.model
    if options.all and isinstance(model, Portfolio) and (ranges := attainable_ranges(model)):
        spans = ", ".join(f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in ranges.items())
        result = result.model_copy(update={"notes": (*result.notes, f"Attainable: {spans}.")})
    return output.deliver(result, options)


def compare(options: Namespace) -> int:
    output.check_out(options)
    columns = {}
    for pair in options.column:
        name, equals, header = (part.strip() for part in pair.partition("="))
        if not (name and equals and header) or name in columns:
            raise InputError(f"--column {shown(pair)}: write OUTPUT=HEADER, once for an output")
        columns[name] = header
    form = {key: getattr(options, key) for key in FileForm.model_fields}
    note_input(Path(options.sample))
    result = mcsim.compare(
        arguments.scenario(options),
        options.sample,
        weights=options.weights,
        columns=columns,
        **arguments.sampling(options),
        **{key: value for key, value in form.items() if value is not None},
    )
    return output.deliver(result, options)


def sample(options: Namespace) -> int:
    outputs = [name.strip() for name in options.outputs.split(",")] if options.outputs else None
    scenario = arguments.scenario(options)
    for file in options.out:
        check_sample_destination(file)
    sampling = arguments.sampling(options)
    for file in options.out:
        drawn = mcsim.sample(scenario, outputs=outputs, out=file, **sampling)
        sampling["seed"] = drawn.seed
    out = options.out if len(options.out) > 1 else options.out[0]
    facts = {"out": out, "paths": drawn.paths, "seed": drawn.seed, "notes": drawn.notes}
    files = " and ".join(options.out)
    line = f"Wrote {counted(drawn.paths, 'path')} to {files}, seed {drawn.seed}."
    print(json.dumps(facts) if options.json else printable(line))
    output.tell(options, drawn.notes)
    return 0


def list_scenarios(options: Namespace) -> int:
    titles = list_bundled()
    width = max(map(len, titles))
    lines = (f"{name:{width}}  {title}" for name, title in titles.items())
    print(json.dumps(titles, indent=1) if options.json else "\n".join(lines))
    return 0


def new(options: Namespace) -> int:
    for file in options.out or [None]:
        path = mcsim.new(options.name, file)
        print(printable(f"Wrote {path}. Edit it, then: mcsim run {path}"))
    return 0


def schema(options: Namespace) -> int:
    print(json.dumps(mcsim.schema(), indent=1, allow_nan=False))
    return 0


def report(options: Namespace) -> int:
    for file in options.out or [None]:
        print(printable(f"Wrote {mcsim.report(options.source, file)}."))
    return 0


def stress(options: Namespace) -> int:
    output.check_out(options)
    extras = {"sensitivity": options.sensitivity, "tail": options.tail}
    result = mcsim.stress(arguments.scenario(options), **extras, **arguments.sampling(options))
    return output.deliver(result, options)


def optimise(options: Namespace) -> int:
    output.check_out(options)
    result = mcsim.optimise(arguments.scenario(options), **arguments.sampling(options))
    return output.deliver(result, options)


def batch(options: Namespace) -> int:
    own = {key: getattr(options, key) for key in ("shard", "timeout", "memory", "wait")}
    own = {key: value for key, value in own.items() if value is not None} | arguments.sampling(
        options
    )
    done = mcsim.batch(options.sources, options.out, changes=arguments.changes(options), **own)
    for entry in done.entries:
        if entry.message:
            to_stderr(f"mcsim: {entry.message}")
    own_names = {entry.name for entry in done.entries}
    if others := [name for name in done.out_of_date if name not in own_names]:
        to_stderr(
            f"mcsim: out of date, and so without figures: {listed(others)}. For {others[0]}, "
            f"{done.out_of_date[others[0]]}; run the other shards again with the same flags"
        )
    if options.json:
        print(json.dumps([asdict(entry) for entry in done.entries], indent=1))
        return done.exit_status
    for entry in done.entries:
        if entry.differs:
            print(printable(f"{entry.name}: something differs"))
    wording = {"done": "run", "kept": "already done", "bad input": "bad", "failed": "failed"}
    counts = Counter(wording[entry.status] for entry in done.entries)
    summary = ", ".join(f"{counts[word]:,} {word}" for word in wording.values() if counts[word])
    total = counted(len(done.entries), "scenario")
    where = "See" if done.has_summary or not options.shard else "The last shard to end will write"
    print(printable(f"{total}: {summary or 'none'}. {where} {done.folder / 'summary.csv'}."))
    return done.exit_status


def validate(options: Namespace) -> int:
    output.check_out(options)
    if options.junit:
        check_writable(Path(options.junit))
    found = mcsim.validate(*options.suites, **arguments.sampling(options))
    if options.json:
        sys.stdout.write(to_json(found))
    else:
        tables = suites.figure_tables(found, every_figure=options.all or bool(options.suites))
        tables.append(suites.count_table(found))
        sys.stdout.write(page([], tables, suites.closing_line(found), colour=output.in_colour()))
    output.write_out(found, options)
    if options.junit:
        write_atomically(Path(options.junit), suites.junit(found))
    return 0 if found.passed else 1
