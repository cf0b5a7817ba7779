"""What can be proved of a VaR or a TVaR that has no formula."""

from contextlib import suppress

import numpy as np

from mcsim.closed_form.algebra.accounts import BookMethod
from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.risks.factor import FactorSums
from mcsim.closed_form.risks.rearrangement import Rearrangement
from mcsim.closed_form.risks.sums import independent_sum
from mcsim.dependence import Gaussian, Sarmanov, Student
from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.models import Portfolio


class Brackets(BookMethod[Portfolio]):
    """VaR lies between `best_VaR` and `worst_VaR`, and TVaR is at most the sum of its terms'.

    Under a Gaussian or a Student copula the TVaR of a sum also rises with each correlation
    (Mueller and Scarsini, 2000). So it lies between its values when all are the least of them and
    when all are the greatest, and those two books have one factor.
    """

    name = "brackets"
    is_bracket = True

    def evaluate(self, statistic: Statistic) -> Bounded:
        model = self.model
        if not isinstance(statistic, tree.Quantile | tree.TailMean):
            raise NotApplicable("it brackets VaR and TVaR only")
        if isinstance(model.dependence, Sarmanov) and model.dependence.signed:
            raise NotApplicable("it needs a density that is nowhere negative")
        variable, level = statistic.variable, statistic.level
        best = Rearrangement(model).evaluate(tree.ExtremeQuantile(variable, level, is_worst=False))
        if isinstance(statistic, tree.Quantile):
            worst = tree.ExtremeQuantile(variable, level, is_worst=True)
            return Bounded.between(best.low, Rearrangement(model).evaluate(worst).high)
        terms = self.algebra.of_risks(variable).separate()
        laws = [independent_sum(model.risks, {name: f}) for name, f in terms.items()]
        low = max(best.low, sum((law.mean() for law in laws), Bounded(0.0)).low)
        high = sum((law.tail_mean(level) for law in laws), Bounded(0.0)).high
        copula = model.dependence
        if isinstance(copula, Gaussian | Student) and all(
            min(f.slopes) >= 0 for f in terms.values()
        ):
            own = [k for k, name in enumerate(model.risks) if name in terms]
            matrix = copula.matrix(len(model.risks))[np.ix_(own, own)]
            correlations = matrix[np.triu_indices(len(own), 1)]
            with suppress(NotApplicable):
                most = correlations.max(initial=0.0)
                high = min(high, self._with_all_at(most, copula, statistic).high)
                if (least := correlations.min(initial=1.0)) >= 0:
                    low = max(low, self._with_all_at(least, copula, statistic).low)
        return Bounded.between(low, high)

    def _with_all_at(
        self, correlation: float, copula: Gaussian | Student, statistic: Statistic
    ) -> Bounded:
        even = (
            Student(df=copula.df, correlation=float(correlation))
            if isinstance(copula, Student)
            else Gaussian(correlation=float(correlation))
        )
        model = self.model
        book = Portfolio(
            risks=model.risks, groups=model.groups, layers=model.layers, dependence=even
        )
        return FactorSums(book).evaluate(statistic)
