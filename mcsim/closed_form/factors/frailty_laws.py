"""The law of log V, for the frailty V whose Laplace transform is an Archimedean generator.

Each comes from a density or a transform (Hofert, 2008), and none from a sampler's code.
A `count` makes V the sum of that many frailties, as under the copula of the largest claims.
"""

import math

import numpy as np
from scipy import special

from mcsim.closed_form.budget import spend
from mcsim.closed_form.factors.base import DEPTH, axis_of, even_points
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis
from mcsim.numerics.quadrature import composite

Counts = tuple[Array, Array]
"""The values of a count, and their probabilities."""

ONE: Counts = np.ones(1), np.ones(1)
_WHOLE_FRAILTIES = 8_192  # beyond which a sum is an integral, to 1e-9 of what is left


def gamma_frailty(theta: float, step: float, count: Counts = ONE) -> Axis:
    """Clayton's V is gamma, with mean 1 and variance theta."""
    values, chances = count
    root, most = math.sqrt(theta), float(values[-1])
    low, high = -11 * root - DEPTH * theta, math.log(most + 11 * root * most**0.5 + DEPTH * theta)
    logs = even_points(low, high, min(step, root / most**0.5 / 4))
    spend(30 * len(logs) * len(values))
    weights = np.zeros_like(logs)
    for n, chance in zip(values, chances, strict=True):
        centred = logs - math.log(n)
        density = np.exp(n / theta * (centred - special.expm1(centred)))
        weights += chance * density / density.sum()
    return axis_of(logs, weights)


def stable_frailty(theta: float, step: float, count: Counts = ONE) -> Axis:
    """Gumbel's V is positive stable, with E V^s = Gamma(1 - theta s) / Gamma(1 - s).

    That is the Mellin transform of its generator, which is inverted along Re s = 1 / (2 theta) so
    that the long upper tail keeps its digits. A sum of N has the law of N^theta V.
    """
    from scipy import fft

    values, chances = count
    if theta == 1:
        return axis_of(np.log(values), chances)
    low, most = -math.log(theta) - 1 - 4.2 * (theta - 1), theta * math.log(values[-1])
    step = min(step, (theta - 1) / 8)
    logs = even_points(low, most + 90 * theta, step)
    size = fft.next_fast_len(len(logs), real=True)
    spend(30 * size * len(values))
    s = 0.5 / theta - 2j * np.pi * fft.rfftfreq(size, step)
    transform = np.exp(special.loggamma(1 - theta * s) - special.loggamma(1 - s) - s * logs[0])
    transform *= sum(chance * n ** (theta * s) for n, chance in zip(values, chances, strict=True))
    tilted = fft.irfft(transform, size)[: len(logs)]
    rises = int(np.argmax(tilted > 1e-15 * tilted.max()))  # before this there is only rounding
    kept = slice(rises, int(np.searchsorted(logs, most + DEPTH * theta)))
    return axis_of(logs[kept], tilted[kept] * np.exp(-0.5 / theta * logs[kept]))


def logarithmic_frailty(theta: float, step: float) -> Axis:
    """Frank's V is a whole number, with P(V = k) in proportion to (1 - exp(-theta))^k / k."""
    logs, widths = _whole_numbers(theta + math.log(DEPTH), step)
    log_rate = -theta if theta > 40 else math.log(-math.log1p(-math.exp(-theta)))
    return axis_of(logs, widths * np.exp(-np.exp(logs + log_rate)))


def sibuya_frailty(theta: float, step: float) -> Axis:
    """Joe's V is a whole number, with P(V = k) in proportion to Gamma(k - 1 / theta) / k!."""
    logs, widths = _whole_numbers(DEPTH * theta, step)
    k = np.exp(np.minimum(logs, 30.0))
    near = special.poch(np.where(k < _WHOLE_FRAILTIES + 0.25, np.rint(k), k), -1 / theta)
    return axis_of(logs, widths * np.where(logs < 30, near, np.exp(-logs / theta)))


def _whole_numbers(last_log: float, step: float) -> tuple[Array, Array]:
    """Values of log k, and weights with which they give the sum of f(k) / k over k = 1, 2, ..."""
    whole = np.arange(1.0, _WHOLE_FRAILTIES + 1)
    first_log = math.log(_WHOLE_FRAILTIES + 0.5)
    edges = first_log + even_points(0.0, max(last_log - first_log, 1.0), 2 * step)
    logs, widths = composite(edges, 4)
    return np.append(np.log(whole), logs), np.append(1 / whole, widths)
