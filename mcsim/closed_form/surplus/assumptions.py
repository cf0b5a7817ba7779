"""What a ruin formula may assume of a model. Most of these decline where it does not hold."""

import math

from mcsim.arrivals import ErlangArrivals, PoissonArrivals, RenewalArrivals
from mcsim.closed_form.base import NotApplicable
from mcsim.dependence import Archimedean, Gaussian, Independent
from mcsim.distributions import Distribution, Exponential, Gamma
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.income import LinearIncome
from mcsim.models.surplus.model import Role
from mcsim.spec import is_plain


def finite_horizon(model: Surplus) -> float:
    if model.horizon == math.inf:
        raise NotApplicable("it needs a finite horizon")
    return model.horizon


def poisson_rate(model: Surplus) -> float:
    match model.arrivals:
        case PoissonArrivals(rate=rate):
            return rate
        case ErlangArrivals(rate=rate, shapes=shapes) if set(shapes) == {1}:
            return rate
        case RenewalArrivals(gap=gap) if is_plain(gap, Exponential):
            return 1 / gap.mean()
    raise NotApplicable("it needs Poisson arrivals")


def gap_law(model: Surplus) -> Distribution:
    match model.arrivals:
        case RenewalArrivals(gap=gap):
            return gap
        case ErlangArrivals(rate=rate, shapes=shapes) if len(set(shapes)) == 1:
            return Gamma(shape=shapes[0], rate=rate)
    try:
        return Exponential(rate=poisson_rate(model))
    except NotApplicable:
        raise NotApplicable("it needs gaps that are independent and have one law") from None


def linear_premium(model: Surplus) -> LinearIncome:
    income = model.incomes["whole"]
    if not isinstance(income, LinearIncome):
        raise NotApplicable("it needs a linear premium, given by initial and rate")
    return income


def is_independent(model: Surplus) -> bool:
    dependence = model.claim_dependence
    if isinstance(dependence, Archimedean | Gaussian):
        return dependence.kendall() == 0
    return isinstance(dependence, Independent)


def require_independent(model: Surplus) -> None:
    if not is_independent(model):
        raise NotApplicable("it needs independent claims")
    require_positive(model)


def require_positive(model: Surplus) -> None:
    if model.claim.support()[0] < 0:
        raise NotApplicable("it needs claims that cannot be negative")


def require_whole(role: Role) -> None:
    if role != "whole":
        raise NotApplicable("it covers the whole business, not a party to the treaty")
