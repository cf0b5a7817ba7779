"""Plant faults in the formulas and samplers, one at a time, and count those that verdicts catch.

Faults are drawn at random from the lines that a scenario runs: a sign, an index, or a factor of
1.02. Each is planted in a fresh process. One matters if it moves an estimate or an exact value by
more than the sound run's resolution. No expected value helps: only the two routes are compared.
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
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PACKAGE = Path(importlib.util.find_spec("mcsim").origin).parent
PLANTED_IN = ("closed_form", "models", "dependence", "arrivals")
SCENARIOS = {
    "portfolio": "two-lines",
    "collective": "xl-layer",
    "surplus": "joint-survival",
    "runoff": "runoff",
    "couples": "couples",
}
PATHS = {"couples": 20_000}
SECONDS = 60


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


def import_with_fault(file, number):
    loader, get_code = (
        importlib.machinery.SourceFileLoader,
        importlib.machinery.SourceFileLoader.get_code,
    )

    def faulty(self, name):
        if Path(self.path) != PACKAGE / file:
            return get_code(self, name)
        tree = ast.parse(Path(self.path).read_text())
        plant(*list(sites(tree))[number])
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    loader.get_code = faulty


def child(model, fault):
    """Prints the rows of a run; without a fault, also the lines that it executed."""
    executed = set()

    def trace(frame, event, _):
        if frame.f_code.co_filename.startswith(str(PACKAGE)):
            executed.add((frame.f_code.co_filename, frame.f_lineno))
            return trace
        return None

    if fault:
        import_with_fault(*fault)
    import mcsim

    scenario = mcsim.load(SCENARIOS[model]).with_changes({"expect": {}})
    sys.settrace(None if fault else trace)
    result = mcsim.run(scenario, paths=PATHS.get(model, 500_000), seed=1, workers=1)
    sys.settrace(None)
    print(json.dumps({"rows": result.to_dict()["results"], "lines": sorted(executed)}))


def run(model, fault=None):
    """None if it stopped with an error, which no user could mistake for an answer."""
    command = [sys.executable, __file__, "--child", json.dumps([model, fault])]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command, capture_output=True, timeout=SECONDS, env=environment, check=True
        )
    except subprocess.SubprocessError:
        return None
    return json.loads(done.stdout)


def candidates(lines):
    """The faults on executed lines, with the formulas' and the samplers' in turn."""
    executed, sides = {(file, line) for file, line in lines}, ([], [])
    for path in sorted({Path(file) for file, _ in executed}):
        file = path.relative_to(PACKAGE)
        if file.parts[0] in PLANTED_IN:
            for number, (node, kind) in enumerate(sites(ast.parse(path.read_text()))):
                if (str(path), node.lineno) in executed:
                    label = f"{kind} at {file}:{node.lineno}"
                    sides[file.parts[0] == "closed_form"].append((label, [str(file), number]))
    for side in sides:
        random.Random(1).shuffle(side)
    places = [(index, fault) for side in sides for index, fault in enumerate(side)]
    return [fault for _, fault in sorted(places, key=lambda place: place[0])]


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
    if any(row["verdict"] == "differs" for row in faulty["rows"]):
        return "caught"
    # A fault can spoil a formula's convergence, so that it owns up to a larger error.
    admitted = (row["verdict"] != "agrees" or move <= row["resolution"] for row, move in moved)
    return "admitted" if all(admitted) else "missed"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=30, help="for each model")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return child(*json.loads(options.child))
    print("| Model | Planted | Stopped | Moved too little | Caught | Admitted | Missed |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    missed = []
    for model in SCENARIOS:
        sound = run(model)
        assert all(row["verdict"] != "differs" for row in sound["rows"])
        labels, faults = zip(*candidates(sound["lines"])[: options.faults], strict=True)
        with ThreadPoolExecutor(options.workers) as pool:
            outcomes = [
                outcome(sound, faulty) for faulty in pool.map(run, [model] * len(faults), faults)
            ]
        missed += [
            label for label, found in zip(labels, outcomes, strict=True) if found == "missed"
        ]
        counts = Counter(outcomes)
        cells = [
            len(faults),
            *(counts[k] for k in ("stopped", "too small", "caught", "admitted", "missed")),
        ]
        print(f"| {model} | {' | '.join(map(str, cells))} |", flush=True)
    print(*(f"\nMissed: {label}" for label in missed), sep="")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
