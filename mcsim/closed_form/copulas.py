"""What the formulas of several models ask of a copula."""

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.dependence import Copula, Dependence
from mcsim.dependence.elliptical import Elliptical
from mcsim.measures import tree


def pair_copula(dependence: Dependence, names: list[str], first: str, second: str) -> Copula:
    """The copula of two of the named risks."""
    if not isinstance(dependence, Copula):
        raise NotApplicable("it needs a copula")
    return dependence.pair(names.index(first), names.index(second))


def rank_correlation(copula: Copula, statistic: tree.Pair) -> Bounded:
    """Kendall's tau or Spearman's rho of a pair's copula, whichever the statistic is."""
    is_kendall = isinstance(statistic, tree.Kendall)
    return Bounded(*copula.rank_correlation("kendall" if is_kendall else "spearman"))


def has_cdf_formula(copula: Copula) -> bool:
    """That of an elliptical copula, or of its maxima, is an integral."""
    return not isinstance(getattr(copula, "base", copula), Elliptical)
