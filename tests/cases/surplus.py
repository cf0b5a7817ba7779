"""Models that several test files share."""

import numpy as np

from mcsim.models import Surplus

EXPONENTIAL = {"type": "exponential", "mean": 1}
WEIBULL = {"type": "weibull", "shape": 2.12, "scale": 1.14}
DISCRETE = {"type": "discrete", "values": [0, 1, 2, 3.5], "probabilities": [0.1, 0.4, 0.3, 0.2]}
ROTATED_CLAYTON = {"type": "clayton", "theta": 1, "rotated": True}
INJECTION = {"points": [[0, 0.5], [0.4, 0.9], [0.4, 1.6], [3, 4]]}
ERLANG = {"type": "erlang", "rate": 3, "shapes": [2, 1, 3]}
TABLE = {
    "type": "random_erlang",
    "rate": 2,
    "shapes": {"type": "table", "values": [[1, 3], [2, 2]], "probabilities": [0.4, 0.6]},
}


def surplus(initial=10, rate=1.1, horizon=10, **keys):
    """The classical model, with changes."""
    base = {
        "premium": {"initial": initial, "rate": rate},
        "arrivals": {"type": "poisson", "rate": 1},
        "claim": EXPONENTIAL,
    }
    return Surplus(horizon=horizon, **base | keys)


def reinsured(deductible=0.3, limit=0.3, ceded=(0, 0.5), initial=0, rate=1.55, horizon=2, **keys):
    premium = {"initial": ceded[0], "rate": ceded[1]}
    treaty = {"deductible": deductible, "limit": limit, "premium": premium}
    return surplus(initial, rate, horizon, reinsurance=treaty, **keys)


def paths(model, wanted=None, n=20_000, seed=1):
    return model.simulate(np.random.default_rng(seed), n, set(wanted or model.outputs())).outputs
