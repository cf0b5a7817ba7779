"""A variable of a portfolio in its risks and layers, for formulas that know only plain layers."""

from collections import defaultdict

from mcsim.closed_form.base import NoFormula
from mcsim.measures.tree import Variable
from mcsim.models import Portfolio
from mcsim.models.book import Kind

_KNOWN = {"on", "deductible", "limit", "share", "order", "franchise"}


def expand(model: Portfolio, variable: Variable) -> tuple[dict[str, float], dict[str, float]]:
    """The variable's factor on each risk and on each layer, where it is not zero."""
    risks: dict[str, float] = defaultdict(float)
    layers: dict[str, float] = defaultdict(float)
    for name, factor in variable.terms:
        kind, lines, treaty = model.book.accounts[name]
        for risk in lines if kind in (Kind.GROSS, Kind.NET) else ():
            risks[risk] += factor
        for layer in [treaty] if treaty else () if kind is Kind.GROSS else model.layers:
            layers[layer] += -factor if kind is Kind.NET else factor
    first = min((layer.order for layer in model.layers.values()), default=1)
    for name in layers:
        own = model.layers[name]
        if own.order > first or own.has_franchise or own.model_fields_set - _KNOWN:
            raise NoFormula(f"it does not allow for the order or the other terms of {name}")
    return (
        {name: risks[name] for name in model.risks if risks.get(name)},
        {name: layers[name] for name in model.layers if layers.get(name)},
    )
