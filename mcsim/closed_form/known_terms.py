"""The treaty terms that the formulas allow for. They decline a layer with any other."""

from collections.abc import Set

from mcsim.closed_form.base import NoFormula
from mcsim.measures import tree
from mcsim.models import Insurer, Model

KNOWN_TERMS = {
    "on",
    "deductible",
    "limit",
    "share",
    "aggregate_deductible",
    "aggregate_limit",
    "reinstatements",
    "pro_rata",
}
_TREATY_TERMS = {
    *("type", "order", "per", "franchise", "in_force", "reinsurer"),
    *("premium", "rate_on_line", "commission"),
    *("loss_corridor", "sliding_commission", "profit_commission", "subject_premium"),
}


def require_known_terms(model: Model, measure: tree.Expression, extra: Set[str]) -> None:
    """Raise `NoFormula` if the measure depends on a term that is neither known nor `extra`."""
    for name, treaty in model.treaties.items() if isinstance(model, Insurer) else ():
        if terms := treaty.model_fields_set - KNOWN_TERMS - _TREATY_TERMS:
            raise NoFormula(f"no formula allows for the {min(terms)} of the treaty {name}")
    if getattr(model, "claim_factor", None) and "claim_factor" not in extra:
        raise NoFormula("it does not allow for the claim_factor")
    layers = getattr(model, "layers", {})
    subjects = {name.partition(".")[0] for name in tree.outputs_in(measure)}
    names = layers if subjects & {"ceded", "net"} else sorted(subjects & layers.keys())
    lowest = min((layer.order for layer in layers.values()), default=1) if names else 1
    last = max((layers[name].order for name in names), default=1)
    inuring = [name for name in layers if layers[name].order < last] if last > lowest else []
    for name in (*names, *inuring):
        layer = layers[name]
        terms = layer.model_fields_set - KNOWN_TERMS - {"order", "franchise"}
        terms |= {"franchise"} if layer.franchise > layer.deductible else set()
        terms |= {"order"} if layer.order > lowest else set()
        if terms := terms - extra:
            raise NoFormula(f"no formula allows for the {min(terms)} of the layer {name}")


def has_rare_terms(model: Model) -> bool:
    """Whether `require_known_terms` could decline any measure of this model."""
    try:
        require_known_terms(model, tree.Mean(tree.Variable.of("net")), frozenset())
    except NoFormula:
        return True
    return False
