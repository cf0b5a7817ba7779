"""The law of a sum of functions of named risks: of any two, or of independent ones."""

from collections.abc import Callable, Mapping

from mcsim.closed_form.algebra.risk_sums import ByRisk
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.lattice import Amount, LimitedLaw, sum_law
from mcsim.closed_form.lattice.term import term_of
from mcsim.closed_form.risks.pair import PairSum
from mcsim.dependence import Copula
from mcsim.distributions import Distribution


def pair_sum(
    copula_of: Callable[[str, str], Copula], laws: Mapping[str, Distribution], terms: ByRisk
) -> PairSum:
    """The law of a sum of functions of two risks."""
    if len(terms) != 2:
        raise NotApplicable("it needs a variable of exactly two risks")
    copula = copula_of(*terms)
    return PairSum(copula, *(Amount(laws[name], function) for name, function in terms.items()))


def independent_sum(laws: Mapping[str, Distribution], terms: ByRisk) -> LimitedLaw:
    """The law of a sum of functions of independent risks."""
    return sum_law([term_of(laws[name], function) for name, function in terms.items()])
