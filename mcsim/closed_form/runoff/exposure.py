"""A variable of the run-off model, as a sum of layers on each treaty's original claims."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mcsim.measures.tree import Variable
from mcsim.models.runoff import Runoff, Treaty


class Band(NamedTuple):
    """min(limit, (factor X - deductible)+), for an original claim X (2.19)."""

    factor: float
    deductible: float
    limit: float

    @property
    def ends(self) -> tuple[float, float]:
        """The claims at which it starts to pay and is exhausted."""
        return self.deductible / self.factor, (self.deductible + self.limit) / self.factor


Exposure = dict[str, dict[Band, float]]
"""By treaty, the weight of each band."""


def bands(treaty: Treaty) -> dict[str, list[Band]]:
    """The `paid` and `incurred` bands of development years 1, 2, ... (2.16 and 2.18)."""
    c, d, inflation, claims_inflation = map(np.array, treaty.patterns())
    f, s = np.cumprod(1 + inflation), np.cumprod(1 + claims_inflation)
    a = np.cumsum(c * s)
    b = a[-1] + (d - 1) * (a[-1] - a)
    r = np.divide(a, np.cumsum(c * s / f), out=f.copy(), where=a > 0)
    layers = (r * treaty.deductible).tolist(), (r * treaty.limit).tolist()
    return {
        "paid": list(map(Band, a.tolist(), *layers)),
        "incurred": list(map(Band, b.tolist(), *layers)),
    }


def exposure(model: Runoff, variable: Variable) -> Exposure:
    """Bands that cancel or never pay are left out, and so are treaties left without any."""
    found: Exposure = {}
    for name, treaty in model.treaties.items():
        accounts, weights = bands(treaty), defaultdict[Band, float](float)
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
        kept = {band: w for band, w in weights.items() if w and band.factor and band.limit}
        if kept and treaty.count.mean():
            found[name] = kept
    return found
