"""Generated programmes and insurers, and a plain loop over claims that shares no code with them."""

import math
from collections import defaultdict
from itertools import groupby

import numpy as np
import pandas as pd

from mcsim import InputError
from mcsim.models import Insurer
from mcsim.reinsurance import Programme

LINES = ["a", "b", "c"]
EMPTY_LINES = {name: {} for name in LINES}


def random_treaty(rng):
    """Terms on the scale of claims of about 5, and of years of about 40."""

    def some(*choices):
        return choices[rng.integers(len(choices))]

    treaty = {"order": some(1, 2, 3), "share": some(1.0, 1.0, 0.6, 0.3)}
    if on := some(None, ["a"], ["b"], ["a", "b"], ["b", "c"]):
        treaty["on"] = on
    kind = some("quota_share", "excess", "excess", "excess", "stop_loss")
    if kind == "quota_share":
        return treaty | {"type": kind, "share": some(0.2, 0.5), "commission": 0.25}
    treaty |= {"type": kind, "premium": 2.0, "reinsurer": "re"}
    if kind == "stop_loss":
        terms = {"deductible": some(10, 25), "limit": some(15, math.inf), "order": some(2, 3, 4)}
        return treaty | terms
    treaty |= {"per": some("claim", "event"), "deductible": some(0, 2, 5), "limit": some(3, 6)}
    return treaty | some(
        {},
        {"limit": math.inf},
        {"franchise": 6},
        {"reinstatements": [0.5]},
        {"aggregate_deductible": 2, "aggregate_limit": 7},
    )


def random_programme(rng, size):
    """Treaties are offered until `size` of them fit together."""
    treaties = {}
    for _ in range(10 * size):
        offer = treaties | {f"t{len(treaties)}": random_treaty(rng)}
        try:
            Programme(treaties=offer)
        except InputError:
            continue
        treaties = offer
        if len(treaties) == size:
            break
    return treaties


def event_loss_table(**columns):
    rows = {
        "event": ["x", "x", "y", "z", "z", "z"],
        "rate": [0.6, 0.6, 0.9, 0.2, 0.2, 0.2],
        "line": ["a", "b", "b", "a", "b", "c"],
        "mean": [3, 2, 4, 9, 5, 1],
        "sd": [2, 0.5, 3, 4, 0, 1],
        "exposure": [30, 8, 25, 40, 10, 20],
    }
    return pd.DataFrame({k: v for k, v in (rows | columns).items() if v is not None})


def year_loss_table():
    rows = [
        (1, "x", "a", 8.0), (1, "x", "b", 3.0), (1, "y", "b", 7.5), (1, "z", "c", 2.0),
        (3, "y", "a", 12.0), (3, "y", "a", 4.0), (4, "w", "b", 1.0), (4, "x", "a", 6.5),
    ]  # fmt: skip
    return pd.DataFrame(rows, columns=["year", "event", "line", "loss"])


def insurer(treaties=(), **keys):
    def large(count, shape):
        return {
            "count": count,
            "claim": {"type": "pareto", "shape": shape, "minimum": 2, "cap": 40},
        }

    base = {
        "lines": {
            "a": {
                "premium": 30,
                "expense_ratio": 0.2,
                "attritional": {"type": "gamma", "mean": 10, "cv": 0.3},
                "large": large({"type": "poisson", "mean": 2}, 1.8),
            },
            "b": {
                "premium": 20,
                "large": large({"type": "negative_binomial", "mean": 1.5, "variance": 3}, 1.3),
            },
            "c": {"premium": 9, "attritional": {"type": "lognormal", "mean": 5, "cv": 0.5}},
        },
        "events": {"storm": event_loss_table(), "quake": {"file": year_loss_table(), "years": 5}},
        "reinsurers": {"re": {"default": 0.2, "loss_given_default": 0.5}},
    }
    return Insurer(treaties=dict(treaties), **(base | keys))


def plain_loop(treaties, occurrences):
    """Each treaty's recovery on each loss, what is left of each, and the limit that was used.

    An occurrence is its kind ("claim", "event" or "small") and its list of (line, loss).
    """
    rows = [(k, line) for k, (_, own) in enumerate(occurrences) for line, _ in own]
    left = [loss for _, own in occurrences for _, loss in own]
    paid, used = {name: [0.0] * len(rows) for name in treaties}, defaultdict(float)
    by_order = sorted(treaties.items(), key=lambda item: item[1].get("order", 1))
    for _, together in groupby(by_order, key=lambda item: item[1].get("order", 1)):
        seen = list(left)
        for name, terms in together:
            covered = [i for i, (_, line) in enumerate(rows) if line in terms.get("on", [line])]
            groups = [[i] for i in covered] if terms["type"] == "quota_share" else [covered]
            if terms["type"] == "excess":
                own = (
                    k
                    for k, (kind, _) in enumerate(occurrences)
                    if kind == terms.get("per", "claim")
                )
                groups = [[i for i in covered if rows[i][0] == k] for k in own]
            limit, so_far = terms.get("limit", math.inf), 0.0
            cover = terms.get("aggregate_limit", math.inf)
            if "reinstatements" in terms:
                cover = limit * (1 + len(terms["reinstatements"]))
            for group in groups:
                loss = sum(seen[i] for i in group)
                if loss <= terms.get("franchise", 0) * (1 + 1e-14):
                    continue
                so_far += min(limit, max(loss - terms.get("deductible", 0), 0))
                now = min(cover, max(so_far - terms.get("aggregate_deductible", 0), 0))
                for i in group:
                    paid[name][i] = terms.get("share", 1) * (now - used[name]) * seen[i] / loss
                    left[i] -= paid[name][i]
                used[name] = now
    return paid, np.array(left), used
