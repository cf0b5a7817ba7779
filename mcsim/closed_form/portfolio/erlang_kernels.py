"""A mixed Erlang density f, and f times a Sarmanov kernel, as weights of phases.

With e(k, b) the Erlang density of shape k and rate b (thesis, chapters 2 and 3; Ratovomirija,
Tamraz and Vernic, 2017):

    exp(-t x) e(k, b) = (b / (b + t))^k e(k, b + t)
    x^t e(k, b)       = Gamma(k + t) / (Gamma(k) b^t) e(k + t, b)
    e(k, b) e(j, b)   = b C(k + j - 2, k - 1) / 2^(k + j - 1) e(k + j - 1, 2b)

The survival function is a sum of e(j, b) / b, so the last line serves FGM too.
"""

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.closed_form.portfolio.phases import MOST_PHASES, NEGLIGIBLE, Phases
from mcsim.dependence import Sarmanov
from mcsim.distributions import Distribution, Exponential, Gamma, MixedErlang
from mcsim.numerics.arrays import Array
from mcsim.spec import is_plain

_TERM_WORK = 60


class ErlangMargin:
    """One risk, with the kernel of `family` if it takes part in any term."""

    def __init__(self, name: str, law: Distribution, family: Sarmanov | None) -> None:
        if is_plain(law, MixedErlang):
            self._rate, self._weights = law.rate / law.times, law.weight_by_shape
        elif is_plain(law, Exponential, Gamma):
            shape = law.shape if is_plain(law, Gamma) else 1
            if shape != round(shape) or shape > MOST_PHASES:
                raise NotApplicable(f"the shape of {name} is not a small whole number")
            self._rate, self._weights = shape / law.mean(), np.append(np.zeros(int(shape)), 1.0)
        else:
            raise NotApplicable(f"{name} is not mixed Erlang")
        self.least_rate, self._product = self._rate, self._weights
        if family is not None:
            self.least_rate, self._product = self._times_kernel(family)

    def _times_kernel(self, family: Sarmanov) -> tuple[float, Array]:
        """The rate and weights of f times the kernel, before the kernel's mean is taken off."""
        rate, weights, t = self._rate, self._weights, family.t
        k = np.arange(len(weights))
        if family.kernel == "laplace":
            return rate + t, weights * (rate / (rate + t)) ** k
        if family.kernel == "moment":
            if t != round(t) or t > 50:
                raise NotApplicable("it needs the moment kernel's t to be a small whole number")
            return rate, np.append(np.zeros(int(t)), weights * special.poch(k, t) / rate**t)
        # 1 - 2F is twice the survival function, less a constant.
        other = weights if family.kernel == "density" else 2 * np.cumsum(weights[::-1])[::-1] / rate
        spend(_TERM_WORK * len(np.flatnonzero(weights)) * len(weights))
        product, j = np.zeros(2 * len(weights)), k[1:]
        for shape in np.flatnonzero(weights):
            ways = _log_choose(shape + j - 2, shape - 1) - (shape + j - 1) * np.log(2)
            product[shape + j - 1] += rate * weights[shape] * other[1:] * np.exp(ways)
        return 2 * rate, product

    def plain(self, rate: float) -> Phases:
        """f, in phases of a rate of at least `least_rate`."""
        return _at_rate(self._weights, self._rate, rate)

    def tilted(self, rate: float) -> Phases:
        """f times the kernel, which has no mass."""
        mean = float(self._product.sum())
        return _at_rate(self._product, self.least_rate, rate) - self.plain(rate).times(mean)


def _at_rate(weights: Array, own_rate: float, rate: float) -> Phases:
    """k slow phases are k plus a negative binomial number of fast ones."""
    chance = own_rate / rate
    if chance > 1 - 1e-14:
        return Phases.of(rate, weights)
    shapes = np.flatnonzero(weights)
    extra = 64
    while special.betainc(extra, len(weights), 1 - chance) > NEGLIGIBLE and extra < 2 * MOST_PHASES:
        extra += extra // 4
    if extra >= 2 * MOST_PHASES:
        raise NotApplicable("the rates lie too far apart for one Erlang rate to serve them all")
    spend(_TERM_WORK * len(shapes) * extra)
    fast, more = np.zeros(len(weights) + extra), np.arange(extra)
    for shape in shapes:
        logs = _log_choose(shape + more - 1, shape - 1) + more * np.log1p(-chance)
        fast[shape + more] += weights[shape] * np.exp(logs + shape * np.log(chance))
    return Phases.of(rate, fast)


def _log_choose(n: Array | np.intp, k: Array | np.intp) -> Array:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))
