"""The treaty terms that the formulas allow for. They decline a layer with any other."""

from mcsim.closed_form.base import NoFormula
from mcsim.measures import tree
from mcsim.models import Model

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


def require_known_terms(model: Model, measure: tree.Expression) -> None:
    """Raise `NoFormula` if the measure depends on a term that the formulas would ignore."""
    subjects = {name.partition(".")[0] for name in tree.outputs_in(measure)}
    for name, layer in getattr(model, "layers", {}).items():
        if subjects & {name, "ceded", "net"} and (terms := layer.model_fields_set - KNOWN_TERMS):
            raise NoFormula(f"no formula allows for the {min(terms)} of the layer {name}")
