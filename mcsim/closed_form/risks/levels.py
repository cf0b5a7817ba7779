"""Integrals over the level u of a risk, in z = logit u, where both tails are long and smooth."""

from collections.abc import Callable

import numpy as np

from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import panels

REACH = 200.0
_RIGHT_EDGES = np.concatenate([np.arange(0, 12), np.arange(12, 40, 2), np.arange(40, 201, 8)])
EDGES = np.union1d(-_RIGHT_EDGES, _RIGHT_EDGES).astype(np.float64)
_MANY_PANELS = 200
_QUANTILE_WORK = 5  # with what is done at each quantile, in evaluations of the law


def risk_at(law: Distribution, z: Array) -> Array:
    """The quantile at logit z, kept finite."""
    spend(z.size * _QUANTILE_WORK * law.evaluation_work)
    with np.errstate(over="ignore"):
        return np.clip(law.at_odds(np.exp(-z)), -1e300, 1e300)


def logit_of(law: Distribution, x: Array) -> Array:
    """The logit of P(X <= x), which may be infinite."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(law.cdf(x)) - np.log(law.sf(x)))


def rough_points(law: Distribution) -> Array:
    """Where the quantile comes to an atom or leaves it, bends, or leaps a gap."""
    atoms = law.atoms()[0]
    if law.is_discrete:
        return atoms
    return np.concatenate([atoms, np.nextafter(atoms, -np.inf), law.kinks()])


def jumps(law: Distribution) -> Array:
    """The logits of the `rough_points`."""
    return logit_of(law, rough_points(law))


def integrate(
    function: Callable[[Array], Array], breaks: Array, accuracy: float = 1e-10
) -> Bounded:
    """The mean of function(logit U), which is smooth between the `breaks`.

    Panels are halved until Gauss rules of two orders agree; their gap is the error. What lies
    beyond the last panels is taken to shrink as they do, and counts as error too.
    """
    edges = np.union1d(EDGES, breaks[np.abs(breaks) < EDGES[-3]])
    low, high = edges[:-1], edges[1:]
    total = size = error = last_gap = 0.0
    for attempt in range(30):
        fine, coarse = _gauss(function, low, high)
        if attempt == 0:
            size = float(np.abs(fine).sum())
            for last, before in np.abs([fine[:2], fine[:-3:-1]]):
                if last > 0:
                    error += 2 * last * last / (before - last) if last < before else np.inf
        gaps = np.abs(fine - coarse)
        # Halving many panels without halving their error means that it is only rounding.
        is_noise = attempt > 1 and len(low) > _MANY_PANELS and gaps.sum() > last_gap / 2
        split = (gaps > accuracy * size / 16) & (attempt < 29 and not is_noise)
        last_gap = gaps[split].sum()
        total, error = total + fine[~split].sum(), error + gaps[~split].sum()
        if not split.any():
            break
        middle = (low[split] + high[split]) / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
    return Bounded(float(total), float(error + 1e-12 * size + 1e-80))


def _gauss(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    nodes, weights = np.concatenate([panels(low, high, 10), panels(low, high, 5)], axis=2)
    with np.errstate(over="ignore", divide="ignore"):
        terms = function(nodes.ravel()).reshape(nodes.shape) * weights / (2 + 2 * np.cosh(nodes))
    return terms[:, :10].sum(axis=1), terms[:, 10:].sum(axis=1)
