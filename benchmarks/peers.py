"""mcsim against its peers: layers, copula portfolios, the FFT and raw copula draws.

Run it with a Python that has mcsim and the peers installed; one that is missing is skipped.
Everything runs on one core in this process. A time is the best CPU time of a few runs after a
warm-up, and covers building the model, sampling and the measures, but not imports.
"""

import os

for _variable in ("OMP", "OPENBLAS", "MKL", "OPENTURNS"):
    os.environ[f"{_variable}_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"

import argparse
import logging
import re
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import mcsim
from mcsim.dependence import Copula
from mcsim.distributions import Gamma, Lognormal, Pareto, Poisson
from mcsim.models import Layer, Portfolio
from mcsim.models.collective import Collective

SEED = 1
COPULAS: dict[str, dict[str, float]] = {
    "clayton": {"theta": 2},
    "gumbel": {"theta": 2},
    "frank": {"theta": 5},
    "joe": {"theta": 2},
    "gaussian": {"correlation": 0.5},
    "student": {"correlation": 0.5, "df": 4},
}
PEER_SPAN, PEER_POINTS = 0.25, 2**14
PEER_SECONDS = 1.0  # a peer that would take longer than this a run gets fewer paths

Runner = Callable[[int], Any]


class Workload(NamedTuple):
    name: str
    ours: Runner
    peers: dict[str, Runner]
    target: float
    """How many times faster than the fastest peer mcsim should be."""
    has_paths: bool = True


class NotOffered(Exception):
    """The peer does not have this model."""


def measures_of(output: str, level: float) -> list[str]:
    return [f"mean({output})", f"VaR({output}, {level})", f"TVaR({output}, {level})"]


def summary_of_sample(sample: Any, level: float) -> list[float]:
    rank = round(level * len(sample))
    split = np.partition(sample, rank - 1)
    return [split.mean(), split[rank - 1], split[rank:].mean()]


def summary_of_masses(points: Any, masses: Any, level: float) -> list[float]:
    quantile = points[np.searchsorted(np.cumsum(masses), level)]
    excess = np.maximum(points - quantile, 0) @ masses
    return [points @ masses, quantile, quantile + excess / (1 - level)]


def simulate(model: Any, measures: list[str], paths: int) -> list[float]:
    result = mcsim.run(model, measures, paths=paths, seed=SEED, workers=1, progress=False)
    return [result[measure].estimate for measure in measures]


def layer_model() -> Collective:
    return Collective(
        count=Poisson(mean=10),
        claim=Pareto(shape=1.5, minimum=100),
        layers={"cover": Layer(deductible=100, limit=100)},
    )


def mcsim_layer(paths: int) -> list[float]:
    return simulate(layer_model(), measures_of("cover", 0.995), paths)


def mcsim_fft(_: int) -> list[str]:
    measures = measures_of("cover", 0.995)
    values = mcsim.exact(layer_model(), measures)
    return [f"{values[m].exact:.6f} ({values[m].exact_error:.0e})" for m in measures]


def quiet_gemact() -> Any:
    import gemact
    import twiggy

    twiggy.emitters.clear()
    return gemact


def gemact_layer(method: str, paths: int) -> list[float]:
    gemact = quiet_gemact()
    pareto = {"c": 2 / 3, "scale": 200 / 3, "loc": 100}
    [law] = gemact.LossModel(
        severity=gemact.Severity(dist="genpareto", par=pareto),
        frequency=gemact.Frequency(dist="poisson", par={"mu": 10}),
        policystructure=gemact.PolicyStructure(layers=gemact.Layer(deductible=100, cover=100)),
        aggr_loss_dist_method=method,
        n_aggr_dist_nodes=PEER_POINTS,
        sev_discr_method="massdispersal",
        sev_discr_step=PEER_SPAN,
        n_sev_discr_nodes=round(100 / PEER_SPAN) + 1,
        n_sim=paths,
        random_state=SEED,
    ).dist
    return summary_of_masses(law.nodes, law.pmf, 0.995)


def aggregate_fft(_: int) -> list[float]:
    import aggregate

    text = "agg Cover 10 claims 100 xs 100 sev 100 * pareto 1.5 poisson"
    law = aggregate.build(text, bs=PEER_SPAN, log2=PEER_POINTS.bit_length() - 1)
    return [law.est_m, law.q(0.995), law.tvar(0.995)]


def pal_layer(paths: int) -> list[float]:
    """By array functions, which is quicker than its XoL contract."""
    import pal
    from pal import distributions, frequency_severity

    pal.set_random_seed(SEED)
    laws = distributions.Poisson(10), distributions.Pareto(shape=1.5, scale=100)
    claims = frequency_severity.FrequencySeverityModel(*laws).generate(paths)
    year = np.minimum(np.maximum(claims - 100, 0), 100).aggregate()
    return [year.mean(), year.percentile(99.5), year.tvar(99.5)]


def our_copula(family: str) -> Copula:
    return Copula.from_dict({"type": family, **COPULAS[family]})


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

    if family == "joe":
        raise NotOffered
    maker = getattr(api, {"student": "StudentT"}.get(family, family.title()) + "Copula")
    return maker(*peer_arguments(family, dimension), k_dim=dimension)


def openturns_copula(family: str, dimension: int) -> Any:
    import openturns

    openturns.RandomGenerator.SetSeed(SEED)
    if "theta" in COPULAS[family]:
        if family == "joe" or dimension > 2:  # its JoeCopula is another family
            raise NotOffered
        return getattr(openturns, family.title() + "Copula")(float(COPULAS[family]["theta"]))
    correlation = openturns.CorrelationMatrix(matrix(dimension))
    if family == "student":
        return openturns.StudentCopula(COPULAS[family]["df"], correlation)
    return openturns.NormalCopula(correlation)


def mcsim_book(family: str, paths: int) -> list[float]:
    laws = [Lognormal(meanlog=0, sdlog=1), Gamma(shape=2.5, scale=1)] * 5
    book = Portfolio(risks={f"r{k}": x for k, x in enumerate(laws)}, dependence=our_copula(family))
    return simulate(book, measures_of("total", 0.99), paths)


def pal_book(family: str, paths: int) -> list[float]:
    import pal
    from pal.distributions import Gamma, LogNormal

    pal.set_random_seed(SEED)
    risks = [law.generate(paths) for law in [LogNormal(0, 1), Gamma(2.5, 1)] * 5]
    pal_copula(family, 10).apply(risks)
    total = sum(risks)
    return [total.mean(), total.percentile(99), total.tvar(99)]


def statsmodels_book(family: str, paths: int) -> list[float]:
    from scipy import stats
    from statsmodels.distributions.copula.api import CopulaDistribution

    book = CopulaDistribution(
        statsmodels_copula(family, 10), [stats.lognorm(1), stats.gamma(2.5)] * 5
    )
    draws = book.rvs(paths, None, None, np.random.default_rng(SEED))
    return summary_of_sample(draws.sum(axis=1), 0.99)


def mcsim_draws(family: str, dimension: int, paths: int) -> Any:
    return our_copula(family).sample(paths, dimension, rng=SEED).T


def pal_draws(family: str, dimension: int, paths: int) -> Any:
    import pal

    pal.set_random_seed(SEED)
    return [column.values for column in pal_copula(family, dimension).generate(paths)]


def statsmodels_draws(family: str, dimension: int, paths: int) -> Any:
    return statsmodels_copula(family, dimension).rvs(paths, (), np.random.default_rng(SEED)).T


def openturns_draws(family: str, dimension: int, paths: int) -> Any:
    return np.asarray(openturns_copula(family, dimension).getSample(paths)).T


def gemact_draws(family: str, dimension: int, paths: int) -> Any:
    if family in ("joe", "gumbel"):  # in 1.3.0 the first takes minutes, the second has a wrong tau
        raise NotOffered
    gemact = quiet_gemact()
    arguments = peer_arguments(family, dimension)
    if "theta" in COPULAS[family]:
        keys = {"par": arguments[0], "dim": dimension}
    else:
        keys = dict(zip(("corr", "df"), arguments, strict=False))
    return (
        gemact.Copula(dist={"student": "tstudent"}.get(family, family), par=keys).rvs(paths, SEED).T
    )


def pyvinecopulib_draws(family: str, dimension: int, paths: int) -> Any:
    import pyvinecopulib

    if dimension > 2:
        raise NotOffered
    parameters = np.array([[float(value)] for value in COPULAS[family].values()])
    kind = getattr(pyvinecopulib.BicopFamily, family)
    return (
        pyvinecopulib.Bicop.from_family(kind, parameters=parameters).sample(paths, seeds=[SEED]).T
    )


def workloads() -> Iterator[Workload]:
    peers: dict[str, Runner] = {"PAL": pal_layer, "gemact": partial(gemact_layer, "mc")}
    yield Workload("layer", mcsim_layer, peers, 6)
    for family in ("clayton", "gumbel", "student"):
        peers = {"PAL": partial(pal_book, family), "statsmodels": partial(statsmodels_book, family)}
        yield Workload(f"ten risks, {family}", partial(mcsim_book, family), peers, 10)
    peers = {"gemact": partial(gemact_layer, "fft"), "aggregate": aggregate_fft}
    yield Workload("layer by FFT", mcsim_fft, peers, 3, has_paths=False)
    samplers = {
        "PAL": pal_draws,
        "statsmodels": statsmodels_draws,
        "OpenTURNS": openturns_draws,
        "gemact": gemact_draws,
        "pyvinecopulib": pyvinecopulib_draws,
    }
    for family in COPULAS:
        for dimension in (2, 10):
            peers = {name: partial(run, family, dimension) for name, run in samplers.items()}
            ours = partial(mcsim_draws, family, dimension)
            yield Workload(f"draws, {family}, d = {dimension}", ours, peers, 1)


def cpu_time(run: Runner, paths: int) -> tuple[float, Any]:
    start = time.process_time()
    answer = run(paths)
    return time.process_time() - start, answer


def measure(run: Runner, paths: int, repeats: int, *, may_shorten: bool) -> tuple[float, Any]:
    """Seconds a path, or a run where there are no paths; and the answer."""
    run(min(paths, 2_000))
    if may_shorten and paths > 20_000:
        affordable = 20_000 * PEER_SECONDS / max(cpu_time(run, 20_000)[0], 1e-9)
        paths = int(np.clip(affordable, 20_000, paths))
    seconds, answer = min((cpu_time(run, paths) for _ in range(repeats)), key=lambda pair: pair[0])
    return seconds / paths, answer


def describe(answer: Any) -> str:
    if np.ndim(answer[0]):
        from scipy.stats import kendalltau

        return f"tau {kendalltau(answer[0][:50_000], answer[-1][:50_000])[0]:.3f}"
    values = (value if isinstance(value, str) else f"{float(value):.6f}" for value in answer)
    return "  ".join(map(" ".join, zip(("mean", "VaR", "TVaR"), values, strict=True)))


def compare(workload: Workload, paths: int, repeats: int) -> float | None:
    """Print a workload's rows; return how many times faster than the fastest peer mcsim is."""
    print(f"\n{workload.name}")
    unit, scale = ("ns a path", 1e9) if workload.has_paths else ("ms", 1e3)
    paths, repeats = (paths, repeats) if workload.has_paths else (1, 10 * repeats)
    times = {}
    for name, run in {"mcsim": workload.ours, **workload.peers}.items():
        try:
            times[name], answer = measure(run, paths, repeats, may_shorten=name != "mcsim")
        except NotOffered:
            continue
        except ImportError:
            print(f"  {name:14} not installed")
            continue
        print(f"  {name:14}{times[name] * scale:9.1f} {unit}   {describe(answer)}", flush=True)
    ours = times.pop("mcsim")
    if not times:
        return None
    fastest = min(times, key=times.__getitem__)
    print(f"  {times[fastest] / ours:.1f} times as fast as {fastest}; target {workload.target:g}")
    return times[fastest] / ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the workloads that match this pattern")
    parser.add_argument("--paths", type=float, default=1e6)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    ratios = {
        workload.name: compare(workload, int(options.paths), options.repeats)
        for workload in workloads()
        if re.search(options.only, workload.name)
    }
    draws = [ratio for name, ratio in ratios.items() if name.startswith("draws") and ratio]
    if draws:
        print(f"\nRaw draws: least ratio {min(draws):.1f}, median {statistics.median(draws):.1f}")


if __name__ == "__main__":
    main()
