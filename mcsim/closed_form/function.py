"""The formulas that a user gave with a model of their own."""

import math
from typing import Any

from mcsim.closed_form.base import NoFormula, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.law import ExactLaw, LawMethod
from mcsim.closed_form.margin_law import MarginLaw
from mcsim.distributions import Distribution
from mcsim.errors import InputError, located, shown
from mcsim.measures import tree
from mcsim.measures.parser import parse_question
from mcsim.measures.tree import Expression, Statistic, Variable
from mcsim.models import Function

_ACCURACY = 1e-9  # what is granted to the user's arithmetic


class OwnFormulas(LawMethod[Function]):
    """A formula for the measure itself, or else the law that was given for its variable."""

    name = "own"

    def __init__(self, model: Function) -> None:
        super().__init__(model)
        self._texts: dict[tree.Node, str] = {}
        for text in model.formulas:
            with located("formulas"):
                question = parse_question(text, model)
                if self._texts.setdefault(question, text) != text:
                    raise InputError(f"{shown(text)} is given twice")

    def whole(self, measure: Expression) -> Bounded | None:
        if measure not in self._texts:
            return None
        with located("formulas", self._texts[measure]):
            given = self._given(measure)
            try:
                value = float(given)
            except (TypeError, ValueError):
                value = math.nan
            if math.isnan(value):
                raise InputError(f"gave {shown(given)}, which is not a number")
        if math.isinf(value):
            raise NotApplicable("its formula gives infinity")
        return Bounded.relative(value, _ACCURACY)

    def evaluate(self, statistic: Statistic) -> Bounded:
        return self.whole(statistic) or super().evaluate(statistic)

    def build_law(self, variable: Variable) -> ExactLaw:
        question = tree.Law(variable)
        if question not in self._texts:
            raise NoFormula("the model's formulas have neither this measure nor its law")
        with located("formulas", self._texts[question]):
            given = self._given(question)
            if not isinstance(given, Distribution) and not hasattr(given, "cdf"):
                raise InputError(f"must return a law of mcsim or SciPy, not {shown(given)}")
            return MarginLaw(Distribution.from_dict(given), 1.0, None)

    def _given(self, question: tree.Node) -> Any:
        return self.model.evaluate(self.model.formulas[self._texts[question]])


METHODS = [OwnFormulas]
