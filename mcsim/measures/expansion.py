"""A variable in terms of a model's simplest outputs, in which large parts can cancel exactly."""

from collections.abc import Mapping

from mcsim.measures import tree
from mcsim.measures.tree import AnyNode, Variable
from mcsim.models.outputs import Output, expanded


def simplest_terms(variable: Variable, outputs: Mapping[str, Output]) -> dict[str, float]:
    """The variable's coefficients on outputs that are no sums of others."""
    return {
        name: factor for name, factor in expanded(dict(variable.terms), outputs).items() if factor
    }


def without_cancellation(node: AnyNode, outputs: Mapping[str, Output]) -> AnyNode:
    """The same measure, with no difference of outputs whose large parts cancel.

    A claim of 1e30 less its excess over 10 is 0 in doubles; as min(claim, 10) it is right.
    """

    def stable(variable: Variable) -> Variable:
        if len(variable.terms) == 1:
            return variable
        terms = expanded(dict(variable.terms), outputs)
        left = sorted((name, factor) for name, factor in terms.items() if factor)
        return Variable(tuple(left)) if 0 < len(left) < len(terms) else variable

    return tree.with_variables(node, stable)
