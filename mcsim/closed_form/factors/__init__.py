"""Copulas as mixtures: given a common factor, their coordinates are independent.

    factor = common_factor(copula, coordinates=[0, 2, 3])
    tails = factor.conditional_sf(2, law, x)   # nodes -> P(X > x | node), a row a node
    mean = factor.average(function, allowed)   # over the nodes, with its error

Nothing here knows of lattices or of any model.
"""

from collections.abc import Sequence

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.factors.base import CommonFactor, NoFactor
from mcsim.closed_form.factors.elliptical import NormalFactors, StudentFactors
from mcsim.closed_form.factors.frailty import Frailty
from mcsim.closed_form.factors.nested import NestedFrailties
from mcsim.dependence import Dependence, Gaussian, Independent, Maxima, Nested, Student
from mcsim.dependence.archimedean import Archimedean

__all__ = ["CommonFactor", "common_factor"]


def common_factor(dependence: Dependence, coordinates: Sequence[int]) -> CommonFactor:
    """What makes these coordinates of a copula independent, or `NotApplicable` with the reason."""
    if isinstance(dependence, Independent) or len(coordinates) < 2:
        return NoFactor()
    if isinstance(dependence, Archimedean | Maxima):
        return Frailty(dependence, coordinates)
    if isinstance(dependence, Nested):
        tree = dependence.tree(coordinates)
        return NestedFrailties(tree) if tree.branches else Frailty(tree.copula, coordinates)
    if isinstance(dependence, Gaussian):
        return NormalFactors(dependence, coordinates)
    if isinstance(dependence, Student):
        return StudentFactors(dependence, coordinates)
    raise NotApplicable("it needs risks that are independent given a common factor")
