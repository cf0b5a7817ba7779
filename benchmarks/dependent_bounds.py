"""Hold the error bounds of the `factor` and `joint` methods against values found another way.

- Two hard or ordinary laws under any copula: the `quadrature` method.
- Discrete risks, with at most one other: rectangles of the copula's distribution function.
- Normal risks under a Gaussian copula, or Student's under his: their sum has a law of that kind.
- Lomax risks under a rotated Clayton copula: their sum is beta prime.
- Two such Lomax parts of each claim: the `fft` method, on beta prime claims.
- A year of one claim in two parts: the `quadrature` method, on a portfolio of two risks.
- A year of at most two claims under aggregate terms: an integral of the sampler's own arithmetic.
"""

import itertools
import math
import sys
from functools import partial

import numpy as np
from bounds import hard_law, main
from ordinary import ARCHIMEDEAN, CLAIMS, Author
from scipy import optimize, special, stats

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.solver import Solver
from mcsim.dependence import Clayton, Gaussian, Student
from mcsim.distributions import BetaPrime, Lomax, Normal, Scipy
from mcsim.measures.parser import parse_question
from mcsim.models import Collective, Portfolio
from mcsim.numerics.quadrature import composite
from mcsim.numerics.solve import bisect

LEVELS = (0.02, 0.5, 0.9, 0.99, 0.995, 0.9999, 0.9999999)
REFERENCE_ERROR = 1e-10


def named(laws):
    return {f"x{k}": law for k, law in enumerate(laws)}


def solved(solver, measure, method):
    """A value and its error, or None."""
    try:
        solution = solver.solve(parse_question(measure, solver.model), method)
    except NotApplicable:
        return None
    return solution.value, solution.error


def any_copula(rng, kinds):
    kind, tau = rng.choice(kinds), rng.choice([0.01, 0.2, 0.5, 0.7, 0.9, 0.97])
    if kind == "maxima":
        base = {"type": rng.choice(["clayton", "gumbel"]), "tau": tau}
        return {"type": kind, "base": base, "count": {"type": "shifted_poisson", "theta": 3}}
    keys = {"rotated": rng.random() < 0.4} if kind in ARCHIMEDEAN else {}
    keys |= {"df": rng.choice([1, 4, 30])} if kind == "student" else {}
    return {"type": kind, "tau": tau} | keys


def any_law(author, kinds=(*CLAIMS, "normal", "compound")):
    if author.rng.random() < 0.35:
        return hard_law(author.rng, author.unit)[0]
    extremes = [
        {"type": "lomax", "shape": author.rng.choice([0.7, 1.1]), "scale": author.amount()},
        {"type": "lognormal", "mean": author.amount(), "sd": 1e-3 * author.amount()},
        {"type": "gamma", "shape": 0.1, "scale": author.amount()},
    ]
    return author.rng.choice(extremes) if author.rng.random() < 0.2 else author.law(kinds)


def pair(author):
    """A model, and what is known of it as {measure: (value, error)}."""
    rng = author.rng
    copula = any_copula(rng, (*ARCHIMEDEAN, "gaussian", "student", "maxima"))
    if copula["type"] in ("gaussian", "student", "frank") and rng.random() < 0.3:
        copula["tau"] *= -1
    layers = {"xl": author.layer() | {"on": rng.choice(["total", "x0"])}}
    model = Portfolio(
        risks=named([any_law(author), any_law(author)]), dependence=copula, layers=layers
    )
    ask = partial(solved, Solver(model), method="quadrature")
    whole, p = rng.choice(["total", "total", "net"]), rng.choice(LEVELS)
    measures = [f"VaR({whole}, {p})", f"TVaR({whole}, {p})", f"tvar_share(x0, total, {p})"]
    if quantile := ask(measures[0]):
        x = float(f"{quantile[0]:.3g}")
        measures += [f"prob({whole} > {x})", f"stop_loss({whole}, {x})"]
    measures += ["mean(xl)", "cov(x0, x1)", "variance(total)"]
    return model, {measure: known for measure in measures if (known := ask(measure))}


def rectangles(author):
    rng = author.rng
    discrete = [
        {"type": "empirical", "values": [author.amount(0.05, 20) for _ in range(rng.randint(2, 9))]}
        if rng.random() < 0.5
        else author.law(["discrete"])
        for _ in range(rng.randint(1, 3))
    ]
    last = any_law(author) if rng.random() < 0.6 else author.law(["discrete", "empirical"])
    copula = any_copula(rng, (*ARCHIMEDEAN, "maxima"))
    model = Portfolio(risks=named([*discrete, last]), dependence=copula)
    *laws, last = model.risks.values()
    atoms = np.array(list(itertools.product(*(law.atoms()[0] for law in laws))))

    def chances_up_to(limits):
        """Of each combination of atoms, with the last risk at most its limit."""
        total = np.zeros(len(atoms))
        for sides in itertools.product((0, 1), repeat=len(laws)):
            ends = np.where(sides, np.nextafter(atoms, -np.inf), atoms)
            levels = [law.cdf(end) for law, end in zip(laws, ends.T, strict=True)]
            corners = np.column_stack([*levels, last.cdf(limits)])
            total += (-1) ** sum(sides) * model.dependence.cdf(corners)
        return total

    whole = chances_up_to(np.full(len(atoms), np.inf))

    def above(x):
        return whole - chances_up_to(x + 1e-12 * abs(x) - atoms.sum(axis=1))

    p = rng.choice(LEVELS[:-1]) - 1e-6
    low, high = (sum(law.ppf(u) for law in model.risks.values()) for u in (p / 5, 1 - (1 - p) / 5))
    quantile = optimize.bisect(
        lambda x: above(x).sum() - (1 - p), low - 1e-6 * abs(low) - 1e-9, high, xtol=1e-13 * high
    )
    beyond, reached = (above(quantile + side * 1e-10 * high) for side in (1, -1))
    in_tail = beyond + (reached - beyond) * (1 - p - beyond.sum()) / (reached - beyond).sum()
    table = 10 * (last.accuracy + last.absolute_accuracy / (1 - p))
    known = {
        f"VaR(total, {p!r})": (quantile, 1e-8 * high),
        f"tvar_share(x0, total, {p!r})": (in_tail @ atoms[:, 0] / (1 - p), 1e-8 * atoms.max()),
    }
    corner = rng.choice(atoms.sum(axis=1)) + float(last.ppf(rng.choice([1e-9, 0.5])))
    for x in (float(f"{quantile:.3g}"), float(corner * (1 + rng.choice([0, -1e-3, 1e-5])))):
        known[f"prob(total > {x!r})"] = above(x).sum(), 1e-13
        if (chance := above(x).sum()) > 1e-6:
            mean = above(x) @ atoms[:, 0] / chance
            known[f"mean(x0, given=total > {x!r})"] = mean, 1e-7 * atoms.max()
    return model, {m: (value, error + table * abs(value)) for m, (value, error) in known.items()}


def of_a_linear_part(law, mean, slope, p):
    """What follows from the total's law, if E[x0 | total] = mean + slope (total - its mean)."""
    quantile = law.isf(1 - p)
    tail_mean = law.mean() + tail_rise(law, quantile) / (1 - p)
    x = float(f"{quantile:.3g}")
    known = {
        f"VaR(total, {p})": quantile,
        f"TVaR(total, {p})": tail_mean,
        f"prob(total > {x})": law.sf(x),
        f"stop_loss(total, {x})": tail_rise(law, x) + (law.mean() - x) * law.sf(x),
        f"tvar_share(x0, total, {p})": mean + slope * (tail_mean - law.mean()),
        f"var_share(x0, total, {p})": mean + slope * (quantile - law.mean()),
        "variance(total)": law.var(),
        "cov(x0, total)": slope * law.var(),
        "skewness(total)": law.stats("s"),
    }
    return {m: (float(value), 1e-12) for m, value in known.items() if math.isfinite(value)}


def tail_rise(law, x):
    """E[S - E S; S > x], for a normal, Student or beta prime law."""
    name, scale = law.dist.name, law.kwds["scale"]
    if name == "betaprime":
        a, b = law.args
        return law.mean() * (stats.betaprime.sf(x / scale, a + 1, b - 1) - law.sf(x))
    z = (x - law.mean()) / scale
    stretch = (law.args[0] + z * z) / (law.args[0] - 1) if name == "t" else 1.0
    return scale**2 * stretch * law.pdf(x)


def elliptical(author):
    rng = author.rng
    size, df = rng.choice([3, 3, 3, 5, 10, 20]), rng.choice([None, None, 20])
    if rng.random() < 0.4:
        matrix = np.where(np.eye(size), 1.0, rng.choice([0.01, 0.3, 0.7, 0.98]))
    else:
        factors = rng.choice([1, 2])
        loadings = np.array(
            [[rng.uniform(-0.3, 0.69) for _ in range(factors)] for _ in range(size)]
        )
        matrix = np.where(np.eye(size), 1.0, loadings @ loadings.T)
    means, scales = (np.array([author.amount() for _ in range(size)]) for _ in range(2))
    laws = [
        Scipy(name="t", df=df, loc=m, scale=s) if df else Normal(mean=m, sd=s)
        for m, s in zip(means.tolist(), scales.tolist(), strict=True)
    ]
    rows = {"correlation": ((matrix + matrix.T) / 2).tolist()}
    model = Portfolio(
        risks=named(laws), dependence=Student(df=df, **rows) if df else Gaussian(**rows)
    )
    place = {"loc": means.sum(), "scale": math.sqrt(scales @ matrix @ scales)}
    law = stats.t(df, **place) if df else stats.norm(**place)
    slope = scales[0] * matrix[0] @ scales / place["scale"] ** 2
    return model, of_a_linear_part(law, means[0], slope, rng.choice(LEVELS))


def lomax(author):
    rng = author.rng
    size, shape = rng.choice([3, 10, 10, 40]), rng.choice([1.05, 1.5, 2.2, 3.5, 20])
    laws = [Lomax(shape=shape, scale=author.unit)] * size
    model = Portfolio(risks=named(laws), dependence=Clayton(theta=1 / shape, rotated=True))
    law = stats.betaprime(size, shape, scale=author.unit)
    return model, of_a_linear_part(law, law.mean() / size, 1 / size, rng.choice(LEVELS))


def about(solver, method, variables, p):
    """What a method says of some variables, in and around their tails."""
    known = {}
    for x in variables:
        measures = [f"VaR({x}, {p})", f"TVaR({x}, {p})", f"mean({x})", f"variance({x})"]
        if quantile := solved(solver, measures[0], method):
            near = float(f"{quantile[0]:.2g}")
            measures += [f"prob({x} > {near})", f"prob({x} >= {near})", f"stop_loss({x}, {near})"]
        known |= {m: value for m in measures if (value := solved(solver, m, method))}
    return known


def yearly_terms(author):
    layer, rng = author.layer(), author.rng
    terms = [{"aggregate_deductible": author.amount()}, {"aggregate_limit": author.amount(1, 5)}]
    terms += [
        terms[0] | terms[1],
        *[{"reinstatements": rng.choice([[], [1]])}] * ("limit" in layer),
    ]
    return layer | rng.choice(terms)


def lomax_parts(author):
    rng = author.rng
    shape, p = rng.choice([1.5, 2.5, 5, 20]), rng.choice(LEVELS[1:-1])
    scale, layer = shape * author.unit, rng.choice([author.layer(), yearly_terms(author)])
    year = partial(Collective, count=author.count(), layers={"xl": layer})
    model = year(
        parts=named([Lomax(shape=shape, scale=scale)] * 2),
        dependence=Clayton(theta=1 / shape, rotated=True),
    )
    whole = Solver(year(claim=BetaPrime(shape1=2, shape2=shape, times=scale)))
    known = about(whole, None, ["total", "xl", "largest"], p)
    known |= about(whole, "fft", ["net"] * (not model.layers["xl"].has_aggregate_terms), p)
    for share, of_whole in (("tvar_share", "TVaR"), ("var_share", "VaR")):
        known[f"{share}(x0, total, {p})"] = tuple(x / 2 for x in known[f"{of_whole}(total, {p})"])
    return model, known


def one_claim(author):
    rng = author.rng
    laws = named([any_law(author, CLAIMS), any_law(author, CLAIMS)])
    copula = any_copula(rng, (*ARCHIMEDEAN, "gaussian", "student", "maxima"))
    both = {
        "dependence": copula,
        "layers": {"xl": author.layer() | {"on": rng.choice(["total", "x0"])}},
    }
    model = Collective(count={"type": "shifted_poisson", "theta": 0}, parts=laws, **both)
    pair, p = Solver(Portfolio(risks=laws, **both)), rng.choice(LEVELS[:-1])
    known = about(pair, "quadrature", ["total", "net"], p)
    share = f"tvar_share(x0, total, {p})"
    return model, known | ({share: value} if (value := solved(pair, share, "quadrature")) else {})


def two_claims(author):
    rng = author.rng
    layers = {"xl": yearly_terms(author)}
    if "limit" in layers["xl"] and rng.random() < 0.4:
        top = layers["xl"]["deductible"] + layers["xl"]["limit"]
        layers["upper"] = yearly_terms(author) | {"deductible": top}
    chances = author.shares(3)
    count = {"type": "discrete", "values": [0, 1, 2], "probabilities": chances}
    model = Collective(count=count, claim=any_law(author, CLAIMS), layers=layers)
    law, name = model.claim, rng.choice(["net", "net", "ceded"])

    def year(first, second):
        ceded = sum(
            k.share * k.recovery(k.excess(first.ravel()) + k.excess(second.ravel()))
            for k in model.layers.values()
        ).reshape(first.shape)
        return ceded if name == "ceded" else first + second - ceded

    def points(panels):
        if law.is_discrete:
            return law.atoms()
        rough = np.concatenate([law.kinks(), law.atoms()[0], np.nextafter(law.atoms()[0], 0)])
        with np.errstate(divide="ignore"):
            breaks = np.clip(np.log(law.cdf(rough) / law.sf(rough)), -23, 23)
        z, weights = composite(np.union1d(np.linspace(-23, 23, panels), breaks), 3)
        return law.at_odds(np.exp(-z)), weights * special.expit(z) * special.expit(-z)

    def above(x, panels):
        first, weights = points(panels)
        first, top = np.append(first, 0.0), float(law.isf(1e-14))
        logs = bisect(
            lambda y: year(first, np.exp(y)) <= x * (1 + 1e-11),
            0 * first - 40,
            40 + math.log(2 * top),
            54,
        )
        tails = np.where(year(first, 0 * first) > x * (1 + 1e-11), 1.0, law.sf(np.exp(logs)))
        return chances[1] * tails[-1] + chances[2] * weights @ tails[:-1]

    def mean_of(function, panels):
        values, weights = points(panels)
        one, two = year(values, 0 * values), year(*np.meshgrid(values, values))
        means = function(0.0), weights @ function(one), weights @ function(two) @ weights
        return np.dot(chances, means)

    def twice(reference, panels):
        fine, rough = reference(panels), reference(panels * 5 // 7)
        return fine, 5 * abs(fine - rough) + 1e-5 * abs(fine) + 1e-9

    claims = law.ppf([[rng.choice([0.3, 0.9, 0.999])], [rng.choice([0.3, 0.9])]])
    x = float(f"{year(*claims)[0]:.{rng.choice([2, 6])}g}")
    known = {f"prob({name} > {x})": twice(partial(above, x), 20_000)}
    if law.tail_index > 4:
        mean = mean_of(lambda y: y, 400)
        known[f"variance({name})"] = twice(partial(mean_of, lambda y: (y - mean) ** 2), 400)
        known[f"stop_loss({name}, {x})"] = twice(
            partial(mean_of, lambda y: np.maximum(y - x, 0)), 400
        )
    return model, known


KINDS = (pair, pair, rectangles, rectangles, elliptical, lomax, lomax_parts, one_claim, two_claims)


def trial(_, seed):
    """For each measure on one model: whether its bound held, or None if the method declined."""
    model, known = KINDS[seed % len(KINDS)](Author(seed))
    solver, method, found = Solver(model), "factor" if isinstance(model, Portfolio) else "joint", []
    for measure, (truth, doubt) in known.items():
        answer = solved(solver, measure, method)
        slack = doubt + REFERENCE_ERROR * abs(truth)
        found.append(
            (method, measure, answer and bool(abs(answer[0] - truth) <= answer[1] + slack))
        )
    return found


if __name__ == "__main__":
    import dependent_bounds  # workers then import this file too

    sys.exit(main(dependent_bounds.trial, __doc__, models=180))
