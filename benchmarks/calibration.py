"""The error rates of intervals and verdicts, measured over many seeds.

Each measure is judged as if it were alone in its run, where the whole false-alarm rate of
1 in 1,000 is its own. Power is against a value that is off by that run's stated resolution,
upward on even seeds and downward on odd ones. Rates are among the conclusive runs.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rare_parts import RARE_PARTS
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mcsim
from mcsim.closed_form.solver import Solution
from mcsim.dependence import Clayton, Sarmanov
from mcsim.distributions import (
    Compound,
    Discrete,
    Exponential,
    Gamma,
    Lognormal,
    Lomax,
    MixedErlang,
    Poisson,
)
from mcsim.models import Collective, Insurer, Portfolio, Surplus
from mcsim.pipeline import rows
from mcsim.pipeline.by_formula import solve, solver_for
from mcsim.pipeline.by_simulation import simulate
from mcsim.pipeline.judging import formula_reference
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.verdict import FALSE_ALARM, judge
from mcsim.simulation.workers import Workers


@dataclass(frozen=True)
class Setting:
    name: str
    model: object
    measures: tuple[str, ...]
    method: str = "plain"
    paths: int = 2**16
    truths: tuple[float, ...] = ()
    """Values worked out by hand, in place of the formulas."""


def two_lines(alpha):
    return Portfolio(
        risks={
            "x": MixedErlang(rate=0.90, weights=[0.4, 0.2, 0.3, 0.1]),
            "y": MixedErlang(rate=0.95, weights=[0.3, 0.5, 0.1, 0.1]),
        },
        dependence=Sarmanov(kernel="laplace", alpha=alpha, signed=True),
        layers={"top": {"deductible": 7, "limit": 5}},
    )


def alone(law):
    return Portfolio(risks={"x": law})


LIGHT, SIGNED = two_lines(2.87), two_lines(9)
YEAR = Collective(count=Poisson(mean=3), claim=Exponential(mean=1))
JUMP = {"type": "discrete", "values": [0, 50], "probabilities": [0.99804, 0.00196]}
RARE_JUMP = Portfolio(risks={"x": JUMP, "y": Exponential(mean=1)})
IN_STEP = Portfolio(
    risks=dict.fromkeys("xy", Exponential(mean=1)),
    dependence={"type": "gaussian", "correlation": 0.9999},
)
WILD_YEAR = Collective(count=Poisson(mean=3), claim=Lomax(shape=1.5, scale=1))
RUIN = Surplus(
    horizon=2,
    premium={"initial": 20, "rate": 1.1},
    arrivals={"type": "poisson", "rate": 1},
    claim=Exponential(mean=1),
)
NEVER_DRAWN = Portfolio(
    risks={"x": Exponential(mean=1), "y": Discrete(values=[0, 1e4], probabilities=[1 - 2e-5, 2e-5])}
)
ONE_VALUE = Portfolio(
    risks={
        "a": Discrete(values=[0, 447_000, 3_129_000], probabilities=[0.7, 0.25, 0.05]),
        "b": Gamma(shape=6.46, scale=501_000),
    },
    dependence=Clayton(tau=0.402, rotated=True),
)
REMOTE = Collective(
    count=Poisson(mean=1),
    claim=Lomax(shape=1.5, scale=1),
    layers={"xl": {"deductible": 2, "limit": 5, "reinstatements": [0, 0, 1]}},
)
STORM = alone(Compound(count=Poisson(mean=3), claim=Gamma(shape=2, scale=1)))
COMPANY = mcsim.load(Path(__file__).with_name("company.toml"))
TABLES = mcsim.load(Path(__file__).with_name("loss-tables.toml"))
RANDOM_FIGURES = tuple(text for text in COMPANY.measures if "premium" not in text)


def normal_lines():
    """Normal lines under a full Gaussian matrix have a normal sum, which a stop loss covers."""
    names, matrix = "abcde", np.array(COMPANY.model.dependence.matrix(5))
    model = Insurer(
        lines={k: {"attritional": {"type": "normal", "mean": 50, "sd": 5}} for k in names},
        dependence={"type": "gaussian", "correlation": matrix},
        treaties={"sl": {"type": "stop_loss", "deductible": 270, "limit": 15}},
    )
    gross = stats.norm(250, 5 * np.sqrt(matrix.sum()))
    tail_mean = gross.expect(lb=gross.isf(0.01), conditional=True)
    truths = {
        "mean(sl)": gross.expect(lambda x: min(x - 270, 15), lb=270),
        "scr(gross, 0.995)": gross.isf(0.005) - 250,
        "TVaR(net, 0.99)": tail_mean - 15,
        "tvar_share(a, gross, 0.99)": 50 + matrix[0].sum() / matrix.sum() * (tail_mean - 250),
        "var_share(a, gross, 0.99)": 50 + matrix[0].sum() / matrix.sum() * (gross.isf(0.01) - 250),
    }
    return Setting("insurer, normal lines", model, tuple(truths), truths=tuple(truths.values()))


TAIL = ("VaR(total, 0.99)", "TVaR(total, 0.99)")
ONE_RISK = ("mean(x)", "VaR(x, 0.99)", "TVaR(x, 0.99)")
SETTINGS = [
    Setting(
        "light tails",
        LIGHT,
        (
            *("mean(total)", "sd(total)", "skewness(total)", "kurtosis(total)", "prob(total > 10)"),
            *("mean(x, given=y > 5)", *TAIL, "scr(total, 0.995)", "stop_loss(total, 12)"),
            *("cov(x, y)", "pearson(x, y)", "spearman(x, y)", "kendall(x, y)"),
            *("tvar_share(x, total, 0.99)", "cov_share(x, total, 0.99)"),
            *("diversification([x, y], 0.99)", "law(total)"),
        ),
    ),
    Setting(
        "nested",
        LIGHT,
        (
            "prob(total > TVaR(total, 0.95))",
            "stop_loss(total, TVaR(total, 0.95))",
            "unpaid(x, total, 0.95)",
            "mean(y, given=x > VaR(x, 0.99))",
        ),
    ),
    Setting("lognormal, sdlog 1", alone(Lognormal(meanlog=0, sdlog=1)), ("sd(x)",), paths=2**18),
    Setting("lognormal, sdlog 1.5", alone(Lognormal(meanlog=0, sdlog=1.5)), (*ONE_RISK, "sd(x)")),
    Setting(
        "lognormal, skewness",
        alone(Lognormal(meanlog=0, sdlog=1.5)),
        ("skewness(x)",),
        paths=400_000,
    ),
    Setting(
        "lognormal, sdlog 0.5",
        alone(Lognormal(meanlog=0, sdlog=0.5)),
        ("skewness(x)",),
        paths=2**18,
    ),
    Setting(
        "lognormal, sdlog 3", alone(Lognormal(meanlog=0, sdlog=3)), ("mean(x)", "TVaR(x, 0.99)")
    ),
    Setting("a value never drawn", NEVER_DRAWN, ("mean(total)", "sd(total)")),
    Setting(
        "one value in the tail",
        ONE_VALUE,
        ("tvar_share(a, total, 0.99)",),
    ),
    Setting("a remote reinstatement", REMOTE, ("premium(xl)",)),
    Setting("a compound table", STORM, ("mean(x)", "VaR(x, 0.99)", "TVaR(x, 0.99)"), paths=2**15),
    Setting("Lomax, shape 2.2", alone(Lomax(shape=2.2, scale=1)), ONE_RISK),
    Setting("Lomax, shape 3.5", alone(Lomax(shape=3.5, scale=1)), ONE_RISK),
    Setting(
        "atoms of a layer",
        LIGHT,
        ("mean(top)", "VaR(top, 0.985)", "TVaR(top, 0.5)", "tvar_share(x, top, 0.99)"),
    ),
    Setting(
        "level beside an atom",
        alone(Discrete(values=[0, 10, 100], probabilities=[0.9, 0.0903, 0.0097])),
        (*ONE_RISK, "scr(x, 0.99)"),
    ),
    Setting(
        "rare events",
        alone(Exponential(mean=1)),
        ("prob(x > 8)", "VaR(x, 0.9997)", "TVaR(x, 0.998)", "stop_loss(x, 6.2)", "stop_loss(x, 9)"),
    ),
    Setting(
        "signed weights",
        SIGNED,
        ("mean(total)", "prob(total > 10)", *TAIL, "kendall(x, y)", "spearman(x, y)"),
    ),
    Setting(
        "Sobol",
        LIGHT,
        ("mean(total)", "prob(total > 10)", *TAIL, "tvar_share(x, total, 0.99)", "kendall(x, y)"),
        "sobol",
    ),
    Setting(
        "Sobol, one coordinate", LIGHT, ("prob(x > 9.9)", "VaR(x, 0.99)", "law(x)"), "sobol", 2**15
    ),
    Setting(
        "Sobol, atoms", alone(Poisson(mean=2)), ("mean(x)", "sd(x)", "TVaR(x, 0.9)"), "sobol", 2**15
    ),
    Setting("Sobol, a rare jump", RARE_JUMP, ("mean(total)",), "sobol", 2**17),
    Setting("ranks almost in order", IN_STEP, ("spearman(x, y)", "kendall(x, y)"), paths=2**12),
    Setting("Sobol, a year", YEAR, ("mean(total)", *TAIL), "sobol", 2**15),
    Setting(
        "importance",
        LIGHT,
        ("VaR(total, 0.999999)", "TVaR(total, 0.999999)", "tvar_share(x, total, 0.999999)"),
        "importance",
        2**15,
    ),
    Setting("importance, 5e-11", LIGHT, ("prob(total > 40)",), "importance", 2**15),
    Setting("importance, heavy year", WILD_YEAR, ("prob(largest > 1e4)",), "importance", 2**14),
    Setting("importance, ruin", RUIN, ("prob(ruin)",), "importance", 2**14),
    Setting(
        "importance, 1e-20",
        Portfolio(risks=dict.fromkeys("xy", Exponential(mean=1)), dependence=Clayton(tau=0.3)),
        ("prob(y > 46)",),
        "importance",
        2**14,
    ),
    Setting("auto", LIGHT, ("TVaR(total, 0.99)",), "auto", 2**15),
    Setting(
        "insurer",
        mcsim.load("insurer").model,
        ("mean(gross)", "scr(-gross_result, 0.995)", "mean(cat)", "VaR(largest_event, 0.995)"),
    ),
    Setting("insurer, a full matrix", COMPANY.model, RANDOM_FIGURES),
    normal_lines(),
    Setting("insurer, weighted years", TABLES.model, tuple(TABLES.measures)),
    *(
        Setting(name, model, tuple(truths), paths=paths, truths=tuple(truths.values()))
        for name, model, paths, truths in RARE_PARTS
    ),
]


def trials(setting, seeds):
    """For each measure, how many of the seeds' runs had each outcome."""
    plan = Plan(setting.model, questions_on(setting.model, setting.measures))
    solver, counts = solver_for(plan), [Counter() for _ in setting.measures]
    for seed in seeds:
        sampling = Sampling(setting.paths, seed, setting.method, setting.model.chunk_paths())
        answers = simulate(plan, sampling, Workers(1))
        for answer, truth in zip(answers.measures, setting.truths, strict=False):
            answer.solution = Solution(truth, 1e-4 * abs(truth), "by hand", 0.0, False)
        if not setting.truths:
            solve(plan, solver, answers)  # one solver, which remembers its answers
        for answer, count in zip(answers.measures, counts, strict=True):
            row = rows.measure_result(answer, None, setting.paths, FALSE_ALARM)
            assert row.verdict != "unchecked", row
            count.update(runs=1, alarms=row.verdict == "differs")
            count.update(conclusive=row.verdict != "inconclusive")
            if row.verdict == "inconclusive" or answer.estimate is None:
                continue
            truth = formula_reference(answer.solution)
            low, high = row.interval or (-np.inf, np.inf)
            wrong = replace(truth, value=truth.value + (-1) ** seed * (row.resolution or np.inf))
            caught = judge(answer.estimate, answer.tail_index, wrong, FALSE_ALARM).verdict
            count.update(judged=1, caught=caught == "differs")
            count.update(covered=low - truth.error <= truth.value <= high + truth.error)
            estimate = answer.estimate
            count.update(
                exact=bool(estimate.exact_interval or estimate.is_at_jump or any(estimate.missed))
            )
    return counts


def shortfalls(cells):
    """The targets that each cell misses by more than chance, over all the cells together."""
    tests = []
    for index, c in enumerate(cells):
        tests.append((index, "alarms", stats.binom.sf(c["alarms"] - 1, c["runs"], FALSE_ALARM)))
        tests.append((index, "coverage", stats.binom.cdf(c["covered"], c["judged"], 0.93)))
        tests.append((index, "power", stats.binom.cdf(c["caught"], c["judged"], 0.9)))
        if not c["exact"]:
            tests.append((index, "too wide", stats.binom.sf(c["covered"] - 1, c["judged"], 0.97)))
    rejected = multipletests([p for *_, p in tests], alpha=0.05, method="holm")[0]
    missed = [[] for _ in cells]
    for (index, target, _), is_missed in zip(tests, rejected, strict=True):
        missed[index] += [target] * bool(is_missed)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--only", default="", help="settings whose name has this text")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    workers, names, cells = Workers(options.workers), [], []
    batches = [range(s, min(s + 50, options.seeds)) for s in range(0, options.seeds, 50)]
    for setting in (s for s in SETTINGS if options.only in s.name):
        print(setting.name, file=sys.stderr)
        parts = list(workers.map(trials, setting, batches))
        cells += [sum(counts, Counter()) for counts in zip(*parts, strict=True)]
        names += [(setting.name, measure) for measure in setting.measures]
    return tabulate(names, cells)


def tabulate(names, cells):
    """Prints the table, and gives 1 if any cell misses a target."""
    missed = shortfalls(cells)
    print("| Setting | Measure | Seeds | Inconclusive | Coverage | False alarms | Power | Misses |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    for (setting, measure), c, misses in zip(names, cells, missed, strict=True):
        cover, power = (
            f"{c[k] / c['judged']:.1%}" if c["judged"] else "" for k in ("covered", "caught")
        )
        unclear = f"{1 - c['conclusive'] / c['runs']:.0%}"
        cells_text = [
            setting,
            f"`{measure}`",
            f"{c['runs']:,}",
            unclear,
            cover,
            str(c["alarms"]),
            power,
            ", ".join(misses),
        ]
        print(f"| {' | '.join(cells_text)} |")
    total = sum(cells, Counter())
    print(f"\n{total['alarms']} false alarms in {total['runs']:,} comparisons.")
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
