"""The peers, through their public interfaces. Each is imported by the case that needs it."""

import shutil
import subprocess
from typing import Any

import numpy as np

from contenders.common import (
    COPULAS,
    LEVEL,
    POINTS,
    SEED,
    SPAN,
    summary_of_masses,
    summary_of_sample,
)


def offers(peer: str, family: str, dimension: int) -> bool:
    """Whether a peer has a working sampler of this copula."""
    return {
        "statsmodels": family != "joe",
        # Its JoeCopula is another family.
        "OpenTURNS": "theta" not in COPULAS[family] or (dimension == 2 and family != "joe"),
        # In 1.3.0 the first takes minutes, and the second has a wrong tau.
        "gemact": family not in ("joe", "gumbel"),
        "pyvinecopulib": dimension == 2,
    }.get(peer, True)


def quiet_gemact() -> Any:
    import gemact
    import twiggy

    twiggy.emitters.clear()
    return gemact


def gemact_layer(method: str, claims: int, paths: int) -> list[float]:
    gemact = quiet_gemact()
    pareto = {"c": 2 / 3, "scale": 200 / 3, "loc": 100}
    [law] = gemact.LossModel(
        severity=gemact.Severity(dist="genpareto", par=pareto),
        frequency=gemact.Frequency(dist="poisson", par={"mu": claims}),
        policystructure=gemact.PolicyStructure(layers=gemact.Layer(deductible=100, cover=100)),
        aggr_loss_dist_method=method,
        n_aggr_dist_nodes=POINTS,
        sev_discr_method="massdispersal",
        sev_discr_step=SPAN,
        n_sev_discr_nodes=round(100 / SPAN) + 1,
        n_sim=paths,
        random_state=SEED,
    ).dist
    return summary_of_masses(law.nodes, law.pmf)


def aggregate_fft(_: int) -> list[float]:
    import aggregate

    text = "agg Cover 10 claims 100 xs 100 sev 100 * pareto 1.5 poisson"
    law = aggregate.build(text, bs=SPAN, log2=POINTS.bit_length() - 1)
    return [law.est_m, law.q(LEVEL), law.tvar(LEVEL)]


def pal_layer(claims: int, paths: int) -> list[float]:
    """By array functions, which is quicker than its XoL contract."""
    import pal
    from pal import distributions, frequency_severity

    pal.set_random_seed(SEED)
    laws = distributions.Poisson(claims), distributions.Pareto(shape=1.5, scale=100)
    losses = frequency_severity.FrequencySeverityModel(*laws).generate(paths)
    year = np.minimum(np.maximum(losses - 100, 0), 100).aggregate()
    return [year.mean(), year.percentile(100 * LEVEL), year.tvar(100 * LEVEL)]


def matrix(dimension: int) -> Any:
    return (1 + np.eye(dimension)) / 2


def peer_arguments(family: str, dimension: int) -> tuple[Any, ...]:
    keys = COPULAS[family]
    if "theta" in keys:
        return (float(keys["theta"]),)
    return (matrix(dimension), keys["df"]) if "df" in keys else (matrix(dimension),)


def pal_copula(family: str, dimension: int) -> Any:
    from pal import copulas

    maker = getattr(copulas, {"student": "StudentsT"}.get(family, family.title()) + "Copula")
    extra = (dimension,) if "theta" in COPULAS[family] else ()
    return maker(*peer_arguments(family, dimension), *extra)


def statsmodels_copula(family: str, dimension: int) -> Any:
    from statsmodels.distributions.copula import api

    maker = getattr(api, {"student": "StudentT"}.get(family, family.title()) + "Copula")
    return maker(*peer_arguments(family, dimension), k_dim=dimension)


def openturns_copula(family: str, dimension: int) -> Any:
    import openturns

    openturns.RandomGenerator.SetSeed(SEED)
    if "theta" in COPULAS[family]:
        return getattr(openturns, family.title() + "Copula")(float(COPULAS[family]["theta"]))
    correlation = openturns.CorrelationMatrix(matrix(dimension))
    if family == "student":
        return openturns.StudentCopula(COPULAS[family]["df"], correlation)
    return openturns.NormalCopula(correlation)


def pal_book(family: str, dimension: int, paths: int) -> list[float]:
    import pal
    from pal.distributions import Gamma, LogNormal

    pal.set_random_seed(SEED)
    risks = [law.generate(paths) for law in [LogNormal(0, 1), Gamma(2.5, 1)] * (dimension // 2)]
    pal_copula(family, dimension).apply(risks)
    total = sum(risks)
    return [total.mean(), total.percentile(100 * LEVEL), total.tvar(100 * LEVEL)]


def statsmodels_book(family: str, dimension: int, paths: int) -> list[float]:
    from scipy import stats
    from statsmodels.distributions.copula.api import CopulaDistribution

    book = CopulaDistribution(
        statsmodels_copula(family, dimension),
        [stats.lognorm(1), stats.gamma(2.5)] * (dimension // 2),
    )
    draws = book.rvs(paths, None, None, np.random.default_rng(SEED))
    return summary_of_sample(draws.sum(axis=1))


def pal_draws(family: str, dimension: int, paths: int) -> Any:
    import pal

    pal.set_random_seed(SEED)
    return [column.values for column in pal_copula(family, dimension).generate(paths)]


def statsmodels_draws(family: str, dimension: int, paths: int) -> Any:
    return statsmodels_copula(family, dimension).rvs(paths, (), np.random.default_rng(SEED)).T


def openturns_draws(family: str, dimension: int, paths: int) -> Any:
    return np.asarray(openturns_copula(family, dimension).getSample(paths)).T


def gemact_copula(family: str, dimension: int) -> Any:
    gemact = quiet_gemact()
    arguments = peer_arguments(family, dimension)
    if "theta" in COPULAS[family]:
        keys = {"par": arguments[0], "dim": dimension}
    else:
        keys = dict(zip(("corr", "df"), arguments, strict=False))
    return gemact.Copula(dist={"student": "tstudent"}.get(family, family), par=keys)


def gemact_draws(family: str, dimension: int, paths: int) -> Any:
    return gemact_copula(family, dimension).rvs(paths, SEED).T


def gemact_book(family: str, dimension: int, paths: int) -> list[float]:
    gemact, pairs = quiet_gemact(), dimension // 2
    keys = [{"shape": 1.0, "scale": 1.0}, {"a": 2.5, "scale": 1.0}]
    law = gemact.LossAggregation(
        margins=gemact.Margins(dist=["lognormal", "gamma"] * pairs, par=keys * pairs),
        copula=gemact_copula(family, dimension),
        n_sim=paths,
        random_state=SEED,
    ).dist
    return summary_of_masses(law.nodes, law.pmf)


def openturns_book(family: str, dimension: int, paths: int) -> list[float]:
    import openturns

    margins = [openturns.LogNormal(0, 1), openturns.Gamma(2.5, 1)] * (dimension // 2)
    book = openturns.JointDistribution(margins, openturns_copula(family, dimension))
    return summary_of_sample(np.asarray(book.getSample(paths)).sum(axis=1))


def pyvinecopulib_draws(family: str, dimension: int, paths: int) -> Any:
    import pyvinecopulib

    parameters = np.array([[float(value)] for value in COPULAS[family].values()])
    kind = getattr(pyvinecopulib.BicopFamily, family)
    return (
        pyvinecopulib.Bicop.from_family(kind, parameters=parameters).sample(paths, seeds=[SEED]).T
    )


_ACTUAR_LAYER = """
suppressMessages(library(actuar))
set.seed({seed})
to_layer <- function(n) pmin(rpareto1(n, 1.5, 100) - 100, 100)
once <- function() {{
  years <- rcomppois({paths}, {claims}, to_layer())
  rank <- round({level} * length(years))
  years <- sort(years, partial = rank)
  c(mean(years), years[rank], mean(tail(years, -rank)))
}}
seconds <- min(replicate(3, sum(system.time(once())[1:2])))
cat(seconds, once())
"""


def actuar_layer(claims: int, paths: int) -> tuple[float, list[float]]:
    """The CPU seconds by R's own clock, which leaves out its start; and the answer."""
    if shutil.which("Rscript") is None:
        raise ModuleNotFoundError("R")
    script = _ACTUAR_LAYER.format(seed=SEED, paths=paths, claims=claims, level=LEVEL)
    seconds, *answer = map(float, subprocess.check_output(["Rscript", "-e", script]).split())
    return seconds, answer
