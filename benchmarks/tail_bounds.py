"""Hold the error bounds of figures that rest on far tails against values found another way.

- Distortion premiums of sums, in all three models, whose tails are known as logarithms: a light
  risk beside a heavier or a very rare one, series of gamma laws, and laws that a copula or a
  common factor keeps in their family.
- A law that its user gives by one function or by two, or by SciPy's class: the built-in law.
"""

import math
import sys
from functools import partial

import insurer_bounds
import numpy as np
from bounds import main
from dependent_bounds import named, solved
from scipy import special, stats

from mcsim.closed_form.solver import Solver
from mcsim.dependence import Clayton, Gaussian
from mcsim.distributions import CdfLaw, Discrete, Distribution, Gamma, Lomax, Normal, QuantileLaw
from mcsim.models import Collective, Insurer, Portfolio, Surplus
from mcsim.numerics.quadrature import composite

ONE = {"type": "discrete", "values": [1], "probabilities": [1]}


def premiums(author, name, log_tail, edges, most_rho=12):
    """The integrals of g(P(X > x)) over panels that start at 0 and end where nothing is left."""
    rho, lambda_ = author.number(1.05, most_rho), author.rng.choice([-1, 0.3, 1.5, 3])

    def distorted(logs):
        logs = np.minimum(logs, -1e-300)
        return np.array([np.exp(logs / rho), special.ndtr(special.ndtri_exp(logs) + lambda_)])

    rules = (composite(np.unique(edges), order) for order in (6, 4))
    fine, rough = (distorted(log_tail(x)) @ weights for x, weights in rules)
    measures = f"ph_premium({name}, {rho})", f"wang_premium({name}, {lambda_})"
    return dict(
        zip(measures, zip(fine, 3 * abs(fine - rough) + 1e-8 * fine, strict=True), strict=True)
    )


def log_gamma_tail(shape, x):
    """By its continued fraction's first terms where the tail underflows."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 1e-300))
    with np.errstate(all="ignore"):
        plain = np.log(special.gammaincc(shape, x))
        fraction = x + 1 - shape - (1 - shape) / (x + 3 - shape - 2 * (2 - shape) / (x + 5 - shape))
        far = shape * np.log(x) - x - special.gammaln(shape) - np.log(fraction)
    return np.where(plain > -700, plain, far)


def as_any_model(author, first, second):
    """The sum of two independent amounts in one of the three models, and its name there."""
    return author.rng.choice(
        [
            lambda: (Portfolio(risks={"x": first, "y": second}), "total"),
            lambda: (Collective(count=ONE, parts={"x": first, "y": second}), "total"),
            lambda: (
                Insurer(lines={"x": {"attritional": first}, "y": {"attritional": second}}),
                "gross",
            ),
        ]
    )()


def hidden_tail(author):
    """A heavier tail that takes over only where a lattice has no digits left."""
    sigma, shape = author.number(0.7, 2.5), author.rng.choice([25, 100])
    mu = math.log(shape) - author.rng.uniform(4, 9) * sigma
    model, name = as_any_model(
        author, Gamma(shape=shape, scale=1), {"type": "lognormal", "meanlog": mu, "sdlog": sigma}
    )
    body, weights = composite(np.linspace(0, 1, 81), 6)
    scores, widths = composite(np.linspace(0, 1, 161), 6)

    def log_tail(points):
        """Either term is below half the sum, or both are above it."""

        def at(x):
            own = min(x / 2, 12 * shape) * body
            with_heavy = stats.gamma.logpdf(own, shape) + special.log_ndtr(
                (mu - np.log(x - own)) / sigma
            )
            reach = max((math.log(x / 2) - mu) / sigma + 9, 1e-9)
            z = reach * scores - 9
            with_light = stats.norm.logpdf(z) + log_gamma_tail(shape, x - np.exp(mu + sigma * z))
            both = log_gamma_tail(shape, x / 2) + special.log_ndtr(9 - reach)
            first = special.logsumexp(with_heavy, b=weights * min(x / 2, 12 * shape))
            return special.logsumexp([first, special.logsumexp(with_light, b=widths * reach), both])

        return np.array([at(x) for x in points])

    edges = np.append(np.linspace(0, 8 * shape, 81), np.geomspace(8 * shape, 1e60, 100))
    return model, premiums(author, name, log_tail, edges, 12 / sigma)


def rare_losses(author):
    """One rare loss, or a Poisson number of them: each step of the tail may be the last seen."""
    chance, size = 10 ** -author.rng.uniform(3, 14), author.number(100, 1e5)
    if author.rng.random() < 0.5:
        rare = Discrete(values=[0, size], probabilities=[1 - chance, chance])
        (model, name), logs = (
            as_any_model(author, Gamma(2.5, scale=1), rare),
            np.log(rare.atoms()[1]),
        )
    else:
        large = {"count": {"type": "poisson", "mean": chance}, "claim": ONE | {"values": [size]}}
        model = Insurer(lines={"x": {"attritional": Gamma(2.5, scale=1), "large": large}})
        name, logs = "gross", stats.poisson.logpmf(np.arange(40), chance)
    steps = size * np.arange(len(logs))

    def log_tail(x):
        return special.logsumexp(logs + log_gamma_tail(2.5, x[:, None] - steps), axis=1)

    edges = np.add.outer(steps, np.append(0, np.geomspace(1e-3, 1e3, 60)))
    return model, premiums(author, name, log_tail, edges)


def gamma_series(author):
    rng = author.rng
    shape, mean = author.number(0.5, 5), author.number(0.02, 200)
    counts = {
        "poisson": ({"mean": mean}, stats.poisson(mean)),
        "negative_binomial": ({"mean": mean, "variance": 3 * mean}, stats.nbinom(mean / 2, 1 / 3)),
    }
    kind = rng.choice(list(counts))
    year = {"count": {"type": kind} | counts[kind][0], "claim": Gamma(shape=shape, scale=1)}
    model, name, own = rng.choice(
        [
            lambda: (Collective(**year), "total", 0),
            lambda: (Portfolio(risks={"x": {"type": "compound"} | year}), "total", 0),
            lambda: (
                Insurer(lines={"x": {"attritional": Gamma(9, scale=1), "large": year}}),
                "gross",
                9,
            ),
        ]
    )()
    numbers = np.arange(not own, 1_500 + 4 * mean)
    logs = counts[kind][1].logpmf(numbers)

    def log_tail(x):
        return special.logsumexp(logs + log_gamma_tail(own + shape * numbers, x[:, None]), axis=1)

    edges = np.append(0, np.geomspace(1e-6, (shape + 1) * (900 + 3 * mean), 200))
    return model, premiums(author, name, log_tail, edges, 8)


def dependent(author):
    rng = author.rng
    size, shape = rng.choice([2, 3, 10]), rng.choice([2.5, 4, 9])
    edges = np.append(0, np.geomspace(1e-4, 1e100, 500))
    kind = rng.choice(["lomax", "parts", "normal", "factor"])
    if kind == "normal":
        correlation = rng.choice([0.05, 0.6])
        risks = named([Normal(mean=20, sd=1)] * size)
        model = Portfolio(risks=risks, dependence=Gaussian(correlation=correlation))
        law = stats.norm(20 * size, math.sqrt(size * (1 + (size - 1) * correlation)))
        return model, premiums(author, "total", law.logsf, np.linspace(0, 60 * size, 601), 6)
    if kind == "factor":
        claim, factor = ({"type": "lognormal", "meanlog": 0, "sdlog": x} for x in (0.4, 0.3))
        model = Collective(count=ONE, claim=claim, claim_factor=factor)
        return model, premiums(author, "total", stats.lognorm(0.5).logsf, edges, 5)
    size = 2 if kind == "parts" else size
    laws, copula = named([Lomax(shape, 1)] * size), Clayton(theta=1 / shape, rotated=True)
    if kind == "parts":
        model = Collective(count=ONE, parts=laws, dependence=copula)
    else:
        model = Portfolio(risks=laws, dependence=copula)

    def log_tail(x):
        with np.errstate(divide="ignore"):
            return np.log(special.betainc(shape, size, 1 / (1 + x)))

    return model, premiums(author, "total", log_tail, edges, 0.7 * shape)


def as_a_users_law(law, form):
    """The same law, known only by the functions that `form` names."""

    class ByCdf(CdfLaw):
        def distribution_function(self, x):
            return law.cdf(x)

        def bounds(self):
            return law.support()

    class ByTails(ByCdf):
        def survival_function(self, x):
            return law.sf(x)

    class ByQuantiles(QuantileLaw):
        def quantile_function(self, p):
            return law.ppf(p)

    class ByBothQuantiles(ByQuantiles):
        def inverse_survival_function(self, q):
            return law.isf(q)

    if form.startswith("scipy"):
        method = {"_cdf": law.cdf} if form == "scipy cdf" else {"_logpdf": law.logpdf}
        family = type(
            "Own", (stats.rv_continuous,), {k: staticmethod(f) for k, f in method.items()}
        )
        return Distribution.from_dict(family(a=law.support()[0], b=law.support()[1]))
    classes = {"cdf": ByCdf, "cdf, sf": ByTails, "ppf": ByQuantiles, "ppf, isf": ByBothQuantiles}
    return classes[form]()


FORMS = ("cdf", "cdf", "cdf, sf", "ppf", "ppf, isf", "scipy cdf", "scipy density")


def own_law(author):
    rng = author.rng
    kinds = ("lognormal", "weibull", "gamma", "pareto", "lomax", "burr", "beta_prime", "gpd")
    keys = author.law((*kinds, "inverse_gaussian", "gompertz"))
    law = Distribution.from_dict({k: x for k, x in keys.items() if k not in ("cap", "excess_of")})
    x, p = float(f"{law.isf(10 ** -rng.uniform(5, 22)):.4g}"), 1 - 10 ** -rng.randint(3, 12)
    rho, terms = author.number(1.05, 6), rng.choice([{}, {}, {"times": 1.1}, {"cap": x}])
    single = ["mean({})", "sd({})", "kurtosis({})", f"prob({{}} > {0.9 * x})"]
    single += [f"stop_loss({{}}, {0.9 * x})", f"VaR({{}}, {p})", f"TVaR({{}}, {p})"]
    single += [f"ph_premium({{}}, {rho})", "wang_premium({}, 1)"]
    ruin = {"arrivals": {"type": "poisson", "rate": 1}}
    ruin["premium"] = {"initial": x, "rate": 1.3 * law.mean()}
    build, measures = rng.choice(
        [
            (lambda own: Portfolio(risks={"x": own}), [m.format("x") for m in single]),
            (
                lambda own: Collective(
                    count={"type": "poisson", "mean": 3},
                    claim=own,
                    layers={"xl": {"deductible": x / 2}},
                ),
                ["mean(xl)", *(m.format(rng.choice(["total", "largest"])) for m in single)],
            ),
            (lambda own: Surplus(horizon=math.inf, claim=own, **ruin), ["prob(ruin)"]),
            (lambda own: Surplus(horizon=2, claim=own, **ruin), ["prob(ruin)", "mean(surplus)"]),
        ]
    )
    own = as_a_users_law(law, rng.choice(FORMS))
    terms = terms | {"times": 1.1 * law.times} if "times" in terms else terms
    solver = Solver(build(law.model_copy(update=terms)))
    known = {measure: found for measure in measures if (found := solved(solver, measure, None))}
    return build(
        own.model_copy(update=terms | {"times": 1.1} if "times" in terms else terms)
    ), known


KINDS = (hidden_tail, rare_losses, gamma_series, dependent, own_law, own_law, own_law)
trial = partial(insurer_bounds.trial, kinds=KINDS)


if __name__ == "__main__":
    import tail_bounds  # workers then import this file too

    sys.exit(main(tail_bounds.trial, __doc__, models=210))
