"""Published recursions for Poisson arrivals and independent claims on a lattice."""

import math

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.surplus.assumptions import (
    finite_horizon,
    linear_premium,
    poisson_rate,
    require_independent,
    require_whole,
)
from mcsim.closed_form.surplus.axis import OFFSET_WEIGHTS, OFFSETS
from mcsim.closed_form.surplus.gaps import spread_of
from mcsim.closed_form.surplus.questions import SurplusMethod
from mcsim.distributions import Distribution
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.income import ROUNDING, Income
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import common_unit, off_lattice

_MOST_POINTS = 2_000
_MOST_CLAIMS = 600  # exp(-claims) starts Panjer's recursion, and must not underflow
_PERIODS = 1_024
_ROUNDING_ERROR = 1e-12
_TOO_LONG = "its lattice would need too many points for so large a premium"


def match_moments(law: Distribution, span: float, points: int, order: int) -> Array:
    """Masses on 0, span, ... that keep the moments up to `order` of each `order` spans.

    Gerber's method, Dimitrova's (2.14): point j of a block gets the integral over the block of
    its Lagrange polynomial against the law. It is integrated here by parts.
    """
    starts = order * np.arange(points // order + 1)
    offsets = (np.arange(order)[:, None] + OFFSETS).ravel()
    tails = law.sf(span * (starts[:, None] + offsets)) * np.tile(OFFSET_WEIGHTS, order)
    masses = np.zeros(starts[-1] + order + 1)
    masses[0] = 1.0  # the end terms of neighbouring blocks cancel, all but this one
    for j in range(order + 1):
        basis = np.polynomial.Polynomial.fromroots([i for i in range(order + 1) if i != j])
        masses[starts + j] += tails @ (basis.deriv()(offsets) / basis(j))
    return masses[:points]


def compound_poisson(masses: Array, means: Array) -> Array:
    """[mean count, total]: the law of a Poisson sum of lattice claims, by Panjer's recursion."""
    totals = np.zeros((len(masses), len(means)))
    totals[0] = np.exp(-means * (1 - masses[0]))
    weighted = (np.arange(len(masses)) * masses)[:0:-1].copy()
    for k in range(1, len(masses)):
        totals[k] = means / k * (weighted[-k:] @ totals[:k])
    return totals.T


def appell_survival(masses: Array, span: float, rate: float, income: Income) -> float:
    """Picard and Lefevre's (1997) formula, Dimitrova's (2.10): exp(-rate x) sum of A_i(x).

    A_i' = rate sum_j masses_j A_(i-j), and A_i vanishes when the income reaches i spans. Their
    coefficients alternate and grow exponentially, so the polynomials are carried by value from
    one such time to the next instead, which is a convolution with a compound Poisson law.
    """
    times = np.append(income.inverse(span * np.arange(len(masses), dtype=float)), income.horizon)
    waits = np.diff(times)
    _, first, kind = np.unique(
        np.round(waits / income.horizon, 14), return_index=True, return_inverse=True
    )
    totals = compound_poisson(masses, rate * waits[first])
    values = np.ones(1)
    for reached in np.flatnonzero(waits > 0):
        values = np.convolve(values, totals[kind[reached], : reached + 1])[: reached + 1]
    return float(values.sum())


def picard_lefevre(model: Surplus, span: float, order: int) -> float:
    """P(ruin) once the claims are put on a lattice by local moment matching."""
    income = model.incomes["whole"]
    points = int(income.at(model.horizon) * ROUNDING / span) + 1
    masses = match_moments(model.claim, span, points, order)
    return 1 - appell_survival(masses, span, poisson_rate(model), income)


class _OnLattice(SurplusMethod):
    is_last_resort = True

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        horizon, self.rate = finite_horizon(model), poisson_rate(model)
        require_independent(model)
        self.income = model.incomes["whole"]
        self.top = self.income.at(horizon)
        if self.top == 0 or model.claim.sf(0.0) == 0:
            raise NotApplicable("it needs a premium and claims above 0")
        if self.rate * horizon > _MOST_CLAIMS:
            raise NotApplicable(f"it would take too long for more than {_MOST_CLAIMS} claims")


class PicardLefevre(_OnLattice):
    """Exact for claims on a lattice. Others are put on three, matching two moments."""

    name = "picard_lefevre"

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        law = self.model.claim
        if len(law.atoms()[0]):
            return self._exactly()
        points = 4 * math.ceil(max(50, self.top / spread_of(law)))
        if 4 * points > _MOST_POINTS:
            raise NotApplicable(_TOO_LONG)
        coarse, middle, fine = (
            picard_lefevre(self.model, self.top / (m * points), 2) for m in (1, 2, 4)
        )
        change = max(abs(fine - middle), abs(middle - coarse) / 2)
        return _with_digits(Bounded(fine, 2 * change + _ROUNDING_ERROR))

    def _exactly(self) -> Bounded:
        law = self.model.claim
        values, probabilities = law.atoms()
        payable = values <= self.top * ROUNDING
        amounts = values[payable & (values > 0)]
        span = common_unit(amounts, amounts[0] / _MOST_POINTS) if len(amounts) else self.top
        if span is None or off_lattice(amounts, span).any() or not law.is_discrete:
            raise NotApplicable("it needs claims that are continuous, or multiples of one amount")
        points = int(self.top * ROUNDING / span) + 1
        if points > _MOST_POINTS:
            raise NotApplicable(_TOO_LONG)
        places = np.round(values[payable] / span).astype(int)
        masses = np.bincount(places, probabilities[payable], points).astype(np.float64)
        survival = appell_survival(masses, span, self.rate, self.income)
        return _with_digits(Bounded(1 - survival, _ROUNDING_ERROR))


def _with_digits(chance: Bounded) -> Bounded:
    if chance.value < 1e3 * _ROUNDING_ERROR:
        raise NotApplicable("it finds ruin as 1 - survival, and so small a chance would be lost")
    return chance


def _survives_checks(period: Array, ceilings: Array) -> float:
    """De Vylder and Goovaerts's recursion (2.5), forwards: the total is checked once a period."""
    # Keeping the period's transform makes this twice as fast as SciPy's `fftconvolve`.
    length = 2 ** math.ceil(math.log2(2 * len(period)))
    transform, law = np.fft.rfft(period, length), np.ones(1)
    for ceiling in np.floor(ceilings * ROUNDING).astype(int):
        law = np.fft.irfft(np.fft.rfft(law, length) * transform, length)[: ceiling + 1]
    return float(law.sum())


class DeVylderGoovaerts(_OnLattice):
    """De Vylder and Goovaerts's (1988) two bounds, Dimitrova's (2.2), and their midpoint.

    Checking the total only at the end of each short period misses some ruins; checking it against
    the income at the period's start invents some. Claims are rounded the same way as each bound
    errs, so the error is wide but certain.
    """

    name = "de_vylder_goovaerts"

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        span = self.top / (_MOST_POINTS - 1)
        ceilings = self.income(np.linspace(0.0, self.model.horizon, _PERIODS + 1)) / span
        below = self.model.claim.cdf(span * np.arange(_MOST_POINTS + 1))
        mean = np.array([self.rate * self.model.horizon / _PERIODS])
        rounded_down, rounded_up = np.diff(below[1:], prepend=0), np.diff(below[:-1], prepend=0)
        least = 1 - _survives_checks(compound_poisson(rounded_down, mean)[0], ceilings[1:])
        most = 1 - _survives_checks(compound_poisson(rounded_up, mean)[0], ceilings[:-1])
        return _with_digits(Bounded((least + most) / 2, (most - least) / 2 + _ROUNDING_ERROR))


class DeVylderGoovaertsYearly(_OnLattice):
    """Their approximation (2.3) as published: periods of length 1, a span of mean / 20.

    The lower bound on survival is taken as 0 when the capital is below one period's premium.
    """

    name = "de_vylder_goovaerts_yearly"
    is_approximation = True

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        line, span = linear_premium(self.model), self.model.claim.mean() / 20
        if line.horizon != round(line.horizon) or line.horizon > _PERIODS or span == math.inf:
            raise NotApplicable("it needs a short whole horizon, and claims with a mean")
        points = int(self.top * ROUNDING / span) + 1
        if points > _MOST_POINTS:
            raise NotApplicable(_TOO_LONG)
        masses = match_moments(self.model.claim, span, points, 1)
        year = compound_poisson(masses, np.array([self.rate]))[0]
        ceilings = line(np.arange(line.horizon + 1)) / span
        lower = _survives_checks(year, ceilings[:-1]) if line.initial >= line.rate else 0.0
        return Bounded(1 - (lower + _survives_checks(year, ceilings[1:])) / 2, _ROUNDING_ERROR)
