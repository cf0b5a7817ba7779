"""The commands on one scenario."""

import json
from argparse import Namespace

import mcsim
from mcsim.api.scenarios import list_scenarios as list_bundled
from mcsim.cli import shared
from mcsim.closed_form.portfolio.ranges import attainable_ranges
from mcsim.errors import printable
from mcsim.models import Portfolio
from mcsim.reporting.numbers import counted


def run(options: Namespace) -> int:
    shared.check_out(options)
    scenario = shared.scenario(options)
    result = mcsim.run(scenario, formula=options.formula, **shared.sampling(options))
    return shared.deliver(result, options)


def exact(options: Namespace) -> int:
    shared.check_out(options)
    scenario = shared.scenario(options)
    result = mcsim.exact(scenario, method=options.formula, all=options.all)
    model = scenario.model
    if options.all and isinstance(model, Portfolio) and (ranges := attainable_ranges(model)):
        spans = ", ".join(f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in ranges.items())
        result = result.model_copy(update={"notes": (*result.notes, f"Attainable: {spans}.")})
    return shared.deliver(result, options)


def sample(options: Namespace) -> int:
    outputs = [name.strip() for name in options.outputs.split(",")] if options.outputs else None
    scenario = shared.scenario(options)
    drawn = mcsim.sample(scenario, outputs=outputs, out=options.out, **shared.sampling(options))
    facts = {"out": options.out, "paths": drawn.paths, "seed": drawn.seed, "notes": drawn.notes}
    line = f"Wrote {counted(drawn.paths, 'path')} to {options.out}, seed {drawn.seed}."
    print(json.dumps(facts) if options.json else printable(line))
    shared.tell(options, drawn.notes)
    return 0


def list_scenarios(options: Namespace) -> int:
    titles = list_bundled()
    width = max(map(len, titles))
    lines = (f"{name:{width}}  {title}" for name, title in titles.items())
    print(json.dumps(titles, indent=1) if options.json else "\n".join(lines))
    return 0


def new(options: Namespace) -> int:
    path = mcsim.new(options.name, options.out)
    print(printable(f"Wrote {path}. Edit it, then: mcsim run {path}"))
    return 0


def schema(options: Namespace) -> int:
    print(json.dumps(mcsim.schema(), indent=1, allow_nan=False))
    return 0


def report(options: Namespace) -> int:
    print(printable(f"Wrote {mcsim.report(options.source, options.out)}."))
    return 0
