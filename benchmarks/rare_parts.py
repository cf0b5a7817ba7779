"""Books in which a part that few runs draw decides a figure, each with values worked by hand."""

import math

import pandas as pd
from scipy import stats

from mcsim.models import Collective, Insurer, Portfolio

PER_EVENT = {"type": "excess", "per": "event"}


def storms(rate, loss, **columns):
    """One event a year of gamma(4, 0.5), and a great one of a fixed loss."""
    rows = {"event": [1, 2], "rate": [1, rate], "mean": [2, loss], "sd": [1, 0]}
    return {"file": pd.DataFrame(rows | columns)}


def great_event(**terms):
    return Insurer(
        lines={"a": {}}, events={"s": storms(2e-6, 5000)}, treaties={"cat": PER_EVENT | terms}
    )


def rare_default(chance=2e-5):
    return Insurer(
        lines={"a": {"premium": 100, "attritional": {"type": "gamma", "mean": 70, "cv": 0.05}}},
        treaties={"q": {"type": "quota_share", "share": 0.99, "reinsurer": "r"}},
        reinsurers={"r": {"default": chance}},
    )


def default_in_a_great_year():
    """Neither is rare for a run of 100,000 years, but the two together are."""
    return Insurer(
        lines={"a": {}},
        events={"s": storms(2e-3, 1e5)},
        treaties={"cat": PER_EVENT | {"deductible": 20, "reinsurer": "r"}},
        reinsurers={"r": {"default": 3e-3}},
    )


_TWO_LIMITS = {"deductible": 1, "limit": 1e5, "reinstatements": [0]}
_CLAIMS = {
    "count": {"type": "poisson", "mean": 3},
    "claim": {"type": "discrete", "values": [1, 100_001], "probabilities": [0.993, 0.007]},
}
THIRD_CLAIM = 3 + 1e5 * sum(stats.poisson.sf(k, 0.021) for k in range(2, 9))
"""The mean net, once a third large claim finds the cover used up."""


def third_claim(kind):
    if kind == "collective":
        return Collective(**_CLAIMS, layers={"xl": _TWO_LIMITS})
    return Insurer(
        lines={"a": {"large": _CLAIMS}}, treaties={"xl": {"type": "excess"} | _TWO_LIMITS}
    )


def two_rare_risks():
    """The layer pays only if both happen."""
    rare = {"type": "discrete", "values": [0, 1e5], "probabilities": [0.998, 0.002]}
    return Portfolio(
        risks={"x": rare, "y": rare, "z": {"type": "exponential", "mean": 1}},
        groups={"both": ["x", "y"]},
        layers={"xl": {"on": "both", "deductible": 1e5}},
    )


def great_for_a_small_line():
    """The rare event is the smallest of its table, and all the risk of the line b."""
    rows = {
        "event": [1, 1, 2],
        "rate": [1, 1, 2e-6],
        "line": ["a", "b", "b"],
        "mean": [1e6, 0.01, 5000],
    }
    return Insurer(lines={"a": {}, "b": {}}, events={"s": {"file": pd.DataFrame(rows)}})


def event_at_the_level():
    """The year of 1 in 200 holds the event of 100, but only just."""
    table = pd.DataFrame({"event": [1], "rate": [0.0052], "mean": [100.0]})
    return Insurer(
        lines={"a": {"attritional": {"type": "normal", "mean": 10, "sd": 1}}, "b": {}},
        events={"s": {"file": table, "line": "b"}},
    )


def wide_layer():
    large = {"count": {"type": "poisson", "mean": 1}}
    large["claim"] = {"type": "pareto", "shape": 1.2, "minimum": 1}
    layer = {"type": "excess", "deductible": 2, "limit": 1e8}
    return Insurer(lines={"a": {"large": large}}, treaties={"xl": layer})


_ABOVE_FOUR = stats.gamma(4, scale=0.5).expect(lambda x: x - 4, lb=4)
_SQUARE_ABOVE_FOUR = stats.gamma(4, scale=0.5).expect(lambda x: (x - 4) ** 2, lb=4)
_FAILED = 2e-5 * 0.99 * 70

# Each is a name, a model, the paths of a run, and the true value of each measure.
RARE_PARTS = [
    (
        "a great event in a limited treaty",
        great_event(deductible=4, limit=10_000),
        100_000,
        {
            "mean(ceded)": _ABOVE_FOUR + 2e-6 * 4996,
            "sd(ceded)": math.sqrt(_SQUARE_ABOVE_FOUR + 2e-6 * 4996**2),
            "TVaR(cat, 0.99)": 2.70311,
        },
    ),
    (
        "a great event past its treaty",
        great_event(deductible=2, limit=100),
        100_000,
        {"mean(largest_event.net)": 1.099681, "sd(largest_event.net)": 6.98557},
    ),
    (
        "a rare default",
        rare_default(),
        50_000,
        {"mean(result)": 0.3 - _FAILED, "sd(result)": 0.3124, "TVaR(-result, 0.99)": -0.0650},
    ),
    (
        "a default in a great year",
        default_in_a_great_year(),
        100_000,
        {"mean(result)": -2 - 2e-3 * 20 - 3e-3 * 2e-3 * (1e5 - 20)},
    ),
    ("an insurer's third claim", third_claim("insurer"), 100_000, {"mean(net)": THIRD_CLAIM}),
    ("a year's third claim", third_claim("collective"), 100_000, {"mean(net)": THIRD_CLAIM}),
    ("two rare risks", two_rare_risks(), 100_000, {"mean(xl + z)": 1 + 4e-6 * 1e5}),
    ("a small line's great event", great_for_a_small_line(), 100_000, {"mean(b)": 0.02}),
    ("an event at the level", event_at_the_level(), 100_000, {"var_share(b, gross, 0.995)": 100}),
    ("a wide layer", wide_layer(), 20_000, {"mean(xl)": (2**-0.2 - (1e8 + 2) ** -0.2) / 0.2}),
]
