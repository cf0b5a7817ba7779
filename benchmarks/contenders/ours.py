"""mcsim, through its public interface: whole runs, with errors, formulas and verdicts."""

from typing import Any

from contenders.common import COPULAS, LEVEL, SEED


def _measures(output: str) -> list[str]:
    return [f"mean({output})", f"VaR({output}, {LEVEL})", f"TVaR({output}, {LEVEL})"]


def _run(
    model: Any, measures: list[str] | None, paths: int, method: str = "plain", **options: Any
) -> list[float]:
    """The estimates, or a lone one with its standard error."""
    import mcsim

    rows = mcsim.run(
        model, measures, paths=paths, seed=SEED, method=method, workers=1, progress=False, **options
    ).results
    return [row.estimate for row in rows[:3]] + [rows[0].stderr] * (len(rows) == 1)


def _layer(claims: int) -> Any:
    from mcsim.distributions import Pareto, Poisson
    from mcsim.models import Collective, Layer

    return Collective(
        count=Poisson(mean=claims),
        claim=Pareto(shape=1.5, minimum=100),
        layers={"cover": Layer(deductible=100, limit=100)},
    )


def _copula(family: str) -> Any:
    from mcsim.dependence import Copula

    return Copula.from_dict({"type": family, **COPULAS[family]})


def _book(family: str, dimension: int) -> Any:
    from mcsim.distributions import Gamma, Lognormal
    from mcsim.models import Portfolio

    laws = [Lognormal(meanlog=0, sdlog=1), Gamma(shape=2.5, scale=1)] * (dimension // 2)
    return Portfolio(risks={f"r{k}": x for k, x in enumerate(laws)}, dependence=_copula(family))


def layer(claims: int, paths: int) -> list[float]:
    return _run(_layer(claims), _measures("cover"), paths)


def fft(_: int) -> list[float]:
    import mcsim

    return [row.exact for row in mcsim.exact(_layer(10), _measures("cover")).results]


def _without_lattices() -> dict[str, float]:
    """A book's formula costs the same for any number of paths, so `checked_book` times it apart."""
    import inspect

    import mcsim

    return {"budget": 1e-9} if "budget" in inspect.signature(mcsim.run).parameters else {}


def book(family: str, dimension: int, paths: int) -> list[float]:
    return _run(_book(family, dimension), _measures("total"), paths, **_without_lattices())


def checked_book(family: str, paths: int) -> list[float]:
    return _run(_book(family, 10), _measures("total"), paths)


def book_tvar(family: str, method: str, paths: int) -> list[float]:
    return _run(_book(family, 10), _measures("total")[2:], paths, method, **_without_lattices())


def bundled(name: str, measures: list[str] | None, method: str, paths: int) -> list[float]:
    return _run(name, measures, paths, method)


def draws(family: str, dimension: int, paths: int) -> Any:
    return _copula(family).sample(paths, dimension, rng=SEED).T
