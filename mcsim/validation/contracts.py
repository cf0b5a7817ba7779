"""What every law and every copula must satisfy. Each check gives the faults that it finds."""

import itertools
import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.dependence import Copula
from mcsim.distributions import Distribution
from mcsim.errors import Unavailable
from mcsim.numerics.arrays import Array
from mcsim.simulation.binomial import proportion_interval

FALSE_ALARM = 1e-6
"""Of each test on draws, all its points together."""

_TAILS = np.array([1e-9, 1e-4, 0.01, 0.31, 0.62, 0.9, 0.9999])
_COUNTED_TAILS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.25, 0.45, 0.7, 0.9, 0.99, 0.999])
_GRID = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_MOST_COORDINATES = 6


def _apart(found: Any, expected: Any, relative: float, absolute: float = 0.0) -> bool:
    return not np.allclose(found, expected, rtol=relative, atol=absolute)


def _miscounts(events: dict[str, tuple[Any, float]]) -> Iterator[str]:
    """The first event whose share of the draws rules out its chance, by an exact binomial test."""
    for text, (happened, chance) in events.items():
        hits = int(happened.sum())
        low, high = proportion_interval(hits, len(happened), FALSE_ALARM / len(events))
        if not low - 1e-9 <= chance <= high + 1e-9:
            yield f"{text} in {hits / len(happened):.5g} of the draws, and should in {chance:.5g}"
            return


def _sent(value: Any) -> Any:
    import cloudpickle

    return pickle.loads(cloudpickle.dumps(value))


def quantile_faults(law: Distribution) -> Iterator[str]:
    """Quantiles invert the tails, by every way of finding them."""
    x = law.isf(_TAILS)
    floor = 2 * law.absolute_accuracy
    if not np.all(law.sf(x) <= _TAILS * (1 + 1e-5) + floor):
        yield "sf(isf(q)) is above q"
    if not np.all(law.sf(x - 1e-4 * np.abs(x) - 1e-9) > _TAILS - floor):
        yield "isf(q) is not the least x with sf(x) <= q"
    if _apart(law.ppf(1 - _TAILS[2:]), x[2:], 1e-9):
        yield "ppf(1 - q) is not isf(q)"
    if _apart(law.cdf(x) + law.sf(x), 1.0, 1e-8):
        yield "cdf and sf do not add up to 1"
    if _apart(law.fast_isf(_TAILS), x, max(law.accuracy, 1e-8)):
        yield "the sampler's quantiles are not those of isf"


def moment_faults(law: Distribution) -> Iterator[str]:
    """Limited moments are the integrals of the density, and with the stop loss make the mean."""
    x = float(law.isf(0.2))
    for order in (1, 2):
        if order >= law.tail_indices[0]:
            continue
        found = float(law.limited_moment(x, order))
        expected = _limited_moment(law, x, order)
        if _apart(found, expected, 1e-5, 1e-9 * abs(x) ** order):
            yield f"E min(X, {x:g})^{order} is {found:.8g}, and {expected:.8g} by the density"
    if law.tail_index > 1:
        if _apart(law.stop_loss(x) + law.limited_moment(x), law.mean(), 1e-5, 1e-9 * abs(x)):
            yield f"the stop loss and the limited mean at {x:g} do not add up to the mean"
    elif law.tail_indices[0] > 1 and not law.mean() == law.stop_loss(x) == math.inf:
        yield "the tail index is at most 1, but the mean or the stop loss is finite"


def _limited_moment(law: Distribution, limit: float, order: int) -> float:
    from scipy import integrate

    values, masses = law.atoms()
    below = values <= limit
    total = float(masses[below] @ values[below] ** order + law.sf(limit) * limit**order)
    if law.is_discrete:
        return total
    marks = np.array([law.support()[0], limit, *law.kinks()[:50], *law.isf([0.999, 0.8, 0.4])])
    for ends in itertools.pairwise(np.unique(marks[marks <= limit])):
        total += integrate.quad(lambda x: x**order * law.pdf(x), *ends, full_output=1, limit=30)[0]
    return total


def draw_faults(draws: Array, law: Distribution) -> Iterator[str]:
    """The draws pass the law's quantiles as often as they should."""
    cuts = law.isf(_COUNTED_TAILS).tolist()
    yield from _miscounts({f"X > {x:.6g}": (draws > x, float(law.sf(x))) for x in cuts})


def law_faults(law: Distribution, draws: int, seed: int) -> Iterator[str]:
    """Every check of a law."""
    yield from quantile_faults(law)
    yield from moment_faults(law)
    yield from draw_faults(law.sample(draws, seed), law)
    if not np.array_equal(_sent(law).sample(9, seed), law.sample(9, seed)):
        yield "a copy sent to a worker draws other values from the same seed"


def copula_faults(copula: Copula, dimension: int, draws: int, seed: int) -> Iterator[str]:
    """The draws are uniform and repeatable, and follow whatever else the copula gives."""
    points = copula.sample(draws, dimension, rng=seed)
    first, again, other = (
        own.sample(64, dimension, rng=s)
        for own, s in ((copula, seed), (_sent(copula), seed), (copula, seed + 1))
    )
    if not np.array_equal(first, again) or (first == other).all(axis=0).any():
        yield "the draws do not follow from the rng that is given"
    chosen = np.unique(np.linspace(0, dimension - 1, _MOST_COORDINATES).astype(int)).tolist()
    yield from _miscounts(
        {
            f"U{k + 1} > {1 - tail:g}": (points[:, k] > 1 - tail, tail)
            for k in chosen
            for tail in _COUNTED_TAILS.tolist()
        }
    )
    checks: list[Callable[[Copula, Array], Iterator[str]]] = [
        _cdf_faults,
        _tau_faults,
        _slope_faults,
    ]
    for a, b in dict.fromkeys([(0, 1), (dimension - 2, dimension - 1)]):
        for check in checks:
            with suppress(Unavailable):
                for fault in check(copula.pair(a, b), points[:, [a, b]]):
                    yield f"for U{a + 1} and U{b + 1}, {fault}"


def _cdf_faults(copula: Copula, points: Array) -> Iterator[str]:
    grid = np.array(list(itertools.product(_GRID, repeat=2)))
    yield from _miscounts(
        {
            f"both are below ({u:g}, {v:g})": ((points <= (u, v)).all(axis=1), chance)
            for (u, v), chance in zip(grid.tolist(), copula.cdf(grid).tolist(), strict=True)
        }
    )


def _tau_faults(copula: Copula, points: Array) -> Iterator[str]:
    """Disjoint pairs of points are concordant with probability (1 + tau) / 2."""
    half = len(points) // 2
    concordant = (points[:half] - points[half : 2 * half]).prod(axis=1) > 0
    yield from _miscounts({"two points are concordant": (concordant, (1 + copula.kendall()) / 2)})


def _slope_faults(copula: Copula, points: Array) -> Iterator[str]:
    inner = points[(np.abs(points - 0.5) < 0.45).all(axis=1)][:20]
    step = np.array([1e-6, 0.0])
    if copula.has_density and len(inner):
        slopes = (copula.cdf(inner + step) - copula.cdf(inner - step)) / 2e-6
        if _apart(slopes, copula.conditional_cdf(inner), 1e-4, 1e-6):
            yield "the conditional law is not the slope of the distribution function"
