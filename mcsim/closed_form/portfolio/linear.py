"""A portfolio's outputs in terms of its risks and layers."""

from collections import defaultdict

from mcsim.closed_form.base import NotApplicable
from mcsim.dependence import Independent, Sarmanov
from mcsim.dependence.sarmanov.admissible import Terms
from mcsim.measures.tree import Variable
from mcsim.models import Portfolio


def expand(model: Portfolio, variable: Variable) -> tuple[dict[str, float], dict[str, float]]:
    """The variable's factor on each risk and on each layer, where it is not zero."""
    risks: dict[str, float] = defaultdict(float)
    layers: dict[str, float] = defaultdict(float)
    for name, factor in variable.terms:
        if name in model.layers:
            layers[name] += factor
            continue
        if name != "ceded":
            for risk in model.risks_in("total" if name == "net" else name):
                risks[risk] += factor
        if name in ("ceded", "net"):
            for layer in model.layers:
                layers[layer] += factor if name == "ceded" else -factor
    return (
        {name: risks[name] for name in model.risks if risks.get(name)},
        {name: layers[name] for name in model.layers if layers.get(name)},
    )


def sarmanov_terms(model: Portfolio) -> Terms:
    """The non-zero alphas; independence has none."""
    if isinstance(model.dependence, Sarmanov):
        return model.dependence.terms(list(model.risks))
    if isinstance(model.dependence, Independent):
        return {}
    raise NotApplicable("it needs Sarmanov dependence or none")
