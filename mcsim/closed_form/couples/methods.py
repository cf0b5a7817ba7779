"""The best estimate of a book of annuities, its covariances, and rank correlations."""

from functools import cached_property

import numpy as np

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.copulas import rank_correlation
from mcsim.closed_form.couples.integrals import double_integrals, single_integrals
from mcsim.closed_form.couples.interpolation import Integrals
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models.couples import Couples
from mcsim.numerics.arrays import Array


class Annuities(Method[Couples]):
    """Every output is made of the annuities on the first life, on the second and on both.

    Couples are independent, so their means and their covariances add up.
    """

    name = "annuities"

    def __init__(self, model: Couples) -> None:
        super().__init__(model)
        ages, benefits, counts = model.rows
        pairs, pair_of_row = np.unique(ages[0] + 1j * ages[1], return_inverse=True)
        self._ages = np.stack([pairs.real, pairs.imag])
        self._benefits, self._squares = (
            np.bincount(pair_of_row, counts * benefits**power) for power in (1, 2)
        )

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.Mean(x):
                mean, error = _combined(self._single, *self._parts(x), 0.0, 0.0, 0.0)
                return Bounded(float(self._benefits @ mean), float(self._benefits @ error))
            case tree.CentralMoment(x, 2):
                return self._covariance(x, x)
            case tree.Covariance(x, y):
                return self._covariance(x, y)
        raise NotApplicable("it gives means, variances and covariances only")

    @cached_property
    def _single(self) -> Integrals:
        return single_integrals(self.model, self._ages)

    @cached_property
    def _double(self) -> Integrals:
        return double_integrals(self.model, self._ages)

    def _parts(self, variable: Variable) -> list[float]:
        """How much of A1, A2 and J a variable holds (section 4.5.1)."""
        share = self.model.survivor_share
        recipes = {
            "first_life": (1, 0, 0),
            "second_life": (0, 1, 0),
            "joint_life": (0, 0, 1),
            "last_survivor": (1, 1, -1),
            "joint_and_survivor": (share, share, 1 - 2 * share),
            "reversionary": (0, 1, -1),
        }
        return [sum(k * recipes[name][part] for name, k in variable.terms) for part in range(3)]

    def _covariance(self, x: Variable, y: Variable) -> Bounded:
        one, other = self._parts(x), self._parts(y)
        k = np.outer(one, other)
        k = (k + k.T) / 2
        squares = k[0, 0], k[1, 1], k[2, 2] + k[0, 2] + k[1, 2]
        product, error = _combined(self._single, 0.0, 0.0, 0.0, *squares)
        triangles = 2 * (k[0, 1] + k[1, 2]), 2 * (k[0, 1] + k[0, 2])
        if any(triangles):  # they cancel for an annuity that one death ends
            more, doubt = _combined(self._double, *triangles)
            product, error = product + more, error + doubt
        (a, off_a), (b, off_b) = (_combined(self._single, *p, 0.0, 0.0, 0.0) for p in (one, other))
        error += np.abs(a) * off_b + (np.abs(b) + off_b) * off_a
        return Bounded(float(self._squares @ (product - a * b)), float(self._squares @ error))


def _combined(integrals: Integrals, *factors: float) -> tuple[Array, Array]:
    """A linear combination for each couple, and its error."""
    return np.array(factors) @ integrals.values, np.abs(factors) @ integrals.errors


class RankCorrelation(Method[Couples]):
    """A continuous annuity rises with the lifetime, so two of them have the lives' copula."""

    name = "copula"

    def evaluate(self, statistic: Statistic) -> Bounded:
        model = self.model
        if not isinstance(statistic, tree.Kendall | tree.Spearman):
            raise NotApplicable("it gives rank correlations only")
        if {statistic.first.output, statistic.second.output} != {"first_life", "second_life"}:
            raise NotApplicable("it relates first_life to second_life only")
        row = model.rows.counts.argmax()
        ties = model.timing != "continuous" or any(len(law.atoms()[0]) for law in model.laws)
        if model.size > 1 or ties or not model.rows.benefits[row]:
            raise NotApplicable("it needs one couple, and present values without ties")
        first, second = model.rows.ages[:, row]
        return rank_correlation(model.copula(first - second), statistic)
