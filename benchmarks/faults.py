"""Plant faults in the formulas and samplers, one at a time, and count those that verdicts catch.

Faults are drawn at random from the lines that a scenario runs: a sign, an index, or a factor of
1.02. Each is planted in a fresh process. One matters if it moves an estimate or an exact value by
more than the sound run's resolution. No expected value helps: only the two routes are compared.
A fault in a function that both routes execute must instead fail the test that pins it.
"""

import argparse
import ast
import importlib.machinery
import importlib.util
import json
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

PACKAGE = Path(importlib.util.find_spec("mcsim").origin).parent
PLANTED_IN = (
    "closed_form/",
    "simulation/samplers/",
    "models/",
    "reinsurance/",
    "dependence/",
    "arrivals/",
)
SCENARIOS = {
    "portfolio": "two-lines",
    "collective": "xl-layer",
    "surplus": "joint-survival",
    "runoff": "runoff",
    "couples": "couples",
    "insurer": "insurer",
    "insurer with a full matrix": str(Path(__file__).with_name("company.toml")),
}
PATHS = {"couples": 20_000}
SECONDS = 60
OUTCOMES = ("stopped", "too small", "caught", "admitted", "pinned", "missed")

# Faults in work that is easily shared by both routes, as (file, right, wrong, scenario, changes).
STORM = {"measures": ["VaR(storm, 0.99)", "TVaR(storm, 0.99)"]}
CLAYTON = {"model.dependence.type": "clayton", "measures": ["kendall(motor, liability)"]}
LOSS_TABLES = str(Path(__file__).with_name("loss-tables.toml"))
CHOSEN = {
    "sum_tails": (
        *("numerics/convolution.py", "log_pgf(less_one(0, parts[0]))"),
        *("1.02 * log_pgf(less_one(0, parts[0]))", "copula-book", STORM),
    ),
    "premium in the sampler": (
        *("models/layered.py", "/ (1 + mean(", "/ (1 + 1.1 * mean(", "xl-layer", {}),
    ),
    "premium in the formula": (
        *("closed_form/solver.py", "income = Bounded(1.0)", "income = Bounded(1.02)"),
        *("xl-layer", {}),
    ),
    "remainder in the formula": (
        *("closed_form/surplus/problem.py", "whole.rate - part.rate"),
        *("whole.rate - 1.1 * part.rate", "joint-survival", {}),
    ),
    "remainder in the sampler": (
        *("models/surplus/income.py", "- self.part(times)", "- 1.1 * self.part(times)"),
        *("joint-survival", {}),
    ),
    "subject premium in the sampler": (
        *("reinsurance/premiums.py", "left[basis] - ceded", "left[basis] - 0.9 * ceded"),
        *(SCENARIOS["insurer with a full matrix"], {}),
    ),
    "weights of years in the sampler": (
        *("simulation/samplers/insurer/sources.py", "[weights.empty] *", "[0.9 * weights.empty] *"),
        *(LOSS_TABLES, {}),
    ),
    "all or nothing in the formula": (
        *("closed_form/loss_tables/all_or_nothing.py", "(2 * means +", "(1 * means +"),
        *(LOSS_TABLES, {}),
    ),
    "theta_from_tau": (
        *("dependence/archimedean/clayton.py", "2 * tau / (1 - tau)", "2.1 * tau / (1 - tau)"),
        *("copula-book", CLAYTON),
    ),
}


def sites(tree):
    """Each place where a fault can go, as (node, kind), in a fixed order."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp | ast.AugAssign):
            if isinstance(node.op, ast.Add | ast.Sub):
                yield node, "sign"
            elif isinstance(node.op, ast.Mult | ast.Div):
                yield node, "factor"
        elif isinstance(node, ast.Subscript):
            for inner in ast.walk(node.slice):
                if isinstance(inner, ast.Constant) and type(inner.value) is int:
                    yield inner, "index"


def plant(node, kind):
    if kind == "sign":
        node.op = ast.Sub() if isinstance(node.op, ast.Add) else ast.Add()
    elif kind == "index":
        node.value += 1
    else:
        side = "value" if isinstance(node, ast.AugAssign) else "right"
        setattr(node, side, ast.BinOp(getattr(node, side), ast.Mult(), ast.Constant(1.02)))


def faulty_tree(source, fault):
    """The fault is the number of a site, or the right text and the wrong one."""
    if isinstance(fault, int):
        tree = ast.parse(source)
        plant(*list(sites(tree))[fault])
        return ast.fix_missing_locations(tree)
    return ast.parse(source.replace(*fault))


def import_with_fault(file, fault):
    loader = importlib.machinery.SourceFileLoader
    get_code = loader.get_code

    def faulty(self, name):
        if Path(self.path) != PACKAGE / file:
            return get_code(self, name)
        return compile(faulty_tree(Path(self.path).read_text(), fault), self.path, "exec")

    loader.get_code = faulty


def child(name, changes, fault):
    """Prints the rows of a run; without a fault, also the lines that it executed."""
    executed = set()

    def trace(frame, event, _):
        code = frame.f_code
        if code.co_filename.startswith(str(PACKAGE)):
            executed.add((code.co_filename, frame.f_lineno, code.co_qualname))
            if code.co_qualname == "kernel.<locals>.call":  # a compiled loop leaves no trace
                loop = frame.f_locals["loop"].__code__
                executed.update(
                    (loop.co_filename, n, loop.co_qualname) for *_, n in loop.co_lines() if n
                )
                return None
            return trace
        return None

    if fault:
        import_with_fault(*fault)
    if "::" in name:
        import pytest

        return print(json.dumps(int(pytest.main(["-p", "no:terminal", "-o", "addopts=", name]))))
    import mcsim

    scenario = mcsim.load(name).with_changes({"expect": {}} | changes)
    sys.settrace(None if fault else trace)
    result = mcsim.run(scenario, paths=PATHS.get(name, 500_000), seed=1, workers=1)
    sys.settrace(None)
    return print(json.dumps({"rows": result.to_dict()["results"], "lines": sorted(executed)}))


def run(name, changes, fault=None):
    """Of a scenario or a test. None if it stopped with an error, which no user could mistake."""
    command = [sys.executable, __file__, "--child", json.dumps([name, changes, fault])]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as cache:
        if fault and "kernel\n" in (PACKAGE / fault[0]).read_text():
            environment["NUMBA_CACHE_DIR"] = cache  # a faulty loop must not reach the real cache
        try:
            done = subprocess.run(
                command, capture_output=True, timeout=SECONDS, env=environment, check=True
            )
        except subprocess.SubprocessError:
            return None
    return json.loads(done.stdout)


def candidates(lines):
    """The faults on executed lines, with the formulas' and the samplers' in turn."""
    from independence import entry_of, name_of

    executed, sides = {(file, line): function for file, line, function in lines}, ([], [])
    for path in sorted({Path(file) for file, _ in executed}):
        file = path.relative_to(PACKAGE)
        if file.as_posix().startswith(PLANTED_IN):
            for number, (node, kind) in enumerate(sites(ast.parse(path.read_text()))):
                if function := executed.get((str(path), node.lineno)):
                    label, entry = (
                        f"{kind} at {file}:{node.lineno}",
                        entry_of(name_of(path, function)),
                    )
                    fault = label, [str(file), number], entry and entry.test
                    sides[file.parts[0] == "closed_form"].append(fault)
    for side in sides:
        random.Random(1).shuffle(side)
    places = [(index, fault) for side in sides for index, fault in enumerate(side)]
    return [fault for _, fault in sorted(places, key=lambda place: place[0])]


def differs(found):
    return any(row["verdict"] == "differs" for row in found["rows"])


def outcome(sound, faulty):
    if faulty is None:
        return "stopped"
    moved = [
        (new, abs(new[key] - old[key]))
        for old, new in zip(sound["rows"], faulty["rows"], strict=True)
        for key in ("estimate", "exact")
        if old["resolution"] and new[key] is not None and old[key] is not None
        if abs(new[key] - old[key]) > old["resolution"]
    ]
    if not moved:
        return "too small"
    if differs(faulty):
        return "caught"
    # A fault can spoil a formula's convergence, so that it owns up to a larger error.
    admitted = (row["verdict"] != "agrees" or move <= row["resolution"] for row, move in moved)
    return "admitted" if all(admitted) else "missed"


def fate(name, sound, planted):
    _, fault, pin = planted
    found = outcome(sound, run(name, {}, fault))
    is_pinned = found == "missed" and pin and run(pin, {}, fault) == 1 and run(pin, {}) == 0
    return "pinned" if is_pinned else found


def fate_of_chosen(label):
    file, right, wrong, name, changes = CHOSEN[label]
    assert (PACKAGE / file).read_text().count(right) == 1, f"{file} no longer has {right}"
    sound, faulty = run(name, changes), run(name, changes, [file, [right, wrong]])
    assert not differs(sound)
    # The check of a table can catch a fault that moves no figure by its resolution.
    return "caught" if faulty and differs(faulty) else outcome(sound, faulty)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=30, help="for each model")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*json.loads(options.child))
    print("| Model | Planted | Stopped | Moved too little | Caught | Admitted | Pinned | Missed |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    missed = []
    with ThreadPoolExecutor(options.workers) as pool:
        for model, name in SCENARIOS.items():
            sound = run(name, {})
            assert not differs(sound)
            faults = candidates(sound["lines"])[: options.faults]
            fates = list(pool.map(partial(fate, name, sound), faults))
            missed += [f[0] for f, found in zip(faults, fates, strict=True) if found == "missed"]
            cells = [len(faults), *map(fates.count, OUTCOMES)]
            print(f"| {model} | {' | '.join(map(str, cells))} |", flush=True)
        print("\n| Chosen fault | Outcome |\n|---|---|")
        for label, found in zip(CHOSEN, pool.map(fate_of_chosen, CHOSEN), strict=True):
            print(f"| {label} | {found} |")
            missed += [label] * (found not in ("caught", "stopped"))
    print(*(f"\nMissed: {label}" for label in missed), sep="")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
