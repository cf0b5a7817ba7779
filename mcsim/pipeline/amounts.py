"""Which measures are amounts of money, and so carry a scenario's unit."""

from mcsim.measures import tree
from mcsim.models import Function, Model
from mcsim.pipeline.plan import Plan


def amounts_among(plan: Plan) -> tuple[str, ...]:
    """The questions that are sure to be amounts: no chance, count, ratio or variance is."""
    return tuple(q.text for q in plan.questions if _power(q.parsed, plan.model) == 1)


def _is_money(name: str, model: Model) -> bool:
    output = model.all_outputs()[name]
    return not (output.is_flag or output.is_number or isinstance(model, Function))


def _power(node: tree.Node, model: Model) -> float | None:
    """The power of money in its dimension; None if that cannot be told."""
    match node:
        case tree.Variable(terms):
            return 1 if all(_is_money(name, model) for name, _ in terms) else None
        case tree.Constant() | tree.Prob() | tree.Kendall() | tree.Spearman() | tree.Law():
            return 0
        case tree.BasePremium():
            return 1
        case tree.CentralMoment(variable, order):
            return _power(variable, model) and order
        case tree.Covariance(first, second):
            return _power(first, model) and _power(second, model) and 2
        case tree.Arithmetic():
            return _combined(node, _power(node.left, model), _power(node.right, model))
    return _power(next(tree.find(node, tree.Variable)), model)


def _combined(node: tree.Arithmetic, left: float | None, right: float | None) -> float | None:
    if left is None or right is None:
        return None
    if node.operator == "**":
        return left * tree.number(node.right)
    if node.operator in "*/":
        return left + right if node.operator == "*" else left - right
    if isinstance(node.left, tree.Constant) or isinstance(node.right, tree.Constant):
        return left or right  # a number that is added takes the other's unit
    return left if left == right else None
