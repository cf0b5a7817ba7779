"""A variable of the run-off model, as a sum of layers on each treaty's original claims."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mcsim.measures.tree import Variable
from mcsim.models.runoff import Runoff, Treaty


class InflatedLayer(NamedTuple):
    """min(limit, (factor X - deductible)+), for an original claim X (2.19)."""

    factor: float
    deductible: float
    limit: float

    @property
    def ends(self) -> tuple[float, float]:
        """The claims at which it starts to pay and is exhausted."""
        return self.deductible / self.factor, (self.deductible + self.limit) / self.factor


Exposure = dict[str, dict[InflatedLayer, float]]
"""By treaty, the weight of each layer."""


def layers(treaty: Treaty) -> dict[str, list[InflatedLayer]]:
    """The `paid` and `incurred` layers of development years 1, 2, ... (2.16 and 2.18)."""
    c, d, inflation, claims_inflation = map(np.array, treaty.patterns())
    f, s = np.cumprod(1 + inflation), np.cumprod(1 + claims_inflation)
    a = np.cumsum(c * s)
    b = a[-1] + (d - 1) * (a[-1] - a)
    r = np.divide(a, np.cumsum(c * s / f), out=f.copy(), where=a > 0)
    terms = (r * treaty.deductible).tolist(), (r * treaty.limit).tolist()
    return {
        "paid": list(map(InflatedLayer, a.tolist(), *terms)),
        "incurred": list(map(InflatedLayer, b.tolist(), *terms)),
    }


def exposure(model: Runoff, variable: Variable) -> Exposure:
    """Layers that cancel or never pay are left out, and so are treaties left without any."""
    found: Exposure = {}
    for name, treaty in model.treaties.items():
        accounts, weights = layers(treaty), defaultdict[InflatedLayer, float](float)
        for output, weight in variable.terms:
            owner, _, figure = output.rpartition(".")
            kind, year = figure.split("_")
            if owner not in ("", name):
                continue
            history = accounts["paid" if kind == "paid" else "incurred"]
            age = treaty.developed + int(year)
            weights[history[min(age, len(history)) - 1]] += weight
            if kind == "change" and age > 1:
                weights[history[min(age - 1, len(history)) - 1]] -= weight
        kept = {layer: w for layer, w in weights.items() if w and layer.factor and layer.limit}
        if kept and treaty.count.mean():
            found[name] = kept
    return found
