"""The errors of the best candidates, by the keys of the scenario: its table [uncertainty]."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg

from mcsim.distributions import Distribution
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import error_fields, rounded
from mcsim.fitting.records import Candidate, Ranking
from mcsim.numerics.arrays import Array
from mcsim.scenario.keys import changed
from mcsim.scenario.uncertainty import moved

Shift = Mapping[str, float]
"""A change in some keys of the scenario, each on its scale."""

_PLAIN = ("meanlog", "mode", "theta", "alpha", "correlation", "b0", "b1", "b2")
_SIGNED = (("gpd", "shape"), ("shifted_gpd", "shape"), ("normal", "mean"))
_NUDGE = 1e-2  # of a standard error
_DEDUCTIBLES = 20


@dataclass(frozen=True)
class Errors:
    """A group of `mcsim.scenario.uncertainty.Estimates`, while it is put together."""

    keys: list[str]
    scales: list[str]
    covariance: Array
    more: dict[str, Any] = field(default_factory=dict)

    def table(self) -> dict[str, Any]:
        covariance = rounded(((self.covariance + self.covariance.T) / 2).tolist())
        return {"keys": self.keys, "scales": self.scales, "covariance": covariance} | self.more

    @property
    def root(self) -> Array:
        """Its columns are independent errors, which add up to these."""
        sds = np.sqrt(np.diag(self.covariance))[:, None]
        variances, directions = np.linalg.eigh(self.covariance / sds / sds.T)
        return np.asarray(sds * directions * np.sqrt(variances.clip(0)))

    def with_common_error(self, sds: Shift) -> "Errors":
        """One more error, which moves these keys together. A new key is on the log scale."""
        new = [key for key in sds if key not in self.keys]
        keys = [*self.keys, *new]
        shifts = np.array([sds.get(key, 0.0) for key in keys])
        covariance = np.pad(self.covariance, (0, len(new))) + np.outer(shifts, shifts)
        return replace(
            self, keys=keys, scales=self.scales + ["log"] * len(new), covariance=covariance
        )


def scenario_key(ranking: Ranking, *within: str) -> str:
    """The dotted key of its best candidate's table, or of something `within` that."""
    return ".".join(("model", *ranking.place, *within))


def errors_of(ranking: Ranking) -> Errors | None:
    """Those of the best candidate, on scales that keep each parameter within its range."""
    best, law = ranking.best, ranking.best.law or {}
    if best.covariance is None and best.parameters:
        return None
    names = list(best.parameters)
    used = [k for k, name in enumerate(names) if name != "trend"]
    places = [_place(names[k], best, law) for k in used]
    scales = [_scale(names[k], best.family) for k in used]
    slopes = [_slope(names[k], best) for k in used]
    covariance = np.array(best.covariance or ()).reshape(len(names), len(names))[np.ix_(used, used)]
    keys = [scenario_key(ranking, place) for place in places]
    return Errors(keys, scales, covariance * np.outer(slopes, slopes))


def fitted_part(law: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    """The law within those that only hold an atom below it, and the start of its keys."""
    if law["type"] == "spliced" and law["body"]["type"] == "discrete":
        prefix, inner = fitted_part(law["tail"])
        return f"tail.{prefix}", inner
    return "", law


def _place(name: str, best: Candidate, law: Mapping[str, Any]) -> str:
    if name == "zero_probability":
        return "tail_probability"
    prefix, inner = fitted_part(law)
    if name.startswith("weight_"):
        return f"{prefix}weights.{inner['shapes'].index(int(name.removeprefix('weight_')))}"
    if "age_gap" in law:
        return f"age_gap.{name[1]}"
    if law["type"] == "maxima" and not name.startswith("count."):
        prefix, inner = "base.", law["base"]
    if name.startswith("correlation("):
        pairs = list(itertools.combinations(range(len(inner["correlation"])), 2))
        return "{}correlation.{}.{}".format(prefix, *pairs[list(best.parameters).index(name)])
    return prefix + name


def _scale(name: str, family: str) -> str:
    if name.endswith("_probability"):
        return "logit"
    if name.startswith("weight_"):
        return "share"
    is_signed = (family, name) in _SIGNED or name == "tail.shape"
    is_plain = name.removeprefix("body.").removeprefix("count.").partition("(")[0] in _PLAIN
    return "plain" if is_signed or is_plain else "log"


def _slope(name: str, found: Candidate) -> float:
    """Of its key's value on its scale. The key of the chance of a zero holds that of the rest."""
    value, scale = found.parameters[name], _scale(name, found.family)
    if scale == "logit":
        return (-1 if name == "zero_probability" else 1) / (value * (1 - value))
    return 1.0 if scale == "plain" else 1 / value


def change(found: Candidate, low: Candidate, high: Candidate) -> dict[str, float]:
    """Half the way from one fit to another, for each parameter of a fit that lies between them."""

    def of(name: str, value: float) -> float:
        lower, upper = low.parameters[name], high.parameters[name]
        is_log = _scale(name, found.family) == "log" and min(lower, upper) > 0
        return (value * math.log(upper / lower) if is_log else upper - lower) / 2

    return {name: of(name, value) for name, value in found.parameters.items()}


def widened(found: Candidate, changes: Sequence[Mapping[str, float]]) -> Candidate:
    """With more errors, each of which makes one of these changes in its parameters."""
    if found.covariance is None:
        return found
    moves = np.array([[own.get(name, 0.0) for name in found.parameters] for own in changes])
    covariance = np.array(found.covariance) + moves.T @ moves
    return found.model_copy(update=error_fields([*found.parameters], covariance))


def on_scales(ranking: Ranking, changes: Mapping[str, float]) -> Shift:
    """Changes in the best candidate's parameters, as changes in the keys of the scenario."""
    best = ranking.best
    return {
        scenario_key(ranking, _place(name, best, best.law or {})): own * _slope(name, best)
        for name, own in changes.items()
        if own
    }


def of_all_claims(
    errors: Errors,
    recorded: Mapping[str, float],
    count: Mapping[str, float],
    claim: Ranking,
    entries: Array,
) -> Errors:
    """The errors of a count that was scaled up from the `recorded` claims to all of them."""
    slopes = np.eye(len(errors.keys))
    if "variance" in count:
        factor = count["mean"] / recorded["mean"]
        slopes[1] = [count["mean"] * (1 - factor), recorded["variance"] * factor**2]
        slopes[1] /= count["variance"]
    levels = (np.arange(_DEDUCTIBLES) + 0.5) / _DEDUCTIBLES
    deductibles = np.quantile(entries, levels, method="inverted_cdf")
    more = {
        "claim": scenario_key(claim),
        "deductibles": deductibles[: _DEDUCTIBLES if np.ptp(deductibles) else 1].tolist(),
    }
    return replace(errors, covariance=slopes @ errors.covariance @ slopes.T, more=more)


def slopes_of(function: Callable[[Distribution], Array], ranking: Ranking, errors: Errors) -> Array:
    """Of a function of the best law: a row for each of its values, and a column for each key."""
    key = scenario_key(ranking)
    keys = [own.replace(key, "law", 1) for own in errors.keys]
    tables = {"law": ranking.best.law}
    slopes = []
    for step in np.diag(_NUDGE * np.sqrt(np.diag(errors.covariance))):
        nudged = (changed(tables, moved(tables, keys, errors.scales, own)) for own in (step, -step))
        up, down = (function(Distribution.from_dict(own["law"])) for own in nudged)
        with np.errstate(invalid="ignore"):
            slopes.append(np.nan_to_num((up - down) / (2 * step.sum()), posinf=0, neginf=0))
    return np.transpose(slopes)


def influences(ranking: Ranking, errors: Errors, data: Observations) -> Array:
    """What each row adds to the error of each parameter of a law: covariance times score."""
    return np.asarray(errors.covariance @ slopes_of(data.row_logliks, ranking, errors).T)


def joined(groups: Sequence[Errors], terms: Sequence[Array]) -> Errors:
    """Estimates from the same rows, whose errors are as correlated as their influences are.

    Each group keeps its own covariance, and the whole is still a covariance.
    """
    rows = []
    for group, own in zip(groups, terms, strict=True):
        if group.keys:
            sds = np.sqrt(np.diag(group.covariance))[:, None]
            root = group.root / sds
            centred = (own - own.mean(axis=1, keepdims=True)) / sds
            left, _, right = np.linalg.svd(
                np.linalg.pinv(root, 1e-5) @ centred, full_matrices=False
            )
            rows.append(sds * root @ left @ right)
    spread = np.vstack(rows)
    keys, scales = ([x for g in groups for x in getattr(g, part)] for part in ("keys", "scales"))
    return Errors(keys, scales, spread @ spread.T)


def correlated(
    groups: Mapping[str, Errors | None], shift: Shift, slopes: Mapping[str, Shift], name: str
) -> dict[str, Errors | None]:
    """Independent groups, once some keys follow others by their `slopes` and one error shifts all.

    They are then one group, under this `name`. But a count that the scenario ties to its law by the
    key `claim` must be a group of its own, and keeps only its own variances.
    """
    known = {label: group for label, group in groups.items() if group and group.keys}
    if not known or not (any(shift.values()) or any(slopes.values())):
        return dict(groups)
    keys = [key for group in known.values() for key in group.keys]
    scales = [scale for group in known.values() for scale in group.scales]
    follows = np.eye(len(keys)) + [[slopes.get(a, {}).get(b, 0.0) for b in keys] for a in keys]
    alone = linalg.block_diag(*(group.covariance for group in known.values()))
    whole = Errors(keys, scales, follows @ alone @ follows.T).with_common_error(shift)

    def part(own: list[str], more: dict[str, Any]) -> Errors:
        at = [whole.keys.index(key) for key in own]
        return Errors(own, [whole.scales[k] for k in at], whole.covariance[np.ix_(at, at)], more)

    apart = {label: part(group.keys, group.more) for label, group in known.items() if group.more}
    rest = [key for key in whole.keys if not any(key in own.keys for own in apart.values())]
    unknown = {label: None for label, group in groups.items() if group is None}
    return {**apart, f"{name}_others" if name in unknown else name: part(rest, {}), **unknown}


def uncertainty_table(
    groups: Mapping[str, Errors | None], omits: Sequence[str] = ()
) -> dict[str, Any]:
    """The part of a scenario; nothing if no error is known. None stands for unknown errors."""
    known = {name: group.table() for name, group in groups.items() if group and group.keys}
    unknown = [*omits, *(name for name, group in groups.items() if group is None)]
    table = {"estimates": known} | ({"omits": unknown} if unknown else {})
    return {"uncertainty": table} if known else {}
