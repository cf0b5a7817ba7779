"""Each limit, tried just past it, in a process that may not take more than 2 GB."""

import json
import subprocess
import sys

import pytest

from mcsim import limits

RISK = '{ type = "exponential", mean = 1 }'
BOOK = f'measures = ["mean(total)"]\n[model]\ntype = "portfolio"\nrisks.x = {RISK}\n'
YEAR = f'measures = ["mean(total)"]\n[model]\ntype = "collective"\nclaim = {RISK}\n'
FEW = 'count = { type = "poisson", mean = 1 }\n'
RUIN = f"""measures = ["prob(ruin)"]\n[model]\ntype = "surplus"\nhorizon = 1\nclaim = {RISK}
premium = {{ initial = 1, rate = 1 }}\n"""


def lines(count, template):
    return "".join(template.replace("#", str(index)) + "\n" for index in range(count))


def asking(*measures):
    return BOOK.replace('["mean(total)"]', json.dumps(measures))


def sarmanov(risks, terms, alpha):
    pairs = [(a, b) for a in range(risks) for b in range(a)][:terms]
    table = "".join(f'"r{a},r{b}" = {alpha}\n' for a, b in pairs)
    head = '[model.dependence]\ntype = "sarmanov"\nkernel = "fgm"\n[model.dependence.alpha]\n'
    return BOOK + lines(risks, f"risks.r# = {RISK}") + head + table


def runoff(treaties, years):
    treaty = f"{{ {FEW.strip()}, claim = {RISK}, payments = {[1 / years] * years} }}"
    return 'measures = ["mean(paid_1)"]\n[model]\ntype = "runoff"\n' + lines(
        treaties, f"treaties.t# = {treaty}"
    )


def couples(law, count):
    return f"""measures = ["mean(joint_life)"]\n[model]\ntype = "couples"\nforce_of_interest = 0
first = {law}\nsecond = {law}\nbook = [{{ ages = [1, 1], count = {count} }}]\n"""


PAST = {
    "file": BOOK + "#" * limits.SCENARIO_BYTES,
    "depth": BOOK + "a = " + "[" * 31 + "]" * 31,
    "paths": BOOK + f"[run]\npaths = {limits.PATHS + 1}",
    "measures": asking(*["mean(total)"] * (limits.MEASURES + 1)),
    "length": asking("mean(total)".ljust(limits.MEASURE_LENGTH + 1)),
    "operations": asking("mean(total)" + " + 1" * (limits.MEASURE_OPERATIONS + 1)),
    "conditions": asking(f"prob({' or '.join(['x > 1'] * (limits.COMPARISONS + 1))})"),
    "nesting": asking("stop_loss(x, " * 5 + "1" + ")" * 5),
    "grid": BOOK + f'[sweep]\n"model.risks.x.mean" = {list(range(1, limits.GRID_CASES + 2))}',
    "stresses": BOOK + lines(limits.GRID_CASES + 1, "[stress.s#]"),
    "keys": BOOK + '[optimise]\nmaximise = "mean(x)"\n' + lines(11, 'vary."model.k#" = [0, 1]'),
    "risks": BOOK + lines(limits.RISKS, f"risks.r# = {RISK}"),
    "portfolio layers": BOOK + lines(limits.RISKS + 1, "layers.l# = {}"),
    "terms": sarmanov(150, limits.SARMANOV_TERMS + 1, 1e-6),
    "entangled": sarmanov(23, 1000, 0.01),
    "shape": BOOK
    + 'risks.y = { type = "mixed_erlang", rate = 1, weights = [1], shapes = [100_001] }',
    "count": YEAR + 'count = { type = "poisson", mean = 10_000_001 }',
    "layers": YEAR + FEW + lines(101, "layers.l# = {}"),
    "reinstatements": YEAR + FEW + f"layers.a = {{ limit = 1, reinstatements = {[1] * 101} }}",
    "claims a path": RUIN + 'arrivals = { type = "poisson", rate = 1_000_001 }',
    "shapes": RUIN + 'arrivals = { type = "random_erlang", rate = 1, shapes = '
    f'{{ type = "multinomial", trials = 1, probabilities = {[0] * 201} }} }}',
    "treaties": runoff(101, 2),
    "years": runoff(1, 101),
    "couples": couples('{ type = "gompertz", mode = 85, dispersion = 10 }', 10**7 + 1),
    "ages": couples(f'{{ type = "life_table", survivors = {list(range(2000, -1, -1))} }}', 1),
    "data": BOOK + 'risks.y = { type = "empirical", file = "huge.csv", column = "a" }',
}
COMMANDS = {"grid": "stress", "stresses": "stress", "keys": "optimise"}
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from mcsim.cli import main
for arguments in json.loads(sys.argv[1]):
    assert main(arguments) == 2, arguments
"""


def past_each_limit(folder):
    """The arguments of a command for each."""
    for name in ("huge.csv", "huge.json"):
        with (folder / name).open("wb") as file:
            file.truncate(limits.DATA_BYTES + 1)
    for name, text in PAST.items():
        (folder / f"{name}.toml").write_text(text)
    commands = [[COMMANDS.get(name, "run"), str(folder / f"{name}.toml")] for name in PAST]
    return [
        *commands,
        ["run", str(folder / "huge.json")],
        ["run", "two-lines", "--workers", "1025"],
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
def test_each_is_refused_with_its_limit(tmp_path):
    commands = past_each_limit(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(commands)],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    messages = done.stderr.splitlines()
    assert len(messages) == len(commands)
    signs = ("the limit is", "at most", "less than or equal", "too many")
    assert [text for text in messages if not any(sign in text for sign in signs)] == []
