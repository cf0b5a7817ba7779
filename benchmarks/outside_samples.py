"""Years of two bundled scenarios, drawn by plain NumPy and SciPy as another tool would."""

import numpy as np
from scipy import stats


def layer_years(rng, n, inflation=1.0):
    """The scenario xl-layer."""
    count = rng.poisson(10, n)
    year = np.repeat(np.arange(n), count)
    claims = inflation * 100 * (1 + rng.pareto(1.5, count.sum()))

    def yearly(amounts):
        return np.bincount(year, amounts, n)

    capped = np.clip(yearly(np.clip(claims - 200, 0, 200)) - 100, 0, 600)
    open_ = yearly(np.clip(claims - 100, 0, 100))
    return {"count": count, "total": yearly(claims), "open": open_, "capped": capped}


def book_years(rng, n, copula="gumbel"):
    """The scenario copula-book, under its own copula or a Gaussian one of the same tau."""
    if copula == "gumbel":  # at theta = 2 the frailty follows Levy's law
        frailty = 0.5 / rng.normal(size=(n, 1)) ** 2
        levels = np.exp(-np.sqrt(rng.exponential(size=(n, 3)) / frailty))
    else:
        rho = np.sin(np.pi / 4)
        normals = rho**0.5 * rng.normal(size=(n, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(n, 3))
        levels = stats.norm.cdf(normals)
    count = rng.negative_binomial(3, 0.5, n)
    storms = np.bincount(np.repeat(np.arange(n), count), 15 * rng.weibull(0.8, count.sum()), n)
    spread = np.log1p((60 / 80) ** 2)
    return {
        "motor": stats.gamma.ppf(levels[:, 0], 2.5, scale=40),
        "liability": 80 * np.exp(spread**0.5 * stats.norm.ppf(levels[:, 1]) - spread / 2),
        "storm": np.sort(storms)[levels[:, 2].argsort().argsort()],
    }
