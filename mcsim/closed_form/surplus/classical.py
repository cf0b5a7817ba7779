"""Single integrals for the classical model: Poisson arrivals, income u + c t, gamma claims."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    finite_horizon,
    linear_premium,
    poisson_rate,
    require_independent,
    require_whole,
)
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.distributions import Exponential, Gamma
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import composite
from mcsim.spec import is_plain

_MOST_PANELS = 20_000
_MOST_SEAL_CLAIMS = 2_000
_EPSILON = 2.3e-16
_UNDERFLOW = 1e-300


def _integral(integrand: Callable[[Array], Array], edges: Array, noise: float) -> Bounded:
    """Gauss-Legendre of two orders; `noise` is the integrand's relative error in epsilons."""
    sums = []
    for order in (10, 16):
        points, weights = composite(edges, order)
        terms = integrand(points) * weights
        sums.append(float(terms.sum()))
    rounding = _EPSILON * (16 + noise) * float(np.abs(terms).sum())
    return Bounded(sums[1], abs(sums[1] - sums[0]) + rounding + _UNDERFLOW)


def _even_edges(count: float) -> Array:
    if count > _MOST_PANELS:
        raise NotApplicable("its integral would need too many points at this horizon and capital")
    return np.linspace(0.0, 1.0, math.ceil(count) + 3)


class _Classical(SurplusMethod):
    """Money is counted in units of the claims' scale, and time in mean gaps."""

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        horizon, self.rate = finite_horizon(model), poisson_rate(model)
        line = linear_premium(model)
        require_independent(model)
        self.shape = self._claim_shape()
        self.scale = model.claim.mean() / self.shape
        self.u, self.c = line.initial / self.scale, line.rate / self.scale / self.rate
        self.x = horizon * self.rate

    def _claim_shape(self) -> float:
        claim = self.model.claim
        if is_plain(claim, Exponential) or (is_plain(claim, Gamma) and claim.shape == 1):
            return 1.0
        raise NotApplicable("it needs exponential claims")


class RuinTimeDensity(_Classical):
    """The integral of the density of the ruin time, for exponential claims. With h = u + c t,

        w(t) = exp(-t - h) [u I0(z) + c t 2 I1(z) / z] / h,   z = 2 sqrt(t h).

    Every term is positive, so a tiny probability keeps all its digits. The deficit is again
    exponential, whenever ruin comes.
    """

    name = "ruin_time_density"

    def _density(self, t: Array) -> Array:
        income = self.u + self.c * t
        z = np.maximum(2 * np.sqrt(t * income), 1e-100)
        capital = self.u / income if self.u else 0.0
        bessel = capital * special.i0e(z) + (1 - capital) * 2 * special.i1e(z) / z
        return np.asarray(bessel * np.exp(-((np.sqrt(t) - np.sqrt(income)) ** 2)))

    def _moment(self, order: int) -> Bounded:
        # In the square root of time, the density's peak has much the same width wherever it is.
        reach = math.sqrt((1 + self.c) * self.x)
        edges = self.x * _even_edges(reach * (2 + math.sqrt(min(self.u, 750)) / 4)) ** 2
        return _integral(lambda t: t**order * self._density(t), edges, 8 * (self.u + reach))

    @cached_property
    def _ruin(self) -> Bounded:
        return self._moment(0)

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        return self._ruin

    def time_of_ruin(self) -> Bounded:
        return self._moment(1) / self.rate

    def deficit(self) -> Bounded:
        return self._ruin * self.scale


class Asmussen(_Classical):
    """Asmussen's (1984) integral for exponential claims; Dimitrova, section 2.2.2.

    With b = 1 / c, r = sqrt(b) and T = c x, it takes from the chance of ultimate ruin

        (1 / pi) int_0^pi b exp(2 r T cos a - (1 + b) T + u (r cos a - 1))
                 [cos(u r sin a) - cos(u r sin a + 2 a)] / (1 + b - 2 r cos a) da.
    """

    name = "asmussen"

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        if self.c == 0:
            raise NotApplicable("it needs a premium rate above 0")
        u, root, time = self.u, self.c**-0.5, self.c * self.x
        lost = NotApplicable("it subtracts numbers so close that its digits would be lost")
        if u * (root - 1) - time * (1 - root) ** 2 > 40:
            raise lost

        def integrand(angle: Array) -> Array:
            distance = (1 - root) ** 2 + 4 * root * np.sin(angle / 2) ** 2
            size = np.exp(u * (root * np.cos(angle) - 1) - time * distance)
            wave = 2 * np.sin(u * root * np.sin(angle) + angle) * np.sin(angle)
            return np.asarray(size * wave / distance / (math.pi * self.c))

        # Without a loading, the integrand has a narrow step at angle 0.
        even = _even_edges(2 + u * root + 2 * math.sqrt(time * root))
        edges = math.pi * np.union1d(even, even[1] * 0.5 ** np.arange(45))
        later = _integral(integrand, edges, 8 * (u * (1 + root) + math.sqrt(time)))
        ever = math.exp(-u * (1 - 1 / self.c)) / self.c if self.c > 1 else 1.0
        chance = Bounded.relative(ever, _EPSILON * (4 + 4 * u)) - later
        if chance.error > 1e-4 * chance.value:
            raise lost
        return chance


class Seal(_Classical):
    """Seal's (1969) equations, Dimitrova's (2.7), where the total S(t) is a sum of gamma laws:

    P(no ruin from 0 by t) = E (c t - S(t))+ / (c t),
    P(ruin) = P(S(x) > u + c x) + c int_0^x density of S(t) at u + c t
                                           * P(no ruin from 0 by x - t) dt.
    """

    name = "seal"

    def _claim_shape(self) -> float:
        claim = self.model.claim
        if is_plain(claim, Exponential, Gamma):
            return claim.shape if is_plain(claim, Gamma) else 1.0
        raise NotApplicable("it needs exponential or gamma claims")

    @cached_property
    def _counts(self) -> Array:
        """The numbers of claims that matter, which a large capital pushes up."""
        needed = min((self.u + self.c * self.x) / self.shape, self.x + 400)
        centre = max(self.x, needed)
        if self.x > _MOST_SEAL_CLAIMS or self.shape > 100:
            raise NotApplicable("its series would be too long for so many claims or such a shape")
        return np.arange(1.0, centre + 10 * math.sqrt(centre) + 30)[:, None]

    def _poisson(self, t: Array) -> Array:
        return np.asarray(np.exp(self._counts * np.log(t) - t - special.gammaln(self._counts + 1)))

    def _survival_from_zero(self, t: Array) -> Array:
        shapes, income = self._counts * self.shape, self.c * t
        unspent = special.gammainc(shapes, income)
        unspent -= shapes / income * special.gammainc(shapes + 1, income)
        return np.asarray(np.exp(-t) + (self._poisson(t) * unspent).sum(axis=0))

    def _last_return_to_zero(self, t: Array) -> Array:
        shapes, income = self._counts * self.shape, self.u + self.c * t
        densities = np.exp((shapes - 1) * np.log(income) - income - special.gammaln(shapes))
        at_zero = (self._poisson(t) * densities).sum(axis=0)
        return np.asarray(self.c * at_zero * self._survival_from_zero(self.x - t))

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        counts, top = self._counts[:, 0], self.u + self.c * self.x
        noise = 10 * (1 + self.shape) * len(counts) * math.log(len(counts))
        short = self._poisson(np.array([self.x]))[:, 0] @ special.gammaincc(
            counts * self.shape, top
        )
        omitted = float(special.pdtrc(counts[-1], self.x))
        chance = Bounded(float(short), _EPSILON * noise * float(short) + omitted)
        if self.c == 0:
            return chance
        # Both ends are singular unless the shape is whole, and steep if the premium is large.
        even = _even_edges(2 * math.sqrt(self.x * (1 + self.c)))
        if len(even) * len(counts) > 500_000:
            raise NotApplicable("its series would be too long for so large a premium")
        ends = even[1] * 0.4 ** np.arange(14)
        edges = self.x * np.unique(np.concatenate([even, ends, 1 - ends]))
        return chance + _integral(self._last_return_to_zero, edges, noise)
