"""Run ordinary scenarios, made at random from a seed, and report whatever goes wrong.

They use every law, count, copula and treaty term, at parameters that an actuary might choose and
in units from 1 to a million. None may crash, warn or take long, and nearly every figure must have a
formula. Each run raises a false alarm at
most once in 1,000, so a few may differ: each of those is run again on fresh and more paths.
"""

import argparse
import json
import math
import random
import sys
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import mcsim
from mcsim.simulation.workers import Workers

PATHS = 200_000
FIRST_COMPANY = 1_000_000
"""The seeds from this one on give whole companies, of whose figures far fewer have a formula."""

MOST_SECONDS = 10
LEAST_SHARE = 0.97
COMPANY_TARGETS = 0.3, 30  # the least share with a formula, and the most seconds
LEVELS = (0.9, 0.95, 0.99, 0.995)
CONTINUOUS = (
    *("exponential", "gamma", "lognormal", "weibull", "pareto", "lomax", "gpd", "uniform"),
    *("mixed_erlang", "beta_prime", "gompertz", "scipy", "spliced"),
    *("inverse_gaussian", "burr", "beta", "mbbefd", "mixture", "phase_type"),
)
CLAIMS = (*CONTINUOUS, "discrete", "empirical")
COUNTS = (
    *("poisson", "negative_binomial", "binomial", "discrete"),
    *("shifted_geometric", "shifted_poisson", "truncated_poisson"),
    *("zero_modified", "logarithmic", "mixed_poisson", "mixture", "scipy"),
)
ARCHIMEDEAN = ("clayton", "gumbel", "frank", "joe")
SCIPY_LAWS = (
    {"name": "invgauss", "mu": 0.6},
    {"name": "fisk", "c": 4.5},
    {"name": "burr12", "c": 2, "d": 2.5},
    {"name": "beta", "a": 0.7, "b": 2},
    {"name": "triang", "c": 0.3},
    {"name": "invgamma", "a": 5},
)


class Author:
    """Writes the scenario of one seed."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.unit = self.rng.choice([1, 1, 10, 1_000, 1e5, 1e6])

    def number(self, low, high):
        """Even on the log scale, and with three digits, as a person would type it."""
        return float(f"{math.exp(self.rng.uniform(math.log(low), math.log(high))):.3g}")

    def amount(self, low=0.3, high=3.0):
        return float(f"{self.unit * self.number(low, high):.3g}")

    def shares(self, count):
        cuts = sorted(self.rng.sample(range(1, 100), count - 1))
        return [(high - low) / 100 for low, high in zip([0, *cuts], [*cuts, 100], strict=True)]

    def law(self, kinds=CLAIMS):
        kind = self.rng.choice(kinds)
        size = self.amount()
        law = {"type": kind} | self._keys(kind, size)
        if kind in ("gamma", "lognormal", "lomax", "burr") and self.rng.random() < 0.25:
            law |= self.rng.choice([{"cap": 4 * size}, {"excess_of": size / 2}])
        return law

    def _keys(self, kind, size):
        rng, number = self.rng, self.number
        match kind:
            case "exponential":
                return {"mean": size}
            case "gamma":
                return {"shape": rng.choice([2, number(0.4, 8)]), "scale": size / 2}
            case "lognormal":
                return {"mean": size, "sd": size * number(0.05, 3)}
            case "weibull":
                return {"shape": number(0.5, 3), "scale": size}
            case "pareto":
                return {"shape": number(1.3, 6), "minimum": size / 2}
            case "lomax":
                return {"shape": number(1.5, 8), "scale": 2 * size}
            case "gpd":
                return {"shape": round(rng.uniform(-0.3, 0.5), 2), "scale": size}
            case "uniform":
                return {"low": rng.choice([0, size / 2]), "high": 2 * size}
            case "normal":
                return {"mean": size, "sd": size * number(0.1, 1)}
            case "mixed_erlang":
                return {"rate": 2 / size, "weights": self.shares(rng.randint(2, 5))}
            case "beta_prime":
                return {"shape1": number(0.8, 4), "shape2": number(2, 8), "times": size}
            case "inverse_gaussian":
                return {"mean": size, "cv": number(0.2, 2)}
            case "burr":
                return {"shape1": number(1.5, 4), "shape2": number(1, 3), "scale": size}
            case "beta":
                return {"shape1": number(0.6, 3), "shape2": number(1, 9), "times": 4 * size}
            case "mbbefd":
                return {"c": rng.choice([1.5, 2, 3, 4, 5]), "times": 10 * size}
            case "mixture":
                own = [self.law(("gamma", "lognormal", "lomax")) for _ in range(rng.randint(2, 3))]
                return {"components": own, "weights": self.shares(len(own))}
            case "phase_type":
                rates = [[-number(2, 9), number(0.1, 2)], [number(0.05, 0.5), -number(0.6, 2)]]
                return {"initial": self.shares(2), "rates": rates, "times": size}
            case "gompertz":
                return {"mode": size, "dispersion": size * number(0.1, 0.5)}
            case "scipy":
                return rng.choice(SCIPY_LAWS) | {"scale": size}
            case "spliced":
                limit = {"type": "discrete", "values": [4 * size], "probabilities": [1]}
                power = {"type": "pareto", "shape": number(2, 5), "minimum": 2 * size}
                body = {"type": "lognormal", "mean": size, "sd": size}
                return {"body": body, "tail": rng.choice([limit, power]), "threshold": 2 * size}
            case "discrete":
                values = sorted({0, *(self.amount(0.05, 20) for _ in range(rng.randint(1, 4)))})
                return {"values": values, "probabilities": self.shares(len(values))}
            case "empirical":
                draws = (size * rng.lognormvariate(0, 1) for _ in range(rng.choice([12, 60, 400])))
                return {"values": [float(f"{x:.4g}") for x in draws]}
            case "compound":
                return {"count": self.count(0.2, 30), "claim": self.law()}

    def count(self, low=0.3, high=40):
        kind, mean = self.rng.choice(COUNTS), self.number(low, high)
        poisson = {"type": "poisson", "mean": mean}
        keys = {
            "poisson": {"mean": mean},
            "negative_binomial": {"mean": mean, "variance": mean * self.number(1.2, 5)},
            "binomial": {"trials": math.ceil(4 * mean), "probability": 0.25},
            "discrete": {"values": [0, 1, 2, 5], "probabilities": self.shares(4)},
            "shifted_geometric": {"theta": round(1 / (1 + mean), 3)},
            "zero_modified": {"count": poisson, "zero": self.rng.choice([0, 0.2, 0.6])},
            "logarithmic": {"theta": round(mean / (1 + mean), 3)},
            "mixed_poisson": {"mean": mean, "mixing": self.factor()},
            "mixture": {
                "components": [poisson, poisson | {"mean": 3 * mean}],
                "weights": [0.9, 0.1],
            },
            "scipy": {"name": "nbinom", "n": 3, "p": round(3 / (3 + mean), 3)},
        }
        return {"type": kind} | keys.get(kind, {"theta": mean})

    def factor(self):
        """A law around 1."""
        kind = self.rng.choice(["gamma", "lognormal", "inverse_gaussian"])
        return {"type": kind, "mean": self.rng.choice([1, 1.05]), "cv": self.number(0.02, 0.4)}

    def nested(self, names):
        tau = round(self.rng.uniform(0.05, 0.3), 2)
        groups = [names[:2], names[2:5]][: 1 + (len(names) > 3)]
        return {
            "type": "nested",
            "family": self.rng.choice(["clayton", "gumbel"]),
            "tau": self.rng.choice([0, tau, tau]),
            "rotated": self.rng.random() < 0.3,
            "groups": [{"risks": own, "tau": tau + self.number(0.1, 0.4)} for own in groups],
        }

    def copula(self, risks):
        kind = self.rng.choice(
            ["independent"] * 3 + ["gaussian", "student", "comonotone", "maxima", *ARCHIMEDEAN]
        )
        tau = round(self.rng.uniform(0.05, 0.7), 3)
        if risks == 2 and kind in ("gaussian", "frank") and self.rng.random() < 0.3:
            tau = -tau
        keys = {
            "gaussian": {"tau": tau},
            "student": {"tau": tau, "df": self.rng.choice([3, 5, 10])},
            "maxima": {
                "base": {"type": "clayton", "tau": tau},
                "count": {"type": "shifted_poisson", "theta": self.number(0.5, 10)},
            },
        }
        rotation = {"tau": tau, "rotated": self.rng.random() < 0.3}
        return {"type": kind} | keys.get(kind, rotation if kind in ARCHIMEDEAN else {})

    def sarmanov(self):
        if self.rng.random() < 0.5:
            return {"type": "sarmanov", "kernel": "fgm", "alpha": round(self.rng.uniform(-1, 1), 2)}
        keys = {"kernel": "laplace", "t": 1 / self.unit, "alpha": round(self.rng.random(), 2)}
        return {"type": "sarmanov"} | keys

    def layer(self, scale=1.0):
        layer = {"deductible": self.amount(0.3 * scale, 4 * scale)}
        if self.rng.random() < 0.75:
            layer["limit"] = self.amount(0.5 * scale, 6 * scale)
        return layer | self.rng.choice([{}, {}, {"share": self.rng.choice([0.25, 0.5, 0.9])}])

    def measures(self, outputs, shares, count=4):
        """About the `outputs`; `shares` are parts of the total."""
        x, y, p = self.rng.choice(outputs), self.rng.choice(outputs), self.rng.choice(LEVELS)
        whole, threshold = outputs[0], self.amount(1, 8)
        pool = [f"mean({x})", f"sd({y})", f"VaR({x}, {p})", f"TVaR({y}, {p})", f"scr({whole}, {p})"]
        pool += [f"prob({x} > {threshold})", f"stop_loss({y}, {threshold})", f"TVaR({whole}, {p})"]
        pool += [f"skewness({x})", f"mean({y}, given={y} > {threshold})", f"law({whole})"]
        pool += [f"ph_premium({x}, 1.2)", f"wang_premium({y}, 0.3)", f"lower_TVaR({whole}, 0.1)"]
        if len(shares) > 1:
            a, b = self.rng.sample(shares, 2)
            pool += [f"tvar_share({a}, total, {p})", f"cov_share({a}, total, {p})"]
            pool += [f"kendall({a}, {b})", f"pearson({a}, {b})", f"spearman({a}, {b})"]
            pool += [f"diversification([{a}, {b}], {p})", f"unpaid({a}, total, 0.9)"]
        return list(dict.fromkeys(self.rng.sample(pool, count)))

    def portfolio(self):
        names = list("abcdefghij"[: self.rng.choice([1, 2, 2, 2, 3, 4, 10])])
        dependence = self.copula(len(names))
        kinds = (*CLAIMS, "normal", "compound", "compound")
        if len(names) == 2 and self.rng.random() < 0.2:
            dependence, kinds = self.sarmanov(), (*CLAIMS, "mixed_erlang", "mixed_erlang")
        if len(names) > 2 and self.rng.random() < 0.25:
            dependence = self.nested(names)
        model = {"type": "portfolio", "risks": {name: self.law(kinds) for name in names}}
        model |= {"dependence": dependence} if len(names) > 1 else {}
        outputs = ["total", self.rng.choice(names)]
        if self.rng.random() < 0.5:
            on = self.rng.choice(["total", *names])
            model["layers"] = {"xl": self.layer(len(names) if on == "total" else 1) | {"on": on}}
            outputs += ["xl", "net"]
        return model, self.measures(outputs, names)

    def collective(self):
        model, outputs = {"type": "collective", "count": self.count()}, ["total", "largest"]
        layer, parts = self.layer(), []
        if self.rng.random() < 0.25:
            parts = ["loss", "expenses"]
            model |= {"parts": {part: self.law() for part in parts}, "dependence": self.copula(2)}
            layer |= self.rng.choice([{}, {"on": "loss"}, {"on": "loss", "pro_rata": "expenses"}])
        else:
            model["claim"] = self.law()
            if self.rng.random() < 0.1:
                model["claim_factor"] = self.factor()
        terms = [
            {},
            {"aggregate_deductible": self.amount()},
            {"aggregate_limit": self.amount(2, 9)},
        ]
        if "limit" in layer:
            prices = self.rng.choice([[], [0], [1], [0, 1], [1, 0.5, 0.5]])
            terms += [{"reinstatements": prices}] * 2
        model["layers"] = {"xl": layer | ({} if "pro_rata" in layer else self.rng.choice(terms))}
        return model, [*self.measures([*outputs, "xl", "xl", "net"], parts, 3), "premium(xl)"]

    def surplus(self):
        rate, gaps = self.number(0.5, 3), {"type": "gamma", "shape": 1.5, "scale": 0.5}
        arrivals = self.rng.choice(
            [{"type": "poisson", "rate": rate}] * 3
            + [
                {"type": "erlang", "rate": 2 * rate, "shapes": [2]},
                {"type": "renewal", "gap": gaps},
            ]
        )
        premium = {"initial": self.amount(0.5, 6), "rate": self.amount(rate, 3 * rate)}
        model = {"type": "surplus", "horizon": self.rng.choice([1, 2, 5]), "premium": premium}
        model |= {"arrivals": arrivals, "claim": self.law()}
        if self.rng.random() < 0.35:
            treaty = {"deductible": self.amount(0.5, 2), "limit": self.amount()}
            model["reinsurance"] = treaty | {"premium": {k: v / 4 for k, v in premium.items()}}
            return model, ["prob(joint_survival)", "prob(cedent_ruin)", "mean(reinsurer_surplus)"]
        if self.rng.random() < 0.2:
            model["claim_dependence"] = {"type": "clayton", "tau": 0.3}
        return model, ["prob(ruin)", "mean(surplus)", "mean(ruin_time, given=ruin)"]

    def runoff(self):
        years = self.rng.randint(2, 5)
        treaty = {"count": self.count(0.5, 15), "claim": self.law(), "payments": self.shares(years)}
        treaty |= {key: value for key, value in self.layer().items() if key != "share"}
        treaty |= {"reserving": [round(self.rng.uniform(0.9, 1.3), 2) for _ in range(years)]}
        treaty |= {"inflation": 0.02, "claims_inflation": self.rng.choice([0.02, 0.05])}
        if self.rng.random() < 0.2:
            *early, last = treaty["payments"]
            treaty["payments"] = [*early[:-1], early[-1] + last + 0.05, -0.05]
        model = {"type": "runoff", "interest": 0.02, "treaties": {"book": treaty}}
        return model, ["mean(paid_2)", "sd(incurred_1)", "scr(change_2, 0.99)", "risk_margin(0.99)"]

    def couples(self):
        rng = self.rng
        rates = [round(min(0.0005 * 1.1**age, 0.9), 5) for age in range(71)]
        table = {"type": "life_table", "first_age": 45, "mortality": [*rates, 1]}
        first, second = (
            rng.choice([table, {"type": "gompertz", "mode": mode, "dispersion": 9}])
            for mode in (85, 90)
        )
        book = [
            {"ages": [rng.randint(55, 80), rng.randint(55, 80)], "benefit": self.amount()}
            for _ in range(rng.randint(1, 4))
        ]
        model = {"type": "couples", "first": first, "second": second, "book": book}
        model |= {"dependence": self.copula(2), "interest": rng.choice([0, 0.03])}
        model |= {"timing": rng.choice(["continuous", "due", "immediate"])}
        if model["timing"] != "continuous":
            model["payments_per_year"] = rng.choice([1, 4, 12])
        return model, ["mean(joint_life)", "mean(reversionary)", "sd(last_survivor)"]

    def line(self):
        premium = self.amount(30, 100)
        small = {"type": "gamma", "mean": 0.6 * premium, "cv": self.number(0.05, 0.3)}
        large = {"count": self.count(0.3, 5), "claim": self.law()}
        return {"premium": premium, "attritional": small, "large": large}

    def insurer(self):
        rng, names = self.rng, ["a", "b"][: self.rng.randint(1, 2)]
        lines = {name: self.line() for name in names}
        terms = [
            {"commission": 0.25},
            {"sliding_commission": [[0.5, 0.35], [0.7, 0.25]]},
            {"loss_corridor": {"low": 0.65, "high": 0.8, "retained": rng.choice([0.5, 1])}},
            {"profit_commission": {"share": 0.2, "expenses": 0.1}},
        ]
        quota = {"type": "quota_share", "share": rng.choice([0.2, 0.5]), "order": 2}
        quota |= rng.choice(terms[:2]) | rng.choice([{}, *terms[2:], terms[2] | terms[3]])
        treaties = {"qs": quota}
        if rng.random() < 0.5:
            treaties["xl"] = {"type": "excess", "premium": self.amount()} | self.layer()
        model = {"type": "insurer", "lines": lines, "treaties": treaties}
        level = rng.choice(LEVELS)
        return model, ["mean(qs.commission)", "mean(result)", f"VaR(net, {level})", "sd(qs)"]

    def table(self, lines):
        """An event loss table or a year loss table, whose losses grow as their rates fall."""
        rng, rows, years = self.rng, [], self.rng.choice([None, None, 2_000])
        samples, is_weighted = rng.choice([1, 1, 5]), rng.random() < 0.3
        for event in range(rng.choice([20, 60, 200])):
            rate = self.number(1e-5, 0.1)
            year = {"year": rng.randint(1, years or 1), "sample": rng.randint(1, samples)}
            year["weight"] = (1 + is_weighted * (year["year"] % 3)) / (2_000 + 4_000 * is_weighted)
            for line in rng.sample(lines, rng.randint(1, min(len(lines), 3))):
                mean = self.amount(0.1, 0.5) / rate**0.6
                loss = {"rate": rate, "mean": mean, "sd": mean * self.number(0.2, 1.2)}
                loss["sd"] *= 25 if rng.random() < 0.02 else 1  # all or nothing
                own = year | {"loss": mean} if years else loss | {"exposure": 20 * mean}
                rows.append({"event": event, "line": line} | own)
        return {"file": pd.DataFrame(rows)} | (
            {"years": years, "samples": samples} if years else {}
        )

    def full_matrix(self, sources):
        """Three factors with loadings of their own, which no single factor can stand for."""
        loadings = np.array([[self.rng.uniform(0, 0.55) for _ in range(3)] for _ in sources])
        matrix = (loadings @ loadings.T).round(2)
        np.fill_diagonal(matrix, 1)
        family = self.rng.choice([{"type": "gaussian"}, {"type": "student", "df": 8}])
        return family | {"correlation": {"labels": sources, "values": matrix.tolist()}}

    def company(self):
        """An insurer as real ones are, with perils, towers, a stop loss and rare defaults."""
        rng, names = self.rng, list("abcdefgh"[: self.rng.choice([2, 3, 5, 8])])
        lines = {name: self.line() for name in names}
        events = {f"peril{k}": self.table(names) for k in range(rng.randint(1, 2))}
        reinsurers = {who: {"default": self.number(1e-5, 5e-3)} for who in ("re1", "re2")}
        treaties = {
            "qs": {"type": "quota_share", "on": names[:1], "share": 0.3, "commission": 0.25}
        }
        for per, low in (("claim", self.amount(1, 3)), ("event", self.amount(5, 20))):
            for k in (1, 2):
                prices = rng.choice([{}, {"reinstatements": [1]}, {"reinstatements": [0, 1]}])
                band = {"deductible": low, "limit": 2 * low, "rate_on_line": 0.1 / k}
                terms = {"type": "excess", "per": per, "order": 2, "reinsurer": f"re{k}"}
                treaties[f"{per}{k}"], low = terms | band | prices, 3 * low
        if rng.random() < 0.6:
            premium = sum(line["premium"] for line in lines.values())
            band = {"deductible": 0.85 * premium, "limit": 0.2 * premium, "rate_on_line": 0.05}
            treaties["sl"] = {"type": "stop_loss", "order": 3, "reinsurer": "re1"} | band
        sources = [*names, f"{names[0]}.large", *events, "re1"]
        dependence = rng.choice(
            [self.full_matrix(sources)] * 2
            + [
                {"type": "gumbel", "tau": 0.2, "between": [*names, "peril0"]},
                {"type": "independent"},
            ]
        )
        model = {"type": "insurer", "lines": lines, "events": events, "dependence": dependence}
        measures = [
            *("mean(gross)", "mean(result)", "mean(event2)", "sd(ceded)", "VaR(gross, 0.995)"),
            *("scr(-result, 0.995)", "tvar_share(a, gross, 0.99)", "VaR(largest_event, 0.995)"),
        ]
        model |= {"treaties": treaties, "reinsurers": reinsurers}
        return {"measures": measures, "model": model}

    def add_rare_terms(self, layers):
        """Now and then a franchise, or a second layer on what the first has left."""
        chance, first = self.rng.random(), layers["xl"]
        if chance < 0.03:
            first["franchise"] = 1.5 * first["deductible"]
        elif chance < 0.06:
            layers["second"] = self.layer() | {"order": 2, "on": first.get("on", "total")}

    def scenario(self):
        writers = [self.portfolio, self.collective, self.surplus, self.runoff, self.couples]
        [write] = self.rng.choices([*writers, self.insurer], [47, 31, 7, 6, 4, 5])
        model, measures = write()
        if "layers" in model and not model["layers"]["xl"].get("pro_rata"):
            self.add_rare_terms(model["layers"])
        return {"measures": measures, "model": model}


def scenario(seed):
    """The tables of one ordinary scenario."""
    return Author(seed).company() if seed >= FIRST_COMPANY else Author(seed).scenario()


def trial(paths, seed):
    """What became of one scenario. A warning counts as a crash."""
    start = time.process_time()
    outcome = {"seed": seed, "crash": None, "rows": []}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            subject = mcsim.Scenario.from_dict(scenario(seed))
            result = mcsim.run(subject, paths=paths, seed=seed, workers=1, progress=False)
        outcome["rows"] = result.to_dict()["results"]
    except Exception as error:
        outcome["crash"] = f"{type(error).__name__}: {error}"
    return outcome | {"seconds": time.process_time() - start}


def second_opinion(seed, row):
    """A false alarm goes away on other paths, and a fault grows clearer on more."""
    subject = mcsim.Scenario.from_dict(scenario(seed))
    [again] = mcsim.run(subject, row["measure"], paths=10 * PATHS, seed=seed + 10**6, workers=1)
    return again.verdict


def has_a_value(row):
    """Not a moment that is infinite, nor a ratio whose divisor neither route can tell from 0."""
    return row["exact"] is not None or not any(
        reason in (row["note"] or "") for reason in ("not exist", "divides by")
    )


def report(outcomes, kind, least_share, most_seconds):
    """Prints the totals and each mishap, and says whether all was well."""
    rows = [(outcome["seed"], row) for outcome in outcomes for row in outcome["rows"]]
    crashed = [outcome for outcome in outcomes if outcome["crash"]]
    seconds = sorted((outcome["seconds"], outcome["seed"]) for outcome in outcomes)
    differing = [(s, row, second_opinion(s, row)) for s, row in rows if row["verdict"] == "differs"]
    verdicts = Counter(row["verdict"] for _, row in rows)
    with_formula = sum(row["exact"] is not None for _, row in rows)
    print(f"{len(outcomes):,} {kind}, {len(rows):,} figures, {with_formula:,} with a formula")
    share = with_formula / sum(has_a_value(row) for _, row in rows)
    print(f"that is {share:.1%} of those that have a value")
    print(", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common()))
    slowest = ", ".join(f"{taken:.1f} (seed {seed})" for taken, seed in seconds[:-6:-1])
    print(f"seconds: median {seconds[len(seconds) // 2][0]:.2f}; slowest {slowest}")
    for outcome in crashed:
        print(f"seed {outcome['seed']} crashed: {outcome['crash']}")
    for seed, row, again in differing:
        print(f"seed {seed}, {row['measure']}: {row['note']}; on fresh paths: {again}")
    alarms = len({seed for seed, *_ in differing})
    explained = all(again != "differs" for *_, again in differing)
    few = alarms <= math.ceil(3 * len(outcomes) / 1000)
    return (
        not crashed and seconds[-1][0] < most_seconds and few and explained and share >= least_share
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=1000)
    parser.add_argument("--companies", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first scenario")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--show", type=int, metavar="SEED", help="print that scenario and stop")
    parser.add_argument("--log", type=argparse.FileType("w"), help="for a line of JSON a scenario")
    options = parser.parse_args()
    if options.show is not None:
        return print(json.dumps(scenario(options.show), indent=1, default=pd.DataFrame.to_dict))
    is_well = True
    with Workers(options.workers) as workers:
        for first, count, *targets in (
            (options.first, options.scenarios, "scenarios", LEAST_SHARE, MOST_SECONDS),
            (FIRST_COMPANY + options.first, options.companies, "companies", *COMPANY_TARGETS),
        ):
            outcomes = []
            for outcome in workers.map(trial, PATHS, range(first, first + count)):
                outcomes.append(outcome)
                if options.log:
                    print(json.dumps(outcome), file=options.log, flush=True)
            is_well &= not outcomes or report(outcomes, *targets)
    return int(not is_well)


if __name__ == "__main__":
    sys.exit(main())
