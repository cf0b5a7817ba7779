"""The law of a sum of functions of named risks: of any two, or of independent ones."""

from collections.abc import Mapping

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.copula_portfolio.losses import Separate
from mcsim.closed_form.copula_portfolio.pair import PairSum
from mcsim.closed_form.copulas import pair_copula
from mcsim.closed_form.lattice import Amount, LimitedLaw, sum_law
from mcsim.closed_form.lattice.term import term_of
from mcsim.dependence import Dependence
from mcsim.distributions import Distribution


def pair_sum(dependence: Dependence, laws: Mapping[str, Distribution], terms: Separate) -> PairSum:
    """The law of a sum of functions of two risks."""
    if len(terms) != 2:
        raise NotApplicable("it needs a variable of exactly two risks")
    copula = pair_copula(dependence, list(laws), *terms)
    return PairSum(copula, *(Amount(laws[name], function) for name, function in terms.items()))


def independent_sum(laws: Mapping[str, Distribution], terms: Separate) -> LimitedLaw:
    """The law of a sum of functions of independent risks."""
    return sum_law([term_of(laws[name], function) for name, function in terms.items()])
