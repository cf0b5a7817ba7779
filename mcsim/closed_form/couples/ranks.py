"""Rank correlations of the two lives of one couple."""

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.measures import tree
from mcsim.measures.tree import Statistic
from mcsim.models.couples import Couples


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
        copula = model.copula(first - second)
        is_kendall = isinstance(statistic, tree.Kendall)
        return Bounded(*copula.rank_correlation("kendall" if is_kendall else "spearman"))
