"""Each measure that users can name, defined from the basic statistics.

A parameter's name is its kind: x, y and s are outputs, p a level, d a number or a measure,
and rho and lambda_ are numbers.
"""

from collections.abc import Callable

from mcsim.errors import InputError
from mcsim.measures import tree
from mcsim.measures.algebra import combine, linear, total
from mcsim.measures.distortions import Distortion
from mcsim.measures.tree import Constant, Event, Expression, Variable

_LARGEST_RHO, _LARGEST_LAMBDA = 100, 5


def mean(x: Variable, given: Event | None = None) -> Expression:
    """E X, or E[X | given]."""
    if given is None:
        return tree.Mean(x)
    return combine("/", tree.PartialMean(x, given), tree.Prob(given))


def prob(event: Event, given: Event | None = None) -> Expression:
    """P(event), or P(event | given)."""
    if given is None:
        return tree.Prob(event)
    return combine("/", tree.Prob(tree.Both(event, given)), tree.Prob(given))


def variance(x: Variable) -> Expression:
    """E (X - E X)^2."""
    return tree.CentralMoment(x, 2)


def sd(x: Variable) -> Expression:
    """The square root of the variance."""
    return combine("**", variance(x), Constant(0.5))


def skewness(x: Variable) -> Expression:
    """E (X - E X)^3 / sd^3."""
    return combine("/", tree.CentralMoment(x, 3), combine("**", variance(x), Constant(1.5)))


def kurtosis(x: Variable) -> Expression:
    """E (X - E X)^4 / sd^4, which is 3 for a normal law."""
    return combine("/", tree.CentralMoment(x, 4), combine("**", variance(x), Constant(2.0)))


def value_at_risk(x: Variable, p: float) -> Expression:
    """The least x with P(X <= x) >= p."""
    return tree.Quantile(x, p)


def tail_value_at_risk(x: Variable, p: float) -> Expression:
    """The mean of VaR over (p, 1)."""
    return tree.TailMean(x, p)


def lower_tail_value_at_risk(x: Variable, p: float) -> Expression:
    """The mean of VaR over (0, p), which is -TVaR(-X, 1 - p)."""
    return combine("-", Constant(0.0), tree.TailMean(linear((-1, x)), 1 - p))


def ph_premium(x: Variable, rho: float) -> Expression:
    """The proportional hazard premium, the integral of P(X > x)^(1 / rho) (Wang, 1995)."""
    if not 1 <= rho <= _LARGEST_RHO:
        hint = f"; for the power {rho:g} of the tail write {1 / rho:g}" if 0 < rho < 1 else ""
        raise InputError(f"rho must lie between 1 and {_LARGEST_RHO}, not {rho:g}{hint}")
    return tree.Mean(x) if rho == 1 else tree.Distorted(x, Distortion("ph", rho))


def wang_premium(x: Variable, lambda_: float) -> Expression:
    """The integral of Phi(Phi^-1(P(X > x)) + lambda) (Wang, 2000)."""
    if abs(lambda_) > _LARGEST_LAMBDA:
        most = _LARGEST_LAMBDA
        raise InputError(f"lambda must lie between {-most} and {most}, not {lambda_:g}")
    return tree.Distorted(x, Distortion("wang", lambda_)) if lambda_ else tree.Mean(x)


def worst_value_at_risk(s: Variable, p: float) -> Expression:
    """The greatest VaR over every dependence between the risks of S."""
    return tree.ExtremeQuantile(s, p, is_worst=True)


def best_value_at_risk(s: Variable, p: float) -> Expression:
    """The least VaR over every dependence between the risks of S."""
    return tree.ExtremeQuantile(s, p, is_worst=False)


def stop_loss(x: Variable, d: Expression) -> Expression:
    """E (X - d)+."""
    return tree.StopLossPremium(x, d)


def cov(x: Variable, y: Variable) -> Expression:
    """The covariance."""
    return variance(x) if x == y else tree.Covariance(x, y)


def pearson(x: Variable, y: Variable) -> Expression:
    """The linear correlation."""
    return combine("/", cov(x, y), combine("*", sd(x), sd(y)))


def spearman(x: Variable, y: Variable) -> Expression:
    """The correlation of the ranks; tied values take their mid-rank."""
    return tree.Spearman(x, y)


def kendall(x: Variable, y: Variable) -> Expression:
    """Kendall's tau; with ties, tau-b."""
    return tree.Kendall(x, y)


def tvar_share(x: Variable, s: Variable, p: float) -> Expression:
    """The mean of X over the paths that make up TVaR(S, p)."""
    return tree.TailMean(s, p) if x == s else tree.TailShare(x, s, p)


def var_share(x: Variable, s: Variable, p: float) -> Expression:
    """E[X | S = VaR(S, p)], the part of that VaR that X is answerable for (Tasche, 1999)."""
    return tree.Quantile(s, p) if x == s else tree.QuantileShare(x, s, p)


def cov_share(x: Variable, s: Variable, p: float) -> Expression:
    """E X + cov(X, S) / variance(S) * (TVaR(S, p) - E S)."""
    loading = combine("*", combine("/", cov(x, s), variance(s)), scr(s, p, tail=True))
    return combine("+", mean(x), loading)


def diversification(parts: list[Variable], p: float) -> Expression:
    """1 - TVaR of the sum / the sum of the TVaRs."""
    together = tree.TailMean(linear(*((1, part) for part in parts)), p)
    apart = total([tree.TailMean(part, p) for part in parts])
    return combine("-", Constant(1.0), combine("/", together, apart))


def unpaid(x: Variable, s: Variable, p: float) -> Expression:
    """E[(X - K_X) 1{S > K}], with K = TVaR(S, p) and K_X = tvar_share(X, S, p)."""
    default = tree.Exceeds(s, tree.TailMean(s, p))
    covered = combine("*", tvar_share(x, s, p), tree.Prob(default))
    return combine("-", tree.PartialMean(x, default), covered)


def scr(x: Variable, p: float, tail: bool = False) -> Expression:
    """VaR less the mean; with tail=true, TVaR less the mean."""
    return combine("-", tree.TailMean(x, p) if tail else tree.Quantile(x, p), mean(x))


GENERAL: dict[str, Callable[..., Expression]] = {
    "VaR": value_at_risk,
    "TVaR": tail_value_at_risk,
    "lower_TVaR": lower_tail_value_at_risk,
    "worst_VaR": worst_value_at_risk,
    "best_VaR": best_value_at_risk,
} | {
    measure.__name__: measure
    for measure in (
        *(mean, sd, variance, skewness, kurtosis, prob, stop_loss, cov, pearson, spearman),
        *(kendall, tvar_share, var_share, cov_share, diversification, unpaid, scr),
        *(ph_premium, wang_premium),
    )
}
