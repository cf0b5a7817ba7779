"""Sums over sources of loss, some of which a copula joins."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import OverBudget
from mcsim.closed_form.conditional.law import FactorLaw
from mcsim.closed_form.conditional.moments import cross_covariance
from mcsim.closed_form.conditional.other_terms import OtherTerms
from mcsim.closed_form.factors import common_factor
from mcsim.closed_form.lattice import Amount, LimitedLaw, Term, sum_law
from mcsim.dependence import Dependence
from mcsim.numerics.piecewise import Piecewise


def joined_sum(
    copula: Dependence, joined: Mapping[int, Term], independent: Sequence[Term]
) -> LimitedLaw:
    """The copula joins each of the `joined` terms by its one draw, or else by its count."""
    if len(joined) < 2:
        return sum_law([*joined.values(), *independent])
    factor = common_factor(copula, sorted(joined))
    others = OtherTerms({k: term for k, term in joined.items() if term.count}, independent)
    if any(term.count and term.floor < 0 for term in others.terms):
        raise NotApplicable("beside dependent sources, it needs claims that are never negative")
    return FactorLaw(
        factor, {k: t.parts[0] for k, t in joined.items() if not t.count}, others=others
    )


def joined_variance(
    copula: Dependence, joined: Mapping[int, Term], independent: Sequence[Term]
) -> Bounded:
    """The sizes of claims are independent of all else, so two compound sums have the covariance
    of their counts times the mean claims. Any two coordinates have a common factor."""
    variance = sum((term.cumulant(2) for term in (*joined.values(), *independent)), Bounded(0.0))
    if len(joined) < 2:
        return variance
    means, doubt = {}, 0.0
    for k, term in joined.items():
        [part] = term.parts
        means[k] = Amount(term.count, Piecewise.line(part.mean.value)) if term.count else part
        doubt += part.mean.error * term.count.sd() if term.count else 0.0
    try:
        groups = [(common_factor(copula, sorted(joined)), means)]
    except OverBudget:
        raise
    except NotApplicable:
        pairs = combinations(sorted(joined), 2)
        groups = [(common_factor(copula, pair), {k: means[k] for k in pair}) for pair in pairs]
    spread = sum(abs(term.cumulant(2).value) ** 0.5 for term in joined.values())
    mixed = (cross_covariance(factor, own, own) for factor, own in groups)
    return sum(mixed, variance) + Bounded(0.0, 2 * doubt * (spread + doubt))
