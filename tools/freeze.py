"""Record what a release offers, so that tests can hold every later release to it.

`python tools/freeze.py NAME` writes tests/fixtures/releases/NAME: the public interface, a stored
record of every command, and seeded estimates of every bundled scenario under every method.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
from pathlib import Path

import numpy as np

import mcsim
from mcsim.cli import main as command_line
from mcsim.cli.parser import build_parser

RELEASES = Path(__file__).parents[1] / "tests/fixtures/releases"
PACKAGES = ("arrivals", "dependence", "distributions", "models", "reinsurance", "testing")
METHODS = ("plain", "sobol", "importance", "auto")
SEED, PATHS = 20, 8192
QUICK = ("--paths", "4096", "--seed", str(SEED), "--workers", "1", "--quiet")
RECORDS = {
    "run": ("run", "copula-book", *QUICK),
    "run-ruin": ("run", "ruin", "--method", "importance", *QUICK),
    "exact": ("exact", "runoff", "--all", "--quiet"),
    "stress": ("stress", "inflation-stress", "--sensitivity", *QUICK),
    "stress-tail": ("stress", "tail-dependence-stress", *QUICK),
    "optimise": ("optimise", "best-split", *QUICK),
    "optimise-frontier": ("optimise", "profit-frontier", *QUICK),
    "validate": ("validate", "thesis/table-2-1", *QUICK),
    "fit": ("fit", "claims.csv", "--columns", "loss,expenses", "--workers", "1", "--quiet"),
}


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The public attributes that mcsim gives a class; a method has its parameters."""
    found = dict.fromkeys(getattr(cls, "model_fields", ()))
    for base in (base for base in cls.__mro__[::-1] if base.__module__.startswith("mcsim")):
        for name in (*vars(base), *inspect.get_annotations(base)):
            if not name.startswith(("_", "model_")):
                member = getattr(cls, name, None)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                found[name] = parameters(member) if is_method else None
    return dict(sorted(found.items()))


def python_names():
    objects = {name: getattr(mcsim, name) for name in [*mcsim.__all__, "list"]}
    for package in PACKAGES:
        if importlib.util.find_spec(f"mcsim.{package}"):
            module = importlib.import_module(f"mcsim.{package}")
            objects |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return {
        name: members(value) if inspect.isclass(value) else {"": parameters(value)}
        for name, value in objects.items()
        if callable(value)
    }


def flags():
    [group] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        command: {
            flag: [action.nargs, action.required, action.default]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in group.choices.items()
    }


def scenario_keys():
    """For each table, its keys and whether each one is required."""
    schema = mcsim.schema()
    return {
        name: {key: key in table.get("required", ()) for key in table["properties"]}
        for name, table in ({"Scenario": schema} | schema["$defs"]).items()
        if "properties" in table
    }


def interface():
    return {"python": python_names(), "flags": flags(), "keys": scenario_keys()}


def with_measures(name):
    """A bundled scenario, which asks for the goals of its search if it lists no measures."""
    scenario = mcsim.load(name)
    if scenario.measures:
        return scenario
    if search := scenario.optimise:
        return scenario.with_changes({"measures": [search.maximise or search.minimise]})
    return scenario.with_changes(
        {"measures": scenario.frontier.maximise + scenario.frontier.minimise}
    )


def estimates(name, method):
    """Each measure's estimate and standard error; None where the method is refused."""
    try:
        result = mcsim.run(
            with_measures(name), paths=PATHS, seed=SEED, method=method, workers=1, progress=False
        )
    except mcsim.InputError:
        return None
    return {row.measure: [row.estimate, row.stderr] for row in result}


def write_records(folder):
    folder.mkdir()
    amounts = np.random.default_rng(SEED).multivariate_normal([8, 6], [[1, 0.5], [0.5, 1]], 120)
    rows = "".join(f"{loss:.2f},{expenses:.2f}\n" for loss, expenses in np.exp(amounts))
    (folder / "claims.csv").write_text("loss,expenses\n" + rows)
    commands = [(*arguments, "--out", f"{name}.json") for name, arguments in RECORDS.items()]
    commands += [
        (*RECORDS["fit"], "--out", "fit.toml"),
        ("new", "xl-layer", "--out", "new.toml"),
        ("sample", "two-lines", *QUICK, "--paths", "128", "--out", "sample.csv"),
        ("batch", "new.toml", *QUICK, "--out", "batch"),
    ]
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        for arguments in commands:
            assert command_line(arguments) == 0, arguments
    for holder in folder.rglob("*.holder"):  # these name the machine that ran the batch
        holder.unlink()


def write_json(path, groups):
    """With a line for each entry of each group, so that a reader can find one."""
    tables = (
        f"{json.dumps(group)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in entries.items())
        + "\n}"
        for group, entries in groups.items()
    )
    path.write_text("{\n" + ",\n".join(tables) + "\n}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="of the release, such as its short commit")
    folder = RELEASES / parser.parse_args().name
    folder.mkdir(parents=True)
    write_json(folder / "interface.json", interface())
    write_records(folder / "records")
    seeded = {name: {m: estimates(name, m) for m in METHODS} for name in mcsim.list()}
    write_json(folder / "estimates.json", seeded)


if __name__ == "__main__":
    main()
